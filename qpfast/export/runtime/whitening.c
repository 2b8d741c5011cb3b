/* Bring a QP with new matrices into least-distance form, in the working precision. That form only proposes corrections,
   whose residuals are formed from the data themselves, so its rounding costs passes and not accuracy.

   Adding weight (a'x - b)^2 / 2 for an equality changes neither x nor its multiplier, and makes H definite if it is so
   on their null space. */

static real *triangle_row(const qp_workspace *w, int i) { return w->normals + (int32_t)i * (i + 1) / 2; }

/* One that makes the row about as stiff as H is along it. */
static real equality_weight(const qp_workspace *w, const real *H, const real *row) {
    real compliance = 0, stiffest = 0;
    for (int32_t i = 0; i < w->n; i++) {
        const real diagonal = H[i * w->n + i];
        stiffest = larger(stiffest, diagonal), compliance += diagonal > TINY ? row[i] * row[i] / diagonal : 0;
    }
    if (compliance == 0) compliance = squares(row, w->n) / (stiffest > TINY ? stiffest : 1);
    return compliance > TINY * TINY ? 1 / compliance : 0;
}

/* Write the lower triangle of H with the tasks, and if asked with the hard equalities. */
static void gather(const qp_workspace *w, const qp_data *data, int with_equalities) {
    for (int i = 0; i < w->n; i++) copy(triangle_row(w, i), row_of_A(w, data->H, i), i + 1);
    for (int r = 0; r < w->m; r++) {
        const real *row = row_of_A(w, data->A, r);
        const int is_added = with_equalities && is_hard(w, w->n + r) && data->lbA[r] == data->ubA[r];
        const real weight = is_task(w, data, r) ? w->data->quadratic[w->n + r]
                                                : is_added ? equality_weight(w, data->H, row) : 0;
        w->own_weights[r] = weight;
        for (int i = 0; weight > 0 && i < w->n; i++)
            if (row[i] != 0) add_scaled(triangle_row(w, i), weight * row[i], row, i + 1);
    }
}

/* Turn the triangle into M with H = M'M. Return the least pivot beside its diagonal, or zero if it is not definite
   with its diagonal made larger by that share. */
static real factor_hessian(const qp_workspace *w, real share) {
    real least = 1;
    for (int i = 0; i < w->n; i++) w->spare[i] = triangle_row(w, i)[i] *= 1 + share;
    for (int k = w->n - 1; k >= 0; k--) {
        real *row = triangle_row(w, k), scale;
        int j = k + 1;
        for (; j + 4 <= w->n; j += 4) {
            const real *a = triangle_row(w, j), *b = a + j + 1, *c = b + j + 2, *d = c + j + 3;
            real factors[4];
            factors[0] = -a[k], factors[1] = -b[k], factors[2] = -c[k], factors[3] = -d[k];
            add_four_rows(row, factors, a, j + 1, k + 1);
        }
        for (; j < w->n; j++) add_scaled(row, -triangle_row(w, j)[k], triangle_row(w, j), k + 1);
        if (!(row[k] > ROUNDING / 4 * w->spare[k] + TINY * TINY && row[k] < VAST * VAST)) return 0;
        least = smaller(least, row[k] / w->spare[k]), scale = 1 / ROOT(row[k]), w->own_leverage[k] = ROOT(w->spare[k]);
        for (int i = 0; i <= k; i++) row[i] *= scale;
    }
    return least;
}

/* Scale a normal to unit length. `terms` bounds the magnitudes that were summed in it. */
static void finish_normal(const qp_workspace *w, int j, real *row, int count, real terms) {
    const real lift = terms < TINY ? VAST : 1; /* or its squares would underflow */
    real size, unit, scale;
    for (int i = 0; lift > 1 && i < count; i++) row[i] *= lift;
    size = norm(row, count), unit = size > TINY ? size / lift : 1, scale = size > TINY ? 1 / size : 0;
    for (int i = 0; i < count; i++) row[i] *= scale;
    w->units[j] = unit, w->weakness[j] = larger(terms * lift * scale, 1);
    if (!w->data->linear) return;
    w->linear[j] = w->data->linear[j] * unit;
    w->softness[j] = softness_for(w->data->linear[j], w->data->quadratic[j], unit);
}

/* L is the inverse of M. */
static void invert_factor(const qp_workspace *w) {
    for (int i = 0; i < w->n; i++) {
        real *row = triangle_row(w, i);
        const real reciprocal = 1 / row[i];
        for (int k = 0; k < i; k++) w->spare[k] = -row[k] * reciprocal * w->units[k], row[k] = 0;
        row[i] = reciprocal, add_triangle(row, w->spare, w->normals, i);
        finish_normal(w, i, row, i + 1, reciprocal);
    }
}

static void whiten_row(const qp_workspace *w, int r) {
    const real *given = row_of_A(w, w->now.A, r);
    real *row = w->normals + w->whitened.starts[w->n + r], terms = 0;
    for (int i = 0; i < w->n; i++) w->spare[i] = given[i] * w->units[i], terms += magnitude(w->spare[i]), row[i] = 0;
    add_triangle(row, w->spare, w->normals, w->n);
    finish_normal(w, w->n + r, row, w->n, terms);
}

static int has_hard_equality(const qp_workspace *w, const qp_data *data) {
    for (int r = 0; r < w->m; r++)
        if (data->lbA[r] == data->ubA[r] && is_hard(w, w->n + r)) return 1;
    return 0;
}

/* Return 0, and leave the form spoiled, if the cost is not convex. It need be definite only to its rounding. */
static int whiten_cost(const qp_workspace *w, const qp_data *data) {
    const int had_equalities = has_weights(w, 1);
    real least;
    gather(w, data, had_equalities), least = factor_hessian(w, 0);
    if (!had_equalities && least < DOUBTFUL_PIVOT && has_hard_equality(w, data))
        gather(w, data, 1), least = factor_hessian(w, 0);
    if (least == 0) gather(w, data, 1), least = factor_hessian(w, 4 * ROUNDING);
    if (least > 0) invert_factor(w);
    return least > 0;
}
