"""The factor on its own, for the test of convexity and for the tests of the factor."""


cdef class FactorProbe:
    """Of [H A'; A 0], both as `conversion.to_compressed` returns them. Vectors are per variable and then per row."""

    cdef SparseMatrix _matrix
    cdef Factor _factor
    cdef Monitor _monitor

    def __cinit__(self, H, A, double max_memory, bint is_precise=False):
        cdef Structure structure = Structure.__new__(Structure)
        self._matrix, self._monitor = new_sparse_matrix(H, A), Monitor.__new__(Monitor)
        structure.analyse(self._matrix, None, max_memory)
        self._factor = (PreciseFactor if is_precise else PlainFactor)(structure, self._matrix.width)

    cdef object _padded(self, vector, double filler):
        cdef int n = self._matrix.n, width = self._matrix.width
        spread = np.full(self._matrix.size, filler)
        spread[:n], spread[width:width + self._matrix.m] = vector[:n], vector[n:]
        return spread

    def match(self, diagonal):
        """Return the numbers of updates and of raised pivots since it was last formed."""
        diagonal = self._padded(diagonal, np.inf)
        self._factor.match(self._matrix, data_of(diagonal), self._monitor)
        self._monitor.raise_pending()
        return self._factor.updates, self._factor.repairs

    def solve(self, vector):
        vector = self._padded(vector, 0)
        self._factor.solve(data_of(vector))
        return np.r_[vector[:self._matrix.n], vector[self._matrix.width:][:self._matrix.m]]

    @property
    def entries(self):
        return self._factor.structure.value_count
