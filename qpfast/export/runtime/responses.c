/* The plan's normals and the signals' effects, as responses of the closed loop. */

/* So many responses are run side by side, which shares the loads of the model. Their entries alternate in memory. */
enum { BATCH = 4, DECISION = CONSTANT + 1 };

/* One entry of a signal, in one row of its preview or, with NONE, at all steps. A decision's row is its step. */
typedef struct {
    int which, row, entry;
    int column; /* of the effects, or of the normals for a decision */
} probe;

typedef struct {
    probe probes[BATCH];
    int count;
} batch;

typedef struct {
    recursion feedback;
    design own; /* the controller's, with these arrays */
    vector normals, columns;
    real *units, *scores, *weakness, *linear, *softness, *column_sizes, *widest;
    vector feedforward, z, next, gradient; /* each with room for a batch */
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
    c->feedforward = take_vector(from, BATCH * plan->n), c->z = take_vector(from, BATCH * width(&c->feedback));
    c->next = take_vector(from, BATCH * c->feedback.ns), c->gradient = take_vector(from, BATCH * c->feedback.nz);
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
static void find_feedforward(const condenser *c, const settings *now, probe signal, vector feedforward) {
    const recursion *r = &c->feedback;
    clear(c->next, r->ns);
    for (int k = r->horizon; k >= 0; k--) {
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
            add_best_input(r, row_in(r->roots, decision, r->nu), by_input, part(feedforward, BATCH * decision), BATCH);
    }
}

static vector row_of_batch(vector x, int32_t i) { return part(x, BATCH * i); }

/* Write a row of a batch as `start`, if that is not null, plus a combination of others. */
static inline void combine(vector sum, const vector *start, table factors, vector rows, int count) {
    twofold a = plain(0), b = a, c = a, d = a;
    if (start) a = entry(*start, 0), b = entry(*start, 1), c = entry(*start, 2), d = entry(*start, 3);
    for (int i = 0; i < count; i++, rows = row_of_batch(rows, 1)) {
        const twofold factor = given_at(factors, i);
        if (factor.high == 0) continue;
        a = plus_product(a, factor, entry(rows, 0)), b = plus_product(b, factor, entry(rows, 1));
        c = plus_product(c, factor, entry(rows, 2)), d = plus_product(d, factor, entry(rows, 3));
    }
    store(sum, 0, normalized(a)), store(sum, 1, normalized(b));
    store(sum, 2, normalized(c)), store(sum, 3, normalized(d));
}

static inline void copy_row(vector target, int32_t i, vector source, int32_t j) {
    copy(target.high + BATCH * i, source.high + BATCH * j, BATCH);
    copy(target.low + IS_SINGLE * BATCH * i, source.low + IS_SINGLE * BATCH * j, IS_SINGLE * BATCH);
}

/* Fill in u and (1, d) of z. */
static void complete_step(const condenser *c, const batch *b, int k) {
    const recursion *r = &c->feedback;
    const int decision = decision_at(r, k);
    for (int i = 0; i < r->nu; i++) {
        const vector feedforward = row_of_batch(c->feedforward, decision == NONE ? 0 : decision + i);
        if (decision == NONE) copy_row(c->z, r->ns + i, c->z, i);
        else combine(row_of_batch(c->z, r->ns + i), &feedforward, row_in(r->gains, decision + i, r->ns), c->z, r->ns);
    }
    for (int i = 0; i < b->count; i++)
        for (int j = 0, forced = forcing_at(c, b->probes[i], k); j <= r->nd; j++)
            store(row_of_batch(c->z, r->nz + j), i, plain(j == forced ? 1 : 0));
}

/* Write the values of a step's rows as the effects of the signals, and as the normals' entries for the decisions. */
static void write_rows(const condenser *c, const batch *b, int k) {
    const recursion *r = &c->feedback;
    const int32_t *starts = c->own.plan.starts;
    for (int32_t at_step = r->data->step_starts[k]; at_step < r->data->step_starts[k + 1]; at_step++) {
        const int32_t j = r->data->rows_by_step[at_step];
        combine(c->next, 0, quantity(r, c->own.plan_quantities[j]), c->z, width(r));
        for (int i = 0; i < b->count; i++) {
            const int column = b->probes[i].column;
            const twofold value = entry(c->next, i);
            if (b->probes[i].which != DECISION) store(part(c->columns, column * c->own.plan.m), (int)j, value);
            else if (starts[j] + column < starts[j + 1]) store(part(c->normals, starts[j]), column, value);
        }
    }
}

/* `gradient` holds the inputs that B acts on. */
static void advance_state(const condenser *c, const settings *now) {
    const recursion *r = &c->feedback;
    for (int j = 0; j < r->nu; j++) copy_row(c->gradient, j, c->z, r->data->taps[j]);
    for (int i = 0; i < r->ns; i++) {
        const vector next = row_of_batch(c->next, i);
        if (r->data->sources[i] != NONE) {
            copy_row(c->next, i, c->z, r->data->sources[i]);
            continue;
        }
        combine(next, 0, table_of(now->A + (i - r->nu) * r->nx, 0), row_of_batch(c->z, r->nu), r->nx);
        combine(next, &next, table_of(now->B + (i - r->nu) * r->nu, 0), c->gradient, r->nu);
        for (int j = 0; j <= r->nd; j++)
            if (r->forcing.high[j * r->ns + i] != 0)
                combine(next, &next, from_entry(view(r->forcing), j * r->ns + i), row_of_batch(c->z, r->nz + j), 1);
    }
    for (int i = 0; i < r->ns; i++) copy_row(c->z, i, c->next, i);
}

/* Run the closed loop for the probes, and empty the batch. Signals come first, and decisions in their order. */
static void respond(const condenser *c, const settings *now, batch *b) {
    const recursion *r = &c->feedback;
    clear(c->feedforward, BATCH * (int)c->own.plan.n), clear(c->z, BATCH * width(r));
    for (int i = 0; i < b->count; i++) {
        const probe own = b->probes[i];
        const vector z = part(c->z, i), feedforward = part(c->feedforward, i);
        if (own.which == PREVIOUS_INPUT) store(z, BATCH * own.entry, plain(1));
        else if (own.which == PLANT_STATE) store(z, BATCH * (r->nu + own.entry), plain(1));
        else if (own.which != DECISION) find_feedforward(c, now, own, feedforward);
        for (int j = 0; own.which == DECISION && j < r->nu; j++)
            store(feedforward, BATCH * (own.column - own.entry + j), entry(r->roots, own.column * r->nu + j));
    }
    for (int k = b->probes[0].which == DECISION ? b->probes[0].row : 0; k <= r->horizon; k++) {
        complete_step(c, b, k), write_rows(c, b, k);
        if (k < r->horizon) advance_state(c, now);
    }
    b->count = 0;
}

static void add_probe(const condenser *c, const settings *now, batch *b, probe next) {
    if (b->count == BATCH) respond(c, now, b);
    b->probes[b->count++] = next;
}

static void write_responses(const condenser *c, const settings *now) {
    const recursion *r = &c->feedback;
    batch b;
    b.count = 0;
    for (int which = 0; which <= CONSTANT; which++) {
        const signal_layout *layout = &c->own.signals.layouts[which];
        for (int row = NONE; layout->held >= 0 && row < layout->rows; row++)
            for (int i = 0; i < layout->count; i++) {
                const int32_t first = row == NONE ? layout->held : layout->previewed + row * layout->count;
                const probe signal = {which, row, i, (int)first + i};
                add_probe(c, now, &b, signal);
            }
    }
    for (int k = 0; k < r->horizon; k++)
        for (int j = 0, first = decision_at(r, k); first != NONE && j < r->nu; j++) {
            const probe decision = {DECISION, k, j, first + j};
            add_probe(c, now, &b, decision);
        }
    respond(c, now, &b);
}
