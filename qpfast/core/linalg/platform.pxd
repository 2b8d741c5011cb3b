cdef extern from "platform.h" nogil:
    const char* COMPILER "QP_COMPILER"
    double seconds "qp_seconds"()
    unsigned flush_denormals "qp_flush_denormals"()
    void restore_denormals "qp_restore_denormals"(unsigned mode)
