"""The problem of docs/mpc.md, written plainly with states as variables and solved by PIQP."""

import numpy as np
import piqp
from scipy import linalg, sparse


def per_step(value, steps, *shape):
    return np.broadcast_to(np.asarray(value, float), (steps, *shape))


def weight(value, size):
    value = np.asarray(value, float)
    return value if value.ndim == 2 else np.diag(np.broadcast_to(value, size))


class Program:
    """A QP built from affine expressions: matrices whose last column is the constant."""

    def __init__(self, count):
        self.unused = list(np.eye(count, count + 1))
        self.one = np.eye(1, count + 1, count)[0]
        self.cost = np.zeros((count + 1, count + 1))
        self.rows, self.lower, self.upper = [], [], []

    def variables(self, count):
        return np.array([self.unused.pop() for _ in range(count)])

    def constant(self, vector):
        return np.outer(vector, self.one)

    def penalize(self, expression, matrix):
        self.cost += expression.T @ matrix @ expression

    def limit(self, expression, lower, upper):
        for row, low, high in zip(expression, *np.broadcast_arrays(lower, upper, expression[:, 0])[:2]):
            if np.isfinite([low, high]).any():
                self.rows.append(row[:-1])
                self.lower.append(low - row[-1])
                self.upper.append(high - row[-1])

    def solve(self):
        """Return the variables with a trailing one, or None."""
        self.penalize(np.array(self.unused).reshape(-1, len(self.one)), np.eye(len(self.unused)))
        cost, rows, lower, upper = self.cost + self.cost.T, *map(np.array, (self.rows, self.lower, self.upper))
        equal, solver = lower == upper, piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-13
        solver.setup(
            *(sparse.csc_matrix(cost[:-1, :-1]), cost[:-1, -1].copy(), sparse.csc_matrix(rows[equal]), lower[equal]),
            *(sparse.csc_matrix(rows[~equal]), lower[~equal], upper[~equal]),
        )
        return np.r_[solver.result.x, 1] if solver.solve() == piqp.PIQP_SOLVED else None


def cost_to_go(A, B, C, drift, output_offset, Q, R, S, y_ref, u_ref):
    """Iterate the Bellman equation on (x, previous u, 1) until the value function settles."""
    nx, nu = B.shape
    x, previous, one, u = np.split(np.eye(nx + 2 * nu + 1), np.cumsum([nx, nu, 1]))
    error, effort = C @ x + np.outer(output_offset - y_ref, one), u - np.outer(u_ref, one)
    stage = error.T @ Q @ error + effort.T @ R @ effort + (u - previous).T @ S @ (u - previous)
    following, value = np.vstack([A @ x + B @ u + np.outer(drift, one), u, one]), np.eye(nx + nu + 1)
    for _ in range(20000):
        total, before = stage + following.T @ value @ following, value
        value = total[:-nu, :-nu] - total[:-nu, -nu:] @ linalg.solve(total[-nu:, -nu:], total[-nu:, :-nu])
        value = (value + value.T) / 2
        value[-1, -1] = 0
        if abs(value - before).max() < 1e-14 * abs(value).max():
            break
    return value


def plan(options, x0, u_prev, y_ref=0, u_ref=0, d=0):
    """Return the optimal states, outputs and inputs, or None. Options must be full arrays, not shorthand."""
    N, get = options["horizon"], options.get
    (nx, nu), nd = np.shape(options["B"])[-2:], np.shape(get("E", [[]]))[-1]
    ny = np.shape(get("C", np.eye(nx)))[-2]
    A, B, C = (
        per_step(options["A"], N, nx, nx),
        per_step(options["B"], N, nx, nu),
        per_step(get("C", np.eye(nx)), N, ny, nx),
    )
    E, F, offset = per_step(get("E", 0), N, nx, nd), per_step(get("F", 0), N, ny, nd), per_step(get("offset", 0), N, nx)
    y_ref, u_ref, d = per_step(y_ref, N, ny), per_step(u_ref, N, nu), per_step(d, N, nd)
    Q, R, S = weight(options["Q"], ny), weight(options["R"], nu), weight(get("R_du", 0), nu)
    linear, quadratic = (np.broadcast_to(get(f"y_soft_{kind}", 0.0), ny) for kind in ("linear", "quadratic"))
    starts = np.cumsum([0, *get("blocks", [1] * get("control_horizon", N))])[:-1]

    def limits(kind, k, size):
        return (per_step(get(f"{kind}_{end}", sign * np.inf), N, size)[k] for end, sign in (("min", -1), ("max", 1)))

    program = Program(N * (nx + nu + ny))
    x, y, u = [program.constant(x0)], [], [program.constant(u_prev)]
    for k in range(N):
        u.append(program.variables(nu))
        x.append(program.variables(nx))
        y.append(C[k] @ x[-1] + program.constant(F[k] @ d[min(k + 1, N - 1)]))
        program.limit(A[k] @ x[k] + B[k] @ u[-1] + program.constant(E[k] @ d[k] + offset[k]) - x[-1], 0, 0)
        program.limit(u[-1], *limits("u", k, nu))
        program.limit(u[-1] - u[-2], *(limits("du", k, nu) if k in starts else (0, 0)))
        program.penalize(u[-1] - program.constant(u_ref[k]), R)
        program.penalize(u[-1] - u[-2], S)
        if k < N - 1 or not isinstance(get("P"), str):
            program.penalize(y[-1] - program.constant(y_ref[k]), Q if k < N - 1 else weight(get("P", Q), ny))
        for i, (low, high) in enumerate(zip(*limits("y", k, ny))):
            slack = 0
            if linear[i] + quadratic[i] > 0:
                slack = program.variables(1)
                program.limit(slack, 0, np.inf)
                program.cost += quadratic[i] * slack.T @ slack + linear[i] * np.outer(slack, program.one)
            program.limit(y[-1][[i]] + slack, low, np.inf)
            program.limit(y[-1][[i]] - slack, -np.inf, high)
        if "stage_x" in options:
            for on_x, on_u, low, high in zip(get("stage_x"), get("stage_u"), *limits("stage", k, len(get("stage_x")))):
                program.limit((on_x @ x[k if on_u.any() else k + 1] + on_u @ u[-1])[None], low, high)
    if "terminal_x" in options:
        program.limit(options["terminal_x"] @ x[-1], get("terminal_min", -np.inf), get("terminal_max", np.inf))
    if isinstance(get("P"), str):
        value = cost_to_go(
            A[-1], B[-1], C[-1], E[-1] @ d[-1] + offset[-1], F[-1] @ d[-1], Q, R, S, y_ref[-1], u_ref[-1]
        )
        program.penalize(np.vstack([x[-1], u[-1], program.one]), value)
    solution = program.solve()
    return None if solution is None else tuple(np.array(part) @ solution for part in (x, y, u[1:]))
