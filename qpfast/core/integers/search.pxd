cimport cython

from qpfast.core.problem.compiled cimport Check, Monitor, Outcome, Point, Problem
from qpfast.linalg.compiled cimport Arena


cdef enum Task:         # what the search does next
    TRY_GUESS
    SOLVE_ROOT
    SOLVE_CHILD
    TRY_ROUNDING        # of the present node's solution
    BACKTRACK


# The choice of the integer to split on, by what splitting each has gained so far.
@cython.final
cdef class Branching:
    cdef Tree tree
    cdef bint is_in_order       # the first is taken whatever it has gained
    cdef double* _gains         # per integer, down and up: their sum, each per unit of distance
    cdef double* _counts
    cdef double _all_gains, _all_counts

    cdef void forget(self) noexcept nogil
    cdef void learn(self, const Child* child, double bound) noexcept nogil
    cdef double _expected(self, int at, double usual) noexcept nogil
    cdef int choose(self, const double* values) noexcept nogil
    cdef int choose_unfixed(self, const double* values) noexcept nogil


# The best whole point so far, as the check has passed it.
@cython.final
cdef class Incumbent:
    cdef bint exists
    cdef Point point
    cdef double objective, rounding
    cdef double _primal, _dual, _gap
    cdef double* _excess

    cdef void take(self, Point point, Check check) noexcept nogil
    cdef void give(self, Point point, Check check) noexcept nogil


@cython.final
cdef class Search:
    cdef Tree tree
    cdef Branching branching
    cdef Incumbent incumbent
    cdef double gap_tol
    cdef double constant        # that its owner adds to the objective, beside which the gap counts
    cdef long long nodes        # solved in the last call
    cdef bint has_certificate   # the root itself is infeasible

    # What the next solve starts from, beside the engine's point.
    cdef Point root
    cdef double* guess          # per integer
    cdef bint has_guess

    cdef Arena _arena
    cdef void* _engine          # its owner
    cdef Problem _problem
    cdef Point _point, _last    # the engine's, and the last that is good to go on from
    cdef Monitor _monitor
    cdef bint _is_quick         # the leading path's node solver serves for this tree
    cdef bint _is_quick_node    # and has solved the present node
    cdef Task _task
    cdef Child _child           # the present node
    cdef Bound _bound           # its own, once it is solved
    cdef double* _values        # per integer, at that node
    cdef double _cutoff         # a node with such a bound is not worth a search
    cdef double _root_bound, _least_pruned, _least_unsolved
    cdef bint _has_rounded_root
    cdef bint _has_ray          # the root is unbounded, so any whole point ends the search
    cdef double* _ray           # and after it the problem's own g
    cdef long long _paused_at, _paused_matrices     # the versions of the data on which a limit has stopped it

    cdef void forget(self) noexcept nogil
    cdef void forget_tree(self) noexcept nogil
    cdef Outcome run(self) noexcept nogil
    cdef double gap(self) noexcept nogil
    cdef bint _start(self) noexcept nogil
    cdef Outcome _explore(self) noexcept nogil
    cdef Outcome _conclude(self, Outcome outcome) noexcept nogil
    cdef Outcome _solve_checked(self) noexcept nogil
    cdef void _go_on_from(self, Point start) noexcept nogil
    cdef void _read_values(self, double* values) noexcept nogil
    cdef Outcome _try(self, const double* values) noexcept nogil
    cdef Outcome _try_guess(self) noexcept nogil
    cdef Outcome _solve_root(self) noexcept nogil
    cdef bint _needs_first_point(self) noexcept nogil
    cdef void _take_ray(self) noexcept nogil
    cdef Outcome _solve_child(self) noexcept nogil
    cdef void _follow(self, Outcome outcome) noexcept nogil
    cdef Outcome _try_rounding(self) noexcept nogil
    cdef void _set_cutoff(self) noexcept nogil
    cdef bint _prunes(self, double bound) noexcept nogil
    cdef void _give_up_node(self) noexcept nogil
    cdef void _fix_by_multipliers(self) noexcept nogil
    cdef void _split(self, int i) noexcept nogil
    cdef void _descend(self, const Child* child) noexcept nogil
    cdef bint _backtrack(self) noexcept nogil
