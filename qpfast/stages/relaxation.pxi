"""The fallback that widens the hard output limits as little as possible: they get a priority, above all others.

With *elastic* rows, so do the stage and terminal limits. That only leads a nonlinear plan to a better linearization.
"""


@cython.final
cdef class Relaxation:
    """It has an engine of its own on the tick's problem, so that each of the two starts from its own last solution."""

    cdef Problem tick
    cdef RowList _rows
    cdef Engine _owner, _engine
    cdef Priorities _priorities
    cdef long long _version         # of the tick's matrices that it has ranked
    cdef bint _is_elastic

    def __cinit__(self, Engine owner not None, RowList rows not None):
        self.tick, self._rows, self._owner, self._version = owner.problem, rows, owner, -1
        self._priorities = Priorities.__new__(Priorities, self.tick)
        self._engine = twin_for(owner, self._priorities)

    cdef int prepare(self) except -1:
        if self._version != self.tick.matrix_version:
            self._rank()
        return self._engine.hierarchy.prepare(True)

    cdef void _rank(self) noexcept:
        cdef Priorities given = self._owner.priorities, own = self._priorities
        cdef int j, width = self.tick.width
        for j in range(width, self.tick.size):
            own.given[j] = self._rows.gives_way(j - width, self._is_elastic) and not self.tick.is_soft(j)
            own.quadratic[j] = 0
            if given is not None and given.level[j]:
                own.given[j], own.quadratic[j] = given.level[j] + 1, given.quadratic[j]
        own.rank()
        self._version = self.tick.matrix_version

    cdef Result solve(self, Monitor step, bint may_hand_over, bint is_elastic):
        """Return None if the other limits conflict by themselves, or if the deadline passes."""
        cdef Engine engine = self._engine
        cdef Result result
        if self._version != self.tick.matrix_version or self._is_elastic != is_elastic:
            self._is_elastic = is_elastic
            self._rank()
        if self._priorities.count == 0:
            return None
        cdef unsigned mode = flush_denormals()
        engine.monitor.start()
        engine.monitor.go_on_from(step)
        try:
            result = engine.solve(may_hand_over)
        finally:
            step.go_on_from(engine.monitor)
            restore_denormals(mode)
        cdef bint is_least = result.outcome == INACCURATE and engine.failure == NOT_THE_BEST
        return result if result.outcome == OPTIMAL or is_least else None
