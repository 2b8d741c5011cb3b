"""The runtime in single precision, for the export's trial."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

import ctypes

import numpy as np

cnp.import_array()

cdef extern from "runtime/hosted.h":
    ctypedef struct qp_hosted:
        const void* design
        int32_t* counters
        int32_t* indices
        float* u_prev
        float* estimate
        float* reals
        bint is_scheduled

    void qp_hosted_measure(const qp_hosted* state, int64_t* counts)
    void qp_hosted_start(const qp_hosted* state)
    int qp_hosted_step(const qp_hosted* state, const float* x, const float* y_ref, const float* u_prev, float* u)
    int qp_hosted_change(const qp_hosted* state, const float* const* data)
    void qp_hosted_measure_qp(const qp_hosted* state, int64_t* counts)
    void qp_hosted_start_qp(const qp_hosted* state)
    int qp_hosted_solve(const qp_hosted* state, const float* const* data, float* x)

ctypedef void (*Measure)(const qp_hosted* state, int64_t* counts) noexcept


cdef inline void* address(object array) noexcept:
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef class HostedState:
    """A state that has been reset. `design` is as `layout.as_ctypes` returns it."""

    cdef qp_hosted _state
    cdef object _design
    cdef list _arrays, _arguments
    cdef (float*)[7] _pointers

    cdef int _allocate(self, design, tuple sizes, tuple memory, Measure measure) except -1:
        cdef int64_t[2] counts
        integers = [np.zeros(count, np.int32) for count in (5, memory[1])]
        floats = [np.zeros(count, np.float32) for count in (*sizes, memory[0])]
        self._design, self._arrays = design, integers + floats
        self._state = qp_hosted(
            <const void*><size_t>ctypes.addressof(design), <int32_t*>address(integers[0]),
            <int32_t*>address(integers[1]), <float*>address(floats[0]), <float*>address(floats[1]),
            <float*>address(floats[2]), hasattr(design, "controller"),
        )
        measure(&self._state, counts)
        if (counts[0], counts[1]) != memory:
            raise ValueError(f"the runtime takes {counts[0]} reals and {counts[1]} indices")
        return 0

    cdef const float* const* _point_to(self, list data, tuple lengths) except NULL:
        cdef int i
        self._arguments = [a if a is None else np.array(a, np.float32).reshape(k) for a, k in zip(data, lengths)]
        for i in range(7):
            self._pointers[i] = NULL if self._arguments[i] is None else <float*>address(self._arguments[i])
        return <const float* const*>self._pointers


cdef class HostedQP(HostedState):
    def __cinit__(self, design, Py_ssize_t reals, Py_ssize_t indices):
        self._allocate(design, (0, 2 * design.n + design.m), (reals, indices), qp_hosted_measure_qp)
        qp_hosted_start_qp(&self._state)

    def solve(self, list data):
        """Return the status, by its number, and x. The data are H, g, A, lb, ub, lbA and ubA, or None."""
        n, m = self._design.n, self._design.m
        lengths, x = (n * n, n, m * n, n, n, m, m), np.empty(n, np.float32)
        return qp_hosted_solve(&self._state, self._point_to(data, lengths), <float*>address(x)), x.astype(float)


cdef class Hosted(HostedState):
    cdef object _sizes

    def __cinit__(self, design, Py_ssize_t reals, Py_ssize_t indices):
        self._sizes = sizes = getattr(design, "controller", design)
        estimated = sizes.whole_state + (sizes.estimator[0].disturbances if sizes.estimator else 0)
        self._allocate(design, (sizes.nu, estimated), (reals, indices), qp_hosted_measure)
        qp_hosted_start(&self._state)

    def change(self, list data):
        """Return the status, by its number. The data are A, B, offset, Q, R, R_du and P, or None."""
        nx, nu, ny = self._sizes.nx, self._sizes.nu, self._sizes.ny
        lengths = nx * nx, nx * nu, nx, ny * ny, nu * nu, nu * nu, ny * ny
        return qp_hosted_change(&self._state, self._point_to(data, lengths))

    def step(self, x, y_ref, u_prev):
        """Return the status, by its number, and the input."""
        lengths = self._sizes.nx, self._sizes.ny, self._sizes.nu
        x, y_ref, u_prev = [np.array(each, np.float32).reshape(n) for each, n in zip((x, y_ref, u_prev), lengths)]
        u = np.empty_like(u_prev)
        status = qp_hosted_step(
            &self._state, <float*>address(x), <float*>address(y_ref), <float*>address(u_prev), <float*>address(u)
        )
        return status, u.astype(float)
