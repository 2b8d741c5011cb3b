/* The state of a QP, and the values of its rows: roughly for all, and in twice the precision for those that matter.

   With the multipliers, v = -(sum of multiplier * normal). A far reference or a stiff soft limit makes the centres
   or the multipliers a million times the answer, so a float cannot hold what is left of their sum. */

/* A row's state is one of these, times the sign of its side. A row beyond its side with endless softness is pinned:
   its multiplier is fixed, and it is not in the factor. A rising row is one that has just gone beyond. A lazy one has
   no normal, centre or sides yet, and is not priced. */
enum { INACTIVE, AT_SIDE, EXCUSED, LAZY, BEYOND, RISING };
enum { MOST_SIGNALS = 10 };

typedef struct {
    table values;
    int32_t column, count;
} signal_part;

/* The signals that the centres are formed from. */
typedef struct {
    const effects *data; /* null if the centres are given */
    signal_part parts[MOST_SIGNALS];
    int count;
    real size; /* bounds the terms of a centre, divided by its weakness */
#if IS_CORRECTION
    real rough_size; /* bounds those that have only the working precision */
    real reach;      /* bounds v within the variables' bounds */
#endif
} signal_list;

typedef struct {
    const problem *data;
    const signal_list *signals;
    vector v, direction;  /* the second is scratch */
    vector centre;        /* the low part is endless while the high one is only rough */
    vector multiplier;
    real *lower, *upper;  /* in the row's units */
    real *moved, *drift;  /* per row: normal' v when it was last formed, and how far v has gone since.
                             Those of the active rows are as the last refinement left them */
    real *factor;         /* L D L' of the active normals' Gram matrix, by rows, with D on the diagonal */
    real *error, *unsent; /* per active row: its residual, and the change of its multiplier that v lacks */
    vector change;        /* likewise: a step of the multipliers */
    real *spare, *cosines;
    real *unfinished; /* the iterations of the solves that have stopped since the last optimum */
    mpc_index *active, *state, *count, *was_waiting;
} solver;

static solver attach(const problem *data, const signal_list *signals, memory *from) {
    const int m = (int)data->m, n = (int)data->n, slots = (int)data->capacity + 1;
    solver s;
    s.data = data, s.signals = signals;
    s.v = take_vector(from, n), s.direction = take_vector(from, n);
    s.centre = take_vector(from, m), s.multiplier = take_vector(from, m);
    s.lower = take_reals(from, m), s.upper = take_reals(from, m);
    s.moved = take_reals(from, m), s.drift = take_reals(from, m);
    s.error = take_reals(from, slots), s.unsent = take_reals(from, slots);
    s.spare = take_reals(from, slots), s.cosines = take_reals(from, slots), s.unfinished = take_reals(from, 1);
    s.change = take_vector(from, slots), s.factor = take_reals(from, (int32_t)slots * (slots + 1) / 2);
    s.active = take_indices(from, slots), s.state = take_indices(from, m);
    s.count = take_indices(from, 1), s.was_waiting = take_indices(from, 1);
    return s;
}

static inline table normal(const solver *s, int j) { return from_entry(s->data->normals, s->data->starts[j]); }
static inline int length(const solver *s, int j) { return (int)(s->data->starts[j + 1] - s->data->starts[j]); }
static inline real sign_of(const solver *s, int j) { return s->state[j] > 0 ? 1 : -1; }
static inline real side(const solver *s, int j) { return s->state[j] > 0 ? s->upper[j] : s->lower[j]; }
static inline real yield_point(const solver *s, int j) { return s->data->linear ? s->data->linear[j] : ENDLESS; }
static inline int is_beyond(const solver *s, int j) { return s->state[j] >= BEYOND || s->state[j] <= -BEYOND; }
static inline real softness(const solver *s, int j) { return is_beyond(s, j) ? s->data->softness[j] : 0; }
static inline int is_pinned(const solver *s, int j) { return softness(s, j) == ENDLESS; }

/* Form them roughly, and drop the signals without effect. Return 0 if their squares might overflow. */
static int form_centres(const solver *s, signal_list *signals) {
    const effects *data = signals->data;
    const int m = (int)s->data->m;
    int kept = 0;
    fill(s->centre.high, 0, m), fill(s->centre.low, ENDLESS, IS_SINGLE * m);
    signals->size = 0;
    for (const signal_part *part = signals->parts; part < signals->parts + signals->count; part++) {
        int matters = 0;
        for (int i = 0; i < part->count; i++) {
            const real value = part->values.high[i];
            const int32_t start = data->column_starts[part->column + i];
            if (value == 0 || start < 0) continue;
            add_scaled(s->centre.high, value, data->columns.high + start, m);
            signals->size += magnitude(value) * data->column_sizes[part->column + i], matters = 1;
        }
        if (matters) signals->parts[kept++] = *part;
    }
    signals->count = kept;
    return squares(s->centre.high, m) < VAST * VAST;
}

static void sharpen_centre(const solver *s, int j) {
    const table columns = from_entry(s->signals->data->columns, j);
    twofold sum = plain(0);
    for (const signal_part *part = s->signals->parts; part < s->signals->parts + s->signals->count; part++) {
        const int32_t *starts = s->signals->data->column_starts + part->column;
        for (int i = 0; i < part->count; i++)
            if (starts[i] >= 0) sum = plus_product(sum, given_at(part->values, i), at(columns, starts[i]));
    }
    store(s->centre, j, normalized(sum));
}

static inline twofold exact_centre(const solver *s, int j) {
    if (IS_SINGLE && s->centre.low[j] == ENDLESS) sharpen_centre(s, j);
    return entry(s->centre, j);
}

/* The magnitudes that are summed in a centre. */
static real centre_terms(const solver *s, int j) {
    const effects *data = s->signals->data;
    real terms = data ? 0 : s->signals->size;
    for (const signal_part *part = s->signals->parts; part < s->signals->parts + s->signals->count; part++)
        for (int i = 0; i < part->count; i++) {
            const int32_t start = data->column_starts[part->column + i];
            if (start >= 0) terms += magnitude(part->values.high[i] * data->columns.high[start + j]);
        }
    return terms;
}

static twofold exact_value(const solver *s, int j) {
    return plus_dot(exact_centre(s, j), normal(s, j), view(s->v), length(s, j));
}

static inline real rough_value(const solver *s, int j) {
    if (s->drift[j] > 0) s->moved[j] = dot(normal(s, j).high, s->v.high, length(s, j)), s->drift[j] = 0;
    return s->centre.high[j] + s->moved[j];
}

/* How far an active row with this value is from where its place and its multiplier put it. */
static real error_at(const solver *s, int j, twofold value) {
    value = plus(value, -side(s, j));
    if (is_beyond(s, j)) {
        const twofold further = normalized(plus(entry(s->multiplier, j), -sign_of(s, j) * yield_point(s, j)));
        value = plus_product(value, plain(-softness(s, j)), further);
    }
    return rounded(value);
}

/* What an exact value may still be off by, where v has this length. A weak row magnifies its data's rounding. */
static real noise(const solver *s, int j, real size) {
    const real fine = FINE_ROUNDING * (s->data->weakness[j] * (s->signals->size + size) + TINY);
#if IS_CORRECTION
    return fine + 4 * ROUNDING * s->data->weakness[j] * (s->signals->rough_size + size);
#else
    return fine;
#endif
}

static real scale_of(const solver *s, int j, real limit, real size) {
    return limit_scale(limit, s->lower[j], s->upper[j], limit != 0 ? 0 : centre_terms(s, j) + size);
}

/* The violation to leave alone. A measurement's rounding causes as much, and removing it from a hard row might drag v
   without limit. A correction's bounds get none, since x is clipped to them afterwards, which moves the rows. */
static real total_tol(const solver *s, int j, real limit, real size) {
    const int is_strict = yield_point(s, j) < ENDLESS || (IS_CORRECTION && j < s->data->n);
    return noise(s, j, size) + (is_strict ? 0 : ROUNDING * scale_of(s, j, limit, size));
}

/* Start cold. */
static void forget(const solver *s) {
    const int m = (int)s->data->m;
    for (int j = 0; j < m; j++) s->state[j] = INACTIVE;
    clear(s->multiplier, m), clear(s->v, (int)s->data->n), fill(s->moved, 0, m), fill(s->drift, 0, m);
    *s->count = *s->was_waiting = 0, *s->unfinished = 0;
}

/* Take limits in the user's terms. The active set does not survive the loss of one of its sides. */
static void set_sides(const solver *s, int j, real lower, real upper) {
    s->lower[j] = lower / s->data->units[j], s->upper[j] = upper / s->data->units[j];
    if (s->state[j] != INACTIVE && magnitude(side(s, j)) == ENDLESS) forget(s);
}
