from qpfast.core.engine cimport Engine


cdef int apply_change(
    Engine engine, object H, object g, object A, object lb, object ub, object lbA, object ubA, object soft_linear,
    object soft_quadratic,
) except -1
cdef object read_finite_vector(object value, str name, int count)
