/* Bring a QP with new matrices into least-distance form, in the working precision. That form only proposes corrections,
   whose residuals are formed from the data themselves, so its rounding costs passes and not accuracy.

   Adding weight (a'x - b)^2 / 2 for an equality changes neither x nor its multiplier, and makes H definite if it is so
   on their null space. A soft one with only a quadratic penalty can hand over a part of that in the same way. */

static real *root_row(const qp_workspace *w, int i) { return w->own.root + row_start(i); }

static inline void scale(real *x, real factor, int count) {
    for (; count >= 4; count -= 4, x += 4) x[0] *= factor, x[1] *= factor, x[2] *= factor, x[3] *= factor;
    for (int i = 0; i < count; i++) x[i] *= factor;
}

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

static int may_be_added(const qp_workspace *w, const qp_data *data, int r) {
    return data->lbA[r] == data->ubA[r] && (is_hard(w, w->n + r) || w->data->linear[w->n + r] == 0);
}

/* Write the lower triangle of H, and if asked add the equalities. */
static void gather(const qp_workspace *w, const qp_data *data, int with_equalities) {
    for (int i = 0; i < w->n; i++) copy(root_row(w, i), row_of_A(w, data->H, i), i + 1);
    fill(w->own.weights, 0, w->m);
    for (int r = 0; with_equalities && r < w->m; r++) {
        const real *row = row_of_A(w, data->A, r);
        const real most = is_hard(w, w->n + r) ? ENDLESS : w->data->quadratic[w->n + r] / 2;
        const real weight = may_be_added(w, data, r) ? smaller(equality_weight(w, data->H, row), most) : 0;
        w->own.weights[r] = weight;
        for (int i = 0; weight > 0 && i < w->n; i++)
            if (row[i] != 0) add_scaled(root_row(w, i), weight * row[i], row, i + 1);
    }
}

/* Turn the triangle into M with H = M'M. Return the least pivot beside its diagonal, or zero if it is not definite
   with its diagonal made larger by that share. */
static real factor_hessian(const qp_workspace *w, real share) {
    real least = 1;
    for (int k = w->n - 1; k >= 0; k--) {
        real *row = root_row(w, k);
        const real diagonal = row[k] *= 1 + share, *a = row + k + 1;
        int j = k + 1;
        for (; j + 4 <= w->n; a += 4 * j + 10, j += 4) {
            real factors[4];
            factors[0] = a[k], factors[1] = a[k + j + 1], factors[2] = a[k + 2 * j + 3], factors[3] = a[k + 3 * j + 6];
            subtract_four_rows(row, factors, a, j + 1, k + 1);
        }
        for (; j < w->n; a += ++j) add_scaled(row, -a[k], a, k + 1);
        if (!(row[k] > ROUNDING / 4 * diagonal + TINY * TINY && row[k] < VAST * VAST)) return 0;
        least = smaller(least, row[k] / diagonal), w->own.leverage[k] = ROOT(diagonal);
        row[k] = 1 / ROOT(row[k]), scale(row, row[k], k);
    }
    return least;
}

/* Only bounds on rounding use them, so they need no inverse: solve M z = +-1 with the signs that make z grow (Cline,
   Moler, Stewart and Wilkinson, SIAM J. Numer. Anal. 16, 1979). */
static void estimate_gains(const qp_workspace *w) {
    const real *row = w->root;
    real *z = w->step;
    for (int i = 0; i < w->n; row += ++i) {
        const real sum = dot(row, z, i);
        z[i] = (sum > 0 ? -1 - sum : 1 - sum) * row[i], w->own.gains[i] = magnitude(z[i]);
    }
}

static int has_equality(const qp_workspace *w, const qp_data *data) {
    for (int r = 0; r < w->m; r++)
        if (may_be_added(w, data, r)) return 1;
    return 0;
}

/* Return 0, and leave the factor spoiled, if the cost is not convex. It need be definite only to its rounding. */
static int whiten_cost(const qp_workspace *w, const qp_data *data) {
    const int had_equalities = has_weights(w);
    real least;
    gather(w, data, had_equalities), least = factor_hessian(w, 0);
    if (!had_equalities && least < DOUBTFUL_PIVOT && has_equality(w, data))
        gather(w, data, 1), least = factor_hessian(w, 0);
    if (least == 0) gather(w, data, 1), least = factor_hessian(w, 4 * ROUNDING);
    if (least > 0) estimate_gains(w);
    return least > 0;
}

/* Scale a normal to about unit length. `terms` stands for the magnitudes that were summed in it. */
static void finish_normal(const qp_workspace *w, int j, real *row, int count, real terms) {
    real size = norm(row, count), unit = 1, factor = 0;
    const real lift = size < TINY ? next_power(VAST) : 1; /* its squares may have underflowed */
    if (lift > 1) scale(row, lift, count), size = norm(row, count);
    if (size > TINY) unit = next_power(size) / lift, factor = 1 / next_power(size);
    scale(row, factor, count);
    w->own.units[j] = unit, w->own.weakness[j] = larger(terms * lift * factor, 1);
    if (!w->data->linear) return;
    w->own.linear[j] = w->data->linear[j] * unit;
    w->own.softness[j] = softness_for(w->data->linear[j], w->data->quadratic[j] - weight_of(w, j), unit);
}

/* The normal of a'x solves M'normal = a. */
static void whiten_constraint(const qp_workspace *w, int j) {
    const int count = length(&w->dual, j);
    real *row = w->own.normals + w->whitened.starts[j], terms = 0;
    if (j < w->n) {
        fill(row, 0, j), row[j] = 1, terms = w->gains[j];
    } else {
        const real *given = row_of_A(w, w->now.A, j - w->n);
        for (int i = 0; i < count; i++) row[i] = given[i], terms += magnitude(given[i]) * w->gains[i];
    }
    substitute_back(w->root, row, count), finish_normal(w, j, row, count, terms);
}
