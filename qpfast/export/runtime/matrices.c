/* What all exports with new matrices need: tests of the data, products with them, and a hot start. */

/* Factor the last active set again. Rows that now depend on the others leave. */
static void refactor(const solver *s) {
    const int count = *s->count;
    if (*s->was_waiting) s->state[s->active[count]] = INACTIVE, store(s->multiplier, s->active[count], plain(0));
    *s->count = *s->was_waiting = 0;
    for (int i = 0; i < count; i++) {
        const int j = s->active[*s->count] = s->active[i];
        if (!append(s)) s->state[j] = INACTIVE, store(s->multiplier, j, plain(0));
    }
}

static int is_symmetric(const real *H, int n) {
    const real *row = H;
    for (int i = 0; H && i < n; i++, row += n) {
        const real *mirror = H + i;
        for (int j = 0; j < i; j++, mirror += n) {
            if (row[j] == *mirror) continue;
            if (magnitude(row[j] - *mirror) > LIMIT_SHARE * ROOT(magnitude(row[i] * mirror[j - i]))) return 0;
        }
    }
    return 1;
}

static int are_moderate(const real *matrix, int rows, int columns) {
    for (int i = 0; matrix && i < rows; i++)
        if (!(squares(matrix + (int32_t)i * columns, columns) < VAST * VAST)) return 0;
    return 1;
}

/* Of two, so that limits stay exact in it. x is a normal number. */
static real next_power(real x) {
#if IS_SINGLE
    uint32_t bits, exponent = 0x7F800000UL;
#else
    uint64_t bits, exponent = 0x7FF0000000000000ULL;
#endif
    memcpy(&bits, &x, sizeof bits), bits &= exponent, memcpy(&x, &bits, sizeof bits);
    return 2 * x;
}

/* The penalties of a row that has a new unit. */
static real softness_for(real linear, real quadratic, real unit) {
    return linear == ENDLESS ? 0 : quadratic * unit * unit > 0 ? 1 / (quadratic * unit * unit) : ENDLESS;
}

static twofold plus_row(twofold sum, const real *row, table x, int count) {
    if (!IS_SINGLE) return plus(sum, dot(row, x.high, count));
    for (int i = 0; i < count; i++)
        if (row[i] != 0) sum = plus_product(sum, plain(row[i]), given_at(x, i));
    return normalized(sum);
}

/* normalize() must follow the last of these. */
static void add_row(vector sum, twofold factor, const real *row, int count) {
    if (!IS_SINGLE) add_scaled(sum.high, factor.high, row, count);
    for (int i = 0; IS_SINGLE && factor.high != 0 && i < count; i++)
        if (row[i] != 0) store(sum, i, plus_product(entry(sum, i), factor, plain(row[i])));
}
