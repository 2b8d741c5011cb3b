"""Mehrotra's predictor-corrector method. It only guesses the working set; the active-set method has the last word.

With slacks s and multipliers λ for the sides C x + s = b, each step is Newton's on

    H x + g + C'λ = 0,   C x + s = b,   s λ = σ μ,     μ = mean(s λ),   σ = (μ after a step with σ = 0 / μ)³,

and eliminating s leaves the system of system.pxi. A soft side needs no variable of its own: a quadratic penalty adds
1 / quadratic to s / λ, and with a linear one its excess is one more complementary pair.

References: Mehrotra (1992); Schwan, Jiang, Kuhn and Jones, PIQP: a proximal interior-point QP solver (2023).
"""

cdef double STEP_TO_BOUNDARY = 0.995

# Each finite side of an inequality reads  sign * value - excess + slack = side,  and pairs its slack with its
# multiplier. The pairs of the soft sides' excesses with their multipliers follow those of all sides.
@cython.final
cdef class InteriorPoint:
    cdef System system
    cdef Scaling scaling
    cdef Problem problem
    cdef Arena arena
    cdef Progress progress
    cdef Trend* primal          # these two are its own
    cdef Trend* dual
    cdef double error           # of the guess
    cdef int changes            # of the states in the last step
    cdef double* guess          # the best unknowns
    cdef signed char* states    # and the working set that they seem to end on

    cdef int steps
    cdef int _has_soft_pairs, _sides, _soft_sides, _pairs
    cdef double _restraint      # regularization that keeps the barrier from pushing x far along a flat direction
    cdef double _dual_restraint  # the same for the multipliers, beyond the size that they have been seen to need
    cdef double _needed_dual
    cdef double _residual       # the larger of the two, beside their sizes
    cdef double _products       # their sum
    cdef double _distance, _dual_size  # when scaled
    cdef bint _has_softness     # then a row's equation has both a slack and a multiplier, so they take equal steps
    cdef double _tolerable      # disturbance of stationarity
    cdef double _tolerable_dual, _tolerable_miss
    cdef int* _owner            # per side, the soft ones first
    cdef double* _sign
    cdef double* _side
    cdef double* _softness      # its excess per multiplier, if it has no pair for that
    cdef double* _miss          # the residual of its equation
    cdef double* _weight
    cdef double* _rhs
    cdef double* _slack         # per pair
    cdef double* _multiplier
    cdef double* _slack_step
    cdef double* _multiplier_step
    cdef double* _target        # the change that is asked of their product
    cdef double* _unknowns      # per node
    cdef double* _net           # its gradient, with the multipliers of the bounds; or its miss, for an equality row
    cdef double* _terms
    cdef double* _step
    cdef double* _node_weight
    cdef double* _node_rhs
    cdef signed char* _last_states
    cdef signed char* _new_states
    cdef double _level, _least_level

    def __cinit__(self, System system not None, bint has_soft_rows):
        cdef int size = system.size
        cdef Py_ssize_t sides = 2 * size, pairs = sides + 2 * has_soft_rows * (size - system.width)
        cdef Arena arena = Arena.__new__(Arena)
        self.arena, self.progress = arena, Progress.__new__(Progress)
        self.primal, self.dual = &self.progress.primal, &self.progress.dual
        self.system, self.problem, self._has_soft_pairs = system, system.problem, has_soft_rows
        self.scaling = self.system.scaling
        self._owner, self._sign, self._side = unset_ints(arena, sides), arena.scratch(sides), arena.scratch(sides)
        self._softness = arena.scratch(sides)
        self._miss, self._weight, self._rhs = arena.scratch(sides), arena.scratch(sides), arena.scratch(sides)
        self._slack, self._multiplier, self._target = arena.scratch(pairs), arena.scratch(pairs), arena.scratch(pairs)
        self._slack_step, self._multiplier_step = arena.scratch(pairs), arena.scratch(pairs)
        self.guess, self._unknowns, self._net = arena.scratch(size), arena.scratch(size), arena.scratch(size)
        self._step, self._terms = arena.scratch(size), arena.scratch(size)
        self._node_weight, self._node_rhs = arena.scratch(size), arena.scratch(size)
        self.states, self._last_states = <signed char*>arena.take(size), <signed char*>arena.take(size)
        self._new_states = <signed char*>arena.take(size)

    cdef inline bint fits(self) noexcept nogil:
        return self._has_soft_pairs or self.problem.soft_count == 0

    cdef inline bint has_settled(self) noexcept nogil:
        """Whether the last step has changed few states, and the point is not stuck."""
        return self.primal.steps <= 3 and self.changes <= 5 + 0.003 * self.system.size

    cdef bint proves_conflict(self, Certificate certificate) noexcept nogil:
        """Where no x is feasible, the multipliers grow along a Farkas vector."""
        if self.steps < 2 or self.primal.steps < 2:
            return False
        copy(certificate.farkas, self._unknowns, self.system.size)
        return certificate.judge_farkas() == PROVEN

    cdef void publish(self, Point point) noexcept nogil:
        """The best point as it is, with a multiplier for every side that one would press on."""
        cdef int j, sign
        cdef double multiplier
        self.system.multiply(self._step, NULL, self.guess, self.problem.g, False)
        copy(point.value, self.guess, self.system.width)
        for j in range(self.system.size):
            multiplier = -self._step[j] if j < self.system.width else self.guess[j]
            sign = (multiplier > 0) - (multiplier < 0) if isfinite(self.problem.side(j, multiplier)) else 0
            point.state[j] = sign * (BEYOND_SIDE if self._has_excess(j, multiplier) else AT_SIDE)
            point.multiplier[j] = multiplier if sign else 0
        point.list_support()

    cdef inline bint _has_excess(self, int j, double multiplier) noexcept nogil:
        return self.problem.is_soft(j) and fabs(multiplier) > self.problem.linear[j]

    cdef inline bint _is_fixed(self, int j) noexcept nogil:
        return self.system.is_equality(j) and not self.problem.is_soft(j)

    cdef inline bint _has_pair(self, int j) noexcept nogil:
        return self.problem.is_soft(j) and self.problem.linear[j] > 0

    cdef void start(self, double least_distance, double least_dual, bint minds_crawling) noexcept nogil:
        """The least sizes to start at are in the balanced scales."""
        cdef int j
        self.progress.start(least_distance, least_dual, minds_crawling)
        self.system.take_sides(True)
        self._sides = self.steps = self._has_softness = 0
        self._list_sides(True)
        self._soft_sides = self._sides
        self._list_sides(False)
        self._pairs = self._sides + self._soft_sides
        set_zero(self._unknowns, self.system.size)
        for j in range(self.problem.n):
            self._unknowns[j] = clamp(0, self.system.lower[j], self.system.upper[j])
        copy(self.guess, self._unknowns, self.system.size)
        memset(self.states, INACTIVE, self.system.size)
        self.error, self._level, self._least_level = INFINITY, INTERIOR_REGULARIZATION, ROUNDING

    cdef void _list_sides(self, bint soft) noexcept nogil:
        cdef int j, end
        cdef double side, softness
        if soft and self.problem.soft_count == 0:
            return
        for j in range(self.system.size):
            if self._has_pair(j) == soft and not self._is_fixed(j):
                for end in range(2):
                    side = self.system.upper[j] if end else -self.system.lower[j]
                    if side < INFINITY:
                        self._owner[self._sides], self._sign[self._sides] = j, 2 * end - 1
                        softness = 1 / self.problem.quadratic[j] if self.problem.is_soft(j) > soft else 0
                        self._softness[self._sides] = softness
                        self._has_softness |= softness > 0
                        self._side[self._sides], self._sides = side, self._sides + 1

    cdef Outcome step(self) noexcept nogil:
        """A pause comes before the point has moved."""
        cdef Outcome outcome
        self.system.take_sides(True)
        if self.system.level != self._level:
            self.system.regularize(self._level, False)
        if self.steps == 0:
            self._weigh_for_start()
        else:
            self._weigh()
        outcome = self.system.refactor()
        if outcome == PROCEED:
            if self.steps == 0:
                self._find_start()
            elif not self._predict_and_correct():
                return PROCEED
            self.steps += 1
            self._form_residuals()
            self._judge(self._measure())
        return outcome

    cdef inline double _scale(self, int i) noexcept nogil:
        return self.scaling.of_value[self._owner[i]]

    cdef void _weigh_for_start(self) noexcept nogil:
        """Each constraint is drawn by a unit spring to its value nearest zero, so far sides have no say."""
        cdef int i
        set_zero(self._node_weight, self.system.size)
        for i in range(self._sides):
            self._node_weight[self._owner[i]] = 1 / (self._scale(i) * self._scale(i) + self._softness[i])
        self._write_diagonal()

    cdef void _find_start(self) noexcept nogil:
        """Take the least-squares point, and centre all pairs at the size of its violations and of its multipliers."""
        cdef int i, j, width = self.system.width
        cdef double violation = 0, dual_size = 0, usual = 0, distance, size_of_side, least
        cdef double* v = self._unknowns
        self.system.multiply(self._net, NULL, v, self.problem.g, False)
        for j in range(self.system.size):
            self._step[j] = (clamp(0, self.system.lower[j], self.system.upper[j]) if j >= width else 0) - self._net[j]
        self.system.solve(self._step)
        kernel.add_scaled(v, v, 1, self._step, self.system.size)
        self.system.multiply(self._net, NULL, v, self.problem.g, False)
        for i in range(self._sides):
            j, size_of_side = self._owner[i], self._scale(i)
            self._slack[i] = self._side[i] - self._sign[i] * (v[j] if j < width else self._net[j])
            if not self.problem.is_soft(j):
                dual_size = max(dual_size, fabs(self._net[j] if j < width else v[j]) * size_of_side)
                violation = max(violation, -self._slack[i] / size_of_side)
            elif self._slack[i] < 0:
                dual_size = max(
                    dual_size, (self.problem.linear[j] - self.problem.quadratic[j] * self._slack[i]) * size_of_side
                )
        least = START_SHARE * self.system.size_of(v) or 1
        distance = max(START_REACH * violation, least)
        dual_size = START_REACH * max(
            dual_size, least, kernel.largest_product(self.problem.g, self.scaling.scale, width)
        )
        for i in range(self._sides):
            if self._slack[i] < 1e6 * distance * self._scale(i):
                usual += max(self._slack[i], 0.0) / self._scale(i) / self._sides
        distance, dual_size = max(distance, usual, self.primal.start), max(dual_size, self.dual.start)
        self.primal[0], self.dual[0] = Trend(INFINITY, 0, distance, distance), Trend(INFINITY, 0, dual_size, dual_size)
        self._needed_dual = dual_size
        for i in range(self._sides):
            self._centre_side(i, distance * self._scale(i), distance * dual_size)

    cdef inline void _centre_side(self, int i, double inset, double product) noexcept nogil:
        """Move its slack inside, and give its pairs this product. A soft side also meets its equation."""
        cdef int e = self._sides + i
        cdef double margin = self._slack[i], root = hypot(margin, 2 * sqrt(product * self._softness[i]))
        self._slack[i] = max(margin, 0.0) + inset
        if self._softness[i]:
            self._slack[i] = 0.5 * (root + margin) if margin > 0 else 2 * product * self._softness[i] / (root - margin)
        self._multiplier[i] = product / self._slack[i]
        if i < self._soft_sides:
            self._slack[e] = max(-margin, 0.0) + inset
            self._multiplier[e] = max(product / self._slack[e], self.problem.linear[self._owner[i]])

    cdef inline double _excess(self, int i) noexcept nogil:
        return self._slack[self._sides + i] if i < self._soft_sides else self._softness[i] * self._multiplier[i]

    cdef inline double _excess_compliance(self, int i) noexcept nogil:
        cdef int e = self._sides + i
        return 1 / (self.problem.quadratic[self._owner[i]] + self._multiplier[e] / self._slack[e])

    cdef inline double _excess_rhs(self, int i) noexcept nogil:
        """Return the gradient by a soft side's excess, apart from the change of the side's multiplier."""
        cdef int j = self._owner[i], e = self._sides + i
        cdef double price = self.problem.linear[j] + self.problem.quadratic[j] * self._slack[e]
        return self._target[e] / self._slack[e] + self._multiplier[i] + self._multiplier[e] - price

    cdef void _weigh(self) noexcept nogil:
        cdef int i, j
        cdef double compliance
        set_zero(self._node_weight, self.system.size)
        for i in range(self._sides):
            j, compliance = self._owner[i], self._slack[i] / self._multiplier[i] + self._softness[i]
            if i < self._soft_sides:
                compliance += self._excess_compliance(i)
            compliance += self._dual_restraint * self._scale(i) ** 2
            if j >= self.system.width:
                compliance += self.system.regularization[j]
            self._weight[i] = 1 / compliance
            self._node_weight[j] += self._weight[i]
        for j in range(self.problem.n):
            if not self.system.is_firm[j]:
                self._node_weight[j] += self._restraint * self.scaling.reciprocal[j] ** 2
        self._write_diagonal()

    cdef void _write_diagonal(self) noexcept nogil:
        cdef int j
        cdef double* diagonal = self.system.diagonal
        for j in range(self.system.width):
            diagonal[j] = INFINITY if self._is_fixed(j) else self._node_weight[j] + self.system.regularization[j]
        for j in range(self.system.width, self.system.size):
            diagonal[j] = self.system.regularization[j] if self._is_fixed(j) else 1 / self._node_weight[j]

    cdef bint _find_direction(self, bint is_final) noexcept nogil:
        """Solve the Newton equations that remove the residuals and change the products by their targets.

        Return False if the factor has too few digits for that.
        """
        cdef bint is_solved = True
        cdef int i, j, e, width = self.system.width
        cdef double* step = self._step
        cdef double* node_rhs = self._node_rhs
        cdef const double* diagonal = self.system.diagonal
        set_zero(node_rhs, self.system.size)
        for i in range(self._sides):
            self._rhs[i] = self._miss[i] + self._target[i] / self._multiplier[i]
        for i in range(self._soft_sides):
            self._rhs[i] -= self._excess_compliance(i) * self._excess_rhs(i)
        for i in range(self._sides):
            node_rhs[self._owner[i]] += self._sign[i] * self._weight[i] * self._rhs[i]
        for j in range(width):
            step[j] = -self._net[j] - node_rhs[j]
        for j in range(width, self.system.size):
            step[j] = -self._net[j] - (node_rhs[j] * diagonal[j] if node_rhs[j] != 0 else 0)
        if is_final and self._level <= 10 * FINISH_REGULARIZATION:
            is_solved = self.system.solve_refined(step, self._tolerable_dual, self._tolerable_miss)
        else:
            self.system.solve(step)
        for i in range(self._sides):
            j = self._owner[i]
            self._multiplier_step[i] = self._weight[i] * (
                self._sign[i] * (step[j] if j < width else (step[j] - node_rhs[j]) * diagonal[j]) + self._rhs[i]
            )
            self._slack_step[i] = (self._target[i] - self._slack[i] * self._multiplier_step[i]) / self._multiplier[i]
        for i in range(self._soft_sides):
            e = self._sides + i
            self._slack_step[e] = self._excess_compliance(i) * (self._multiplier_step[i] + self._excess_rhs(i))
            self._multiplier_step[e] = (self._target[e] - self._multiplier[e] * self._slack_step[e]) / self._slack[e]
        return is_solved

    cdef bint _predict_and_correct(self) noexcept nogil:
        """Return False if the step is to be taken again, on a better factor."""
        cdef int i, j, pairs = self._pairs
        cdef double primal = 1, dual = 1, gap = 0, predicted = 0, centre, slack
        for i in range(pairs):
            self._target[i] = -self._slack[i] * self._multiplier[i]
            gap -= self._target[i]
        self._find_direction(False)
        if pairs:
            primal = step_length(self._slack, self._slack_step, pairs)
            dual = step_length(self._multiplier, self._multiplier_step, pairs)
            for i in range(pairs):
                slack = self._slack[i] + primal * self._slack_step[i]
                predicted += slack * (self._multiplier[i] + dual * self._multiplier_step[i])
            centre = min(predicted / gap, 1.0) ** 3 * gap / pairs
            for i in range(pairs):
                self._target[i] += centre - self._slack_step[i] * self._multiplier_step[i]
            if not self._find_direction(True):
                self._steady()
                return False
            primal = step_length(self._slack, self._slack_step, pairs)
            dual = step_length(self._multiplier, self._multiplier_step, pairs)
        if self._has_softness or fabs(primal - dual) * self._curved_step() > self._tolerable:
            primal = dual = min(primal, dual)
        self._guess_states()
        for i in range(pairs):
            self._slack[i] += primal * self._slack_step[i]
            self._multiplier[i] += dual * self._multiplier_step[i]
        kernel.add_scaled(self._unknowns, self._unknowns, primal, self._step, self.system.width)
        for j in range(self.system.width, self.system.size):
            self._unknowns[j] += dual * self._step[j]
        return True

    cdef void _steady(self) noexcept nogil:
        if not self.system.use_precise_factor():
            self._level = self._least_level = REGULARIZATION_RISE * self._level

    cdef double _curved_step(self) noexcept nogil:
        """Return about the size of H times the step, by which two step lengths disturb stationarity."""
        cdef int j
        cdef double dual_size = 0
        for j in range(self.problem.n):
            dual_size = max(dual_size, fabs(self._step[j]) * self.problem.diagonal[j] * self.scaling.scale[j])
        return dual_size

    cdef inline bint _is_closing(self, int i) noexcept nogil:
        """Whether a slack is vanishing faster than its multiplier, which holds at any scale."""
        return self._slack_step[i] * self._multiplier[i] < self._multiplier_step[i] * self._slack[i]

    cdef inline bint _is_near(self, int i) noexcept nogil:
        """Where multipliers fade away along a chain, some far side always seems to be closing."""
        cdef double size_of_side = self._scale(i)
        return self._slack[i] / size_of_side <= self._distance * max(
            NEAR_SIDE, self._multiplier[i] * size_of_side / self._dual_size
        )

    cdef void _guess_states(self) noexcept nogil:
        cdef int i, j
        cdef signed char* states = self._last_states
        self._last_states, self._new_states, self.changes = self._new_states, states, 0
        cdef bint is_strongest
        memset(states, INACTIVE, self.system.size)
        for i in range(self._sides):
            j = self._owner[i]
            is_strongest = states[j] == INACTIVE or self._multiplier[i] > self._multiplier[i - 1]
            if is_strongest and self._is_closing(i) and self._is_near(i):
                states[j] = <signed char>self._sign[i] * (
                    BEYOND_SIDE if i < self._soft_sides and not self._is_closing(self._sides + i) else AT_SIDE
                )
        for j in range(self.system.size):
            self.changes += states[j] != self._last_states[j]

    cdef void _form_residuals(self) noexcept nogil:
        cdef int i, j, width = self.system.width
        cdef double* v = self._unknowns
        cdef double* net = self._net
        for j in range(width, self.system.size):
            v[j] = v[j] if self._is_fixed(j) else 0
        for i in range(self._sides):
            if self._owner[i] >= width:
                v[self._owner[i]] += self._sign[i] * self._multiplier[i]
        self.system.multiply(net, self._terms, v, self.problem.g, False)
        for i in range(self._sides):
            j = self._owner[i]
            self._miss[i] = self._sign[i] * (v[j] if j < width else net[j]) + self._slack[i] - self._side[i]
            self._miss[i] -= self._excess(i)
            if j < width:
                net[j] += self._sign[i] * self._multiplier[i]
        for j in range(width):
            net[j] = 0 if self._is_fixed(j) else net[j]
        for j in range(width, self.system.size):
            net[j] = net[j] - self.system.upper[j] if self._is_fixed(j) else 0

    cdef double _measure(self) noexcept nogil:
        """Return the largest of the residuals and the gap, each beside its terms."""
        cdef int i, j, width = self.system.width, size = self.system.size
        cdef const double* scale = self.scaling.scale
        cdef double gap = 0, cost = 0, primal, dual, error, share, tilt = self.scaling.tilt
        cdef double distance = kernel.largest_product(self._unknowns, self.scaling.reciprocal, width) * tilt
        cdef double dual_size = kernel.largest_product(self._terms, scale, width) / tilt
        self.primal.peak, self.dual.peak = max(self.primal.peak, distance), max(self.dual.peak, dual_size)
        if self.scaling.follow(max(distance, 0.01 * self.primal.peak), max(dual_size, 0.01 * self.dual.peak)):
            self.system.level, tilt = 0, self.scaling.tilt
        distance, dual_size = distance + LEAST_SHARE * self.primal.peak, dual_size + LEAST_SHARE * self.dual.peak
        primal = kernel.largest_product(self._net + width, scale + width, size - width) * tilt
        dual = kernel.largest_product(self._net, scale, width) / tilt
        for i in range(self._sides):
            cost += self._multiplier[i] * self._excess(i)
            primal = max(primal, (fabs(self._miss[i]) - ROUNDING * self._slack[i]) * tilt / self._scale(i))
        for j in range(width):
            cost += fabs(self._unknowns[j]) * self._terms[j]
        for i in range(self._pairs):
            gap += self._slack[i] * self._multiplier[i]
        if self.primal.steps > 1:  # x stays infeasible, so the multipliers must be free to grow
            self._needed_dual = self.dual.peak
        self._restraint = gap / max(self._pairs, 1) * (tilt / (RESTRAINED_REACH * self.primal.start)) ** 2
        self._dual_restraint = gap / max(self._pairs, 1) / (tilt * RESTRAINED_REACH * self._needed_dual) ** 2
        self._products, self._distance, self._dual_size = gap, distance / tilt, dual_size * tilt
        gap /= cost + LEAST_SHARE * distance * dual_size
        error = self._residual = max(primal / distance, dual / dual_size)
        error = max(error if error > ROUNDING else 0, gap) if isfinite(primal + dual + gap) else INFINITY
        self.progress.note_residuals(primal, distance, dual, dual_size, error)
        self._tolerable = PROGRESS * max(dual / dual_size, gap) * dual_size * tilt
        share = PROGRESS * max(self._residual, 0.1 * self._products / (distance * dual_size), ROUNDING)
        self._tolerable_dual, self._tolerable_miss = share * self._dual_size, share * self._distance
        return error

    cdef void _judge(self, double error) noexcept nogil:
        cdef int j
        if error < self.error:
            self.error = error
            copy(self.guess, self._unknowns, self.system.size)
            if self.steps > 1:
                memcpy(self.states, self._new_states, self.system.size)
            for j in range(self.system.size):
                if self.scaling.is_at_rest(j):
                    self.guess[j], self.states[j] = 0, INACTIVE
        self.progress.note_step(self.steps, error, self.error, self._products)
        error = min(self.error, 1e4 * self._residual)  # a residual far below the gap is proximal
        self._level = max(min(self._level, INTERIOR_REGULARIZATION * error), self._least_level)


cdef double step_length(const double* positive, const double* step, int count) noexcept nogil:
    cdef int i
    cdef double fastest = STEP_TO_BOUNDARY
    for i in range(count):
        if -step[i] > fastest * positive[i]:
            fastest = -step[i] / positive[i]
    return STEP_TO_BOUNDARY / fastest
