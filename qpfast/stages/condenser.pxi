"""Condensing: eliminate the states, and write the cost and the rows in terms of one decision per move.

    forward:   X[k+1] = A X[k] + B U[k]          back:   Λ[k] = Q X[k] + A'Λ[k+1]          H[k] = 2 (R U[k] + B'Λ[k+1])

The passes carry a strip of columns, which costs O(N² nx² nu) for the Hessian. The columns are either unit decisions,
and give H and A, or states and signals with no decision, and give g and the rows' offsets. A decision is the input
itself, or with a feedback the input's scaled difference from it.

Reference: Frison and Jørgensen, A fast condensing method for solution of linear-quadratic control problems (2013).
"""

# Neighbouring rows of a step that are neighbours in the QP too.
cdef struct Run:
    int first_row, count, qp_row, next

# Where a pass leaves its results: the rows of the decisions' gradient, and those of the QP's rows.
cdef struct Target:
    double* gradient
    double* rows
    Py_ssize_t stride


@cython.final
cdef class Condenser:
    cdef Stages stages
    cdef DelayLines lines
    cdef Feedback feedback      # None for the plain form
    cdef int n, strip
    cdef double* w              # a step's vector, one row per entry. The caller sets its state and its signals
    cdef double largest_state   # at the end of the horizon, for a unit decision

    cdef Run* runs
    cdef int* first_run        # per step; -1 ends a list
    cdef bint _rows_read_input  # the previous one
    cdef Patterns _patterns
    cdef double* _next          # the next step's w; the two change places
    cdef double* _errors        # per step: the cost's rows times w
    cdef double* _adjoint
    cdef double* _later         # the adjoint of the next state

    # A pass back over a long hold of an unstable plant loses the digits that its gains have saved. So with both, the
    # products are summed from the decisions' own errors and last states, which are kept here. That costs O(N³).
    cdef double* _unit_errors
    cdef double* _unit_end

    def __cinit__(self, Stages stages not None, Feedback feedback, Problem problem not None, double max_memory):
        cdef Arena arena = problem.arena
        cdef bint sums_directly = feedback is not None and stages.has_holds()
        self.stages, self.feedback, self.n = stages, feedback, stages.moves * stages.nu
        self.lines = self.stages.lines
        self.strip = padded(self.n) if sums_directly else min(padded(self.n), kernel.tile_width)
        cdef Py_ssize_t errors = stages.all_cost_capacity() * self.strip
        footprint.require_bytes(8 * errors * (1 + sums_directly), max_memory, "condensing this horizon")
        self.w, self._next = arena.doubles(stages.nw * self.strip), arena.doubles(stages.nw * self.strip)
        self._adjoint, self._later = arena.doubles(stages.nz * self.strip), arena.doubles(stages.nz * self.strip)
        self._errors, self.first_run = arena.scratch(errors), arena.ints(stages.horizon + 1)
        self._patterns = Patterns.__new__(Patterns, stages, arena)
        self.runs = <Run*>arena.take(problem.most_rows * sizeof(Run))
        if sums_directly:
            self._unit_errors, self._unit_end = arena.doubles(errors), arena.doubles(stages.ns * self.strip)

    cdef void take_rows(self, const int* places, Problem problem) noexcept:
        cdef int i, k, row, count = 0, m = problem.m
        cdef Run* run = NULL
        for k in range(self.stages.horizon + 1):
            self.first_run[k] = -1
        for i in range(m):
            k, row = self.stages.step_of[places[i]], self.stages.row_of[places[i]]
            problem.reach_at_most(i, (self.stages.last_move(k) + 1) * self.stages.nu)
            self._rows_read_input |= self.stages.nu <= row < 2 * self.stages.nu
            if count and self.first_run[k] == count - 1 and row == run.first_row + run.count:
                run.count += 1
            else:
                run = self.runs + count
                run[0], self.first_run[k] = Run(row, 1, i, self.first_run[k]), count
                count += 1

    cdef void write_matrices(self, Problem problem) noexcept nogil:
        """Entries of A that no decision reaches are left as they are, which must be zero."""
        cdef int first = 0, start, lanes
        cdef Target target
        self.largest_state = 0
        self._patterns.refresh()
        while first < self.n:
            lanes, start = min(self.strip, self.n - first), self.stages.move_steps[first // self.stages.nu]
            target = Target(problem.H + first, problem.A + first, problem.stride)
            set_zero(self.w, self.stages.nz * self.strip)
            set_zero(self._next, self.stages.nz * self.strip)
            self._advance_decisions(first, lanes, start, target)
            self.largest_state = max(self.largest_state, kernel.largest(self.w, self.stages.ns * self.strip))
            if self._unit_errors != NULL:
                copy(self._unit_end, self.w, self.stages.ns * self.strip)
                self._sum_directly(self._unit_errors, self.strip, target, False)
            else:
                self._go_back(start, first, lanes, self.strip, target, False)
            first += lanes
        kernel.mirror(problem.H, problem.stride, problem.width, 2)

    cdef void _advance_decisions(self, int first, int lanes, int start, Target target) noexcept nogil:
        cdef int i, j, k, move, column, width = BLOCK, nu = self.stages.nu, nz = self.stages.nz
        cdef double* inputs
        cdef double* errors = self._errors if self._unit_errors == NULL else self._unit_errors
        for k in range(start, self.stages.horizon + 1):
            move = self.stages.move_at[k]
            if move >= 0:
                width = min((move + 1) * nu - first, lanes)
                self._choose_inputs(move, padded(width), self.strip)
                inputs = self.w + self.stages.ns * self.strip
                for j in range(max(first - move * nu, 0), min(first + lanes - move * nu, nu)):
                    column = move * nu + j - first
                    if self.feedback is None:
                        inputs[j * self.strip + column] = 1
                    else:
                        for i in range(nu):
                            inputs[i * self.strip + column] += self.feedback.gain(move)[i * nz + nz - nu + j]
            self._take_step(k, self._depth(k, first), width, self.strip, errors, target)

    cdef inline int _depth(self, int k, int first) noexcept nogil:
        """Return how many entries of w can be nonzero at a step, for the strip of decisions from `first` on."""
        cdef bint is_past = self.feedback is None and self.stages.move_at[k] * self.stages.nu >= first + self.strip
        return self.stages.ns if is_past else self.stages.nz

    cdef void advance_signals(self, int k, int width, Target target) noexcept nogil:
        """One step forward for columns without decisions. The rows of `w` are `width` apart for these."""
        if self.stages.move_at[k] >= 0:
            self._choose_inputs(self.stages.move_at[k], width, width)
        self._take_step(k, self.stages.nw, width, width, self._errors, target)

    cdef void finish_signals(self, int width, Target target) noexcept nogil:
        """Leave half of their gradients."""
        if self._unit_errors != NULL:
            self._sum_directly(self._errors, width, target, self.stages.has_linear)
        else:
            self._go_back(0, -1, width, width, target, self.stages.has_linear)

    cdef bint sums_directly(self) noexcept nogil:
        return self._unit_errors != NULL

    cdef inline void _choose_inputs(self, int move, int width, int stride) noexcept nogil:
        cdef int nu = self.stages.nu, ns = self.stages.ns
        if self.feedback is None:
            set_zero(self.w + ns * stride, (nu - 1) * stride + width)
        else:
            kernel.multiply_rows(
                self.w + ns * stride, stride, self.feedback.gain(move), ns + nu, 1, self.w, stride, nu, ns, width, False
            )

    cdef inline void _take_step(
        self, int k, int depth, int width, int stride, double* errors, Target target
    ) noexcept nogil:
        """Form step k's errors and rows from the first `depth` entries of w, and then the next state."""
        cdef int nu = self.stages.nu, nx = self.stages.nx, at = self.first_run[k]
        cdef double* w = self.w
        cdef Run* run
        kernel.multiply_tiles(
            errors + <Py_ssize_t>k * self.stages.cost_capacity * stride, stride, self.stages.cost(k),
            &self._patterns.cost(k).plain, w, stride, self._error_count(k, depth), depth, width, False,
        )
        while at >= 0:
            run = self.runs + at
            kernel.multiply_tiles(
                target.rows + run.qp_row * target.stride, target.stride, self.stages.row(k, run.first_row),
                self._patterns.rows + run.first_row, w, stride, run.count, depth, width, False,
            )
            at = run.next
        if k < self.stages.horizon:
            kernel.multiply_tiles(
                self._next + nu * stride, stride, self.stages.transition(k), &self._patterns.transition.plain,
                w + nu * stride, stride, self.stages.own_states, depth - nu, width, False,
            )
            if depth == self.stages.nw:
                self.lines.advance(self._next + nu * stride, w + nu * stride, stride)
            elif self.lines.longest:
                self.lines.shift(self._next + nu * stride, w + nu * stride, stride, False)
            if self._carries_input() or self._rows_read_input or k + 1 == self.stages.horizon:
                copy_lanes(self._next, w + (nu + nx) * stride, stride, nu, width)
            if self.stages.move_at[k + 1] < 0:
                copy_lanes(self._next + (nu + nx) * stride, w + (nu + nx) * stride, stride, nu, width)
            self.w, self._next = self._next, w

    cdef inline int _error_count(self, int k, int depth) noexcept nogil:
        return self._patterns.cost(k).state_rows if depth == self.stages.ns else self.stages.cost_rows[k]

    cdef inline bint _carries_input(self) noexcept nogil:
        """Whether the previous input matters to the cost before the last step."""
        return self.stages.weighs_rates or self.stages.has_holds() or self.feedback is not None

    cdef void _go_back(self, int start, int first, int width, int stride, Target target, bint linear) noexcept nogil:
        """Carry the gradient back to step `start`. For decisions from `first` on, only the lower triangle is formed."""
        cdef int k, move, count, nu = self.stages.nu, nx = self.stages.nx, ns = nu + nx, nz = ns + nu
        cdef int N = self.stages.horizon, full = width, later_move = self.stages.moves - 1
        cdef bint carries_input = self._carries_input()
        cdef double* adjoint = self._adjoint
        cdef double* later = self._later
        for k in range(N, start - 1, -1):
            count = self.stages.cost_rows[k]
            if first >= 0:
                width, count = min((later_move + 1) * nu - first, full), self._error_count(k, self._depth(k, first))
            if k < N:
                if carries_input:
                    set_zero(adjoint, nu * stride)
                kernel.multiply_tiles(
                    adjoint + nu * stride, stride, self.stages.transition(k), &self._patterns.transition.transposed,
                    later + nu * stride, stride, ns, self.stages.own_states, width, False,
                )
                self.lines.add_transposed(adjoint + nu * stride, later + nu * stride, stride)
            kernel.multiply_tiles(
                adjoint, stride, self.stages.cost(k), &self._patterns.cost(k).transposed,
                self._errors + <Py_ssize_t>k * self.stages.cost_capacity * stride, stride, nz, count, width, k < N,
            )
            if k == N:
                if linear:
                    self._add_linear_term(adjoint, width)
            else:
                if carries_input or k == N - 1:
                    add_lanes(adjoint + ns * stride, later, stride, nu, width)
                move = self.stages.move_at[k]
                if move < 0:
                    add_lanes(adjoint, adjoint + ns * stride, stride, nu, width)
                else:
                    self._leave_gradient(move, adjoint, padded(width), stride, target)
                    later_move = move - 1
            adjoint, later = later, adjoint

    cdef inline void _leave_gradient(
        self, int move, double* adjoint, int width, int stride, Target target
    ) noexcept nogil:
        cdef int i, nu = self.stages.nu, ns = self.stages.ns
        cdef double* gradient = target.gradient + move * nu * target.stride
        cdef const double* of_input = adjoint + ns * stride
        cdef const double* gain
        if self.feedback is None:
            for i in range(nu):
                copy_lanes(gradient + i * target.stride, of_input + i * stride, stride, 1, width)
        else:
            gain = self.feedback.gain(move)
            kernel.multiply_rows(gradient, target.stride, gain + ns, 1, ns + nu, of_input, stride, nu, nu, width, False)
            kernel.multiply_rows(adjoint, stride, gain, 1, ns + nu, of_input, stride, ns, nu, width, True)

    cdef void _add_linear_term(self, double* adjoint, int width) noexcept nogil:
        cdef int nz = self.stages.nz
        kernel.multiply_rows(
            adjoint, width, self.stages.linear + nz, self.stages.stride, 1, self.w + nz * width, width, self.stages.ns,
            self.stages.nw - nz, width, True,
        )

    cdef void _sum_directly(self, const double* errors, int width, Target target, bint linear) noexcept nogil:
        cdef int k
        cdef Py_ssize_t capacity = self.stages.cost_capacity
        for k in range(self.stages.horizon + 1):
            kernel.multiply_rows(
                target.gradient, target.stride, self._unit_errors + k * capacity * self.strip, 1, self.strip,
                errors + k * capacity * width, width, self.n, self.stages.cost_rows[k], width, k > 0,
            )
        if linear:
            set_zero(self._adjoint, self.stages.ns * width)
            self._add_linear_term(self._adjoint, width)
            kernel.multiply_rows(
                target.gradient, target.stride, self._unit_end, 1, self.strip, self._adjoint, width, self.n,
                self.stages.ns, width, True,
            )


cdef inline void copy_lanes(double* target, const double* source, int stride, int rows, int width) noexcept nogil:
    copy(target, source, (rows - 1) * stride + padded(width))


cdef inline void add_lanes(double* target, const double* source, int stride, int rows, int width) noexcept nogil:
    kernel.add_scaled(target, target, 1, source, (rows - 1) * stride + padded(width))
