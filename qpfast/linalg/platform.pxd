cdef extern from "platform.h" nogil:
    const char* COMPILER "QP_COMPILER"
    double seconds "qp_seconds"()
    void* reserve "qp_reserve"(size_t size)
    bint commit "qp_commit"(void* start, size_t size)
    void release "qp_release"(void* start)
    void prefer_huge_pages "qp_prefer_huge_pages"(void* start, size_t size)

cdef extern from "denormals.h" nogil:
    unsigned flush_denormals "qp_flush_denormals"()
    void restore_denormals "qp_restore_denormals"(unsigned mode)
