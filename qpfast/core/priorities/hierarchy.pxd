cimport cython

from qpfast.core.priorities.compiled cimport Priorities
from qpfast.core.problem.compiled cimport Outcome, Path, SparseMatrix


@cython.final
cdef class Cascade(Path):
    cdef Priorities priorities
    cdef object order               # of elimination, or None
    cdef bint has_last_resorts      # for the levels
    cdef bint settles_for_least     # violations, where the best point with those would need the last resorts

    cdef Engine _least, _best
    cdef double* _scales            # per constraint, and then scratch
    cdef long long _version         # of the matrices that both have taken
    cdef list _starts               # per level: its last result, or None
    cdef int _level                 # that is being solved; one more than the last for the objective
    cdef int _weighted              # the level whose weights the first engine has
    cdef bint _has_room             # in the levels that are done
    cdef Result _last_good          # that of the last of them

    cdef Engine _with_matrices(self, Engine engine, SparseMatrix given, bint with_cost)
    cdef int _weigh(self, int level) except -1
    cdef Outcome _solve(self) except? Outcome.INTERRUPTED
    cdef bint _may_make_room(self) noexcept
    cdef void _restore_sides(self) noexcept
    cdef int _pose(self, int level) except -1
    cdef Result _solve_level(self)
    cdef Result _solve_objective(self)
    cdef bint _is_least(self, Result result) noexcept
    cdef bint _is_met(self, int level) noexcept
    cdef void _widen(self, Result result) noexcept
    cdef void _make_room(self, int last) noexcept
    cdef Outcome _take(self, Engine engine, Result result) noexcept


@cython.final
cdef class Hierarchy(Path):
    cdef Priorities priorities
    cdef Cascade cascade
    cdef Path backup                # the cascade, or the same on a better form that the owner has
    cdef bint expects_violations    # so that it is no use to try the rows as hard ones first

    cdef Path _method               # None for a sparse problem
    cdef double _spent              # by the method on this problem, in earlier calls

    cdef int take(self, Priorities priorities, object order) except -1
    cdef Outcome _run_method(self) noexcept nogil
    cdef void _write_violations(self, bint of_soft_rows) noexcept nogil
