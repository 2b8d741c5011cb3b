/* One step of iterative refinement for a bare QP: the QP of the correction to a point x and its multipliers.

   With the gradient r of the Lagrangian there, the correction solves M dx = v - pull, where M'pull = r, and v starts at
   zero and follows the change of the multipliers. All of these shrink with the error, so only r and the constraints'
   values at x need twice the precision.

   Constraints are lazy: one is brought into that form only if it was active, or once a corrected point violates it. */

static int is_lazy(const qp_workspace *w, int j) { return w->dual.state[j] == LAZY; }

/* That constraint's value at x, added to a number. */
static twofold plus_value(const qp_workspace *w, real sum, int j) {
    if (w->is_at_zero) return plain(sum);
    if (j < w->n) return plus(plain(sum), w->x[j]);
    return plus_row(plain(sum), row_of_A(w, w->now.A, j - w->n), table_of(w->x, 0), w->n);
}

/* In the user's units, and with what its share of H adds at x. */
static inline twofold multiplier_of(const qp_workspace *w, int j) {
    const twofold own = is_lazy(w, j) ? plain(0) : divided(entry(w->dual.multiplier, j), w->whitened.units[j]);
    return weight_of(w, j) > 0 ? plus_product(own, plain(weight_of(w, j)), plus_value(w, -w->lower[j], j)) : own;
}

static void form_normal(const qp_workspace *w, int j) {
#if HAS_VARYING
    if (has_varying(w->data)) whiten_constraint(w, j);
#else
    (void)w, (void)j;
#endif
}

static void set_centre(const qp_workspace *w, int j) {
    const solver *s = &w->dual;
    const twofold value = divided(plus_value(w, 0, j), s->data->units[j]);
    store(s->centre, j, normalized(plus(value, -dot(normal(s, j).high, w->pull, length(s, j)))));
}

static void set_own_sides(const qp_workspace *w, int j) {
    const solver *s = &w->dual;
    s->lower[j] = w->lower[j] / s->data->units[j], s->upper[j] = w->upper[j] / s->data->units[j];
}

/* Let x be zero, and all constraints lazy that are not active. Return whether any is. */
static int start_at_zero(qp_workspace *w) {
    const solver *s = &w->dual;
    int is_hot = 0;
    w->is_at_zero = 1, fill(w->x, 0, w->n), fill(w->corrected, 0, w->n);
    for (int j = 0; j < w->n + w->m; j++)
        if (s->state[j] == INACTIVE || is_lazy(w, j)) s->state[j] = LAZY;
        else set_own_sides(w, j), is_hot = 1;
    for (int r = 0, j = w->n; r < w->m; r++, j++) w->slack[r] = smaller(w->upper[j], -w->lower[j]);
    return is_hot;
}

/* H x + g + A'y + z. */
static void form_gradient(const qp_workspace *w) {
    const solver *s = &w->dual;
    const int n = w->n;
    for (int i = 0; i < *s->count; i++) keep_in_range(s, s->active[i]);
    for (int i = 0; i < n; i++) {
        const twofold sum = plus(multiplier_of(w, i), w->g[i]);
        store(w->gradient, i, w->is_at_zero ? sum : plus_row(sum, row_of_A(w, w->now.H, i), table_of(w->x, 0), n));
    }
    for (int r = 0, j = n; r < w->m; r++, j++) {
        const twofold y = multiplier_of(w, j);
        if (y.high != 0) add_row(w->gradient, y, row_of_A(w, w->now.A, r), n);
    }
}

/* Return 0 if the correction would be vast. */
static int pose(qp_workspace *w) {
    const solver *s = &w->dual;
    real size_of_x = 0, reach = 0, total = 0;
    form_gradient(w), clear(s->v, w->n);
    for (int i = 0; i < w->n; i++) {
        w->pull[i] = rounded(entry(w->gradient, i));
        size_of_x = larger(size_of_x, magnitude(w->x[i]) / w->gains[i]);
        reach += w->leverage[i] * larger(w->upper[i] - w->x[i], w->x[i] - w->lower[i]);
    }
    substitute_back(w->root, w->pull, w->n);
    w->centres.rough_size = norm(w->pull, w->n);
    w->centres.size = w->centres.rough_size + size_of_x, w->centres.reach = w->centres.rough_size + reach;
    for (int j = 0; j < w->n + w->m; j++)
        if (!is_lazy(w, j)) set_centre(w, j), s->moved[j] = s->drift[j] = 0, total += magnitude(s->centre.high[j]);
    return w->centres.size + total < VAST;
}

static void add_constraint(const qp_workspace *w, int j) {
    form_normal(w, j), set_own_sides(w, j), set_centre(w, j);
    w->dual.state[j] = INACTIVE, w->dual.drift[j] = ENDLESS;
}

/* Form the corrected point within the bounds, and add the lazy ones that held it back. Return how far it has moved. */
static real correct(const qp_workspace *w, int *added) {
    const solver *s = &w->dual;
    real distance = 0;
    for (int i = 0; i < w->n; i++) w->step[i] = s->v.high[i] - w->pull[i];
    substitute_forward(w->root, w->step, w->n);
    for (int i = 0; i < w->n; i++) {
        const real x = w->x[i] + w->step[i];
        const real within = s->state[i] == AT_SIDE    ? w->upper[i]
                            : s->state[i] == -AT_SIDE ? w->lower[i]
                                                      : clamp(x, w->lower[i], w->upper[i]);
        if (within != x && is_lazy(w, i)) add_constraint(w, i), *added = 1;
        distance += (within - w->corrected[i]) * (within - w->corrected[i]), w->corrected[i] = within;
    }
    return ROOT(distance);
}

/* Return whether any lazy constraint may be violated. Rows that the point cannot have reached are skipped. */
static int adds_violated(const qp_workspace *w) {
    int added = 0;
    const real distance = correct(w, &added), blur = 2 * ROUNDING * (norm(w->corrected, w->n) + distance) + TINY;
    for (int r = 0, j = w->n; r < w->m; r++, j++) {
        real value;
        if (!is_lazy(w, j) || (w->slack[r] -= w->lengths[r] * (distance + blur)) > 0) continue;
        value = dot(row_of_A(w, w->now.A, r), w->corrected, w->n);
        w->slack[r] = smaller(w->upper[j] - value, value - w->lower[j]) - w->lengths[r] * blur;
        if (!(w->slack[r] > 0)) add_constraint(w, j), added = 1;
    }
    return added;
}

/* An optimum leaves the corrected point. */
static mpc_status solve_correction(qp_workspace *w, progress *p) {
    const solver *s = &w->dual;
    mpc_status status;
    int entering;
    if (!pose(w)) return MPC_INACCURATE;
    begin(s, p), status = iterate(s, p);
    while (status == MPC_OPTIMAL && adds_violated(w) && (entering = price(s, p)) != NONE)
        if ((status = change_active_set(s, NONE, entering, p)) == GO_ON) status = iterate(s, p);
    return status;
}
