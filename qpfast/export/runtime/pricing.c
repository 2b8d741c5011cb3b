/* The choice of the row that enters. */

/* How far a row is past a limit, outwards by that sign. Zero where that may be rounding. */
static real exact_violation(const solver *s, int j, real limit, real outward, const progress *p) {
    const real wrong = outward * rounded(plus(exact_value(s, j), -limit));
    return wrong > total_tol(s, j, limit, p->size) + p->uncertainty ? wrong : 0;
}

/* Return the row that is most wrong. Those that v cannot have brought to a side are skipped. */
static int price(const solver *s, progress *p) {
    const real *centre = s->centre.high, *moved = s->moved, *lower = s->lower, *upper = s->upper;
    const real *weakness = s->data->weakness, distance = p->distance * (1 + ROUNDING);
    const mpc_index *state = s->state;
    real *drift = s->drift, most = 0, rounding, blur;
    int best = NONE;
    p->size = norm(s->v.high, (int)s->data->n), p->distance = 0;
    rounding = 2 * ROUNDING * (p->size + s->signals->size + TINY); /* a smaller size may have underflowed */
    p->clearance = 4 * SETTLED * smaller(p->size, p->scale), blur = rounding + p->clearance;
    for (int j = 0, m = (int)s->data->m; j < m; j++) {
        real value, wrong, limit, outward, margin;
        if (state[j] == INACTIVE) {
            const real span = (drift[j] += distance) + blur * weakness[j];
            value = centre[j] + moved[j];
            if (value + span < upper[j] && value - span > lower[j]) continue;
            value = rough_value(s, j), outward = value - upper[j] > lower[j] - value ? 1 : -1;
            limit = outward > 0 ? upper[j] : lower[j];
        } else if (!(IS_CORRECTION && state[j] == LAZY) && is_pinned(s, j)) {
            drift[j] += distance, value = rough_value(s, j), outward = -sign_of(s, j), limit = side(s, j);
        } else {
            continue;
        }
        wrong = outward * (value - limit), margin = rounding * weakness[j];
        p->clearance = smaller(p->clearance, -wrong - margin);
        if ((wrong + margin) * s->data->scores[j] < most) continue;
        if (wrong <= 4 * (margin + ROUNDING * magnitude(limit)) + p->uncertainty) {
            if (best != NONE || wrong + margin < p->uncertainty) continue;
            wrong = exact_violation(s, j, limit, outward, p);
            if (wrong == 0 && state[j] == INACTIVE && upper[j] - lower[j] <= 2 * margin) /* its side is in doubt too */
                wrong = exact_violation(s, j, outward > 0 ? lower[j] : upper[j], -outward, p);
        }
        if (wrong * s->data->scores[j] > most) most = wrong * s->data->scores[j], best = j;
    }
    return best;
}

static void admit(const solver *s, int j, progress *p) {
    const twofold value = exact_value(s, j);
    const int is_above = rounded(plus(value, -smaller(s->upper[j], VAST * VAST))) > 0;
    const int sign = (s->state[j] != INACTIVE ? s->state[j] > 0 : is_above) ? 1 : -1;
    s->state[j] = (mpc_index)(sign * (yield_point(s, j) == 0 ? BEYOND : AT_SIDE));
    wait_for(s, j, error_at(s, j, value), 0, p);
}
