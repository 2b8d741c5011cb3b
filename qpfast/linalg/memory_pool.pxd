cimport cython


# The start of a free stretch. They are listed by address, and none touches another.
cdef struct Gap:
    size_t size
    Gap* next


@cython.final
cdef class MemoryPool:
    cdef size_t refused     # the bytes that it has been asked for in vain
    cdef char* _start
    cdef size_t _size
    cdef Gap* _first
    cdef bint _is_advised

    cdef void set_aside(self, size_t size) noexcept
    cdef void* take(self, size_t size) noexcept
    cdef bint give_back(self, void* block, size_t size) noexcept
    cdef void touch(self) noexcept
    cdef void _advise(self) noexcept
