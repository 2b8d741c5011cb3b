"""Forgive the conflicts that moving each row by `feasibility_tol` would remove.

Only the rows of a conflict move, by about as much as it needs. A Farkas vector y with the margin -y'b is void once
its rows have moved out by that margin over |y|₁. If they have no room left for that, it refutes every allowed move.
"""

# Each conflict costs a solve. After so many, all rows move, and each time by so much more.
cdef int SINGLE_CONFLICTS = 8
cdef double GROWTH = 10


@cython.final
cdef class Forgiveness:
    def __cinit__(self, Problem problem not None):
        self.problem, self.given = problem, problem.arena.doubles(2 * problem.capacity)

    cdef void _keep_sides(self) noexcept nogil:
        if not self.has_moved:
            copy(self.given, self.problem.lower, self.problem.size)
            copy(self.given + self.problem.capacity, self.problem.upper, self.problem.size)
            self.has_moved, self._rounds, self._common = True, 0, 0

    cdef void restore(self) noexcept nogil:
        if self.has_moved:
            copy(self.problem.lower, self.given, self.problem.size)
            copy(self.problem.upper, self.given + self.problem.capacity, self.problem.size)
            self.has_moved = False
            self.problem.vector_version += 1

    cdef double room(self, int j, double sign) noexcept nogil:
        """Return how much further out a finite side may go."""
        if not self.has_moved:
            return self.tol
        return max(self.tol - self._distance_out(j, sign), 0.0)

    cdef inline double _distance_out(self, int j, double sign) noexcept nogil:
        if sign > 0:
            return self.problem.upper[j] - self.given[self.problem.capacity + j]
        return self.given[j] - self.problem.lower[j]

    cdef bint _move_out(self, int j, double sign, double distance) noexcept nogil:
        cdef double* sides = self.problem.upper if sign > 0 else self.problem.lower
        cdef double before = sides[j], last = self.given[j + self.problem.capacity * (sign > 0)] + sign * self.tol
        sides[j] = sign * min(sign * before + distance, sign * last)
        return sides[j] != before

    cdef double shift(self, int j, double distance) noexcept nogil:
        """Move an equality, which stays one, as much of this way as it may go, and return that. No method is told."""
        if distance != 0:
            distance = copysign(min(fabs(distance), self.room(j, distance)), distance)
            self._keep_sides()
            self.problem.lower[j] = self.problem.upper[j] = self.problem.upper[j] + distance
        return distance

    cdef bint widen(self, const double* farkas) noexcept nogil:
        """Make a certificate void, if its rows have the room. Each goes twice as far as it had, so this ends."""
        cdef int j
        cdef double sign, margin = side_margin(self.problem, farkas), room = 0, rows = 0
        cdef bint has_widened = False
        for j in range(self.problem.width, self.problem.size):
            if farkas[j] != 0:
                room += fabs(farkas[j]) * self.room(j, farkas[j])
                rows += fabs(farkas[j])
        if not 0 < margin <= room:
            return False
        self._keep_sides()
        self._rounds += 1
        if self._rounds > SINGLE_CONFLICTS:
            self._common = max(2 * margin / rows, GROWTH * self._common)
            has_widened = self.widen_all(self._common)
        for j in range(self.problem.width, self.problem.size):
            if farkas[j] != 0:
                sign = copysign(1, farkas[j])
                has_widened |= self._move_out(j, sign, max(2 * margin / rows, self.tol - self.room(j, sign)))
        self.problem.vector_version += has_widened
        return has_widened

    cdef bint widen_all(self, double distance) noexcept nogil:
        """Return whether any hard row had room."""
        cdef int j
        cdef bint has_widened = False
        self._keep_sides()
        for j in range(self.problem.width, self.problem.width + self.problem.m):
            if not self.problem.is_soft(j) and (self.level == NULL or self.level[j] == 0):
                has_widened |= self._move_out(j, -1, distance) | self._move_out(j, 1, distance)
        self.problem.vector_version += has_widened
        return has_widened

    cdef double largest_miss(self, const double* x) noexcept nogil:
        """Return how far the rows that have moved are beyond the caller's sides."""
        cdef int j
        cdef double unused, value, largest = 0
        cdef const double* upper = self.given + self.problem.capacity
        for j in range(self.problem.width, self.problem.size if self.has_moved else 0):
            if self.problem.lower[j] != self.given[j] or self.problem.upper[j] != upper[j]:
                value = self.problem.precise_value(&unused, j, x, 0)
                largest = max(largest, self.given[j] - value, value - upper[j])
        return largest

    cdef dict given_sides(self):
        cdef int m = self.problem.m
        cdef const double* lower = self.given + self.problem.width
        if not self.has_moved:
            return {}
        return {"lbA": new_vector(lower, m), "ubA": new_vector(lower + self.problem.capacity, m)}
