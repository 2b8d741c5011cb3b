"""Aligned workspace that lives as long as its owner."""

cdef extern from *:
    """
    #if defined(__SANITIZE_ADDRESS__)
    #include <sanitizer/asan_interface.h>
    #define QP_SANITIZED 1
    #else
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
    #define QP_SANITIZED 0
    #endif
    """
    const bint SANITIZED "QP_SANITIZED"
    void forbid "ASAN_POISON_MEMORY_REGION"(void* start, size_t size)

cdef enum:
    CACHE_LINE = 64
    CHUNK = 16384
    PAGE = 4096
    # Smaller blocks are written at once, so that no tick meets a page fault. Larger ones cost only as they are used.
    LAZY_SIZE = 4194304


cdef long long allocations = 0


def allocation_count():
    """For tests: how many blocks all arenas have ever taken from the system."""
    return allocations


cdef inline size_t whole_lines(size_t size) noexcept:
    return (size + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE


@cython.final
@cython.no_gc   # or the collector might take the memory pool away before the blocks have gone back to it
cdef class Arena:
    def __cinit__(self, MemoryPool pool=None):
        self.pool = pool

    def __dealloc__(self):
        cdef void* block
        while self.newest != NULL:
            block, self.newest = self.newest, (<void**>self.newest)[0]
            if self.pool is None or not self.pool.give_back(block, (<size_t*>block)[1] + 2 * CACHE_LINE):
                free(block)

    cdef void* _allocate(self, size_t size, bint zeroed) except NULL:
        global allocations
        cdef void* block = NULL if self.pool is None else self.pool.take(size + 2 * CACHE_LINE)
        cdef bint lazy = zeroed and size >= LAZY_SIZE and block == NULL
        if block == NULL:
            allocations += 1
            block = calloc(size + 2 * CACHE_LINE, 1) if lazy else malloc(size + 2 * CACHE_LINE)
        if block == NULL:
            raise MemoryError()
        (<void**>block)[0] = self.newest
        (<size_t*>block)[1] = size
        self.newest = block
        block = <char*>block + 2 * CACHE_LINE - <size_t>block % CACHE_LINE
        forbid(<char*>block + size, <size_t>self.newest + 2 * CACHE_LINE - <size_t>block)
        if zeroed and not lazy:
            memset(block, 0, size)
        return block

    cdef void* take(self, size_t size) except NULL:
        """Return zeroed memory."""
        if SANITIZED or size > CHUNK // 2:  # the sanitizer sees overruns only of separate blocks
            return self._allocate(size, True)
        size = whole_lines(size or 1)
        if size > self.spare_size:
            self.spare = <char*>self._allocate(CHUNK, False)
            self.spare_size = CHUNK
        self.spare += size
        self.spare_size -= size
        return memset(self.spare - size, 0, size)

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.take(count * sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL:
        return <int*>self.take(count * sizeof(int))

    cdef double* unset_doubles(self, Py_ssize_t count) except NULL:
        return <double*>self._allocate(count * sizeof(double), False)

    cdef double* scratch(self, Py_ssize_t count) except NULL:
        """Return memory that need not be zero, and of which much may never be used."""
        return self.doubles(count) if count * sizeof(double) <= CHUNK // 2 else self.unset_doubles(count)

    cdef void touch(self) noexcept:
        """Write every page now, so that no later solve waits for the system to supply one."""
        cdef void* block = self.newest
        cdef volatile char* start
        cdef size_t page
        while block != self._touched:
            start = <char*>block + 2 * CACHE_LINE - <size_t>block % CACHE_LINE
            for page in range((<size_t*>block)[1] // PAGE):
                start[page * PAGE] = start[page * PAGE]
            block = (<void**>block)[0]
        self._touched = self.newest
