"""The scaling of the KKT matrix. Nothing is rescaled: the scales only weigh residuals and the regularization.

Node j has the unknown x[j] or y[j], of about `scale[j]`, and its entry of (Hx + g + A'y, A x), of about the reciprocal.
"""

cdef double BIG_SIDE = 1e8  # may stand for none, so it says nothing of the scales
cdef double SCALE_DRIFT = 4  # of the entries, up to which the same scales serve

# The mean of some logarithms.
cdef struct Mean:
    double total, count

# What a connected part of the problem says of the size of its multipliers beside that of its variables.
cdef struct Balance:
    Mean curvature, slope, forcing_side
    double nearest_side, variables, stiffest


@cython.final
cdef class Scaling:
    cdef Problem problem
    cdef double* scale
    cdef double* reciprocal
    cdef double* of_value       # per constraint, as the check takes them
    cdef double tilt            # the factor on the values since the last balance

    cdef double* _logs          # of the scales
    cdef double* _chosen        # the scales, before any tilt
    cdef double* _lengths       # per node: the sum of its entries in those scales, when they were chosen
    cdef int _part_count
    cdef bint _is_given
    cdef long long _version     # of the matrices that those are for
    cdef double* _scratch
    cdef Balance* _balances

    def __cinit__(self, Problem problem not None, Structure structure not None, Arena arena not None):
        cdef int k, size = problem.size
        self.problem, self._logs = problem, arena.doubles(size)
        problem.allocate_parts()
        self.scale, self.reciprocal, self.of_value = arena.scratch(size), arena.scratch(size), arena.scratch(size)
        self._chosen, self._lengths = arena.scratch(size), arena.scratch(size)
        self._scratch, self._version = arena.scratch(2 * problem.width), -1
        for k in reversed(range(size)):
            if structure.parent[k] < 0:
                self._part_count += 1
            self.problem.part[structure.node_of[k]] = self._part_count - 1
        problem.has_parts = False
        for k in range(problem.n):
            problem.has_parts |= problem.part[k] != problem.part[0]
        self._balances = <Balance*>arena.take(self._part_count * sizeof(Balance))

    cdef void choose(self, const double* given) noexcept nogil:
        """Take given scales of the variables as they are, or for NULL the usual ones, with no entry far above one."""
        cdef int j, first = self.problem.width, end = first + self.problem.m
        if self._version == self.problem.matrix_version:
            return
        self._version, self._is_given = self.problem.matrix_version, given != NULL
        if given == NULL:
            choose_scales(self.problem, self.scale, self._scratch)
        else:
            copy(self.scale, given, self.problem.n)
            scale_rows(self.problem, self.scale)
        for j in range(self.problem.size):
            self._logs[j] = rough_log2(self.scale[j]) * (j < self.problem.n) - rough_log2(self.scale[j]) * (j >= first)
        for j in range(3 if given == NULL else 0):
            self._equalize(first, end, 1)
            self._equalize(0, self.problem.n, 1 if j == 2 else 0.5)

    cdef inline double _top(self, const Compressed* part, int j) noexcept nogil:
        cdef int at
        cdef double top = -INFINITY
        for at in range(part.begin[j], part.end[j]):
            if part.values[at] != 0:
                top = max(top, rough_log2(part.values[at]) + self._logs[part.column[at]])
        return top

    cdef void _equalize(self, int first, int end, double share) noexcept nogil:
        """Move these nodes' largest entries of A, or the root of their diagonal of H, towards one."""
        cdef int j
        cdef double top
        cdef const Compressed* part = self.problem.kkt_matrix() if first else &self.problem.sparse.normals
        cdef Mean root = Mean(0, 0)     # the cost's own unit has no say
        for j in range(0 if first else end):
            if self.problem.diagonal[j] > 0:
                tally(&root, 0.5 * rough_log2(self.problem.diagonal[j]) + self._logs[j])
        for j in range(first, end):
            top = self._top(part, j)
            if not first and self.problem.diagonal[j] > 0:
                top = max(top, 0.5 * rough_log2(self.problem.diagonal[j]) - mean_of(&root))
            if top > -INFINITY:
                self._logs[j] -= share * (top + self._logs[j])

    cdef void balance(self) noexcept nogil:
        """A leaves one factor open in each connected part. Choose it from the present vectors, and set the scales."""
        cdef int j, width = self.problem.width
        cdef double log
        self.tilt = 1
        for j in range(self._part_count):
            self._balances[j] = Balance(Mean(0, 0), Mean(0, 0), Mean(0, 0), INFINITY, 0, -INFINITY)
        for j in range(self.problem.size):
            self._weigh(self._balances + self.problem.part[j], j)
        for j in range(self.problem.size):
            log = self._logs[j] + (-0.5 if j < width else 0.5) * stiffness_of(self._balances + self.problem.part[j])
            if self.problem.is_soft(j) and self.problem.quadratic[j] > 0:  # its give is an entry of the matrix too
                log = min(log, 0.5 * rough_log2(self.problem.quadratic[j]))
            self.scale[j] = exp2(clamp(log, -SCALE_BITS, SCALE_BITS))
            self.reciprocal[j] = 1 / self.scale[j]
            self.of_value[j] = self.scale[j] if j < width else self.reciprocal[j]
        copy(self._chosen, self.scale, self.problem.size)
        for j in range(self.problem.size):
            self._lengths[j] = self._length(j)

    cdef bint fit(self) noexcept nogil:
        """Whether the matrices are still about what they were when these were chosen."""
        cdef int j
        for j in range(self.problem.size):
            if not self._lengths[j] / SCALE_DRIFT <= self._length(j) <= self._lengths[j] * SCALE_DRIFT:
                return False
        return True

    cdef inline double _length(self, int j) noexcept nogil:
        cdef int at
        cdef double length = 0
        cdef const Compressed* whole = self.problem.kkt_matrix()
        for at in range(whole.begin[j], whole.end[j]):
            length += fabs(whole.values[at]) * self._chosen[whole.column[at]]
        return length

    cdef bint follow(self, double distance, double dual_size) noexcept nogil:
        """Balance again if a point's sizes in the balanced scales are far apart, and return whether it did."""
        cdef int j
        cdef double factor = clamp(sqrt(distance / dual_size), 1 / MOST_TILT, MOST_TILT) / self.tilt, own
        if not max(factor, 1 / factor) > LEAST_TILT:
            return False
        self.tilt *= factor
        for j in range(self.problem.size):
            own = factor if j < self.problem.width else 1 / factor
            self.scale[j], self.reciprocal[j] = self.scale[j] * own, self.reciprocal[j] / own
            self.of_value[j] *= factor
        return True

    cdef inline bint is_at_rest(self, int j) noexcept nogil:
        """Whether nothing draws this node's part away from the origin."""
        cdef const Balance* balance = self._balances + self.problem.part[j]
        return balance.slope.count + balance.forcing_side.count == 0

    cdef inline void _weigh(self, Balance* balance, int j) noexcept nogil:
        cdef double lower = self.problem.lower[j], upper = self.problem.upper[j], log = self._logs[j]
        cdef double curvature, dual_size, nearest = min(-lower if lower else INFINITY, upper if upper else INFINITY)
        if j < self.problem.width:
            balance.variables += 1
            if self.problem.diagonal[j] > 0:
                curvature = rough_log2(self.problem.diagonal[j]) + 2 * log
                tally(&balance.curvature, curvature)
                if self._is_given:  # then it may span any range, and the largest sets the multipliers
                    balance.stiffest = max(balance.stiffest, curvature)
            if self.problem.g[j] != 0:
                tally(&balance.slope, rough_log2(self.problem.g[j]) + log)
            log = -log
        elif self.problem.is_soft(j):
            if self.problem.quadratic[j] > 0:
                tally(&balance.curvature, rough_log2(self.problem.quadratic[j]) - 2 * log)
            dual_size = self.problem.linear[j] + self.problem.quadratic[j] * max(lower, -upper, 0.0)
            if dual_size > 0:
                tally(&balance.slope, rough_log2(dual_size) - log)
        if max(lower, -upper) > self.problem.abs_tol(j, 1) and not self.problem.is_soft(j):
            tally(&balance.forcing_side, rough_log2(max(lower, -upper)) + log)
        elif self.problem.abs_tol(j, 1) < nearest < BIG_SIDE:
            balance.nearest_side = min(balance.nearest_side, rough_log2(nearest) + log)


cdef inline void tally(Mean* mean, double value) noexcept nogil:
    mean.total, mean.count = mean.total + value, mean.count + 1


cdef inline double mean_of(const Mean* mean) noexcept nogil:
    return mean.total / mean.count if mean.count else 0


cdef inline double stiffness_of(const Balance* balance) noexcept nogil:
    """Return the logarithm of a gradient over a distance: of H as far as it reaches, else of g over a side."""
    cdef double distance = mean_of(&balance.forcing_side) if balance.forcing_side.count else balance.nearest_side
    cdef double share = min(2 * balance.curvature.count / max(balance.variables, 1.0), 1.0)
    if balance.stiffest > -INFINITY:
        return balance.stiffest
    if balance.slope.count == 0 or distance == INFINITY:
        if balance.curvature.count or (balance.slope.count == 0 and distance == INFINITY):
            return mean_of(&balance.curvature)
        return mean_of(&balance.slope) if balance.slope.count else -distance
    return share * mean_of(&balance.curvature) + (1 - share) * (mean_of(&balance.slope) - distance)
