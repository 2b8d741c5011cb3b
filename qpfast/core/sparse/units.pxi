"""Units in which the entries of the problem's matrix are near one. Nothing is rescaled: they only weigh and damp.

Node j has the unknown x[j] or y[j], of about `scale[j]`, and the force (Hx + g + A'y)[j] or (A x)[j], of about its
reciprocal.
"""

cimport cython
from libc.math cimport INFINITY, exp2, fabs, sqrt

from qpfast.core.linalg.compiled cimport Arena, Compressed
from qpfast.core.linalg.vectors cimport clamp, fill, set_zero
from qpfast.core.proof.compiled cimport CLIPPED_BITS, IGNORED_BITS, SCALE_BITS, Problem, rough_log2

cdef enum:
    CENTRING_PASSES = 8     # many more would let the scales drift along a chain of rows
    EQUALIZING_PASSES = 2

# Where the scales start from.
cdef enum Origin:
    CURVATURE   # the diagonal of H
    TREE        # a spanning tree of the entries, with no regard to the curvature
    CALLER      # the units as given

cdef double BIG_SIDE = 1e8  # may stand for none, so it says nothing of the units

# The mean of some logarithms.
cdef struct Mean:
    double total, count

# What a connected part of the problem says of the size of its multipliers beside that of its variables.
cdef struct Balance:
    Mean curvature, slope, forcing_side
    double nearest_side, variables, stiffest


@cython.final
cdef class Units:
    cdef Problem problem
    cdef double* scale
    cdef double* reciprocal
    cdef double* of_value       # per constraint, as the check takes them
    cdef double tilt            # the factor on the values since the last balance

    cdef double* _logs          # of the scales
    cdef int* _part             # per node
    cdef int _part_count
    cdef int* _queue
    cdef bint _ignores_curvature
    cdef Balance* _balances

    def __cinit__(self, Problem problem not None, Structure structure not None, Arena arena not None):
        cdef int k, size = problem.size
        self.problem, self._logs, self._part = problem, arena.doubles(size), arena.ints(size)
        self.scale, self.reciprocal, self.of_value = arena.scratch(size), arena.scratch(size), arena.scratch(size)
        self._queue = unset_ints(arena, size)
        for k in reversed(range(size)):
            if structure.parent[k] < 0:
                self._part_count += 1
            self._part[structure.node_of[k]] = self._part_count - 1
        self._balances = <Balance*>arena.take(self._part_count * sizeof(Balance))

    cdef void choose(self, Origin origin) noexcept nogil:
        """Geometric means undo the caller's units."""
        cdef int _, first = self.problem.width, end = first + self.problem.m
        self._ignores_curvature = origin == TREE
        set_zero(self._logs, self.problem.size)
        if origin == TREE:
            self._spread()
        elif origin == CURVATURE and not self.problem.is_linear():
            self._seed()
        if origin != CALLER:
            for _ in range(CENTRING_PASSES):
                self._centre(first, end)
                if self._centre(0, self.problem.n) < SETTLED_BITS and origin != TREE:
                    break
        if origin != TREE:
            for _ in range(EQUALIZING_PASSES):
                self._equalize(first, end, 1)
                self._equalize(0, self.problem.n, 0.5)
        self._equalize(first, end, 1)

    cdef void _seed(self) noexcept nogil:
        """The diagonal of H gives its variables their units outright, and those near them follow."""
        cdef int j, _
        cdef Mean curved = Mean(0, 0)
        fill(self._logs, -INFINITY, self.problem.size)
        for j in range(self.problem.n):
            if self.problem.diagonal[j] > 0:
                self._logs[j] = -0.5 * rough_log2(self.problem.diagonal[j])
                tally(&curved, self._logs[j])
        if curved.count < self.problem.n:
            for _ in range(2):
                self._centre(self.problem.width, self.problem.width + self.problem.m)
                self._centre(0, self.problem.n)
        for j in range(self.problem.size):
            if self._logs[j] == -INFINITY:
                self._logs[j] = mean_of(&curved) if j < self.problem.n else 0

    cdef void _spread(self) noexcept nogil:
        """Make the entries along a spanning tree one, which owes nothing to the caller's units."""
        cdef int root, j, other, at, done = 0, count = 0
        cdef const Compressed* matrix = &self.problem.sparse.whole
        cdef double log
        fill(self._logs, INFINITY, self.problem.size)
        for root in range(self.problem.size):
            if self._logs[root] == INFINITY:
                self._logs[root], self._queue[count], count = 0, root, count + 1
            while done < count:
                j, done = self._queue[done], done + 1
                for at in range(matrix.begin[j], matrix.end[j]):
                    other = matrix.column[at]
                    if self._logs[other] == INFINITY and matrix.values[at] != 0:
                        log = -rough_log2(matrix.values[at])
                        if max(j, other) < self.problem.width:
                            log += rough_log2(self.problem.diagonal[j]) + 2 * self._logs[j]
                        self._logs[other] = clamp(log - self._logs[j], -SCALE_BITS, SCALE_BITS)
                        self._queue[count], count = other, count + 1

    cdef inline double _top(self, const Compressed* part, int j) noexcept nogil:
        cdef int at
        cdef double top = -INFINITY
        for at in range(part.begin[j], part.end[j]):
            if part.values[at] != 0:
                top = max(top, rough_log2(part.values[at]) + self._logs[part.column[at]])
        return top

    cdef double _centre(self, int first, int end) noexcept nogil:
        """Give these nodes' entries of A a geometric mean of one, and H as much say. Return the largest move."""
        cdef int j, at
        cdef double top, size, moved = 0
        cdef Mean mean
        cdef const Compressed* part = &self.problem.sparse.whole if first else &self.problem.sparse.normals
        for j in range(first, end):
            top, mean = self._top(part, j), Mean(0, 0)
            for at in range(part.begin[j], part.end[j]):
                size = rough_log2(part.values[at]) + self._logs[part.column[at]]
                if part.values[at] != 0 and size > top - IGNORED_BITS:
                    tally(&mean, max(size, top - CLIPPED_BITS))
            if mean.count:
                size = mean_of(&mean)
                if not first and self.problem.diagonal[j] > 0 and not self._ignores_curvature:
                    size = 0.5 * size + 0.25 * rough_log2(self.problem.diagonal[j])
                moved, self._logs[j] = max(moved, fabs(self._logs[j] + size)), -size
        return moved

    cdef void _equalize(self, int first, int end, double share) noexcept nogil:
        """Move these nodes' largest entries of A, or the root of their diagonal of H, towards one."""
        cdef int j
        cdef double top
        cdef const Compressed* part = &self.problem.sparse.whole if first else &self.problem.sparse.normals
        for j in range(first, end):
            top = self._top(part, j)
            if not first and self.problem.diagonal[j] > 0:
                top = max(top, 0.5 * rough_log2(self.problem.diagonal[j]))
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
            self._weigh(self._balances + self._part[j], j)
        for j in range(self.problem.size):
            log = self._logs[j] + (-0.5 if j < width else 0.5) * stiffness_of(self._balances + self._part[j])
            self.scale[j] = exp2(clamp(log, -SCALE_BITS, SCALE_BITS))
            self.reciprocal[j] = 1 / self.scale[j]
            self.of_value[j] = self.scale[j] if j < width else self.reciprocal[j]

    cdef bint follow(self, double distance, double force) noexcept nogil:
        """Balance again if a point's sizes in the balanced units are far apart, and return whether it did."""
        cdef int j
        cdef double factor = clamp(sqrt(distance / force), 1 / MOST_TILT, MOST_TILT) / self.tilt, own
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
        return self._balances[self._part[j]].slope.count + self._balances[self._part[j]].forcing_side.count == 0

    cdef inline void _weigh(self, Balance* balance, int j) noexcept nogil:
        cdef double lower = self.problem.lower[j], upper = self.problem.upper[j], log = self._logs[j]
        cdef double nearest = min(-lower if lower else INFINITY, upper if upper else INFINITY)
        if j < self.problem.width:
            balance.variables += 1
            if self.problem.diagonal[j] > 0:
                tally(&balance.curvature, rough_log2(self.problem.diagonal[j]) + 2 * log)
                if self._ignores_curvature:
                    balance.stiffest = max(balance.stiffest, rough_log2(self.problem.diagonal[j]) + 2 * log)
            if self.problem.g[j] != 0:
                tally(&balance.slope, rough_log2(self.problem.g[j]) + log)
            log = -log
        elif self.problem.is_soft(j):
            if self.problem.quadratic[j] > 0:
                tally(&balance.curvature, rough_log2(self.problem.quadratic[j]) - 2 * log)
            else:
                tally(&balance.slope, rough_log2(self.problem.linear[j]) - log)
        if max(lower, -upper) > self.problem.grace(j, 1):
            tally(&balance.forcing_side, rough_log2(max(lower, -upper)) + log)
        elif self.problem.grace(j, 1) < nearest < BIG_SIDE:
            balance.nearest_side = min(balance.nearest_side, rough_log2(nearest) + log)


cdef inline void tally(Mean* mean, double value) noexcept nogil:
    mean.total, mean.count = mean.total + value, mean.count + 1


cdef inline double mean_of(const Mean* mean) noexcept nogil:
    return mean.total / mean.count if mean.count else 0


cdef inline double stiffness_of(const Balance* balance) noexcept nogil:
    """Return the logarithm of a force over a distance: that of H as far as it reaches, else that of g over a side."""
    cdef double distance = mean_of(&balance.forcing_side) if balance.forcing_side.count else balance.nearest_side
    cdef double share = min(2 * balance.curvature.count / max(balance.variables, 1.0), 1.0)
    if balance.stiffest > -INFINITY:
        return balance.stiffest
    if balance.slope.count == 0 or distance == INFINITY:
        if balance.curvature.count or (balance.slope.count == 0 and distance == INFINITY):
            return mean_of(&balance.curvature)
        return mean_of(&balance.slope) if balance.slope.count else -distance
    return share * mean_of(&balance.curvature) + (1 - share) * (mean_of(&balance.slope) - distance)
