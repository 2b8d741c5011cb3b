"""The QR factors of the working rows and the Cholesky factor of the reduced Hessian, updated by rotations.

References: Ferreau, Kirches, Potschka, Bock and Diehl, qpOASES: a parametric active-set algorithm for quadratic
programming (2014); Gill, Murray, Saunders and Wright, Inertia-controlling methods for general quadratic
programming (1991).
"""


cdef inline double givens(double kept, double cleared, double* c, double* s) noexcept nogil:
    """Set the rotation that turns (kept, cleared) into (norm, 0), and return the norm."""
    cdef double norm = sqrt(kept * kept + cleared * cleared)
    c[0], s[0] = kept / norm, cleared / norm
    return norm


# The primal method's factors. With W the working rows restricted to the free variables,
#
#     W' = Y T,    W Z = 0,    [Y Z] orthogonal,    Z1' H Z1 = R'R.
#
# Z1 is the first R.size vectors of Z: the directions in which H is known to be definite. That is the inertia
# control. Only the last diagonal entry of R may be zero, and only until the next change.
# Basis vectors are rows of `basis`, over the free variables in the order of `variables`, and zero after them.
@cython.final
cdef class NullSpace:
    cdef Problem problem
    cdef int* variables
    cdef int* position          # per variable: its place in `variables`, or -1 if it is fixed
    cdef int free_count
    cdef int* rows              # the working rows, in the order of T's columns
    cdef double* basis
    cdef int* Y                 # rows of basis; T.size of them
    cdef int* Z
    cdef int nullity
    cdef Triangle T
    cdef Triangle R
    cdef bint flat              # the last diagonal entry of R is zero
    cdef long long updates      # since reset()

    cdef int* _spare            # unused rows of basis; one for each fixed variable
    cdef double _largest_diagonal
    cdef double _hessian_work
    cdef double* _compact
    cdef double* _coordinates
    cdef double* _extra_row
    cdef double* _cosine
    cdef double* _sine
    cdef double* _direction
    cdef double* _product

    def __cinit__(self, Problem problem not None):
        arena = problem.arena
        cdef int width = problem.width
        self.problem = problem
        self.variables, self.position, self.rows = arena.ints(width), arena.ints(width), arena.ints(width)
        self.Y, self.Z, self._spare = arena.ints(width), arena.ints(width), arena.ints(width)
        self.basis = arena.doubles(width * problem.stride)
        self.T = Triangle.__new__(Triangle, arena, min(problem.n, problem.most_rows))
        self.R = Triangle.__new__(Triangle, arena, problem.n)
        self._compact, self._coordinates = arena.doubles(width), arena.doubles(width)
        self._cosine, self._sine, self._extra_row = arena.doubles(width), arena.doubles(width), arena.doubles(width)
        self._direction, self._product = arena.doubles(width), arena.doubles(width)

    cdef void reset(self, const signed char* state) noexcept nogil:
        """Start with no working row and no known curvature. Variables with a nonzero state are fixed."""
        cdef int j, n = self.problem.n
        self.T.clear()
        self.R.clear()
        self.free_count = self.nullity = 0
        self._largest_diagonal = self._hessian_work = 0
        for j in range(n):
            self.position[j], self._spare[j] = -1, n - 1 - j
            self._largest_diagonal = max(self._largest_diagonal, self.problem.diagonal[j])
            self._hessian_work += self.problem.reach[j // BLOCK] - j // BLOCK * BLOCK
        for j in range(n):
            if state[j] == 0:
                self.drop(j)
        self.flat, self.updates = False, 0

    cdef bint add(self, int j, double least_pivot) noexcept nogil:
        """Fix a variable or add a row, unless its normal is within `least_pivot` of the working set's span."""
        cdef int i, slot
        cdef double squares = 0, pivot
        cdef double* coordinates = self._coordinates
        if j < self.problem.width:
            for i in range(self.nullity):
                coordinates[i] = self.vector(self.Z[i])[self.position[j]]
        else:
            self.project(coordinates, self.Z, self.nullity, self.problem.row(j))
        for i in range(self.nullity):
            squares += coordinates[i] * coordinates[i]
        if not squares > least_pivot * least_pivot:
            return False
        slot = self._split_off(coordinates)
        if j < self.problem.width:
            self._fix(j, slot)
        else:
            self.Y[self.T.size], self.rows[self.T.size] = slot, j
            self.project(coordinates, self.Y, self.T.size + 1, self.problem.row(j))
            self.T.append(coordinates, coordinates[self.T.size])
        if self.flat and self.R.size:  # the constraint should have cut off the flat direction
            self.expand(self._direction, self.Z + self.R.size - 1, 1, NULL)
            pivot = self.R.row(self.R.size - 1)[self.R.size - 1]
            if pivot * pivot <= self.curvature_floor(self._direction, CANCELLED):
                self.R.truncate()
        self.flat = False
        self.updates += 1
        return True

    cdef int _split_off(self, double* coordinates) noexcept nogil:
        """Rotate Z until one vector carries all of a normal's coordinates, and take that vector out of Z."""
        cdef int i, slot, first = 0, carrier, length = self.length()
        cdef double c, s, noise = 0
        for i in range(self.nullity):
            noise = max(noise, ROTATION_NOISE * fabs(coordinates[i]))
        while fabs(coordinates[first]) <= noise:
            first += 1
        carrier = first
        if first < self.R.size:  # neighbours only, which leaves R one subdiagonal short of a triangle
            carrier = self.R.size - 1
            for i in range(first, carrier):
                coordinates[i + 1] = givens(coordinates[i + 1], coordinates[i], &c, &s)
                self._cosine[i], self._sine[i] = c, -s
                kernel.rotate(self.vector(self.Z[i]), self.vector(self.Z[i + 1]), c, -s, length)
            self.R.remove_rotated(first, self._cosine, self._sine)
        slot = self.Z[carrier]
        for i in range(carrier + 1, self.nullity):
            if fabs(coordinates[i]) > noise:
                coordinates[carrier] = givens(coordinates[carrier], coordinates[i], &c, &s)
                kernel.rotate(self.vector(slot), self.vector(self.Z[i]), c, s, length)
        delete_at(self.Z, carrier, self.nullity)
        self.nullity -= 1
        return slot

    cdef void _fix(self, int j, int slot) noexcept nogil:
        """Rotate the vector in `slot` into the unit vector of variable j, and remove both."""
        cdef int i, block, column = self.position[j], last = self.free_count - 1, k = self.T.size
        cdef double c, s
        cdef double* unit = self.vector(slot)
        cdef double* other
        set_zero(self._extra_row, padded(k))
        for i in reversed(range(k)):
            other, block = self.vector(self.Y[i]), i // BLOCK * BLOCK
            if fabs(other[column]) > ROTATION_NOISE:
                givens(unit[column], other[column], &c, &s)
                kernel.rotate(unit, other, c, s, self.length())
                kernel.rotate(self._extra_row + block, self.T.row(i) + block, c, s, padded(k) - block)
                self.T.reciprocal[i] = 1 / self.T.row(i)[i]
        for i in range(last):
            other = self.vector(self.Y[i] if i < k else self.Z[i - k])
            other[column] = other[last]
            other[last] = 0
        self.variables[column] = self.variables[last]
        self.position[self.variables[column]] = column
        self.position[j] = -1
        self._spare[self.problem.n - self.free_count] = slot
        self.free_count -= 1

    cdef void drop(self, int j) noexcept nogil:
        """Free a variable or drop a row. Z gains a last vector; R is unchanged."""
        self.Z[self.nullity] = self._free(j) if j < self.problem.width else self._drop_row(j)
        self.nullity += 1
        self.updates += 1

    cdef int _free(self, int j) noexcept nogil:
        cdef int i, block, k = self.T.size, slot = self._spare[self.problem.n - self.free_count - 1]
        cdef double c, s
        cdef double* extra = self._extra_row
        cdef double* fresh = self.vector(slot)
        set_zero(fresh, self.problem.width)
        fresh[self.free_count] = 1
        self.variables[self.free_count], self.position[j] = j, self.free_count
        self.free_count += 1
        set_zero(extra, padded(k))
        for i in range(k):
            extra[i] = self.problem.row(self.rows[i])[j]
        for i in range(k):
            if fabs(extra[i]) > ROTATION_NOISE * fabs(self.T.row(i)[i]):
                block = i // BLOCK * BLOCK
                self.T.reciprocal[i] = 1 / givens(self.T.row(i)[i], extra[i], &c, &s)
                kernel.rotate(self.T.row(i) + block, extra + block, c, s, padded(k) - block)
                kernel.rotate(self.vector(self.Y[i]), fresh, c, s, self.length())
            extra[i] = 0
        return slot

    cdef int _drop_row(self, int j) noexcept nogil:
        cdef int i, column = find(self.rows, j)
        delete_at(self.rows, column, self.T.size)
        self.T.remove(column)
        for i in range(column, self.T.size):
            kernel.rotate(
                self.vector(self.Y[i]), self.vector(self.Y[i + 1]), self.T.cosine[i], self.T.sine[i], self.length()
            )
        return self.Y[self.T.size]

    cdef void concentrate(self, double* coordinates) noexcept nogil:
        """Rotate the part of Z beyond R until its first vector carries all of these coordinates there."""
        cdef int i, first = self.R.size
        cdef double c, s
        for i in range(first + 1, self.nullity):
            if fabs(coordinates[i]) > ROTATION_NOISE * fabs(coordinates[first]) and coordinates[i] ** 2 > 0:
                coordinates[first] = givens(coordinates[first], coordinates[i], &c, &s)
                kernel.rotate(self.vector(self.Z[first]), self.vector(self.Z[i]), c, s, self.length())
            coordinates[i] = 0

    cdef void extend(self, double least_curvature) noexcept nogil:
        """Append the next vector of Z to R, as a flat direction if it adds too little curvature."""
        cdef int size = self.R.size
        cdef double curvature
        cdef double* column = self._coordinates
        if self._largest_diagonal == 0:
            set_zero(column, size)
            self.R.append(column, 0)
            self.flat = True
            return
        self.expand(self._direction, self.Z + size, 1, NULL)
        self.hessian_product(self._product, self._direction)
        self.project(column, self.Z, size, self._product)
        self.R.solve_transposed(column)
        curvature = kernel.dot(self._direction, self._product, self.problem.width)
        curvature -= kernel.dot(column, column, padded(size))
        self.R.append(column, 0)
        if curvature < self.curvature_floor(self._direction, SUSPECT_PIVOT):  # cancellation: measure it directly
            self.flat_direction(self._direction)
            self.hessian_product(self._product, self._direction)
            curvature = kernel.dot(self._direction, self._product, self.problem.width)
        self.flat = not curvature > self.curvature_floor(self._direction, least_curvature)
        if not self.flat:
            self.R.row(size)[size] = sqrt(curvature)
            self.R.reciprocal[size] = 1 / self.R.row(size)[size]

    cdef int extend_if_curved(self, int i) noexcept nogil:
        """Append the first vector of Z from the i-th on to R if it clearly adds curvature. Return the next to try."""
        i = max(i, self.R.size)
        if i >= self.nullity or self._largest_diagonal == 0:
            return self.nullity
        self.Z[self.R.size], self.Z[i] = self.Z[i], self.Z[self.R.size]
        self.extend(CLEAR_CURVATURE)
        self.discard_flat()
        return i + 1

    cdef void discard_flat(self) noexcept nogil:
        if self.flat:
            self.R.truncate()
            self.flat = False

    cdef double curvature_floor(self, const double* direction, double share) noexcept nogil:
        """Return a share of the curvature that the diagonal of H alone gives a direction, plus its rounding."""
        cdef int i, j
        cdef double total = 0, leakage = FLAT_LEAKAGE * self._largest_diagonal
        for i in range(self.free_count):
            j = self.variables[i]
            total += (fabs(self.problem.diagonal[j]) + leakage) * direction[j] * direction[j]
        return share * total

    cdef void hessian_product(self, double* out, const double* direction) noexcept nogil:
        """out = H direction, for a direction that moves only free variables."""
        cdef int i
        if <double>self.free_count * self.problem.width > self._hessian_work:
            self.problem.hessian_product(out, direction)
            return
        for i in range(self.free_count):
            self._compact[i] = direction[self.variables[i]]
        kernel.combine(
            out, NULL, self.problem.H, self.problem.stride, self.variables, self._compact, self.free_count,
            self.problem.width,
        )

    cdef void project(self, double* out, const int* vectors, int count, const double* vector) noexcept nogil:
        """out = the products of the listed basis vectors with a vector over all variables."""
        cdef int i
        for i in range(self.free_count):
            self._compact[i] = vector[self.variables[i]]
        for i in range(self.free_count, self.length()):
            self._compact[i] = 0
        kernel.dots(out, self.basis, self.problem.stride, vectors, self._compact, count, self.length())

    cdef void expand(self, double* out, const int* vectors, int count, const double* coordinates) noexcept nogil:
        """out = a combination of the listed basis vectors, over all variables. NULL stands for the first alone."""
        cdef int i
        cdef const double* compact = self._compact
        if coordinates == NULL:
            compact = self.vector(vectors[0])
        else:
            kernel.combine(
                self._compact, NULL, self.basis, self.problem.stride, vectors, coordinates, count, self.length()
            )
        set_zero(out, self.problem.width)
        for i in range(self.free_count):
            out[self.variables[i]] = compact[i]

    cdef void newton_direction(self, double* out, const double* reduced_gradient) noexcept nogil:
        copy(self._coordinates, reduced_gradient, self.R.size)
        negate(self._coordinates, self.R.size)
        self.R.solve_transposed(self._coordinates)
        self.R.solve(self._coordinates)
        self.expand(out, self.Z, self.R.size, self._coordinates)

    cdef void flat_direction(self, double* out) noexcept nogil:
        """out = the direction that R, whose last diagonal entry is zero, maps to zero."""
        cdef int i, last = self.R.size - 1
        for i in range(self.R.size):
            self._coordinates[i] = -self.R.row(i)[last]
        self.R.solve(self._coordinates)
        self._coordinates[last] = 1
        self.expand(out, self.Z, self.R.size, self._coordinates)

    cdef void range_direction(self, double* out, double* row_changes) noexcept nogil:
        """out = the shortest move that changes the working rows by the given amounts, which are overwritten."""
        self.T.solve_transposed(row_changes)
        self.expand(out, self.Y, self.T.size, row_changes)

    cdef void multipliers(self, double* out, const double* gradient) noexcept nogil:
        """out = per constraint, the least-squares multipliers that balance a gradient."""
        cdef int i
        set_zero(out, self.problem.size)
        self.project(self._coordinates, self.Y, self.T.size, gradient)
        self.T.solve(self._coordinates)
        for i in range(self.T.size):
            out[self.rows[i]] = -self._coordinates[i]
        if self.free_count == self.problem.n:
            return
        self.problem.add_row_normals(out, gradient, out, self.rows, self.T.size)
        for i in range(self.problem.n):
            out[i] = -out[i] if self.position[i] < 0 else 0

    cdef inline double* vector(self, int slot) noexcept nogil:
        return self.basis + slot * self.problem.stride

    cdef inline void restart_count(self) noexcept nogil:
        self.updates = 0

    cdef inline int row_count(self) noexcept nogil:
        return self.T.size

    cdef inline int curved_count(self) noexcept nogil:
        return self.R.size

    cdef inline int length(self) noexcept nogil:
        return padded(self.free_count)
