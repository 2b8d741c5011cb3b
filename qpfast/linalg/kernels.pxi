"""Choose the kernels for this processor at import."""


cdef list supported_names():
    cdef list names = []
    while qp_supported_kernels(len(names)) != NULL:
        names.append(qp_supported_kernels(len(names)).name.decode())
    return names


def select(name):
    """Switch every solver to the named kernels. Not safe while another thread solves."""
    global kernel
    names = supported_names()
    if name not in names:
        raise ImportError(f"QPFAST_SIMD is {name!r}, but this processor runs only {', '.join(names)}")
    kernel = qp_supported_kernels(names.index(name))[0]


def describe():
    return {"simd": kernel.name.decode(), "simd_available": supported_names(), "compiler": COMPILER.decode().strip()}


def table_address():
    """For tests, which call the kernels through ctypes."""
    return <size_t>&kernel


select(os.environ.get("QPFAST_SIMD", "").strip().lower() or supported_names().pop())
