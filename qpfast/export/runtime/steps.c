/* Steps of the multipliers within their ranges, and what a solve keeps track of. */

enum { NONE = -1 };
#define GO_ON MPC_BAD_INPUT /* as an outcome within a solve */

typedef struct {
    int32_t iterations, most; /* the caller sets these three */
    real scale;               /* of v: that which the answer is wanted beside; zero asks for every digit */
    real uncertainty;         /* of v. After a solve, how far it may be from the optimum */

    real size;     /* the length of v */
    real distance; /* that v has gone since the rows were last priced */
    real clearance; /* that it could go then without bringing a row to a side */
    real last_step; /* of the refinement before */
    real multiplier_norm;   /* the length of the multipliers, as of the last refinement */
    real residual; /* the largest error beyond noise that this found */
    int is_waiting, is_refined, refinements; /* a refinement holds until the active set changes */
    int has_rising, excused;
} progress;

/* How far a multiplier can go in a direction before it meets the end of its range. */
static real distance_to_end(const solver *s, int j, real direction) {
    const real sign = sign_of(s, j), y = sign * s->multiplier.high[j];
    const real beyond = (y - yield_point(s, j)) + sign * entry(s->multiplier, j).low;
    if (direction * sign > 0) return is_beyond(s, j) ? ENDLESS : larger(-beyond, 0);
    return larger(is_beyond(s, j) ? beyond : y, 0);
}

/* Shorten the step along `change` to what the ranges allow. Return the position that stops it. */
static int ratio_test(const solver *s, real *longest) {
    int blocking = NONE;
    for (int i = 0, k = *s->count; i < k; i++) {
        const int j = s->active[i];
        const real change = s->change.high[i];
        real space;
        if (!s->data->linear && sign_of(s, j) * (s->multiplier.high[j] + *longest * change) > 0) continue;
        space = distance_to_end(s, j, change);
        if (change != 0 && space < *longest * magnitude(change)) *longest = space / magnitude(change), blocking = i;
    }
    return blocking;
}

/* A row that has just given way goes on doing so. A step that says otherwise is rounding, and would cycle. */
static void keep_rising(const solver *s) {
    for (int i = 0; i < *s->count; i++) {
        const int state = s->state[s->active[i]];
        if ((state == RISING || state == -RISING) && (real)state * s->change.high[i] < 0) s->change.high[i] = 0;
    }
}

static void end_rising(const solver *s, progress *p) {
    for (int i = 0; p->has_rising && i < *s->count + p->is_waiting; i++) {
        mpc_index *state = &s->state[s->active[i]];
        if (*state == RISING || *state == -RISING) *state = *state > 0 ? BEYOND : -BEYOND;
    }
    p->has_rising = 0;
}

static void advance(const solver *s, real share, int count) {
    for (int i = 0; i < count; i++) {
        const real change = share * s->change.high[i];
        add_to(s->multiplier, s->active[i], change), s->unsent[i] += change;
    }
}

/* Let v follow the multipliers at these positions. Return how far it has moved. */
static real move(const solver *s, int first, int end, progress *p) {
    const int n = (int)s->data->n;
    real distance, *step = s->direction.high;
    if (first == end) return 0;
    fill(step, 0, n);
    for (int i = first; i < end; i++)
        add_scaled(step, -s->unsent[i], normal(s, s->active[i]).high, length(s, s->active[i]));
    if (IS_SINGLE && (p->is_refined || ROUNDING * p->size > SETTLED * p->scale))
        for (int i = 0; i < n; i++) add_to(s->v, i, step[i]);
    else
        add_scaled(s->v.high, 1, step, n), p->uncertainty += ROUNDING / 4 * p->size;
    p->uncertainty += ROUNDING * norm(s->unsent + first, end - first);
    fill(s->unsent + first, 0, end - first);
    distance = norm(step, n), p->distance += distance;
    return distance;
}

/* Move a row at the end of its range on to the next. Return whether it belongs in the factor there. */
static int pass_breakpoint(const solver *s, int position, real direction, progress *p) {
    const int j = s->active[position];
    const real sign = sign_of(s, j);
    const int never_yields = yield_point(s, j) == ENDLESS; /* so it can only leave, even by a step that is NaN */
    const int leaves = never_yields || (direction * sign < 0 && (!is_beyond(s, j) || yield_point(s, j) == 0));
    const real y = leaves ? 0 : sign * yield_point(s, j);
    s->unsent[position] -= rounded(plus(entry(s->multiplier, j), -y));
    store(s->multiplier, j, plain(y)), move(s, position, position + 1, p), s->drift[j] = ENDLESS;
    s->state[j] = (mpc_index)(leaves ? 0 : (int)sign * (is_beyond(s, j) ? AT_SIDE : BEYOND));
    if (leaves || is_pinned(s, j)) return 0;
    if (is_beyond(s, j)) s->state[j] = (mpc_index)((int)sign * RISING), p->has_rising = 1;
    return 1;
}

static void wait_for(const solver *s, int j, real error, real unsent, progress *p) {
    s->active[*s->count] = (mpc_index)j, s->error[*s->count] = error, s->unsent[*s->count] = unsent;
    p->is_waiting = 1;
}

/* Take a row out of the factor. A soft one that gives way comes back at once, ahead of any that waits. */
static mpc_status leave(const solver *s, int position, progress *p) {
    const int k = *s->count, j = s->active[position], was_waiting = p->is_waiting, other = s->active[k];
    const real error = s->error[position], others_error = s->error[k], others_unsent = s->unsent[k];
    const int returns = pass_breakpoint(s, position, s->change.high[position], p);
    remove_active(s, position);
    if (!returns) return GO_ON;
    wait_for(s, j, error, 0, p);
    if (!was_waiting) return GO_ON;
    if (!append(s)) return MPC_INACCURATE;
    wait_for(s, other, others_error, others_unsent, p);
    return GO_ON;
}

/* Set `change` to the Newton step of the multipliers. That for a new row's error alone follows from its weights. */
static void find_step(const solver *s, int has_weights) {
    const int last = *s->count - 1;
    int first = 0;
    while (has_weights && first < last && s->error[first] == 0) first++;
    if (!has_weights || first < last) {
        copy(s->change.high, s->error, *s->count), divide_by_gram(s, s->change.high);
        return;
    }
    s->change.high[last] = s->error[last] / factor_row(s, last)[last];
    for (int i = 0; i < last; i++) s->change.high[i] *= -s->change.high[last];
}
