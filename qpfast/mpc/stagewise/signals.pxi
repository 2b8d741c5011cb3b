"""What a tick is given: the state, the references and the disturbance."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcmp

from qpfast.core.input.arrays cimport data_of, is_clean_vector, plain_vector
from qpfast.core.linalg.compiled cimport kernel
from qpfast.core.linalg.vectors cimport copy
from qpfast.core.solver cimport read_finite_vector

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion
from qpfast.mpc import reading


cdef struct Signal:
    int count           # entries per step
    int column          # of the first, in a step's vector
    int lag             # its first row belongs to this step
    int steps           # 0 if it was omitted, 1 if it is held, else the horizon
    double* values

cdef enum:
    DISTURBANCE
    OUTPUT_REFERENCE
    INPUT_REFERENCE
    SIGNALS


cdef inline int row_at(const Signal* signal, int k, int horizon) noexcept nogil:
    return min(max(k - signal.lag, 0), horizon - 1)


@cython.final
cdef class Signals:
    cdef Stages stages
    cdef double* state          # (previous u, x)
    cdef Signal[SIGNALS] each
    cdef long long version      # of the three signals, which often stay the same for many ticks

    def __cinit__(self, Stages stages not None):
        cdef int i, column = stages.nz + 1
        self.stages, self.state = stages, stages.arena.doubles(stages.ns)
        self.each[DISTURBANCE].count, self.each[INPUT_REFERENCE].count = stages.nd, stages.nu
        self.each[OUTPUT_REFERENCE].count, self.each[OUTPUT_REFERENCE].lag = stages.ny, 1
        for i in range(SIGNALS):
            self.each[i].column, self.each[i].values = column, stages.arena.doubles(stages.horizon * self.each[i].count)
            column += self.each[i].count

    cdef int read(self, object x, object y_ref, object u_ref, object d, object u_prev, const double* last) except -1:
        """`last` stands in for an omitted u_prev."""
        cdef int i, nu = self.stages.nu
        if u_prev is not None:
            u_prev = read_finite_vector(u_prev, "u_prev", nu)
            last = data_of(u_prev)
        if not (is_clean_vector(x, self.stages.nx) and kernel.all_finite(data_of(x), self.stages.nx)):
            x = read_finite_vector(x, "x", self.stages.nx)
        self._take(&self.each[OUTPUT_REFERENCE], y_ref, "y_ref")
        self._take(&self.each[INPUT_REFERENCE], u_ref, "u_ref")
        self._take(&self.each[DISTURBANCE], d, "d")
        for i in range(nu):
            self.state[i] = last[i]
        for i in range(self.stages.nx):
            self.state[nu + i] = data_of(x)[i]
        return 0

    cdef inline int _take(self, Signal* signal, object value, str name) except -1:
        cdef int steps = 1
        if value is None:
            self.version += signal.steps != 0
            signal.steps = 0
            return 0
        if signal.count == 0 or not is_clean_vector(value, signal.count):
            value = self._convert(signal, value, name)
            steps = cnp.PyArray_SIZE(value) // signal.count
        if steps == signal.steps and memcmp(signal.values, data_of(value), steps * signal.count * sizeof(double)) == 0:
            return 0
        if not kernel.all_finite(data_of(value), steps * signal.count):
            conversion.require_finite(value, name)
        copy(signal.values, data_of(value), steps * signal.count)
        signal.steps = steps
        self.version += 1
        return 0

    cdef object _convert(self, Signal* signal, object value, str name):
        if signal.count == 0:
            raise QPFastError(f"{name} is given, but the model has neither E nor F")
        vector = plain_vector(value, signal.count, True)
        if vector is not None:
            return vector
        value = as_real(value, name)
        if cnp.PyArray_NDIM(value) and count_vectors(value, signal.count, self.stages.horizon):
            return value
        return reading.read_vectors(value, name, signal.count, self.stages.horizon)

    cdef inline bint has_preview(self) noexcept nogil:
        return max(self.each[0].steps, self.each[1].steps, self.each[2].steps) > 1

    cdef void write(self, double* w, Py_ssize_t stride, int k) noexcept nogil:
        """Write step k's signals into a vector whose entries are `stride` apart, and are zero so far."""
        cdef int i, j
        cdef const Signal* signal
        cdef const double* values
        w[self.stages.nz * stride] = 1
        for i in range(SIGNALS):
            signal = &self.each[i]
            if signal.steps:
                values = signal.values + row_at(signal, k, signal.steps) * signal.count
                for j in range(signal.count):
                    w[(signal.column + j) * stride] = values[j]
