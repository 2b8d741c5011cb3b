/* What describes one controller. The export reads these declarations, and writes its data to match. */

/* A QP in least-distance form:  minimize |v|^2 / 2  subject to  lower <= centre + normals v <= upper. */
typedef struct {
    int32_t n, m, capacity; /* the last is the most active constraints that there can be */
    table normals;          /* without their trailing zeros. Each is zero, or between a half and one long */
    const int32_t *starts;
    const real *units;    /* what one of each row is in the user's terms; powers of two */
    const real *scores;   /* the reciprocal of each normal's length */
    const real *weakness; /* how many times less the inputs move a row than the same quantity at its best step */
    const real *linear;   /* the multiplier at which a row gives way; null if all rows are hard */
    const real *softness; /* its violation per further multiplier; endless without a quadratic penalty */
    const real *leverage; /* how far v moves for one of each of the first n rows; null if they do not fix v */
} problem;

typedef struct {
    int32_t count, rows;     /* entries per step, and steps of a preview */
    int32_t held, previewed; /* the first of its columns of effects in each form; negative if it was not exported so */
    int32_t origin;          /* the first of its values at the operating point */
} signal_layout;

/* What each entry of each signal adds to the centres of the plan's rows. */
typedef struct {
    const signal_layout *layouts;
    table origins, columns;
    const int32_t *column_starts; /* negative for a column of zeros */
    const real *column_sizes;     /* its largest entry, each divided by its row's weakness */
} effects;

/* The steady Kalman filter, by maps on (estimate, previous u, 1, d, y), and the target. */
typedef struct {
    int32_t measured, disturbances, values, rows, reference_capacity;
    int32_t moving; /* how many of the disturbances' effects on the target the plan holds already: all or none */
    int32_t weighted_moves, spare_moves, most_iterations; /* the last is for each target */
    table prediction, innovation, first_estimate, gain;
    table rest_effects;             /* of (1, d, disturbances, y_ref, u_ref) on the values at rest */
    const int32_t *rest_quantities; /* per row of the two problems */
    problem nearest, cheapest;
    table nearest_moves, cheapest_moves;
} estimator_design;

/* Each step has the same limited quantities: the inputs, their rates, the outputs, the stage and the terminal rows. */
typedef struct {
    int32_t nx, whole_state, nu, ny, nd, horizon, y_rows, quantities;
    int32_t most_iterations, follows_plan, first_count;
    problem plan; /* its first rows are the inputs of its moves */
    effects signals;
    const int16_t *plan_quantities; /* per row */
    const real *plan_lower, *plan_upper;
    const real *quantity_lower, *quantity_upper; /* in the user's terms: at the first step, then at the last */
    const int32_t *kind_starts;
    const int16_t *is_limited;
    const int32_t *move_at, *line_starts;
    const real *first_input;
    const int32_t *first_rows; /* the plan's hard rows of step 0, but for the inputs' own */
    table first_values;        /* of those, as maps on (previous u, x, u, 1, d, estimated disturbances) */
    const estimator_design *estimator; /* null if the state is measured */
} design;

/* A bare QP. Its constraints are the n bounds and then the m rows. */
typedef struct {
    int32_t n, m, most_iterations, varies_H, varies_A;
    const real *H, *A, *g, *lower, *upper; /* as they were exported */
    const real *linear, *quadratic;        /* per constraint, the first endless for a hard one; null if all are hard */

    /* If a matrix varies, these four are null. */
    const real *weights;  /* per row, with which it is added to H */
    const real *root;     /* M, with that sum = M'M, as in triangle.c. Then v = M x */
    const real *gains;    /* how far each variable can move for a unit of v */
    const real *leverage; /* how far v moves for a unit of each variable */
    problem whitened;     /* if a matrix varies, only its sizes, its starts, its scores and the normals' low parts */
} qp_design;

/* A controller whose model or weights vary. Its plan has only its sizes and its starts. */
typedef struct {
    design controller;
    int32_t varies_model, varies_weights, P_follows_Q, columns; /* the last counts the effects of the signals */
    const real *A, *B, *offset, *Q, *R, *R_du, *P;              /* as they were exported */
    const real *P_x;                                            /* or null */
    table E, operating_point;                                   /* E by columns; (x, u, d) */
    table quantities;                                           /* of a step, on (previous u, x, u, 1, d) */
    const int32_t *sources; /* per entry of (previous u, x): that of (previous u, x, u) which it will copy, or -1 */
    const int32_t *taps;    /* per input: the entry of that vector which B acts on, behind any dead time */
    const int32_t *rows_by_step, *step_starts;
    const real *linear, *quadratic; /* per row of the plan, the first endless for a hard one; null if all are hard */
} schedule;
