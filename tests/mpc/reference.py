"""The problem of docs/mpc.md, written plainly with states as variables and solved by PIQP."""

import numpy as np
import pytest
from scipy import linalg, sparse


def per_step(value, steps, *shape):
    return np.broadcast_to(np.asarray(value, float), (steps, *shape))


def weights(value, steps, size):
    value = np.asarray(value, float)
    if value.ndim < 3 and value.shape != (size, size):
        value = per_step(value, steps, size)[:, None] * np.eye(size)
    return per_step(value, steps, size, size)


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

    def price(self, expression, prices):
        self.cost += np.outer(prices @ expression, self.one)

    def limit_softly(self, row, lower, upper, linear, quadratic):
        slack = 0
        if linear + quadratic > 0:
            slack = self.variables(1)
            self.limit(slack, 0, np.inf)
            self.cost += quadratic * slack.T @ slack + linear * np.outer(slack, self.one)
        self.limit(row[None] + slack, lower, np.inf)
        self.limit(row[None] - slack, -np.inf, upper)

    def solve(self):
        """Return the variables with a trailing one, or None."""
        self.penalize(np.array(self.unused).reshape(-1, len(self.one)), np.eye(len(self.unused)))
        cost, rows, lower, upper = self.cost + self.cost.T, *map(np.array, (self.rows, self.lower, self.upper))
        piqp = pytest.importorskip("piqp")
        equal, solver = lower == upper, piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-11
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-13
        solver.setup(
            *(sparse.csc_matrix(cost[:-1, :-1]), cost[:-1, -1].copy(), sparse.csc_matrix(rows[equal]), lower[equal]),
            *(sparse.csc_matrix(rows[~equal]), lower[~equal], upper[~equal]),
        )
        return np.r_[solver.result.x, 1] if solver.solve() == piqp.PIQP_SOLVED else None


def cost_to_go(A, B, C, D, drift, output_offset, Q, R, S, y_ref, u_ref):
    """Iterate the Bellman equation on (x, previous u, 1) until the value function settles."""
    nx, nu = B.shape
    x, previous, one, u = np.split(np.eye(nx + 2 * nu + 1), np.cumsum([nx, nu, 1]))
    error, effort = C @ x + D @ u + np.outer(output_offset - y_ref, one), u - np.outer(u_ref, one)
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


def resting(options):
    """Return x, u, y and d at the operating point."""
    get, (nx, nu), nd = options.get, np.shape(options["B"])[-2:], np.shape(options.get("E", [[]]))[-1]
    x, u, d = (np.broadcast_to(get(f"{name}_op", 0.0), size) for name, size in (("x", nx), ("u", nu), ("d", nd)))
    C = np.reshape(get("C", np.eye(nx)), (-1, np.shape(get("C", np.eye(nx)))[-2], nx))[0]
    D, F = (per_step(get(name, 0), options["horizon"], len(C), size)[0] for name, size in (("D", nu), ("F", nd)))
    return x, u, get("y_op", C @ x + D @ u + F @ d), d


def plan(options, x0, u_prev, y_ref=None, u_ref=None, d=None, u_price=0, y_price=0, earlier=()):
    """Return the optimal states, outputs and inputs, or None. Options must be full arrays, not shorthand.

    `earlier` holds the inputs before u_prev, the latest last. The first of all has always been applied.
    """
    N, get = options["horizon"], options.get
    x_op, u_op, y_op, d_op = rest = resting(options)
    nx, nu, ny, nd = map(len, rest)
    A, B, C, D, E, F, offset = (
        per_step(get(name, np.eye(nx) if name == "C" else 0), N, *shape)
        for name, shape in zip(
            [*"ABCDEF", "offset"], [(nx, nx), (nx, nu), (ny, nx), (ny, nu), (nx, nd), (ny, nd), [nx]]
        )
    )
    offset = offset + x_op - A @ x_op - B @ u_op - E @ d_op
    y_offset = (y_op - C @ x_op - D @ u_op - F @ d_op) * ("y_op" in options)
    u_ref, d, u_price = (
        per_step(default if value is None else value, N, len(default))
        for value, default in ((u_ref, u_op), (d, d_op), (u_price, u_op))
    )
    y_ref, y_price = (
        np.array(value) if np.shape(value) == (N + 1, ny) else per_step(value, N, ny)[[0, *range(N)]]
        for value in (y_op if y_ref is None else y_ref, y_price)
    )
    Q, R, S = weights(options["Q"], N, ny), weights(options["R"], N, nu), weights(get("R_du", 0), N, nu)
    starts = np.cumsum([0, *get("blocks", [1] * get("control_horizon", N))])[:-1]
    rows, is_riccati = np.shape(get("stage_x", np.zeros((0, nx))))[-2], isinstance(get("P"), str)
    stage_x, stage_u = per_step(get("stage_x", 0), N, rows, nx), per_step(get("stage_u", 0), N, rows, nu)

    def limits(kind, k, size):
        return [per_step(get(f"{kind}_{end}", sign * np.inf), N, size)[k] for end, sign in (("min", -1), ("max", 1))]

    def limit_softly(kind, k, values, chosen=slice(None)):
        penalties = (np.broadcast_to(get(f"{kind}_soft_{name}", 0.0), len(values)) for name in ("linear", "quadratic"))
        for given in zip(*(part[chosen] for part in (values, *limits(kind, k, len(values)), *penalties))):
            program.limit_softly(*given)

    def delayed(k):
        """Between samples, the values are interpolated. At step N the last input is held."""
        values = [*map(program.constant, [*earlier, u_prev]), *u, u[-1]]
        times = np.maximum(len(earlier) + 1 + k - np.broadcast_to(get("delay", 0), nu), 0)
        return np.array(
            [(1 - t % 1) * values[int(t)][j] + t % 1 * values[int(np.ceil(t))][j] for j, t in enumerate(times)]
        )

    program = Program(N * (nx + 2 * nu + ny + rows) + ny + len(get("terminal_x", ())))
    x, y = [program.constant(x0), *(program.variables(nx) for _ in range(N))], []
    u = [program.variables(nu) for _ in range(N)]
    for k in range(N):
        change = u[k] - (u[k - 1] if k else program.constant(u_prev))
        program.limit(A[k] @ x[k] + B[k] @ delayed(k) + program.constant(E[k] @ d[k] + offset[k]) - x[k + 1], 0, 0)
        program.limit(u[k], *limits("u", k, nu))
        if k in starts:
            limit_softly("du", k, change)
        else:
            program.limit(change, 0, 0)
        program.penalize(u[k] - program.constant(u_ref[k]), R[k])
        program.penalize(change, S[k])
        program.price(u[k], u_price[k])
        states = [x[k if stage_u[:, i].any() else k + 1] for i in range(rows)]
        limit_softly("stage", k, np.array([stage_x[k, i] @ states[i] + stage_u[k, i] @ u[k] for i in range(rows)]))
    for k in range(N + 1):
        at = max(k - 1, 0)
        y.append(C[at] @ x[k] + D[at] @ delayed(k) + program.constant(F[at] @ d[min(k, N - 1)] + y_offset[at]))
        if k < N or not is_riccati:
            last = weights(get("P", 0), 1, ny)[0] if ("P" in options or "P_x" in options) and k == N else Q[at]
            program.penalize(y[k] - program.constant(y_ref[k]), last)
        program.price(y[k], y_price[k])
        limit_softly("y", at, y[k], slice(None) if k else y[0][:, :-1].any(axis=1))
    if "terminal_x" in options:
        limit_softly("terminal", 0, options["terminal_x"] @ x[-1])
    program.penalize(x[-1] - program.constant(x_op), weights(get("P_x", 0), 1, nx)[0])
    if is_riccati:
        drifts = E[-1] @ d[-1] + offset[-1], F[-1] @ d[-1] + y_offset[-1]
        value = cost_to_go(A[-1], B[-1], C[-1], D[-1], *drifts, Q[-1], R[-1], S[-1], y_ref[-1], u_ref[-1])
        program.penalize(np.vstack([x[-1], u[-1], program.one]), value)
    solution = program.solve()
    return None if solution is None else tuple(np.array(part) @ solution for part in (x, y[1:], u))
