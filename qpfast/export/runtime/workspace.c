/* A controller's memory by its uses, and the signals of a tick. */

enum { DISTURBANCE, OUTPUT_REFERENCE, INPUT_REFERENCE, OUTPUT_PRICE, INPUT_PRICE, GIVEN_SIGNALS };
enum { PREVIOUS_INPUT = GIVEN_SIGNALS, PLANT_STATE, ESTIMATED_DISTURBANCE, TARGET_PRICE, CONSTANT };

/* The fields of a state. */
typedef struct {
    int32_t *max_iterations, *iterations, *used_plan, *has_started, *plan_age;
    real *u_prev, *estimate;
    memory rest;
} state_view;

typedef struct {
    const design *data;
    state_view state;
    solver plan;
    signal_list signals;
    real *lower, *upper;        /* per quantity, in the user's terms: of the first step, then of the last */
    vector kept_centre, kept_v; /* the last good plan */
    vector now;                 /* (previous u, x with its past inputs, u, 1, d, estimated disturbances) */
    real *past;                 /* x of the last tick */
} workspace;

static int estimated(const design *data) { return data->estimator ? (int)data->estimator->disturbances : 0; }
static int input_at(const design *data) { return (int)(data->nu + data->whole_state); }
static int one_at(const design *data) { return input_at(data) + (int)data->nu; }
static int now_length(const design *data) { return one_at(data) + 1 + (int)data->nd + estimated(data); }

static void open_workspace(workspace *w, const design *data, state_view state) {
    memory *from = &w->state.rest;
    const int kept = data->follows_plan ? (int)data->plan.n : 0;
    w->data = data, w->state = state, w->signals.data = &data->signals, w->signals.count = 0;
    w->plan = attach(&data->plan, &w->signals, from);
    w->lower = take_reals(from, 2 * data->quantities), w->upper = take_reals(from, 2 * data->quantities);
    w->kept_centre = take_vector(from, kept), w->kept_v = take_vector(from, kept);
    w->now = take_vector(from, now_length(data)), w->past = take_reals(from, data->whole_state);
}

static int is_previewed(unsigned preview, int which) { return (int)(preview >> which) & 1; }

static int is_usable(const design *data, int which, const real *values, unsigned preview) {
    const signal_layout *layout = &data->signals.layouts[which];
    if (!values) return 1;
    if ((is_previewed(preview, which) ? layout->previewed : layout->held) < 0) return 0;
    return is_moderate(values, (int)(layout->count * (is_previewed(preview, which) ? layout->rows : 1)));
}

/* Row k of a given signal, or the operating point for a null one. */
static table row_of(const design *data, int which, const real *values, unsigned preview, int k) {
    const signal_layout *layout = &data->signals.layouts[which];
    if (!values) return from_entry(data->signals.origins, layout->origin);
    return table_of(values + (is_previewed(preview, which) ? k * layout->count : 0), 0);
}

static void add_signal(workspace *w, int which, table values, int has_preview) {
    const signal_layout *layout = &w->data->signals.layouts[which];
    signal_part *part = &w->signals.parts[w->signals.count];
    part->values = values, part->column = has_preview ? layout->previewed : layout->held;
    part->count = layout->count * (has_preview ? layout->rows : 1);
    w->signals.count += part->column >= 0;
}
