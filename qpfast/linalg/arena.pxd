cimport cython


@cython.final
cdef class Arena:
    cdef MemoryPool pool    # which it asks before the system, or None
    cdef void* newest       # each allocation starts with a pointer to the one before it, and its size
    cdef char* spare        # the unused end of the chunk that small requests share
    cdef size_t spare_size
    cdef void* _touched     # the newest allocation that touch() has written

    cdef void* _allocate(self, size_t size, bint zeroed) except NULL
    cdef void* take(self, size_t size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef double* unset_doubles(self, Py_ssize_t count) except NULL
    cdef double* scratch(self, Py_ssize_t count) except NULL
    cdef void touch(self) noexcept
