"""Read the arguments of a step into its signals."""

cdef tuple SIGNAL_NAMES = tuple(signal_table.SIGNALS)


cdef int read_into(double* target, object value, str name, int count) except -1:
    vector = read_finite_vector(value, name, count)
    copy(target, data_of(vector), count)
    return 0


cdef inline int read_previous_input(Signals signals, object u_prev) except -1:
    cdef const double* last = signals.input
    if u_prev is not None:
        u_prev = read_input(u_prev, signals.stages.nu)
        last = data_of(u_prev)
    copy_few(signals.state, last, signals.stages.nu)
    return 0


cdef inline int read_state(Signals signals, object x) except -1:
    cdef int count = signals.stages.nx
    if not (is_clean_vector(x, count) and kernel.all_finite(data_of(x), count)):
        return read_other_state(signals, x)
    copy(signals.state + signals.stages.nu, data_of(x), count)
    return 0


cdef int read_other_state(Signals signals, object x) except -1:
    """It may need converting, and may lack the past inputs."""
    cdef int count = signals.stages.own_states
    cdef int nx = signals.stages.nx
    if count < nx and not is_clean_vector(x, count) and as_real(x, "x", nx).size == nx:
        count = nx
    read_into(signals.state + signals.stages.nu, x, "x", count)
    if count < signals.stages.nx:
        signals.recall_inputs()
    return 0


cdef inline int read_references(Signals signals, object y_ref, object u_ref, object d) except -1:
    read_signal(signals, OUTPUT_REFERENCE, y_ref)
    read_signal(signals, INPUT_REFERENCE, u_ref)
    return read_signal(signals, DISTURBANCE, d)


cdef inline int read_prices(Signals signals, object u_price, object y_price) except -1:
    if u_price is not None or y_price is not None or signals.has_prices():
        read_signal(signals, INPUT_PRICE, u_price)
        read_signal(signals, OUTPUT_PRICE, y_price)
    return 0


cdef inline int read_signal(Signals signals, int which, object value) except -1:
    return 0 if already_holds(signals, &signals.each[which], value) else read_new_signal(signals, which, value)


cdef inline bint already_holds(Signals signals, const Signal* signal, object value) noexcept:
    cdef int i
    if value is None:
        return signal.steps == 0 and signals.stages.resting == NULL
    if signal.steps != 1 or not is_clean_vector(value, signal.count):
        return False
    for i in range(signal.count):
        if signal.values[i] != data_of(value)[i]:
            return False
    return True


cdef int read_new_signal(Signals signals, int which, object value) except -1:
    cdef Signal* signal = &signals.each[which]
    cdef int steps = 1
    cdef const double* values
    name = SIGNAL_NAMES[which]
    if value is None:
        if signals.stages.resting != NULL and which < SIGNALS:
            signals.store(which, signals.stages.resting + signal.column - signals.stages.nz - 1, signal.count > 0)
        elif signal.steps:
            signals.store(which, signal.values, 0)
        return 0
    if signal.count == 0 or not is_clean_vector(value, signal.count):
        value = convert_signal(signals, signal, value, name)
        steps = cnp.PyArray_SIZE(value) // signal.count
    values = data_of(value)
    if not kernel.all_finite(values, steps * signal.count):
        conversion.require_finite(value, name)
    if 1 < steps < signal.longest:  # step 0 gets the row of step 1
        copy(signals.scratch, values, signal.count)
        copy(signals.scratch + signal.count, values, steps * signal.count)
        values, steps = signals.scratch, signal.longest
    signals.store(which, values, steps)
    return 0


cdef object convert_signal(Signals signals, Signal* signal, object value, str name):
    if signal.count == 0:
        raise mistakes.no_disturbance_model()
    vector = plain_vector(value, signal.count, True)
    if vector is not None:
        return vector
    value = as_real(value, name, signal.longest * signal.count)
    if cnp.PyArray_NDIM(value) and (
        count_vectors(value, signal.count, signals.stages.horizon)
        or signals.stages.feeds_through and count_vectors(value, signal.count, signal.longest)
    ):
        return value
    return reading.read_vectors(value, name, signal.count, signals.stages.horizon)
