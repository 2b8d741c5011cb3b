cdef extern from "platform.h" nogil:
    const char* COMPILER "QP_COMPILER"
    double seconds "qp_seconds"()
    void prefer_huge_pages "qp_prefer_huge_pages"(void* start, size_t size)
    unsigned flush_denormals "qp_flush_denormals"()
    void restore_denormals "qp_restore_denormals"(unsigned mode)
