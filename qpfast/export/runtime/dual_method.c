/* The dual active-set method: multipliers stay within their ranges, and violated rows enter until none is left.
   It starts from the last solution, steps in the working precision, and ends with iterative refinement from residuals
   in twice that. With IS_CORRECTION, the whole solve is one step of its caller's refinement, and has none of its own.
   Reference: Goldfarb and Idnani, Mathematical Programming 27 (1983). */

/* A solve that has gone on over several steps starts again after so many iterations for each row and variable. */
enum { PATIENCE = 10 };

static int spends_iteration(progress *p) { return p->iterations < p->most ? ++p->iterations : 0; }

/* Let the row at a position leave, or else another enter. */
static mpc_status change_active_set(const solver *s, int blocking, int entering, progress *p) {
    if (!spends_iteration(p)) return MPC_ITERATION_LIMIT;
    p->is_refined = 0, p->clearance = -ENDLESS, p->last_step = ENDLESS;
    if (blocking != NONE) return leave(s, blocking, p);
    admit(s, entering, p);
    return GO_ON;
}

/* Step towards the optimum on the active set. Then change that set, refine, or end. */
static mpc_status take_newton_step(const solver *s, progress *p) {
    mpc_status status;
    real share = 1, step = 0, moved = 0;
    int blocking, entering = NONE;
    if (!IS_CORRECTION && p->is_refined && p->residual == 0 && is_needless(s, 0, p)) return conclude(s, 0, p);
    find_step(s, p->is_waiting), p->is_waiting = 0;
    if (p->has_rising) keep_rising(s);
    blocking = ratio_test(s, &share);
    if (!IS_CORRECTION && p->is_refined) {
        step = ROOT(magnitude(dot(s->error, s->change.high, *s->count)));
        if (is_needless(s, step, p)) return conclude(s, larger(step, p->residual), p);
        if (blocking != NONE && larger(step, p->residual) <= negligible_error(s, p))
            blocking = NONE, share = 0, p->uncertainty += step; /* it is not worth a change of the set */
    }
    advance(s, share, *s->count);
    for (int i = 0; i < *s->count; i++) s->error[i] *= 1 - share;
    if (blocking == NONE || (share > 0 && !is_beyond(s, s->active[blocking]))) end_rising(s, p);
    if (blocking == NONE) moved = move(s, 0, *s->count, p), entering = price(s, p);
    if (blocking != NONE || entering != NONE) return change_active_set(s, blocking, entering, p);
    if (IS_CORRECTION) return MPC_OPTIMAL;
    if (p->is_refined && (status = judge_refinement(s, moved, step, p)) != GO_ON) return status;
    if (p->refinements++ && !spends_iteration(p)) return MPC_ITERATION_LIMIT;
    refine(s, p);
    return GO_ON;
}

/* Whether multipliers have grown until v has no digits left, or the factor has lost its own. */
static int is_lost(const solver *s, const progress *p) {
    return !(FINE_ROUNDING * p->multiplier_norm <= p->size + p->scale + s->signals->size)
        || (p->is_waiting && is_broken(s));
}

/* Each pass counts as an iteration but the last and the first refinement, so their number bounds the work. */
static mpc_status iterate(const solver *s, progress *p) {
    mpc_status status = GO_ON;
    while (status == GO_ON) {
        if (p->is_waiting && !append(s)) status = spends_iteration(p) ? trade(s, p) : MPC_ITERATION_LIMIT;
        else status = is_lost(s, p) ? MPC_INACCURATE : take_newton_step(s, p);
    }
    return status;
}

static void begin(const solver *s, progress *p) {
    p->size = norm(s->v.high, (int)s->data->n), p->uncertainty = ROUNDING * p->size;
    p->distance = p->multiplier_norm = p->residual = 0, p->clearance = -ENDLESS, p->last_step = ENDLESS;
    p->has_rising = p->excused = 0, p->is_waiting = *s->was_waiting, *s->was_waiting = 0;
    p->is_refined = !IS_CORRECTION && *s->count + p->is_waiting == 0 && p->size == 0;
    for (int i = 0; i < *s->count + p->is_waiting; i++) {
        const int j = s->active[i];
        rough_value(s, j);
        s->error[i] = error_at(s, j, plus(exact_centre(s, j), s->moved[j])), s->unsent[i] = 0;
    }
}

/* Leave a state that the next solve can go on from. Return whether there is one. */
static int suspend(const solver *s, progress *p) {
    end_rising(s, p), move(s, 0, *s->count + p->is_waiting, p), *s->was_waiting = (mpc_index)p->is_waiting;
    fill(s->drift, ENDLESS, (int)s->data->m);
    *s->unfinished += (real)p->iterations;
    return is_moderate(s->v.high, (int)s->data->n) && *s->unfinished < (real)(PATIENCE * (s->data->n + s->data->m));
}

static void end_excuses(const solver *s, const progress *p) {
    for (int j = 0; p->excused && j < s->data->m; j++)
        if (s->state[j] == EXCUSED) s->state[j] = INACTIVE;
}

/* A factor that has worn, or a start that is far off, must not decide a failure: a hot one gets a cold retry. */
static mpc_status end_attempt(const solver *s, progress *p, mpc_status status, int is_hot) {
    end_excuses(s, p);
    if (status == MPC_OPTIMAL) *s->unfinished = 0;
    if (status == MPC_OPTIMAL || (status == MPC_ITERATION_LIMIT && suspend(s, p))) return status;
    forget(s);
    if (status != MPC_INACCURATE || !is_hot) return status;
    return spends_iteration(p) ? GO_ON : MPC_ITERATION_LIMIT;
}

static mpc_status solve(const solver *s, progress *p) {
    mpc_status status = GO_ON;
    p->refinements = 0;
    while (status == GO_ON) {
        int is_hot;
        begin(s, p), is_hot = !p->is_refined;
        status = end_attempt(s, p, iterate(s, p), is_hot);
    }
    return status;
}
