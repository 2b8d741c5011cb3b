/* The signals of a tick, and their effects on the plan that no limit holds back. */

enum { DISTURBANCE, OUTPUT_REFERENCE, INPUT_REFERENCE, OUTPUT_PRICE, INPUT_PRICE, GIVEN_SIGNALS };
enum { PREVIOUS_INPUT = GIVEN_SIGNALS, PLANT_STATE, ESTIMATED_DISTURBANCE, TARGET_PRICE, ALL_SIGNALS };

typedef struct {
    int count, rows;    /* entries per step, and steps of a preview */
    int held, previewed; /* the first of its columns of effects in each form; negative if it was not exported so */
    int origin;         /* the first of its values at the operating point */
} signal_layout;

/* DATA */

static void add_effects(real *centre, int which, const real *values, int is_previewed) {
    const signal_layout *layout = &layouts[which];
    const int32_t *column = column_starts + (is_previewed ? layout->previewed : layout->held);
    for (int k = 0; values && k < (is_previewed ? layout->rows : 1); k++)
        for (int i = 0; i < layout->count; i++, column++) {
            const real offset = *values++ - origins[layout->origin + i];
            if (offset != 0 && *column >= 0) add_scaled(centre, offset, effects + *column, PLAN_ROWS);
        }
}

static int is_usable(int which, const real *values, unsigned preview) {
    const signal_layout *layout = &layouts[which];
    const int is_previewed = (int)(preview >> which) & 1;
    if (!values) return 1;
    if ((is_previewed ? layout->previewed : layout->held) < 0) return 0;
    return is_moderate(values, layout->count * (is_previewed ? layout->rows : 1));
}

/* A state's memory, by its uses. */
typedef struct {
    solver plan;
    real *lower, *upper;    /* per quantity of a step, in the user's terms: of the first step, then of the last */
    real *kept_centre, *kept_v; /* the last good plan */
    real *x, *past;         /* the state with its past inputs: of this tick, and of the last */
    memory rest;
} workspace;

static workspace workspace_of(mpc_state *state) {
    workspace w;
    w.rest.reals = state->reals, w.rest.indices = state->indices;
    w.plan = attach(&plan_problem, &w.rest);
    w.lower = take_reals(&w.rest, 2 * QUANTITIES), w.upper = take_reals(&w.rest, 2 * QUANTITIES);
    w.kept_centre = take_reals(&w.rest, DECISIONS), w.kept_v = take_reals(&w.rest, DECISIONS);
    w.x = take_reals(&w.rest, WHOLE_STATE), w.past = take_reals(&w.rest, WHOLE_STATE);
    return w;
}
