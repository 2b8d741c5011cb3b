"""Depth-first branch and bound.

A node is the problem with narrower ranges for the integers, and their wholeness left out. It is closed when it is
infeasible, or its optimum cannot beat the incumbent, or that is whole. Otherwise it is split on a fractional integer.

An incumbent is always the engine's own checked solution, with every integer fixed. A node that the engine cannot solve
keeps its parent's bound, and unless the incumbent beats that, the outcome is not optimal.
"""

cdef double NODE_WORK = 100


@cython.final
cdef class Search:
    def __cinit__(self, Engine engine not None, int count):
        """Its owner lists the tree's constraints."""
        cdef Arena arena = Arena.__new__(Arena)
        cdef Problem problem = engine.problem
        self._arena, self._engine, self._paused_at = arena, <void*>engine, -1
        self._problem, self._point, self._monitor = problem, engine.point, engine.monitor
        self.tree, self.incumbent = Tree(problem, count, arena), Incumbent(problem, arena)
        self.branching = Branching(self.tree, arena)
        self.root, self._last = Point.__new__(Point, problem, arena), Point.__new__(Point, problem, arena)
        self.guess, self._values = arena.doubles(count), arena.doubles(count)
        self._ray = arena.doubles(2 * problem.width)

    cdef void forget(self) noexcept nogil:
        self.has_guess = self.root.is_start = False
        self.branching.forget()
        self.forget_tree()

    cdef void forget_tree(self) noexcept nogil:
        self._paused_at = -1

    cdef Outcome run(self) noexcept nogil:
        """Go on where a limit has stopped it, if the data are the same."""
        cdef Outcome outcome = OPTIMAL
        self.nodes = 0
        if self._paused_at == self._problem.vector_version and self._paused_matrices == self._problem.matrix_version:
            self._go_on_from(self._last)
        elif not self._start():
            return self._conclude(outcome)
        self.tree.impose_all()
        if self._has_ray:
            set_zero(self._problem.g, self._problem.width)
        outcome = self._explore()
        if self._has_ray:
            copy(self._problem.g, self._ray + self._problem.width, self._problem.width)
        self.tree.withdraw()
        return self._conclude(outcome)

    cdef bint _start(self) noexcept nogil:
        self.incumbent.exists = self._is_quick = self._has_ray = self._has_rounded_root = self.has_certificate = False
        self._cutoff = self._least_pruned = self._least_unsolved = INFINITY
        self._root_bound = self._child.bound = -INFINITY
        if not self.has_guess and self._point.is_start and not self.root.is_start:  # a caller's
            self._read_values(self.guess)
            self.has_guess = True
        self._task = TRY_GUESS if self.has_guess else SOLVE_ROOT
        self._last.copy_from(self._point)
        return self.tree.plant((<Engine>self._engine).check.tol)

    cdef inline Outcome _explore(self) noexcept nogil:
        """Return OPTIMAL once no node is open, or else a pause."""
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED:
            if self._task == BACKTRACK and not self._backtrack():
                return OPTIMAL
            if self._task == SOLVE_CHILD:
                outcome = self._solve_child()
            elif self._task == TRY_ROUNDING:
                outcome = self._try_rounding()
            else:
                outcome = self._solve_root() if self._task == SOLVE_ROOT else self._try_guess()
        return outcome

    cdef Outcome _conclude(self, Outcome outcome) noexcept nogil:
        cdef bint is_paused = is_pause(outcome)
        self._paused_at = self._problem.vector_version if is_paused else -1
        self._paused_matrices = self._problem.matrix_version
        if is_paused:
            self._point.make_finite()
            self._point.list_support()
            self._last.copy_from(self._point)
        else:
            self._child.bound, self.tree.open_count = INFINITY, 0
        if self.incumbent.exists and self._has_ray:
            copy((<Engine>self._engine).certificate.ray, self._ray, self._problem.width)
            self.incumbent.exists = False
            return UNBOUNDED
        if self.incumbent.exists:
            self.incumbent.give(self._point, (<Engine>self._engine).check)
            self._read_values(self.guess)
            self.has_guess = True
        if is_paused:
            return outcome
        if self._least_unsolved < self._cutoff:
            (<Engine>self._engine).failure = UNSOLVED_NODE
            return UNSOLVED_NODE
        return OPTIMAL if self.incumbent.exists else INFEASIBLE

    cdef double gap(self) noexcept nogil:
        """By what share of the incumbent's objective another whole point may still be better."""
        if not self.incumbent.exists:
            return INFINITY
        cdef double bound = min(self._least_pruned, self._least_unsolved, max(self._child.bound, self._root_bound))
        cdef double gap = self.incumbent.objective - self.incumbent.rounding - min(bound, self.tree.least_open_bound())
        return gap / fabs(self.incumbent.objective + self.constant) if gap > 0 else 0

    # The engine's solves.

    cdef Outcome _solve_checked(self) noexcept nogil:
        """Each has a budget of its own."""
        cdef double work = self._monitor.work, last_look = self._monitor.last_look
        self._monitor.work, self._monitor.last_look = min(work, 1.0), 0
        cdef Outcome outcome = (<Engine>self._engine)._run_once(True)
        self._monitor.work, self._monitor.last_look = work + self._monitor.work, last_look
        (<Engine>self._engine).follows_solve, self._is_quick_node = True, False
        if self._is_quick:
            (<Engine>self._engine).leading.node_solver.unsettle()
        if outcome == OPTIMAL:
            self._last.copy_from(self._point)
            self._bound = Bound((<Engine>self._engine).check.objective, 0)
        elif not is_pause(outcome):
            self._go_on_from(self._last)
        return INFEASIBLE if outcome == MARGINAL_CONFLICT else outcome

    cdef void _go_on_from(self, Point start) noexcept nogil:
        self._point.copy_from(start)
        self._point.release()
        if self._is_quick:
            (<Engine>self._engine).leading.node_solver.unsettle()

    cdef inline void _read_values(self, double* values) noexcept nogil:
        cdef int i
        for i in range(self.tree.count):
            values[i] = self._problem.normal_dot(self.tree.constraints[i], self._point.value) + self.tree.offset(i)

    cdef Outcome _try(self, const double* values) noexcept nogil:
        """Solve with the integers fixed near these, and keep the answer if it is the best."""
        self.tree.impose_values(values)
        cdef Outcome outcome = self._solve_checked()
        if outcome == OPTIMAL and not (self.incumbent.exists and self._bound.value >= self.incumbent.objective):
            self.incumbent.take(self._point, (<Engine>self._engine).check)
            self._set_cutoff()
        self.tree.impose_all()
        return outcome

    # The tasks. Each sets the next one, or returns a pause.

    cdef Outcome _try_guess(self) noexcept nogil:
        cdef int i
        for i in range(self.tree.count):  # they would enter one by one
            if self._point.state[self.tree.constraints[i]] == INACTIVE:
                self._point.state[self.tree.constraints[i]] = AT_SIDE
                self._point.release()
        self._point.list_support()
        cdef Outcome outcome = self._try(self.guess)
        if is_pause(outcome):
            return outcome
        if self.root.is_start:
            self._go_on_from(self.root)
        self._task = SOLVE_ROOT
        return PROCEED

    cdef Outcome _solve_root(self) noexcept nogil:
        cdef Outcome outcome = self._solve_checked()
        if is_pause(outcome):
            return outcome
        self.nodes += not self._has_rounded_root
        if outcome == UNBOUNDED and not self._has_ray:
            self._take_ray()
            return PROCEED
        if outcome == INFEASIBLE and self.incumbent.exists:  # so within tol it is both
            outcome = UNPROVEN_CONFLICT
        self.has_certificate = outcome == INFEASIBLE
        if outcome == OPTIMAL:
            self.root.copy_from(self._point)
            self.root.is_start, self._root_bound = True, self._bound.value
            self._set_cutoff()
            if self._needs_first_point():
                self._read_values(self.guess)
                self.has_guess = self._has_rounded_root = True
                self._task = TRY_GUESS
                return PROCEED
            if (<Engine>self._engine).leading.node_solver is not None:
                self._is_quick = self._is_quick_node = (<Engine>self._engine).leading.node_solver.start()
        self._follow(outcome)
        return PROCEED

    cdef inline bint _needs_first_point(self) noexcept nogil:
        """A limit may end the first dive before its leaf. The rounded root is often feasible, and takes one solve."""
        return not (self.incumbent.exists or self._has_rounded_root)

    cdef void _take_ray(self) noexcept nogil:
        """A multiple of it is whole, so the problem is unbounded if it has any whole point. Look for one without g."""
        cdef int width = self._problem.width
        copy(self._ray, (<Engine>self._engine).certificate.ray, width)
        copy(self._ray + width, self._problem.g, width)
        set_zero(self._problem.g, width)
        self.tree.impose_all()
        self._has_ray, self._task = True, BACKTRACK if self.incumbent.exists else SOLVE_ROOT

    cdef inline Outcome _solve_child(self) noexcept nogil:
        """Each counts as an iteration at least."""
        cdef long long before = self._monitor.iterations
        if before >= self._monitor.max_iter:
            return ITERATION_LIMIT
        cdef Outcome outcome = self._monitor.keep_going(NODE_WORK)
        if outcome != PROCEED:
            return outcome
        self._is_quick_node, outcome = self._is_quick, NOT_APPLICABLE
        if self._is_quick:
            outcome = (<Engine>self._engine).leading.node_solver.solve(
                self.tree.constraints[self._child.which], self._child.sign, self._cutoff, &self._bound
            )
        if is_failure(outcome):
            outcome = self._solve_checked()
        if is_pause(outcome):
            return outcome
        self.nodes, self._monitor.iterations = self.nodes + 1, max(self._monitor.iterations, before + 1)
        if outcome == OPTIMAL:
            self.branching.learn(&self._child, self._bound.value)
        self._follow(outcome)
        return PROCEED

    cdef inline void _follow(self, Outcome outcome) noexcept nogil:
        """Close or split the node that has just been solved."""
        cdef int i
        self._task = BACKTRACK
        if outcome != OPTIMAL:
            if outcome != INFEASIBLE:
                self._give_up_node()
            return
        self._child.bound = max(self._child.bound, self._bound.value)
        if self._prunes(self._child.bound):
            return
        self._read_values(self._values)
        for i in range(self.tree.count):
            self._values[i] = clamp(self._values[i], self.tree.lower[i], self.tree.upper[i])
        i = self.branching.choose(self._values)
        if i < 0:
            self._task = TRY_ROUNDING
        else:
            self._split(i)

    cdef Outcome _try_rounding(self) noexcept nogil:
        """Where a large coefficient meets a small fraction, the rounded point is worse, and the node stays open."""
        cdef Bound bound = self._bound
        cdef Outcome outcome = self._try(self._values)
        cdef double doubt = min(2 * bound.doubt, (<Engine>self._engine).check.tol * fabs(bound.value))
        cdef bint is_as_good = self._bound.value <= bound.value + doubt + self.incumbent.rounding
        self._bound = bound
        if is_pause(outcome):
            return outcome
        self._task = BACKTRACK
        if outcome == OPTIMAL and is_as_good or self._prunes(self._child.bound):
            return PROCEED
        cdef int i = self.branching.choose_unfixed(self._values)
        if i >= 0:
            self._split(i)
        elif outcome != OPTIMAL and outcome != INFEASIBLE:
            self._give_up_node()
        return PROCEED

    # The tree.

    cdef void _set_cutoff(self) noexcept nogil:
        """An objective may hold a vast constant, so tol is also of what the search itself can still gain."""
        cdef double objective = self.incumbent.objective, tol = (<Engine>self._engine).check.tol
        if self.incumbent.exists:
            self._cutoff = -INFINITY if self._has_ray else objective - self.incumbent.rounding - max(
                self.gap_tol * fabs(objective + self.constant),
                tol * min(fabs(objective + self.constant), fabs(objective - self._root_bound)),
            )

    cdef inline bint _prunes(self, double bound) noexcept nogil:
        if not bound >= self._cutoff:
            return False
        self._least_pruned = min(self._least_pruned, bound)
        return True

    cdef void _give_up_node(self) noexcept nogil:
        self._least_unsolved = min(self._least_unsolved, self._child.bound)

    cdef inline void _fix_by_multipliers(self) noexcept nogil:
        """Where one step off a side would cost more than can be gained, an integer stays on it."""
        cdef int i, j
        cdef double y, gain
        for i in range(self.tree.count):
            j = self.tree.constraints[i]
            y = self._point.multiplier[j]
            if y != 0 and not self.tree.is_fixed(i):
                gain = fabs(y) * (1 - NEARLY_WHOLE)
                if self._is_quick_node:
                    gain += 0.5 * (<Engine>self._engine).leading.node_solver.least_curvature(j)
                if self._prunes(self._bound.value + gain):
                    self.tree.tighten(i, -1 if y > 0 else 1, self.tree.upper[i] if y > 0 else self.tree.lower[i])
                    if self._is_quick_node:
                        (<Engine>self._engine).leading.node_solver.follow_fixing(j)

    cdef inline void _split(self, int i) noexcept nogil:
        """Go on to the more promising child, and leave the other open."""
        cdef double value = self._values[i], bound = self._bound.value
        cdef double below = clamp(rounded_down(value, 0), self.tree.lower[i], self.tree.upper[i] - 1)
        cdef double[2] distances = [value - below, below + 1 - value]
        cdef double[2] gains = [0, 0]
        cdef bint is_fractional = min(distances[0], distances[1]) > NEARLY_WHOLE
        if not self.tree.has_room():
            self._give_up_node()
            return
        if is_fractional and self._cutoff < INFINITY:
            self._fix_by_multipliers()
        if is_fractional and self._is_quick_node:
            (<Engine>self._engine).leading.node_solver.bound_children(self.tree.constraints[i], distances, gains)
        cdef Child first = Child(i, 1, below, distances[0], max(self._child.bound, bound + gains[0]), bound)
        cdef Child second = Child(i, -1, below + 1, distances[1], max(self._child.bound, bound + gains[1]), bound)
        if second.distance < first.distance:
            first, second = second, first
        if self._prunes(first.bound):
            if not self._prunes(second.bound):
                self._descend(&second)
            return
        if not self._prunes(second.bound):
            self.tree.push(&second, (<Engine>self._engine).leading.node_solver.save() if self._is_quick_node else -1)
        self._descend(&first)

    cdef inline void _descend(self, const Child* child) noexcept nogil:
        self.tree.tighten(child.which, child.sign, child.limit)
        self._child = child[0]
        self._task = SOLVE_CHILD

    cdef inline bint _backtrack(self) noexcept nogil:
        """Go to the latest open node that is worth a search. Return False if there is none."""
        cdef OpenNode* node
        while self.tree.open_count:
            self.tree.open_count -= 1
            node = &self.tree.open[self.tree.open_count]
            if not self._prunes(node.child.bound):
                self.tree.go_back_to(node)
                if node.saved >= 0:
                    (<Engine>self._engine).leading.node_solver.restore(node.saved)
                elif self._is_quick:
                    (<Engine>self._engine).leading.node_solver.unsettle()
                self._descend(&node.child)
                return True
            if node.saved >= 0:
                (<Engine>self._engine).leading.node_solver.drop(node.saved)
        return False
