/* The factor of the active set. It only proposes steps, whose residuals are formed afresh, so its rounding costs
   passes and not accuracy. It is kept as good as the triangle of a QR factorization, by finding each small pivot as a
   distance, by the corrected seminormal equations (Bjorck, Linear Algebra Appl. 88, 1987).

   A row that waits to be appended stands behind the active ones, at position `count`. */

enum { DISTANCE_PASSES = 3 };

static real *factor_row(const solver *s, int i) { return s->factor + (int32_t)i * (i + 1) / 2; }

/* Leading zeros, as all errors but the newest row's often are, stay so. */
static void divide_by_lower(const solver *s, real *x) {
    const int k = *s->count;
    int first = 0;
    while (first < k && x[first] == 0) first++;
    for (int i = first + 1; i < k; i++) x[i] -= dot(factor_row(s, i) + first, x + first, i - first);
}

static void divide_by_diagonal(const solver *s, real *x) {
    const real *diagonal = s->factor;
    for (int i = 0, k = *s->count; i < k; diagonal += ++i + 1) x[i] /= *diagonal;
}

static void divide_by_upper(const solver *s, real *x) {
    const real *row = factor_row(s, *s->count);
    for (int i = *s->count - 1; i > 0; i--) add_scaled(x, -x[i], row -= i + 1, i);
}

static void divide_by_gram(const solver *s, real *x) {
    divide_by_lower(s, x), divide_by_diagonal(s, x), divide_by_upper(s, x);
}

static void subtract_active(const solver *s, real *x, const real *weights) {
    for (int i = 0; i < *s->count; i++)
        add_scaled(x, -weights[i], normal(s, s->active[i]).high, length(s, s->active[i]));
}

/* `change` holds the weights with which the active normals come nearest to the waiting one.
   Leave what they miss in `direction`, formed in twice the precision if `is_exact`. */
static void form_remainder(const solver *s, int is_exact) {
    const int k = *s->count, n = (int)s->data->n, j = s->active[k];
    clear(s->direction, n), copy_twofold(s->direction, 0, normal(s, j), length(s, j));
    if (!is_exact) {
        subtract_active(s, s->direction.high, s->change.high);
        return;
    }
    for (int i = 0; i < k; i++)
        add_multiple(s->direction, negated(entry(s->change, i)), normal(s, s->active[i]), length(s, s->active[i]));
    normalize(s->direction, n);
}

/* Improve those weights from that remainder. Leave their correction in `spare`, and return the squared length that it
   takes off the remainder. */
static real correct_weights(const solver *s) {
    const int k = *s->count;
    real taken = 0;
    for (int i = 0; i < k; i++) {
        const int j = s->active[i];
        s->spare[i] = dot(normal(s, j).high, s->direction.high, length(s, j)) - softness(s, j) * s->change.high[i];
    }
    divide_by_lower(s, s->spare);
    for (int i = 0; i < k; i++) {
        const real scaled = s->spare[i] / factor_row(s, i)[i];
        taken += scaled * s->spare[i], s->spare[i] = scaled;
    }
    divide_by_upper(s, s->spare);
    for (int i = 0; i < k; i++) add_to(s->change, i, s->spare[i]);
    return taken;
}

/* The squared length of the rounding in that remainder. A correction's normals were rounded as they were formed. */
static real squared_rounding(const solver *s) {
    const int k = *s->count;
    real total = IS_CORRECTION ? 0 : 1 + squares(s->change.high, k);
    for (int i = 0; IS_CORRECTION && i <= k; i++) {
        const real term = s->data->weakness[s->active[i]] * (i < k ? s->change.high[i] : 1);
        total += term * term;
    }
    return ROUNDING * ROUNDING * total;
}

/* The squared distance of the waiting normal from the active ones, where each gives way by its softness. Zero if it is
   only rounding. As in Gram-Schmidt, a correction that is not small beside it calls for another. */
static real squared_distance(const solver *s) {
    const int k = *s->count;
    for (int pass = 0;; pass++) {
        real taken, total;
        form_remainder(s, pass > 0), taken = correct_weights(s);
        subtract_active(s, s->direction.high, s->spare);
        total = squares(s->direction.high, (int)s->data->n);
        for (int i = 0; i < k; i++) total += softness(s, s->active[i]) * s->change.high[i] * s->change.high[i];
        if (total <= squared_rounding(s)) return 0;
        if (pass + 1 == DISTANCE_PASSES || 16 * taken <= total + softness(s, s->active[k])) return total;
    }
}

/* Make the waiting row active. Return 0, with its weights in `change`, if it depends on those that are. */
static int append(const solver *s) {
    const int k = *s->count, j = s->active[k], own = length(s, j);
    real *row = factor_row(s, k), pivot = squares(normal(s, j).high, own), weight;
    for (int i = 0; i < k; i++) {
        const int other = length(s, s->active[i]);
        row[i] = dot(normal(s, j).high, normal(s, s->active[i]).high, own < other ? own : other);
    }
    divide_by_lower(s, row);
    for (int i = 0; i < k; i++) {
        const real scaled = row[i] / factor_row(s, i)[i];
        pivot -= scaled * row[i];
        store(s->change, i, plain(row[i] = scaled));
    }
    divide_by_upper(s, s->change.high);
    weight = 1 + squares(s->change.high, k);
    if (!(pivot + softness(s, j) > DOUBTFUL_PIVOT * weight) || k == s->data->capacity) {
        pivot = squared_distance(s);
        copy(row, s->change.high, k); /* L' times the better weights */
        for (int i = 1; i < k; i++) add_scaled(row, s->change.high[i], factor_row(s, i), i);
    }
    row[k] = pivot + softness(s, j);
    if (!(row[k] > 0) || k == s->data->capacity) return 0;
    ++*s->count;
    return 1;
}

/* Whether the newest pivot is longer than any distance can be. The normals are then too nearly dependent. */
static int is_broken(const solver *s) {
    const int last = *s->count - 1;
    return !(factor_row(s, last)[last] <= 2 * (1 + softness(s, s->active[last])));
}

/* The rows below move up, and take a rank-one update by rotations without square roots (Gentleman, 1973).
   The form with one product fewer is unstable where a pivot grows much. */
static void remove_active(const solver *s, int gone) {
    real weight = factor_row(s, gone)[gone], *entries = s->change.high, *sines = s->spare, *cosines = s->cosines;
    const int k = --*s->count;
    for (int i = gone; i < k; i++) {
        const real *old = factor_row(s, i + 1);
        real *row = factor_row(s, i), rest = old[gone];
        copy(row, old, gone);
        for (int c = gone; c < i; c++) {
            row[c] = cosines[c] * old[c + 1] + sines[c] * rest;
            rest -= entries[c] * old[c + 1];
        }
        row[i] = old[i + 1] + weight * rest * rest;
        entries[i] = rest, sines[i] = weight * rest / row[i], cosines[i] = old[i + 1] / row[i];
        weight *= cosines[i];
    }
    for (int i = gone; i <= k; i++)
        s->active[i] = s->active[i + 1], s->error[i] = s->error[i + 1], s->unsent[i] = s->unsent[i + 1];
}
