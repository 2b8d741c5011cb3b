"""Some examples' problems, stated again in other ways and given to other solvers."""

import numpy as np
from scipy import linalg, optimize

import qpfast
from tests.mpc.reference import Program
from tests.nonlinear import ipopt


def column_matches_dynamic_matrix_control(example):
    """The outputs are sums of the exact step responses to all moves so far."""
    design, N, y_ref = example["design"], 30, np.array([97.0, 0.5])
    elapsed = design["sample_time"] * np.arange(60)[:, None, None] - np.array(design["delay"])
    responses = example["gains"] * (1 - np.exp(-elapsed.clip(0) / example["lags"]))
    run, moves = qpfast.simulate(example["controller"], None, 12, y_ref=y_ref), []
    for now, u in enumerate(run.u):
        program = Program(2 * N)
        planned = [*map(program.constant, moves), *(program.variables(2) for _ in range(N))]
        for k in range(now, now + N):
            y = sum(responses[k + 1 - i] @ planned[i] for i in range(k + 1))
            program.penalize(y + program.constant(design["y_op"] - y_ref), np.eye(2))
            program.penalize(planned[k], design["R_du"] * np.eye(2))
            program.limit(planned[k], design["du_min"], design["du_max"])
            program.limit(sum(planned[: k + 1]) + program.constant(design["u_op"]), design["u_min"], design["u_max"])
        moves.append(planned[now] @ program.solve())
        np.testing.assert_allclose(u, design["u_op"] + sum(moves), atol=1e-7)
    return abs(example["run"].y[-30:].mean(axis=0) - y_ref).max() < 0.02


def battery_matches_highs(example):
    mpc, N, efficiency, wear = (example[name] for name in ("mpc", "HORIZON", "EFFICIENCY", "WEAR"))
    stored, grid = np.kron(np.tri(N), [efficiency, -1 / efficiency]), np.kron(np.eye(N)[[*range(N), -1]], [1, -1])
    for now, (x,) in enumerate(example["run"].x[:-1]):
        prices, load = example["prices"][now : now + N + 1], example["load"][[*range(now, now + N), now + N - 1]]
        limits = (
            optimize.LinearConstraint(stored, np.r_[np.ones(N - 1), 5] - x, 10 - x),
            optimize.LinearConstraint(grid, -2 - load, 4.5 - load),
        )
        best = optimize.milp(prices @ grid + wear, constraints=limits, bounds=(0, 4))
        mpc.step(x, d=load[:N], y_price=np.c_[0 * prices, prices], u_price=wear)
        np.testing.assert_allclose((prices @ grid + wear) @ mpc.prediction.inputs.ravel(), best.fun, atol=1e-8)
    return example["bill"] < 0.9 * example["prices"][:168] @ example["load"][:168]


def heat_pump_matches_highs(example):
    """The least running time is stated in another way: a start at k implies running at each of the next steps."""
    mpc, N, least, house, run = (example[name] for name in ("mpc", "HORIZON", "LEAST_RUN", "house", "run"))
    powers = [np.linalg.matrix_power(house[:, :2], k)[1] for k in range(N + 1)]
    pump, weather = (linalg.toeplitz([row @ house[:, j] for row in powers[:-1]], np.zeros(N)) for j in (2, 3))
    history = np.r_[np.zeros(least), run.u[:, 0]]
    on, starts, misses = np.split(np.eye(least + 3 * N), [least + N, least + 2 * N])
    rises = np.diff(on, axis=0)
    for now in range(0, len(run.u), 4):
        x, outside, prices = run.x[now], example["outside"][now : now + N], example["u_price"][now : now + N]
        free, room = np.array(powers[1:]) @ x[:2] + weather @ outside, pump @ on[least:]
        limits = [
            optimize.LinearConstraint(on[:least], history[now : now + least], history[now : now + least]),
            optimize.LinearConstraint(np.r_[on, starts], 0, 1),
            optimize.LinearConstraint(np.r_[misses + room, misses - room], np.r_[20 - free, free - 23]),
            optimize.LinearConstraint(starts - rises[least - 1 :], 0),
            *(optimize.LinearConstraint(on[1 + k :] - rises[:-k], 0) for k in range(1, least)),
        ]
        cost = prices[:, 0] @ on[least:] + prices[:, 1] @ starts + example["DISCOMFORT"] * misses.sum(axis=0)
        best = optimize.milp(cost, integrality=on.sum(axis=0), constraints=limits, options={"mip_rel_gap": 0})
        mpc.step(x, d=outside, u_price=prices)
        _, outputs, inputs = mpc.prediction
        paid = (prices * inputs).sum() + example["DISCOMFORT"] * abs(outputs - outputs.clip(20, 23)).sum()
        np.testing.assert_allclose(paid, best.fun, atol=1e-5)
    runs = "".join(f"{u:.0f}" for u in run.u[:, 0]).split("0")[:-1]
    return set(run.u[:, 0]) == {0, 1} and all(len(each) >= least for each in runs if each)


def estimate_matches_piqp(example):
    """The last window, with Huber's loss as a square plus an absolute value."""
    window, A, B, noise = (example[name] for name in ("WINDOW", "A", "B", "NOISE"))
    program = Program(4 * window)
    x = [program.variables(2) for _ in range(window)]
    program.penalize(x[0] - program.constant(example["expected"][:2]), np.diag(example["doubt"] ** -2))
    for k, (inflow, y) in enumerate(zip(example["inflow"][-window:], example["measured"][-window:])):
        if k + 1 < window:
            program.penalize(x[k + 1] - A @ x[k] - program.constant(B * inflow), np.diag(example["drift"] ** -2))
        inlier = program.variables(1)
        program.penalize(inlier, np.eye(1))
        program.limit_softly((x[k][0] - y * program.one) / noise + inlier[0], 0, 0, 2 * example["OUTLIER"], 0)
        program.limit(x[k][1:], 0, np.inf)
    np.testing.assert_allclose(np.array(x) @ program.solve(), example["states"], atol=1e-6)
    return abs(example["estimates"][:, 1] - example["leak"][window - 1 :]).mean() < 0.02


def converged_and_ipopt_inputs(example, dynamics, rate, outputs, tick, y_ref, d):
    """Solve one tick of the example's run to convergence, in both solvers."""
    run, N, design = example["run"], len(d), example["design"]
    x, u_prev = run.x[tick], run.u[tick - 1]
    controller = qpfast.NonlinearMPC(dynamics, len(x), len(u_prev), N, **design, max_linearizations=200, substeps=4)
    controller.reset(u_prev, inputs=run.u[tick : tick + N])
    controller.step(x, y_ref, d=d)
    assert controller.converged
    guess = controller.prediction._replace(states=run.x[tick : tick + N + 1], inputs=run.u[tick : tick + N])
    step = ipopt.exact_step(rate, design["sample_time"])
    return controller.prediction.inputs, ipopt.best_inputs(controller, step, outputs, x, u_prev, y_ref, 0, d, guess)


def swerve_matches_ipopt(example):
    car, run = example["car"], example["run"]
    ours, best = converged_and_ipopt_inputs(
        example, car, car, example["outputs"], 28, [0, 10, 0], example["cyclist"][28:53]
    )
    np.testing.assert_allclose(ours, best, atol=1e-5)
    np.testing.assert_allclose(run.u[28], best[0], atol=5e-3)
    return 2.49 < run.y[:, 2].min() < 2.51 and abs(run.y[-1, 0]) < 0.1


def reactor_matches_ipopt(example):
    reactor, run = example["reactor"], example["run"]
    rate = ipopt.symbolic(lambda library, *point: reactor(*point), 3, 1, 1)
    ours, best = converged_and_ipopt_inputs(
        example, reactor, rate, lambda x, u, d: x[:2], 8, [0, 350], np.full((20, 1), 350)
    )
    np.testing.assert_allclose(ours, best, atol=2e-3)
    return abs(run.y[-20:, 1].mean() - 350) < 0.1 and run.y[:, 1].max() < 352.5


def frontier_matches_single_solves(example):
    """Mixes of neighbouring corners are efficient, and from each corner to the next one asset comes or goes."""
    returns, held = example["returns"], example["corners"] > 1e-9
    for mix in example["mixes"][7::40]:
        qp = example["solver"].problem | {"lbA": np.array([1, mix @ returns])}
        np.testing.assert_allclose(qpfast.solve(**qp, method="primal").x, mix, atol=1e-9)
    changes = (held[1:] != held[:-1]).sum(axis=1)
    return changes.max() <= 2 and list(np.flatnonzero(held[-1])) == [returns.argmax()]
