# Each step k = 0..N has the vector  w = (previous u, x, u, 1, d, y_ref, u_ref),  and all its data are matrices on w:
#
#     next x = transition w      cost = |cost w|²      lower ≤ rows w ≤ upper
#
# The transition has rows for the model's own states; the rest of x is delay lines.
# (previous u, x) is the state. The entries after u are the step's signals; a new kind of signal is more of them.
# Where a step makes no move, u = previous u. So it is at step N, whose cost has no columns for u, and which adds the
# cost  2 state' linear signals.
#
# Each limited quantity has a place in one list, by kind, step and component. The list never changes, so a working set
# survives any change in which of them a QP holds. The inputs of the moves come first, and the outputs of step 0
# last.
@cython.final
cdef class Stages:
    cdef Arena arena
    cdef int own_states, nx, nu, ny, nd, horizon, moves
    cdef int ns, nz, nw         # the lengths of the state, of the state with u, and of w
    cdef int stride             # nw, padded
    cdef int* move_at           # per step: its move, or -1
    cdef int* move_steps        # per move, and then the horizon
    cdef long long version      # of the three matrices
    cdef long long cost_version, row_version
    cdef long long limit_version
    cdef long long penalty_version

    cdef const double* transitions  # from the column of x on
    cdef const double* planned_transitions  # earlier ones that the last plan still needs, or NULL
    cdef Py_ssize_t transition_step  # between steps; zero if all are alike
    cdef int transition_stride
    cdef bint is_linearized     # so an entry that is zero may not stay so

    cdef double* costs
    cdef int* cost_rows         # per step
    cdef int cost_capacity, last_cost_capacity  # in rows
    cdef bint cost_varies       # between the steps 1..N-1
    cdef bint weighs_rates      # otherwise the cost's columns of the previous u are zero
    cdef double* linear
    cdef bint has_linear

    cdef const double* resting  # the signals that omitted ones stand for, or NULL for zeros
    cdef DelayLines lines
    cdef readonly bint feeds_through  # some output depends on the input of its own step

    cdef double* rows
    cdef Py_ssize_t row_step    # between steps; zero if all are alike
    cdef int row_count          # per step
    cdef int outputs_at         # the first of them that is an output
    cdef int terminal_at        # the first that holds only at the end

    cdef int places
    cdef int* step_of           # per place
    cdef int* row_of
    cdef long long place_version  # of those two
    cdef double* sides          # per place: all lower limits, then all upper ones
    cdef int* tightest_steps    # per input of a move: the step of its block that gives the lower limit; then the upper
    cdef char* is_integer       # per place; only inputs can be
    cdef int integer_count
    cdef double* penalties      # likewise: linear, then quadratic with a factor of a half, then the priorities

    cdef inline const double* transition(self, int k) noexcept nogil:
        return self.transitions + k * self.transition_step

    cdef inline void advance(self, double* next_x, const double* w, const double* transition) noexcept nogil:
        cdef int stride = self.transition_stride
        kernel.dots(next_x, transition, stride, NULL, w + self.nu, self.own_states, stride)
        self.lines.advance(next_x, w + self.nu, 1)

    cdef inline Py_ssize_t all_cost_capacity(self) noexcept nogil:
        return <Py_ssize_t>self.horizon * self.cost_capacity + self.last_cost_capacity

    cdef inline double* cost(self, int k) noexcept nogil:
        if not self.cost_varies and 1 < k < self.horizon:
            k = 1
        return self.costs + <Py_ssize_t>k * self.cost_capacity * self.stride

    cdef inline double* row(self, int k, int i) noexcept nogil:
        return self.rows + k * self.row_step + <Py_ssize_t>i * self.stride

    cdef inline bint is_output(self, int place) noexcept nogil:
        return self.outputs_at <= self.row_of[place] < self.outputs_at + self.ny

    cdef inline bint is_limited(self, int place) noexcept nogil:
        return isfinite(self.sides[place]) or isfinite(self.sides[self.places + place]) or self.is_integer[place]

    cdef inline bint is_hard(self, int place) noexcept nogil:
        return self.is_limited(place) and not self.is_soft(place)

    cdef inline bint is_terminal(self, int row) noexcept nogil:
        return row >= self.terminal_at

    cdef inline int last_move(self, int k) noexcept nogil:
        while self.move_at[k] < 0:
            k -= 1
        return self.move_at[k]

    cdef inline bint has_holds(self) noexcept nogil:
        return self.moves < self.horizon

    cdef inline bint is_soft(self, int place) noexcept nogil:
        return 0 < self.penalties[place] + self.penalties[self.places + place] < INFINITY
