cimport cython

from qpfast.linalg.compiled cimport MemoryPool
from qpfast.linalg.platform cimport flush_denormals, restore_denormals
from qpfast.core.problem.compiled cimport Method, Monitor, Problem, SparseMatrix

include "result.pxd"
include "priorities/hierarchy.pxd"
include "integers/tree.pxd"
include "integers/search.pxd"
include "engine.pxd"
include "sensitivity/equations.pxd"


@cython.final
@cython.no_gc
cdef class Options:
    cdef Method method
    cdef double tol, feasibility_tol, gap_tol, max_memory
    cdef object max_iter, time_limit
    cdef bint trace

    cdef int impose(self, Engine engine) except -1
    cdef dict as_dict(self)


cdef class Solver:
    cdef Engine engine
    cdef Options options
    cdef Problem _problem       # these two are the engine's
    cdef Monitor _monitor
    cdef Equations _equations   # once a sensitivity has been asked for
    cdef tuple _last_tangent    # with the result and the versions of the data that it is for
    cdef bint _busy, _had_dense_H, _had_dense_A
    cdef unsigned _float_mode
    cdef object __weakref__

    cdef void adopt(self, Engine engine, Options options) noexcept
    cdef void renew_rows(self, int m) noexcept
    cdef bint _shows_dense(self) except -1
    cdef dict shown(self, dict data)
    cdef int _change_options(self, dict changes) except -1
    cdef Engine _differentiable(self)
    cdef Result _solution(self)
    cdef Equations _own_equations(self)
    cdef tuple _given_densely(self)
    cdef Engine idle_engine(self)
    cdef Result solve_written(self, Monitor step, bint may_hand_over)

    @cython.final
    cdef void _note_storage(self, object H, object A) noexcept

    @cython.final
    cdef int change_data(self, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority) except -1

    @cython.final
    cdef int _change_with_integers(self, tuple data, object integrality) except -1

    @cython.final
    cdef inline Problem own_problem(self):
        """For an owner who writes the data in place."""
        return self._problem

    @cython.final
    cdef inline int acquire(self) except -1:
        """Claim the solver and start the clock. release() must follow."""
        if self.engine is None or self._busy:
            self.idle_engine()
        self._monitor.start()
        self._busy, self._float_mode = True, flush_denormals()
        return 0

    @cython.final
    cdef inline void release(self) noexcept:
        restore_denormals(self._float_mode)
        self._busy = False

    # The same for a part of a controller's step, which shares that one's deadline and adds to its counts.

    @cython.final
    cdef inline int join(self, Monitor step) except -1:
        self.acquire()
        self._monitor.go_on_from(step)
        return 0

    @cython.final
    cdef inline void leave(self, Monitor step) noexcept:
        step.go_on_from(self._monitor)
        self.release()


cdef int apply_change(
    Engine engine, object H, object g, object A, object lb, object ub, object lbA, object ubA, object soft_linear,
    object soft_quadratic, object priority, int m,
) except -1
cdef int set_penalties(Engine engine, const double* linear, const double* quadratic, const double* priority) except -1
cdef int set_integers(Engine engine, object constraints, const double* offsets, Options options) except -1
cdef dict given_integrality(Engine engine)
cdef Engine twin_for(Engine engine, Priorities priorities)
cdef Solver started_solver(tuple data, dict options)
cdef Engine blank_engine(
    object n, object m, Options options, SparseMatrix matrix, object order, object most_rows, MemoryPool pool
)
cdef object read_finite_vector(object value, str name, int count)
