cdef double workspace_bytes(double n, double m) noexcept nogil
cdef int require_memory(double n, double m, double max_memory, str what) except -1
