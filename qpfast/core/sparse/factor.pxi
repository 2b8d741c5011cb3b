"""L D L' of the problem's matrix plus a diagonal, which is positive for variables and negative for rows.

An infinite entry of that diagonal switches a node off: it fixes a variable, or frees a row. The columns are stored
as L D, which does not depend on a column's own diagonal entry.
"""

cdef double WORK_PER_PIECE = 2e7    # of a factorization, between looks at the clock and at Ctrl-C


cdef class Factor:
    cdef Structure structure
    cdef Arena arena
    cdef int size
    cdef int updates        # since it was formed
    cdef int repairs        # pivots that were rounding, and have been raised
    cdef double work        # that has not been reported
    cdef double slowness    # beside the plain factor

    cdef int _width         # the nodes below this are variables
    cdef int _done          # groups; -1 if the values must be loaded first
    cdef double* _diagonal  # per node: the magnitude that it holds
    cdef double* _mass      # per column: the magnitudes that were summed in its pivot
    cdef int* _position     # per column, among the rows of the group that is being formed

    def __cinit__(self, Structure structure not None, int width):
        cdef Arena arena = Arena.__new__(Arena)
        self.arena, self.structure, self.size, self._width, self._done = arena, structure, structure.size, width, -1
        self._diagonal, self._mass = arena.scratch(self.size), arena.scratch(self.size)
        self._position, self.slowness = unset_ints(arena, self.size), 1

    @cython.final
    cdef inline void forget(self) noexcept nogil:
        self._done = -1

    @cython.final
    cdef inline bint is_complete(self) noexcept nogil:
        return self._done == self.structure.group_count

    @cython.final
    cdef Outcome match(self, SparseMatrix matrix, const double* diagonal, Monitor monitor) noexcept nogil:
        """Become the factor for this diagonal, by updates if that is less work. After a pause, it goes on."""
        cdef Outcome outcome = PROCEED
        if self._done < 0 or not self._follow(diagonal):
            copy(self._diagonal, diagonal, self.size)
            self._load(matrix)
            self._done = self.updates = self.repairs = 0
            self.work += self.slowness * self.structure.factor_work
        monitor.work, self.work = monitor.work + self.work, 0
        while outcome == PROCEED and not self._advance():
            outcome = monitor.keep_going(0)
        return outcome

    # What each kind of factor supplies.

    cdef void solve(self, double* vector) noexcept nogil:
        """In place. Nodes that are off get zero, and their entries are ignored."""

    cdef bint _follow(self, const double* diagonal) noexcept nogil:
        """Return False if it must be formed anew."""

    cdef void _load(self, SparseMatrix matrix) noexcept nogil:
        """Take the matrix's entries."""

    cdef bint _advance(self) noexcept nogil:
        """Form some more groups, and return whether that was all."""

    @cython.final
    cdef void _store_entries(self, double* values, SparseMatrix matrix) noexcept nogil:
        cdef int at
        cdef const Py_ssize_t* slot = self.structure.slot
        set_zero(values, self.structure.value_count + BLOCK)
        set_zero(self._mass, self.size)
        for at in range(matrix.count):
            values[slot[at]] = matrix.whole.values[at]
