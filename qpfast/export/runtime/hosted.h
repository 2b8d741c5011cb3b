/* The runtime in single precision, compiled into the package so that an export can try it without a compiler. */

#include <stdint.h>

/* A state, in arrays of any size. `counters` are max_iterations, iterations, used_plan, has_started and plan_age. */
typedef struct {
    const void *design;
    int32_t *counters, *indices;
    float *u_prev, *estimate, *reals;
    int is_scheduled; /* the design is a schedule */
} qp_hosted;

/* Return how many reals and indices it takes. */
void qp_hosted_measure(const qp_hosted *state, int64_t *counts);
void qp_hosted_start(const qp_hosted *state);
int qp_hosted_step(const qp_hosted *state, const float *x, const float *y_ref, const float *u_prev, float *u);
int qp_hosted_change(const qp_hosted *state, const float *const *data); /* A, B, offset, Q, R, R_du and P */

/* The same for a bare QP. Its `estimate` holds x, z and y, and `data` are the seven arguments of a solve. */
void qp_hosted_measure_qp(const qp_hosted *state, int64_t *counts);
void qp_hosted_start_qp(const qp_hosted *state);
int qp_hosted_solve(const qp_hosted *state, const float *const *data, float *x);
