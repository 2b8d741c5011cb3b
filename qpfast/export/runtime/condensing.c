/* Make the plan's tables from those responses, in the rows' own units. */

#define NO_REACH REAL(1e-12) /* as in thresholds.py */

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
    write_responses(c, now);
    return scale_rows(c);
}
