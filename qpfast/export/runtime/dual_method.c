/* The dual active-set method: multipliers stay within their ranges, and violated rows enter until none is left.
   It starts from the last solution. Reference: Goldfarb and Idnani, Mathematical Programming 27 (1983). */

enum { NONE = -1, REFINEMENTS = 4 };

typedef struct {
    int waiting;  /* a row that belongs in the factor, but is not there yet */
    real error;   /* that row's */
    real size;    /* of v */
    real worst;   /* error of a member, in units of its rounding */
    int excused;  /* rows, whose conflict with the members is too slight to prove */
} progress;

static real sign_of(const solver *s, int j) { return s->place[j] > 0 ? 1 : -1; }
static real side(const solver *s, int j) { return s->place[j] > 0 ? s->upper[j] : s->lower[j]; }
static real yield_point(const solver *s, int j) { return s->data->linear ? s->data->linear[j] : ENDLESS; }
static int is_pinned(const solver *s, int j) { return softness(s, j) == ENDLESS; }

static real error_of(const solver *s, int j) {
    const real error = s->centre[j] + s->moved[j] - side(s, j);
    if (!is_beyond(s, j) || is_pinned(s, j)) return error;
    return error - softness(s, j) * (s->multiplier[j] - sign_of(s, j) * yield_point(s, j));
}

static real terms_of(const solver *s, int j, real limit, real size) {
    return magnitude(s->centre[j]) + magnitude(limit) + size + TINY;
}

/* The violation that the rounding of the measurement can cause. Removing it from a weak row would drag v far. */
static real leeway(const solver *s, int j, real limit, real size) {
    const real weakness = s->data->weakness[j], terms = terms_of(s, j, limit, size);
    return clamp(ROUNDING * weakness, 0, GRACE) * terms + ROUNDING * (s->data->offsets[j] + size * (weakness - 1));
}

/* How far a multiplier can go in a direction before it meets the end of its range. */
static real room(const solver *s, int j, real direction) {
    const real force = sign_of(s, j) * s->multiplier[j];
    if (direction * sign_of(s, j) > 0) return is_beyond(s, j) ? ENDLESS : larger(yield_point(s, j) - force, 0);
    return larger(is_beyond(s, j) ? force - yield_point(s, j) : force, 0);
}

/* Shorten the step along `change` to what the ranges allow. Return the member that stops it. */
static int ratio_test(const solver *s, real *longest) {
    int blocking = NONE;
    for (int i = 0, k = *s->count; i < k; i++) {
        const real change = s->change[i], now = s->multiplier[s->members[i]];
        real space;
        if (!s->data->linear && sign_of(s, s->members[i]) * (now + *longest * change) > 0) continue;
        space = room(s, s->members[i], change);
        if (change != 0 && space < *longest * magnitude(change)) *longest = space / magnitude(change), blocking = i;
    }
    return blocking;
}

static void advance(const solver *s, real share) {
    for (int i = 0; i < *s->count; i++) s->multiplier[s->members[i]] += share * s->change[i];
}

/* Move a row at the end of its range on to the next. Return whether it belongs in the factor there. */
static int pass_breakpoint(const solver *s, int j, real direction) {
    const real sign = sign_of(s, j);
    if (direction * sign < 0 && (!is_beyond(s, j) || yield_point(s, j) == 0)) {
        s->place[j] = INACTIVE, s->multiplier[j] = 0;
        return 0;
    }
    s->multiplier[j] = sign * yield_point(s, j);
    s->place[j] = (mpc_index)(sign * (is_beyond(s, j) ? AT_SIDE : BEYOND));
    return !is_pinned(s, j);
}

static void leave(const solver *s, int position, progress *p) {
    const int j = s->members[position];
    const real direction = s->change[position], error = s->error[position];
    remove_member(s, position);
    if (pass_breakpoint(s, j, direction) && !append(s, j, error)) p->waiting = j, p->error = error;
}

/* Form v from the multipliers, or only correct it by their last change. Return how far it has moved. */
static real move(const solver *s, int corrects) {
    const int n = s->data->n;
    real squares = 0;
    fill(s->scratch, 0, n);
    if (corrects) {
        copy(s->scratch, s->v, n);
        subtract_members(s, s->scratch, s->change);
    } else {
        for (int i = 0; i < *s->count; i++) s->spare[i] = s->multiplier[s->members[i]];
        subtract_members(s, s->scratch, s->spare);
        for (int j = 0; s->data->linear && j < s->data->m; j++)
            if (is_pinned(s, j)) add_scaled(s->scratch, -s->multiplier[j], normal(s, j), length(s, j));
    }
    for (int i = 0; i < n; i++) squares += (s->scratch[i] - s->v[i]) * (s->scratch[i] - s->v[i]);
    copy(s->v, s->scratch, n);
    return ROOT(squares) * (1 + ROUNDING);
}

static real measure(const solver *s, int j) {
    if (s->doubt[j] > 0) s->moved[j] = dot(normal(s, j), s->v, length(s, j)), s->doubt[j] = 0;
    return s->centre[j] + s->moved[j];
}

/* Return the row that is most wrong. Those that v cannot have brought to a side are skipped, and so are the members. */
static int price(const solver *s, real distance, progress *p) {
    const real *centre = s->centre, *moved = s->moved, *lower = s->lower, *upper = s->upper;
    const mpc_index *place = s->place;
    real *doubts = s->doubt, most = 0;
    int best = NONE;
    p->size = ROOT(dot(s->v, s->v, s->data->n));
    for (int j = 0, m = s->data->m; j < m; j++) {
        const real doubt = doubts[j] += distance;
        real value = centre[j] + moved[j], wrong, limit;
        if (place[j] == INACTIVE) {
            if (value + doubt <= upper[j] && value - doubt >= lower[j]) continue;
            value = measure(s, j), limit = clamp(value, lower[j], upper[j]), wrong = magnitude(value - limit);
        } else if (is_pinned(s, j)) {
            limit = side(s, j), wrong = sign_of(s, j) * (limit - measure(s, j));
        } else {
            continue;
        }
        if (wrong > most && wrong > leeway(s, j, limit, p->size)) most = wrong, best = j;
    }
    return best;
}

static void measure_members(const solver *s, progress *p) {
    p->worst = 0;
    for (int i = 0; i < *s->count; i++) {
        const int j = s->members[i];
        const real terms = terms_of(s, j, side(s, j), p->size + softness(s, j) * magnitude(s->multiplier[j]));
        measure(s, j);
        s->error[i] = error_of(s, j);
        if (!(magnitude(s->error[i]) <= p->worst * ROUNDING * terms))
            p->worst = magnitude(s->error[i]) / (ROUNDING * terms);
    }
}

static void admit(const solver *s, int j, progress *p) {
    const int sign = s->place[j] ? (s->place[j] > 0 ? 1 : -1) : s->centre[j] + s->moved[j] > s->upper[j] ? 1 : -1;
    s->place[j] = (mpc_index)(sign * (yield_point(s, j) == 0 ? BEYOND : AT_SIDE));
    p->waiting = j, p->error = error_of(s, j);
}

/* Leave the waiting row's violation to the check. */
static mpc_status excuse(const solver *s, progress *p) {
    s->place[p->waiting] = EXCUSED, p->waiting = NONE, p->excused++;
    return MPC_OPTIMAL;
}

/* The waiting row depends on the members, so trade their multipliers for its own, which leaves v where it is.
   If nothing ever stops that, it proves that no v is feasible short of 1 / ACCURACY times the size of this one.
   Return MPC_OPTIMAL to go on. */
static mpc_status trade(const solver *s, progress *p) {
    const int j = p->waiting;
    real slope = p->error, doubt = terms_of(s, j, side(s, j), p->size), largest = 1, direction, share;
    int blocking;
    for (int i = 0; i < *s->count; i++) largest = larger(largest, magnitude(s->change[i]));
    for (int i = 0; i < *s->count; i++) {
        const int member = s->members[i];
        if (magnitude(s->change[i]) <= ROUNDING * largest || is_beyond(s, member)) s->change[i] = 0;
        slope -= s->change[i] * s->error[i];
        doubt += magnitude(s->change[i]) * terms_of(s, member, side(s, member), p->size);
    }
    direction = slope > 0 ? 1 : -1;
    if (s->multiplier[j] == 0 && (room(s, j, direction) == 0 || magnitude(slope) <= ROUNDING * doubt))
        return excuse(s, p);
    for (int i = 0; i < *s->count; i++) s->change[i] *= -direction;
    share = room(s, j, direction);
    blocking = ratio_test(s, &share);
    if (share == ENDLESS) {
        if (ACCURACY * magnitude(slope) > ROUNDING * doubt) return MPC_INFEASIBLE;
        return s->multiplier[j] == 0 ? excuse(s, p) : MPC_INACCURATE;
    }
    advance(s, share);
    s->multiplier[j] += direction * share;
    if (blocking != NONE) leave(s, blocking, p);
    else if (!pass_breakpoint(s, j, direction)) p->waiting = NONE;
    return MPC_OPTIMAL;
}

/* Pricing has found no other row violated. Check what is left of the optimality conditions. */
static int passes_check(const solver *s, const progress *p) {
    real forces = 0;
    for (int i = 0; i < *s->count; i++)
        if (length(s, s->members[i])) forces += s->multiplier[s->members[i]] * s->multiplier[s->members[i]];
    for (int i = 0; i < *s->count; i++) {
        const int j = s->members[i];
        const real force = sign_of(s, j) * s->multiplier[j], slack = ROUNDING * (magnitude(force) + p->size);
        const real least = is_beyond(s, j) ? yield_point(s, j) : 0;
        const real most = is_beyond(s, j) ? ENDLESS : yield_point(s, j);
        if (!(force >= least - slack && force <= most + slack)) return 0;
    }
    for (int j = 0; p->excused && j < s->data->m; j++) {
        const real value = s->centre[j] + s->moved[j], limit = clamp(value, s->lower[j], s->upper[j]);
        if (s->place[j] == EXCUSED && !(magnitude(value - limit) <= GRACE * terms_of(s, j, limit, p->size))) return 0;
    }
    return p->worst * ROUNDING <= GRACE && p->size < VAST && EPSILON * ROOT(forces) <= ACCURACY * (p->size + TINY);
}

static mpc_status iterate(const solver *s, progress *p, int32_t *iterations, int32_t most) {
    int refinements = 0;
    for (int i = 0; i < *s->count; i++) s->error[i] = error_of(s, s->members[i]);
    for (;;) {
        real share = 1;
        int blocking, entering = NONE;
        if (p->waiting != NONE && !append(s, p->waiting, p->error)) {
            const mpc_status status = trade(s, p);
            if (status != MPC_OPTIMAL) return status;
            if (++*iterations > most + s->data->capacity) return MPC_ITERATION_LIMIT;
            continue;
        }
        p->waiting = NONE;
        copy(s->change, s->error, *s->count);
        divide_by_gram(s, s->change);
        blocking = ratio_test(s, &share);
        advance(s, share);
        if (blocking == NONE) entering = price(s, move(s, refinements > 0), p);
        if (blocking == NONE && entering == NONE) {
            measure_members(s, p);
            if (p->worst <= 1 || ++refinements > REFINEMENTS) return passes_check(s, p) ? MPC_OPTIMAL : MPC_INACCURATE;
            continue;
        }
        if (*iterations >= most) {
            price(s, move(s, 0), p), measure_members(s, p); /* so that the next solve can go on from here */
            return MPC_ITERATION_LIMIT;
        }
        ++*iterations, refinements = 0;
        for (int i = 0; i < *s->count; i++) s->error[i] *= 1 - share;
        if (blocking == NONE) admit(s, entering, p);
        else leave(s, blocking, p);
    }
}

/* A factor that has worn, or a start that is far off, must not decide a failure: a hot one is tried again cold. */
static mpc_status solve(const solver *s, int32_t *iterations, int32_t most) {
    for (int is_hot = *s->count > 0;; is_hot = 0) {
        progress p = {NONE, 0, 0, 0, 0};
        const mpc_status status = iterate(s, &p, iterations, most);
        for (int j = 0; p.excused && j < s->data->m; j++)
            if (s->place[j] == EXCUSED) s->place[j] = INACTIVE;
        if (status == MPC_OPTIMAL || (status == MPC_ITERATION_LIMIT && p.waiting == NONE && p.size < VAST))
            return status;
        forget(s);
        if (!is_hot || status == MPC_ITERATION_LIMIT) return status;
    }
}

/* A row's sides, in the user's terms less `base`. The working set does not survive the loss of one of its sides. */
static void set_sides(const solver *s, int j, real lower, real upper, real base) {
    s->lower[j] = (lower - base) / s->data->units[j], s->upper[j] = (upper - base) / s->data->units[j];
    if (s->place[j] != INACTIVE && magnitude(side(s, j)) == ENDLESS) forget(s);
}
