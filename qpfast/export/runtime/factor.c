/* A QP in least-distance form, and the factor of its working set:

       minimize |v|^2 / 2   subject to   lower <= centre + normals v <= upper

   The normals have length one, or are zero. With the multipliers, v = -(sum of multiplier * normal). */

typedef struct {
    int n, m, capacity;
    const real *normals; /* without their trailing zeros */
    const int32_t *starts;
    const real *units;    /* what one of each row is, in the user's terms */
    const real *weakness; /* how many times less the inputs move it than the same quantity at its best step */
    const real *offsets;  /* the size of what has been taken off its sides */
    const real *linear;   /* the multiplier at which a row gives way; null if all rows are hard */
    const real *softness; /* its violation per further multiplier; endless without a quadratic penalty */
} problem;

/* A row's place is one of these, times the sign of its side. A row beyond its side with endless softness is pinned:
   its multiplier is fixed, and it is no member of the factor. */
enum { INACTIVE, AT_SIDE, BEYOND, EXCUSED };

typedef struct {
    const problem *data;
    real *centre, *lower, *upper, *multiplier;
    real *moved, *doubt; /* per row: normal' v when it was last formed, and how far v has gone since */
    real *v, *scratch;
    real *factor;                 /* L D L' of the members' Gram matrix, by rows, with D on the diagonal */
    real *error, *change, *spare; /* per member */
    mpc_index *members, *place, *count;
} solver;

static solver attach(const problem *data, memory *from) {
    const int m = data->m, room = data->capacity + 1;
    solver s;
    s.data = data;
    s.centre = take_reals(from, m), s.lower = take_reals(from, m), s.upper = take_reals(from, m);
    s.multiplier = take_reals(from, m), s.moved = take_reals(from, m), s.doubt = take_reals(from, m);
    s.v = take_reals(from, data->n), s.scratch = take_reals(from, data->n);
    s.error = take_reals(from, room), s.change = take_reals(from, room), s.spare = take_reals(from, room);
    s.factor = take_reals(from, room * (room + 1) / 2);
    s.members = take_indices(from, room), s.place = take_indices(from, m), s.count = take_indices(from, 1);
    return s;
}

static const real *normal(const solver *s, int j) { return s->data->normals + s->data->starts[j]; }
static int length(const solver *s, int j) { return (int)(s->data->starts[j + 1] - s->data->starts[j]); }
static real *factor_row(const solver *s, int i) { return s->factor + i * (i + 1) / 2; }
static int is_beyond(const solver *s, int j) { return s->place[j] == BEYOND || s->place[j] == -BEYOND; }
static real softness(const solver *s, int j) { return is_beyond(s, j) ? s->data->softness[j] : 0; }

/* Leading zeros, as all errors but the newest member's often are, stay so. */
static void divide_by_lower(const solver *s, real *x) {
    const int k = *s->count;
    int first = 0;
    while (first < k && x[first] == 0) first++;
    for (int i = first + 1; i < k; i++) x[i] -= dot(factor_row(s, i) + first, x + first, i - first);
}

static void divide_by_upper(const solver *s, real *x) {
    const real *row = factor_row(s, *s->count);
    for (int i = *s->count - 1; i > 0; i--) add_scaled(x, -x[i], row -= i + 1, i);
}

static void divide_by_gram(const solver *s, real *x) {
    divide_by_lower(s, x);
    for (int i = 0, diagonal = 0, k = *s->count; i < k; diagonal += ++i + 1) x[i] /= s->factor[diagonal];
    divide_by_upper(s, x);
}

static void subtract_members(const solver *s, real *x, const real *weights) {
    for (int i = 0; i < *s->count; i++) add_scaled(x, -weights[i], normal(s, s->members[i]), length(s, s->members[i]));
}

/* A small pivot has lost its digits to cancellation. Find it again as the distance of row j from the members, whose
   weights in the nearest point are left in `change`. Return zero if it is only rounding. */
static real squared_distance(const solver *s, int j) {
    const int k = *s->count, n = s->data->n;
    real squares, weight = 1;
    copy(s->change, factor_row(s, k), k);
    divide_by_upper(s, s->change);
    fill(s->scratch, 0, n);
    copy(s->scratch, normal(s, j), length(s, j));
    subtract_members(s, s->scratch, s->change);
    for (int i = 0; i < k; i++) {
        const int member = s->members[i];
        s->spare[i] = dot(normal(s, member), s->scratch, length(s, member)) - softness(s, member) * s->change[i];
    }
    divide_by_gram(s, s->spare);
    subtract_members(s, s->scratch, s->spare);
    add_scaled(s->change, 1, s->spare, k);
    squares = dot(s->scratch, s->scratch, n);
    for (int i = 0; i < k; i++) {
        squares += softness(s, s->members[i]) * s->change[i] * s->change[i];
        weight += s->change[i] * s->change[i];
    }
    return squares > ROUNDING * ROUNDING * weight ? squares : 0;
}

/* Make row j a member. Return 0, with its weights in `change`, if it depends on the members. */
static int append(const solver *s, int j, real error) {
    const int k = *s->count, own = length(s, j);
    real *row = factor_row(s, k), pivot = own ? 1 : 0;
    for (int i = 0; i < k; i++) {
        const int other = length(s, s->members[i]);
        row[i] = dot(normal(s, j), normal(s, s->members[i]), own < other ? own : other);
    }
    divide_by_lower(s, row);
    for (int i = 0; i < k; i++) {
        const real scaled = row[i] / factor_row(s, i)[i];
        pivot -= scaled * row[i];
        row[i] = scaled;
    }
    if (pivot < DOUBTFUL_PIVOT || k == s->data->capacity) pivot = squared_distance(s, j);
    pivot += softness(s, j);
    if (!(pivot > 0) || k == s->data->capacity) return 0;
    row[k] = pivot, s->members[k] = (mpc_index)j, s->error[k] = error;
    ++*s->count;
    return 1;
}

/* The rows below move up, and take a rank-one update (Gill, Golub, Murray and Saunders, 1974). */
static void remove_member(const solver *s, int gone) {
    real weight = factor_row(s, gone)[gone], *entries = s->change, *gains = s->spare;
    --*s->count;
    for (int i = gone; i < *s->count; i++) {
        const real *old = factor_row(s, i + 1);
        real *row = factor_row(s, i), rest = old[gone];
        copy(row, old, gone);
        for (int c = gone; c < i; c++) {
            rest -= entries[c] * old[c + 1];
            row[c] = old[c + 1] + gains[c] * rest;
        }
        row[i] = old[i + 1] + weight * rest * rest;
        entries[i] = rest, gains[i] = weight * rest / row[i];
        weight *= old[i + 1] / row[i];
        s->members[i] = s->members[i + 1], s->error[i] = s->error[i + 1];
    }
}

static void forget(const solver *s) {
    for (int j = 0; j < s->data->m; j++) s->place[j] = INACTIVE, s->multiplier[j] = s->moved[j] = s->doubt[j] = 0;
    fill(s->v, 0, s->data->n);
    *s->count = 0;
}
