cimport cython

from qpfast.linalg.compiled cimport MemoryPool
from qpfast.linalg.platform cimport flush_denormals, restore_denormals
from qpfast.core.problem.compiled cimport Monitor, Problem, SparseMatrix

include "result.pxd"
include "engine.pxd"
include "sensitivity/equations.pxd"


cdef class Solver:
    cdef Engine engine
    cdef Problem _problem       # these two are the engine's
    cdef Monitor _monitor
    cdef Equations _equations   # once a sensitivity has been asked for
    cdef tuple _last_tangent    # with the result and the versions of the data that it is for
    cdef object _max_iter       # as the caller gave them; None for no limit
    cdef object _time_limit
    cdef bint _busy
    cdef unsigned _float_mode
    cdef object __weakref__

    cdef int _set_up(self, tuple data, object method, object tol, object max_iter, object time_limit,
                     object max_memory, bint trace) except -1
    cdef bint _try_sparse(self, object H, object A, object n, object m, tuple options) except -1
    cdef int allocate(self, object n, object m, tuple options, SparseMatrix matrix, object order,
                      object most_rows, MemoryPool pool) except -1
    cdef void renew_rows(self, int m) noexcept
    cdef bint _shows_dense(self) except -1
    cdef dict shown(self, dict data)
    cdef int _set_limits(self, object max_iter, object time_limit) except -1
    cdef int _require_dual_applies(self) except -1
    cdef Engine idle_engine(self)
    cdef Result solve_written(self, Monitor step, bint may_hand_over)
    cdef Result hand_over(self, Monitor step)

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
    object soft_quadratic,
) except -1
cdef object read_finite_vector(object value, str name, int count)
