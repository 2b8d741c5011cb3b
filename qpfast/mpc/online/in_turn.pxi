"""Least squares in turn: each problem is solved within the freedom that those before it leave.

A row of the tableau is a vector z with all that is linear in it: the owner's columns, z itself, and the errors of each
problem. The first n rows start as the unit vectors. Reflections part them into *moves*, whose errors in one problem are
orthonormal, and the freedom that is left. The other rows start as z = 0 for one right-hand side each, and end solved.
"""

cdef enum:
    TURNS = 3


@cython.final
cdef class InTurn:
    cdef double* rows
    cdef int n, count, stride, z_at
    cdef int[TURNS + 1] starts  # per problem: its first column
    cdef int[TURNS] ranks

    cdef int _done              # rows that have become moves
    cdef double* _work
    cdef double* _factors
    cdef int* _listed

    def __cinit__(self, int n, int count, int columns, list widths not None, Arena arena not None):
        cdef int turn
        self.n, self.count, self.z_at = n, count, padded(columns)
        self.starts[0] = self.z_at + padded(n)
        for turn in range(TURNS):
            self.starts[turn + 1] = self.starts[turn] + padded(widths[turn])
        self.stride = self.starts[TURNS]
        self.rows, self._work = arena.doubles(<Py_ssize_t>(n + count) * self.stride), arena.doubles(self.stride)
        self._factors, self._listed = arena.doubles(padded(n)), arena.ints(n)

    cdef inline double* row(self, int i) noexcept:
        return self.rows + <Py_ssize_t>i * self.stride

    cdef void clear(self) noexcept:
        cdef int i
        set_zero(self.rows, <Py_ssize_t>(self.n + self.count) * self.stride)
        for i in range(self.n):
            self.row(i)[self.z_at + i] = 1

    cdef void solve(self) noexcept:
        cdef int i, turn, first, width
        cdef double[TURNS] least
        for turn in range(TURNS):
            least[turn], width = 0, self.starts[turn + 1] - self.starts[turn]
            for i in range(self.n):
                least[turn] = max(least[turn], TARGET_RANK * kernel.largest(self.row(i) + self.starts[turn], width))
        self._done = 0
        for turn in range(TURNS):
            first = self._done
            while self._done < self.n and self._split_off(turn, least[turn]):
                self._done += 1
            self.ranks[turn] = self._done - first
            for i in range(first, self._done):
                self._project(self.row(i), turn, first, i)
                self._normalize(self.row(i), turn)
            for i in range(self.ranks[0], self.n + self.count):
                if i < first or i >= self.n:
                    self._project(self.row(i), turn, first, self._done)

    cdef bint _split_off(self, int turn, double least) noexcept:
        """Reflect the freedom, so that only its first row has the largest of its errors. False if that is too small."""
        cdef int i, j, column = 0, count = 1, at = self.starts[turn], width = self.starts[turn + 1] - at
        cdef double norm, head
        cdef double* row
        cdef double* work = self._work
        set_zero(work, width)
        for i in range(self._done, self.n):
            row = self.row(i) + at
            for j in range(width):
                work[j] += row[j] * row[j]
        for j in range(width):
            column = j if work[j] > work[column] else column
        if not (width and sqrt(work[column]) > least):
            return False
        head = self.row(self._done)[at + column]
        norm = copysign(sqrt(work[column]), head)
        self._listed[0], self._factors[0] = self._done, 1
        for i in range(self._done + 1, self.n):
            self._listed[count], self._factors[count] = i, self.row(i)[at + column] / (head + norm)
            count += self._factors[count] != 0
        kernel.combine(work, NULL, self.rows, self.stride, self._listed, self._factors, count, self.stride)
        for i in range(count):
            row = self.row(self._listed[i])
            kernel.add_scaled(row, row, -self._factors[i] * (head + norm) / norm, work, self.stride)
            row[at + column] = 0 if i else -norm
        return True

    cdef void _project(self, double* row, int turn, int first, int end) noexcept:
        """Take out its errors along those of some moves. The second pass mends the rounding of the first."""
        cdef int i, _, at = self.starts[turn], width = self.starts[turn + 1] - at, count = end - first
        for _ in range(2 if count else 0):
            kernel.dots(self._factors, self.row(first) + at, self.stride, NULL, row + at, count, width)
            for i in range(count):
                self._factors[i] = -self._factors[i]
            kernel.combine(row, row, self.row(first), self.stride, NULL, self._factors, count, self.stride)

    cdef inline void _normalize(self, double* row, int turn) noexcept:
        cdef const double* errors = row + self.starts[turn]
        cdef double length = sqrt(kernel.dot(errors, errors, self.starts[turn + 1] - self.starts[turn]))
        copy_block(row, 0, row, 0, 1, self.stride, 1 / length)


def solve_in_turn(list problems not None):
    """Return the shortest z that brings each `matrix @ z` in turn nearest to its `wanted`, for three such pairs."""
    cdef int turn, n = problems[0][0].shape[1], count = problems[0][1].shape[1]
    arena = Arena.__new__(Arena)
    cdef InTurn tableau = InTurn.__new__(InTurn, n, count, 0, [len(matrix) for matrix, _ in problems], arena)
    tableau.clear()
    for turn in range(TURNS):
        matrix, wanted = problems[turn]
        errors = np.c_[matrix, -wanted].T
        take_matrix(tableau.rows + tableau.starts[turn], tableau.stride, errors, n + count, len(matrix))
    tableau.solve()
    return new_matrix(tableau.row(n) + tableau.z_at, tableau.stride, count, n).T
