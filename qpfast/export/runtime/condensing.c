/* The plan's normals and the signals' effects, as responses of the closed loop. */

#define NO_REACH REAL(1e-12) /* as in thresholds.py */

/* One entry of a signal, in one row of its preview or, with NONE, at all steps. */
typedef struct {
    int which, row, entry;
} probe;

typedef struct {
    recursion feedback;
    design own; /* the controller's, with these arrays */
    vector normals, columns;
    real *units, *scores, *weakness, *linear, *softness, *column_sizes, *widest;
    vector feedforward, z, next, gradient;
} condenser;

static void open_condenser(condenser *c, const schedule *data, memory *from) {
    problem *plan = &c->own.plan;
    const int m = (int)data->controller.plan.m, soft = data->linear ? m : 0;
    c->own = data->controller, open_recursion(&c->feedback, data, from);
    c->normals = take_vector(from, plan->starts[m]), c->columns = take_vector(from, data->columns * m);
    plan->units = c->units = take_reals(from, m), plan->scores = c->scores = take_reals(from, m);
    plan->weakness = c->weakness = take_reals(from, m), plan->normals = view(c->normals);
    c->linear = take_reals(from, soft), c->softness = take_reals(from, soft);
    if (soft) plan->linear = c->linear, plan->softness = c->softness;
    c->own.signals.column_sizes = c->column_sizes = take_reals(from, data->columns);
    c->own.signals.columns = view(c->columns), c->widest = take_reals(from, c->own.quantities);
    c->feedforward = take_vector(from, plan->n), c->z = take_vector(from, width(&c->feedback));
    c->next = take_vector(from, c->feedback.ns), c->gradient = take_vector(from, c->feedback.nz);
}

static int acts_at(const condenser *c, probe signal, int which, int k) {
    const int is_of_outputs = which == OUTPUT_REFERENCE || which == OUTPUT_PRICE, last = (int)c->own.horizon - 1;
    const int row = is_of_outputs ? k - (c->own.y_rows == c->own.horizon) : k < last ? k : last;
    return signal.which == which && (signal.row == NONE || signal.row == row);
}

/* Return which of (1, d) the signal is at a step, or NONE. */
static int forcing_at(const condenser *c, probe signal, int k) {
    return signal.which == CONSTANT ? 0 : acts_at(c, signal, DISTURBANCE, k) ? 1 + signal.entry : NONE;
}

/* Add half the gradient of a step's own cost, where s and u are zero. */
static void add_own_gradient(const condenser *c, const settings *now, probe signal, int k) {
    const recursion *r = &c->feedback;
    const int forced = forcing_at(c, signal, k), is_last = k == r->horizon;
    for (int i = 0; i < r->ny; i++) {
        const real *weights = (is_last ? now->P : now->Q) + i * r->ny;
        twofold pull = plain(acts_at(c, signal, OUTPUT_REFERENCE, k) ? -weights[signal.entry] : 0);
        if (acts_at(c, signal, OUTPUT_PRICE, k) && i == signal.entry) pull = plain(REAL(0.5));
        for (int j = 0; forced != NONE && j < r->ny; j++)
            pull = plus_product(pull, plain(weights[j]), at(output(r, j), r->nz + forced));
        if (rounded(pull) != 0) add_multiple(c->gradient, normalized(pull), output(r, i), r->nz);
    }
    if (!is_last && acts_at(c, signal, INPUT_REFERENCE, k))
        add_row(part(c->gradient, r->ns), plain(-1), now->R + signal.entry * r->nu, r->nu);
    if (!is_last && acts_at(c, signal, INPUT_PRICE, k)) add_to(c->gradient, r->ns + signal.entry, REAL(0.5));
    for (int i = 0; is_last && forced == 0 && r->data->P_x && i < r->nx; i++)
        add_row(part(c->gradient, r->nu), negated(at(r->data->operating_point, i)), r->data->P_x + i * r->nx, r->nx);
    normalize(c->gradient, r->nz);
}

/* `next` carries half the gradient of the cost to go. */
static void find_feedforward(const condenser *c, const settings *now, probe signal) {
    const recursion *r = &c->feedback;
    clear(c->feedforward, (int)c->own.plan.n), clear(c->next, r->ns);
    for (int k = r->horizon; signal.which != PREVIOUS_INPUT && signal.which != PLANT_STATE && k >= 0; k--) {
        const int decision = decision_at(r, k), forced = k < r->horizon ? forcing_at(c, signal, k) : NONE;
        const table by_input = from_entry(view(c->gradient), r->ns);
        for (int i = 0; forced != NONE && i < r->ns; i++)
            add_twofold(c->next, i, entry(r->pushes, (k * (1 + r->nd) + forced) * r->ns + i));
        carry_back(r, now, c->gradient, view(c->next)), add_own_gradient(c, now, signal, k);
        copy_twofold(c->next, 0, view(c->gradient), r->ns);
        for (int i = 0; i < r->nu; i++)
            if (decision == NONE) add_twofold(c->next, i, at(by_input, i));
            else add_multiple(c->next, at(by_input, i), row_in(r->gains, decision + i, r->ns), r->ns);
        normalize(c->next, r->ns);
        if (decision != NONE)
            add_best_input(r, row_in(r->roots, decision, r->nu), by_input, part(c->feedforward, decision), 1);
    }
}

static void advance_state(const condenser *c, const settings *now, int forced) {
    const recursion *r = &c->feedback;
    for (int i = 0; i < r->ns; i++)
        if (r->data->sources[i] != NONE) store(c->next, i, entry(c->z, (int)r->data->sources[i]));
    for (int j = 0; j < r->nu; j++) store(c->gradient, j, entry(c->z, (int)r->data->taps[j]));
    for (int i = 0; i < r->nx; i++) {
        twofold value = forced == NONE ? plain(0) : entry(r->forcing, forced * r->ns + r->nu + i);
        value = plus_row(value, now->A + i * r->nx, from_entry(view(c->z), r->nu), r->nx);
        store(c->next, r->nu + i, plus_row(value, now->B + i * r->nu, view(c->gradient), r->nu));
    }
    copy_twofold(c->z, 0, view(c->next), r->ns);
}

/* Run the closed loop from z at a step, with the feedforward. Write each row's value as this column of the effects,
   or else as this entry of its normal. */
static void respond(const condenser *c, const settings *now, probe signal, int first, int is_effect, int column) {
    const recursion *r = &c->feedback;
    const int32_t *starts = c->own.plan.starts;
    for (int k = first; k <= r->horizon; k++) {
        const int decision = decision_at(r, k), forced = forcing_at(c, signal, k);
        copy_twofold(c->z, r->ns, view(c->z), r->nu);
        for (int i = 0; decision != NONE && i < r->nu; i++) {
            const table gain = row_in(r->gains, decision + i, r->ns);
            store(c->z, r->ns + i, plus_dot(entry(c->feedforward, decision + i), gain, view(c->z), r->ns));
        }
        for (int j = 0; j <= r->nd; j++) store(c->z, r->nz + j, plain(j == forced ? 1 : 0));
        for (int32_t i = r->data->step_starts[k]; i < r->data->step_starts[k + 1]; i++) {
            const int32_t j = r->data->rows_by_step[i];
            const twofold value = plus_dot(plain(0), quantity(r, c->own.plan_quantities[j]), view(c->z), width(r));
            if (is_effect) store(part(c->columns, column * c->own.plan.m), (int)j, value);
            else if (starts[j] + column < starts[j + 1]) store(part(c->normals, starts[j]), column, value);
        }
        advance_state(c, now, forced);
    }
}

static void write_normals(const condenser *c, const settings *now) {
    const recursion *r = &c->feedback;
    const probe none = {NONE, NONE, 0};
    for (int k = 0; k < r->horizon; k++)
        for (int j = 0, decision = decision_at(r, k); decision != NONE && j < r->nu; j++) {
            clear(c->z, r->ns), clear(c->feedforward, (int)c->own.plan.n);
            copy_twofold(c->feedforward, decision, row_in(r->roots, decision + j, r->nu), r->nu);
            respond(c, now, none, k, 0, decision + j);
        }
}

static void write_effect(const condenser *c, const settings *now, probe signal, int column) {
    find_feedforward(c, now, signal), clear(c->z, c->feedback.ns);
    if (signal.which == PREVIOUS_INPUT) store(c->z, signal.entry, plain(1));
    if (signal.which == PLANT_STATE) store(c->z, c->feedback.nu + signal.entry, plain(1));
    respond(c, now, signal, 0, 1, column);
}

static void write_effects(const condenser *c, const settings *now) {
    for (int which = 0; which <= CONSTANT; which++) {
        const signal_layout *layout = &c->own.signals.layouts[which];
        for (int row = NONE; layout->held >= 0 && row < layout->rows; row++)
            for (int i = 0; i < layout->count; i++) {
                const probe signal = {which, row, i};
                const int32_t first = row == NONE ? layout->held : layout->previewed + row * layout->count;
                write_effect(c, now, signal, (int)first + i);
            }
    }
}

/* Of two, so that limits stay exact in it. */
static real next_power(real x) {
    real power = 1;
    while (power < x) power *= 2;
    while (power >= 2 * x) power /= 2;
    return power;
}

/* As least_distance.py does. Return 0 if a row has overflowed. */
static int scale_rows(const condenser *c) {
    const schedule *data = c->feedback.data;
    const int m = (int)c->own.plan.m;
    const int32_t *starts = c->own.plan.starts;
    fill(c->widest, 0, (int)c->own.quantities), fill(c->column_sizes, 0, (int)data->columns);
    for (int j = 0; j < m; j++) {
        real *widest = c->widest + c->own.plan_quantities[j];
        c->scores[j] = norm(c->normals.high + starts[j], (int)(starts[j + 1] - starts[j]));
        if (!(c->scores[j] < VAST)) return 0;
        *widest = larger(*widest, c->scores[j]);
    }
    for (int j = 0; j < m; j++) {
        const real size = c->scores[j], widest = c->widest[c->own.plan_quantities[j]];
        const int moves = size > NO_REACH * widest + TINY;
        const real unit = c->units[j] = next_power(moves ? size : widest > TINY ? widest : 1);
        for (int32_t i = starts[j]; i < starts[j + 1]; i++)
            store(part(c->normals, i), 0, moves ? divided(at(view(c->normals), i), unit) : plain(0));
        c->scores[j] = moves ? unit / size : 1, c->weakness[j] = moves ? widest / size : 1;
        if (data->linear) c->linear[j] = data->linear[j] * unit;
        if (data->linear) c->softness[j] = softness_for(data->linear[j], data->quadratic[j], unit);
        for (int32_t i = 0; i < data->columns; i++) {
            const vector effect = part(c->columns, i * m + j);
            store(effect, 0, divided(entry(effect, 0), unit));
            if (!(magnitude(effect.high[0]) < VAST * VAST)) return 0;
            c->column_sizes[i] = larger(c->column_sizes[i], magnitude(effect.high[0]) / c->weakness[j]);
        }
    }
    return 1;
}

/* The feedback has been found for these settings. */
static int condense(const condenser *c, const settings *now) {
    write_normals(c, now), write_effects(c, now);
    return scale_rows(c);
}
