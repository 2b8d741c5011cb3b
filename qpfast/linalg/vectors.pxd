# The smallest vector helpers.

from libc.string cimport memcpy, memset


cdef inline void set_zero(double* x, Py_ssize_t count) noexcept nogil:
    memset(x, 0, count * sizeof(double))


cdef inline void copy(double* target, const double* source, Py_ssize_t count) noexcept nogil:
    memcpy(target, source, count * sizeof(double))


cdef inline void copy_few(double* target, const double* source, int count) noexcept nogil:
    """For so few that a call would cost more."""
    cdef int i
    for i in range(count):
        target[i] = source[i]


cdef inline void fill(double* x, double value, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        x[i] = value


cdef inline void negate(double* x, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        x[i] = -x[i]


cdef inline void scale_by(double* x, double factor, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        x[i] *= factor


cdef inline void multiply_entries(double* x, const double* factors, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        x[i] *= factors[i]


cdef inline double sum_of_squares(const double* x, int count) noexcept nogil:
    cdef int i
    cdef double total = 0
    for i in range(count):
        total += x[i] * x[i]
    return total


cdef inline double clamp(double x, double lower, double upper) noexcept nogil:
    return upper if x > upper else (lower if x < lower else x)


cdef inline int find(const int* items, int item) noexcept nogil:
    """Return the position of an item that is known to be there."""
    cdef int position = 0
    while items[position] != item:
        position += 1
    return position


cdef inline void delete_at(int* items, int position, int count) noexcept nogil:
    cdef int i
    for i in range(position, count - 1):
        items[i] = items[i + 1]


cdef inline bint is_zero(const double* vector, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if vector[i] != 0:
            return False
    return True


cdef inline void add_multiple(double* target, double factor, const double* source, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        target[i] += factor * source[i]
