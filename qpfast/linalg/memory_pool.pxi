"""Memory that is set aside once, for arenas that come or grow later."""

cdef size_t ALL_RESERVES = 1 << 30  # bytes in a process, so that a fleet of controllers leaves it address space
cdef size_t SMALL_PAGES = 1 << 20   # the first bytes of each, so that a small need does not fetch a huge page

cdef size_t reserved = 0


@cython.final
cdef class MemoryPool:
    def __dealloc__(self):
        global reserved
        reserved -= self._size
        release(self._start)

    cdef void set_aside(self, size_t size) noexcept:
        """Call it once. It stays empty if there is no memory."""
        global reserved
        size = min(whole_lines(size), ALL_RESERVES - reserved)
        self._start = <char*>reserve(size) if size and not SANITIZED else NULL
        if self._start != NULL and commit(self._start, sizeof(Gap)):
            self._size, reserved = size, reserved + size
            self._first = <Gap*>self._start
            self._first[0] = Gap(size, NULL)

    cdef void* take(self, size_t size) noexcept:
        """Return the start of the first gap that is long enough, or NULL."""
        cdef Gap** link = &self._first
        size = whole_lines(size)
        while link[0] != NULL and link[0].size < size:
            link = &link[0].next
        cdef Gap* gap = link[0]
        if gap == NULL or not commit(gap, min(size + sizeof(Gap), gap.size)):
            self.refused += size
            return NULL
        self._advise()
        if gap.size == size:
            link[0] = gap.next
        else:
            link[0] = <Gap*>(<char*>gap + size)
            link[0][0] = Gap(gap.size - size, gap.next)
        return gap

    cdef bint give_back(self, void* block, size_t size) noexcept:
        """Return False if it came from elsewhere."""
        cdef Gap* gap = <Gap*>block
        cdef Gap* before = NULL
        cdef Gap** link = &self._first
        if <size_t>block - <size_t>self._start >= self._size:
            return False
        while link[0] != NULL and link[0] < gap:
            before, link = link[0], &link[0].next
        gap[0] = Gap(whole_lines(size), link[0])
        link[0] = gap
        join_next(gap)
        if before != NULL:
            join_next(before)
        return True

    cdef void touch(self) noexcept:
        """Have the system supply all of it now."""
        cdef Gap* gap = self._first
        self._advise()
        while gap != NULL and commit(gap, gap.size):
            memset(gap + 1, 0, gap.size - sizeof(Gap))
            gap = gap.next

    cdef void _advise(self) noexcept:
        if not self._is_advised and self._size > SMALL_PAGES:
            prefer_huge_pages(self._start + SMALL_PAGES, self._size - SMALL_PAGES)
            self._is_advised = True


cdef inline void join_next(Gap* gap) noexcept:
    if <char*>gap + gap.size == <char*>gap.next:
        gap[0] = Gap(gap.size + gap.next.size, gap.next.next)
