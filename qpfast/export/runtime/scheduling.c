/* A new model or new weights for a running controller. */

typedef struct {
    condenser tables;
    settings now;
    real *kept;          /* the parts of those that vary, in their order */
    mpc_index *has_own_P; /* it has been set, and follows Q no more */
} scheduler;

static const real *place(real **next, const real *fixed, int varies, int count) {
    return varies ? (*next += count) - count : fixed;
}

static void open_scheduled(scheduler *s, workspace *w, const schedule *data, state_view state) {
    const int nx = (int)data->controller.nx, nu = (int)data->controller.nu, ny = (int)data->controller.ny;
    const int model = (int)data->varies_model, weights = (int)data->varies_weights;
    real **next = &state.rest.reals;
    s->kept = *next, s->has_own_P = take_indices(&state.rest, 1);
    s->now.A = place(next, data->A, model, nx * nx), s->now.B = place(next, data->B, model, nx * nu);
    s->now.offset = place(next, data->offset, model, nx), s->now.Q = place(next, data->Q, weights, ny * ny);
    s->now.R = place(next, data->R, weights, nu * nu), s->now.R_du = place(next, data->R_du, weights, nu * nu);
    s->now.P = place(next, data->P, weights, ny * ny);
    open_condenser(&s->tables, data, &state.rest), open_workspace(w, &s->tables.own, state);
}

static void keep(const scheduler *s, const real *kept, const real *given, int count) {
    if (given != kept) copy(s->kept + (kept - s->kept), given, count);
}

static void keep_settings(const scheduler *s, const settings *given) {
    const recursion *r = &s->tables.feedback;
    keep(s, s->now.A, given->A, r->nx * r->nx), keep(s, s->now.B, given->B, r->nx * r->nu);
    keep(s, s->now.offset, given->offset, r->nx), keep(s, s->now.Q, given->Q, r->ny * r->ny);
    keep(s, s->now.R, given->R, r->nu * r->nu), keep(s, s->now.R_du, given->R_du, r->nu * r->nu);
    keep(s, s->now.P, given->P, r->ny * r->ny);
}

/* By elimination, with room for its rounding on the diagonal. */
static int is_weight(const real *given, int n, real *left) {
    if (!given) return 1;
    if (!are_moderate(given, n, n) || !is_symmetric(given, n)) return 0;
    copy(left, given, n * n);
    for (int i = 0; i < n; i++) left[i * (n + 1)] *= 1 + 16 * ROUNDING;
    for (int i = 0; i < n; i++) {
        const real pivot = left[i * (n + 1)];
        if (pivot < 0 || (pivot == 0 && squares(left + i * (n + 1), n - i) > 0)) return 0;
        for (int j = i + 1; pivot > 0 && j < n; j++)
            add_scaled(left + j * n + i, -left[j * n + i] / pivot, left + i * (n + 1), n - i);
    }
    return 1;
}

/* Take the plan's limits and multipliers, and the kept plan, to the user's units or back to the rows'. */
static void convert(const workspace *w, int to_user) {
    const solver *s = &w->plan;
    const int kept = w->data->follows_plan ? (int)s->data->n : 0;
    for (int j = 0; j < kept; j++)
        store(w->kept_centre, j, plain(to_user ? planned_input(w, j) : w->kept_centre.high[j] / s->data->units[j]));
    clear(w->kept_v, kept);
    for (int j = 0; j < s->data->m; j++) {
        const real factor = to_user ? s->data->units[j] : 1 / s->data->units[j];
        s->lower[j] *= factor, s->upper[j] *= factor, store(s->multiplier, j, divided(entry(s->multiplier, j), factor));
    }
}

/* Start from the last active set and its multipliers. */
static void resume(const solver *s) {
    progress p;
    p.is_waiting = p.has_rising = 0, p.distance = 0;
    refactor(s), fill(s->drift, ENDLESS, (int)s->data->m), refine(s, &p);
}

/* The state is all zero, but for its previous input. The exported limits are in the user's units. */
static void start_scheduled(const scheduler *s, workspace *w) {
    const schedule *data = s->tables.feedback.data;
    const settings first = {data->A, data->B, data->offset, data->Q, data->R, data->R_du, data->P};
    start(w), keep_settings(s, &first), *s->has_own_P = (mpc_index)!data->P_follows_Q;
    find_feedback(&s->tables.feedback, &s->now), condense(&s->tables, &s->now), convert(w, 0);
}

static mpc_status change_settings(const scheduler *s, const workspace *w, settings given) {
    const recursion *r = &s->tables.feedback;
    const int has_model = given.A || given.B || given.offset, has_weights = given.Q || given.R || given.R_du || given.P;
    const int has_own_P = *s->has_own_P || given.P;
    real *scratch = r->form.high;
    int is_taken;
    if ((has_model && !r->data->varies_model) || (has_weights && !r->data->varies_weights)) return MPC_BAD_INPUT;
    if (!are_moderate(given.A, r->nx, r->nx) || !are_moderate(given.B, r->nx, r->nu)
        || !is_moderate(given.offset, r->nx)
        || !is_weight(given.Q, r->ny, scratch) || !is_weight(given.P, r->ny, scratch)
        || !is_weight(given.R, r->nu, scratch) || !is_weight(given.R_du, r->nu, scratch))
        return MPC_BAD_INPUT;
    if (!has_own_P) given.P = given.Q;
    given.A = given.A ? given.A : s->now.A, given.B = given.B ? given.B : s->now.B;
    given.offset = given.offset ? given.offset : s->now.offset, given.Q = given.Q ? given.Q : s->now.Q;
    given.R = given.R ? given.R : s->now.R, given.R_du = given.R_du ? given.R_du : s->now.R_du;
    given.P = given.P ? given.P : s->now.P;
    if (!find_feedback(r, &given)) return MPC_BAD_INPUT;
    convert(w, 1), is_taken = condense(&s->tables, &given);
    if (is_taken) keep_settings(s, &given), *s->has_own_P = (mpc_index)has_own_P;
    else find_feedback(r, &s->now), condense(&s->tables, &s->now);
    convert(w, 0), resume(&w->plan);
    return is_taken ? MPC_OPTIMAL : MPC_BAD_INPUT;
}
