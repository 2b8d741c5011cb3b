# Between raw buffers and NumPy arrays. A module that cimports these must call import_array().

cimport numpy as cnp
from libc.string cimport memcpy


cdef inline double* data_of(object array) noexcept nogil:
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline object new_vector(const double* source, cnp.npy_intp count):
    vector = cnp.PyArray_SimpleNew(1, &count, cnp.NPY_DOUBLE)
    memcpy(data_of(vector), source, count * sizeof(double))
    return vector


cdef inline object new_matrix(const double* source, Py_ssize_t stride, int rows, int columns):
    cdef cnp.npy_intp[2] shape = [rows, columns]
    cdef Py_ssize_t i
    matrix = cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)
    for i in range(rows):
        memcpy(data_of(matrix) + i * columns, source + i * stride, columns * sizeof(double))
    return matrix


cdef inline void copy_rows(
    double* target, Py_ssize_t stride, const double* source, int rows, int columns
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(rows):
        memcpy(target + i * stride, source + i * columns, columns * sizeof(double))


cdef inline bint is_clean(object value, int dimensions) noexcept:
    """Whether value is a plain, contiguous array of native float64."""
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
        and cnp.PyArray_NDIM(<cnp.ndarray>value) == dimensions
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value)
    )


cdef inline bint is_clean_vector(object value, Py_ssize_t count) noexcept:
    return is_clean(value, 1) and cnp.PyArray_DIM(<cnp.ndarray>value, 0) == count


cdef inline bint has_shape(object value, Py_ssize_t rows, Py_ssize_t columns) noexcept:
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_NDIM(<cnp.ndarray>value) == 2
        and cnp.PyArray_DIM(<cnp.ndarray>value, 0) == rows
        and cnp.PyArray_DIM(<cnp.ndarray>value, 1) == columns
    )


cdef inline bint is_clean_matrix(object value, Py_ssize_t rows, Py_ssize_t columns) noexcept:
    return is_clean(value, 2) and has_shape(value, rows, columns)


cdef inline object plain_vector(object value, cnp.npy_intp count, bint scalar_fills):
    """Return a clean vector for the commonest forms, which need no NumPy call, or else None."""
    cdef Py_ssize_t i
    if is_clean_vector(value, count):
        return value
    cdef bint listed = (type(value) is list or type(value) is tuple) and len(value) == count
    if not (listed or scalar_fills or count == 1):
        return None
    vector = cnp.PyArray_SimpleNew(1, &count, cnp.NPY_DOUBLE)
    for i in range(count):
        entry = value[i] if listed else value
        if not (isinstance(entry, float) or (type(entry) is int and -1e18 < entry < 1e18)):
            return None
        data_of(vector)[i] = entry
    return vector if count else None
