"""The constraints' values as linear functions of n of them, as in the simplex method.

Those n are the *basic* ones, a column each, and the other m have a row each. A *member* is a constraint of the working
set that is not soft. The columns are given to the members tier by tier, and variables keep the rest, which are *free*.
So a member without a column depends only on members of its own tier and of earlier ones:

                        bounds  hard rows  level 1  level 2  free
    a hard row        [   *         *         0        0       0  ]
    a row of level 1  [   *         *         *        0       0  ]

Then each level is a least-squares problem in its own columns, which no later one can disturb. A change of the working
set takes a few exchanges of O(m n). All is in balanced scales, in which the rows have unit length.
"""

cdef int FREE = INT_MAX     # as a tier


@cython.final
cdef class Tableau:
    cdef Problem problem
    cdef Priorities priorities
    cdef const signed char* state
    cdef double* scale          # per constraint
    cdef double* reciprocal     # of that
    cdef double* root           # per constraint: of its weight in its tier, in the scales
    cdef int* slot              # per constraint: its row, or -1 if it is basic
    cdef int* basic             # per column
    cdef int* column_tier
    cdef int* dependent         # the members that have a row, by tier
    cdef int* first_dependent   # per tier
    cdef double growth          # the largest term of any exchange since it was built and arranged
    cdef double work            # since its owner last took it

    cdef double* _rows
    cdef int* _in_row
    cdef double* _products
    cdef double* _scratch
    cdef double* _later         # per column: 1 if it is of a later tier than the one being arranged, else 0
    cdef double* _own           # per column of that tier: the reciprocal of its root, else 0
    cdef bint _is_new

    def __cinit__(self, Priorities priorities not None, Point point not None, Arena arena not None):
        problem = point.problem
        cdef Py_ssize_t capacity = problem.capacity, height = capacity - problem.width
        self.problem, self.priorities, self.state = problem, priorities, point.state
        self.scale, self.reciprocal = arena.doubles(capacity), arena.doubles(capacity)
        self.root, self.slot, self._in_row = arena.doubles(capacity), arena.ints(capacity), arena.ints(height)
        self.basic, self.column_tier = arena.ints(problem.width), arena.ints(problem.width)
        self.dependent, self.first_dependent = arena.ints(capacity), arena.ints(height + 3)
        self._rows, self._products = arena.scratch(height * problem.stride), arena.doubles(height)
        self._scratch = arena.doubles(SCALING_VECTORS * problem.width)
        self._later, self._own = arena.doubles(problem.width), arena.doubles(problem.width)

    cdef inline double* row(self, int j) noexcept nogil:
        return self._rows + self.slot[j] * self.problem.stride

    cdef inline bint is_member(self, int j) noexcept nogil:
        return self.state[j] != INACTIVE and not self.problem.is_soft(j)

    cdef void take_matrices(self) noexcept nogil:
        cdef int j
        choose_scales(self.problem, self.scale, self._scratch)
        for j in range(self.problem.size):
            if self.problem.is_zero_row(j):
                self.scale[j] = 1
            self.reciprocal[j] = 1 / self.scale[j]
            self.root[j] = sqrt(self.priorities.weight(j)) * self.scale[j] if self.priorities.level[j] else 1
        self.start_over()

    cdef void start_over(self) noexcept nogil:
        """With the variables as the columns. A row that may be a rounded zero must not drag them away."""
        cdef int i, j, c, width = self.problem.width
        cdef double factor
        cdef double* row
        cdef const double* normal
        for j in range(self.problem.n):
            self.slot[j], self.basic[j] = -1, j
        for i in range(self.problem.m):
            j = width + i
            self.slot[j], self._in_row[i] = i, j
            row, normal = self.row(j), self.problem.row(j)
            factor = 0 if self.problem.is_zero_row(j) else self.reciprocal[j]
            for c in range(width):
                row[c] = normal[c] * self.scale[c] * factor
        self.growth, self._is_new = 0, True

    cdef void arrange(self) noexcept nogil:
        """Follow the working set."""
        cdef int c, tier
        for c in range(self.problem.n):
            self._give_column(c, self.basic[c])
        for tier in range(self.priorities.tiers()):
            self._take_columns(tier)
            while self._balance(tier):
                pass
        for c in range(self.problem.n):
            if self.column_tier[c] == FREE and self.basic[c] >= self.problem.width:
                self._give_to_a_variable(c)
        self._is_new = False

    cdef inline void _give_column(self, int c, int j) noexcept nogil:
        self.basic[c], self.slot[j] = j, -1
        self.column_tier[c] = self.priorities.tier(j) if self.is_member(j) else FREE

    cdef inline double _zero(self, double largest) noexcept nogil:
        """Return the rounding in a row with this largest entry."""
        return TABLEAU_ZERO * max(largest, self.growth / WORN)

    cdef bint is_worn_out(self) noexcept nogil:
        """While it still has the large entries that have worn it, a new one would be no better."""
        cdef int i
        cdef double largest = 0
        if self.growth <= WORN_OUT:
            return False
        for i in range(self.problem.m):
            largest = max(largest, kernel.largest(self._rows + i * self.problem.stride, self.problem.width))
        return not self.growth <= WORN * largest

    cdef void _take_columns(self, int tier) noexcept nogil:
        """From later tiers, for as long as a member depends on one. List the members that are left."""
        cdef int i, j, count = 0
        cdef int* waiting = self.dependent + self.first_dependent[tier]
        cdef double share, least = PIVOT_SHARE, best = 1
        for i in range(self.priorities.first[tier], self.priorities.first[tier + 1]):
            j = waiting[count] = self.priorities.order[i]
            count += self.is_member(j) and self.slot[j] >= 0
        for i in range(self.problem.n if count else 0):
            self._mark(i, tier)
        while best > 0:
            best, j, count = 0, count, 0
            for i in range(j):
                share = self._try_pivot(waiting[i], tier, least)
                if share < least:
                    waiting[count], best = waiting[i], max(best, share)
                    count += 1
            least = PIVOT_SHARE * best
        self.first_dependent[tier + 1] = self.first_dependent[tier] + count

    cdef inline void _mark(self, int c, int tier) noexcept nogil:
        self._later[c] = self.column_tier[c] > tier
        self._own[c] = 1 / self.root[self.basic[c]] if self.column_tier[c] == tier else 0

    cdef inline double _try_pivot(self, int j, int tier, double least) noexcept nogil:
        """Return a row's largest entry in later tiers, beside its largest of all. Take that column if it is enough."""
        cdef const double* row = self.row(j)
        cdef double size = kernel.largest_product(row, self._later, self.problem.width)
        if size == 0:
            return 0
        cdef double largest = kernel.largest(row, self.problem.width), share = size / largest
        if not size > self._zero(largest):
            return 0
        if share >= least:
            self._pivot_on_largest(j, self._later, tier)
        return share

    cdef int _pivot_on_largest(self, int j, const double* weights, int tier) noexcept nogil:
        """Return the constraint that had the column."""
        cdef int c, best = 0, before
        cdef const double* row = self.row(j)
        cdef double size = 0
        for c in range(self.problem.n):
            if fabs(row[c] * weights[c]) > size:
                best, size = c, fabs(row[c] * weights[c])
        before = self.basic[best]
        self._exchange(j, best)
        self._mark(best, tier)
        return before

    cdef bint _balance(self, int tier) noexcept nogil:
        """Rid the dependent rows of rounding. If one outweighs a basic row of its tier, exchange them and say so."""
        cdef int i, j, c, width = self.problem.width
        cdef double zero
        cdef double* row
        cdef const double* later = self._later
        for i in range(self.first_dependent[tier], self.first_dependent[tier + 1]):
            j = self.dependent[i]
            row = self.row(j)
            zero = CANCELLED / TABLEAU_ZERO * self._zero(kernel.largest(row, width))
            for c in range(width):
                row[c] = row[c] if fabs(row[c]) * (1 - later[c]) > zero else 0
            if LARGEST_ENTRY < kernel.largest_product(row, self._own, width) * self.root[j] < INFINITY:
                self.dependent[i] = self._pivot_on_largest(j, self._own, tier)
                return True
        return False

    cdef void _give_to_a_variable(self, int c) noexcept nogil:
        """Rows that have left the working set might be nearly parallel, and would be poor coordinates."""
        cdef int j, best = -1
        cdef double size = 0
        for j in range(self.problem.n):
            if self.slot[j] >= 0 and fabs(self.row(j)[c]) > size:
                best, size = j, fabs(self.row(j)[c])
        if best >= 0:
            self._exchange(best, c)

    cdef void _exchange(self, int j, int c) noexcept nogil:
        """A step of Gauss and Jordan: j takes the column, and that one's constraint takes the row."""
        cdef int _, changed = 0, width = self.problem.width, slot = self.slot[j]
        cdef Py_ssize_t stride = self.problem.stride
        cdef double* pivot_row = self.row(j)
        cdef double* row = self._rows
        cdef double factor, largest = 1, reciprocal = 1 / pivot_row[c]
        scale_by(pivot_row, -reciprocal, width)
        pivot_row[c] = 0
        for _ in range(self.problem.m):
            factor = row[c]
            if factor != 0:
                kernel.add_scaled(row, row, factor, pivot_row, width)
                row[c], largest, changed = factor * reciprocal, max(largest, fabs(factor)), changed + 1
            row += stride
        pivot_row[c] = reciprocal
        self.slot[self.basic[c]], self._in_row[slot] = slot, self.basic[c]
        self._give_column(c, j)
        self.work += self.problem.size + changed * (<double>width / VECTOR_SPEED)
        if not self._is_new:
            self.growth = max(self.growth, largest * kernel.largest(pivot_row, width))

    cdef double apply(self, double* change, const double* step) noexcept nogil:
        """Write each constraint's change, in its own units, for a step of the columns. Return the largest, scaled."""
        cdef int i, m = self.problem.m, width = self.problem.width
        set_zero(self._products + m, padded(m) - m)
        kernel.dots(self._products, self._rows, self.problem.stride, NULL, step, m, width)
        for i in range(m):
            change[self._in_row[i]] = self._products[i] * self.scale[self._in_row[i]]
        for i in range(self.problem.n):
            change[self.basic[i]] = step[i] * self.scale[self.basic[i]]
        self.work += self.problem.size + m * (<double>width / VECTOR_SPEED)
        return kernel.largest(step, width) + kernel.largest(self._products, padded(m))

    cdef void add_terms(self, double* terms, int j, double factor) noexcept nogil:
        """Add the magnitudes of a multiple of a row."""
        cdef int c
        cdef const double* row = self.row(j)
        for c in range(self.problem.width):
            terms[c] += fabs(factor * row[c])
