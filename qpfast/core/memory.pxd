cdef int require_memory(double n, double m, double max_memory, str what) except -1
