"""What each released commit stored opens today, and behaves as the same objects made today do."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import qpfast
from tests.released.objects import make, make_since_format_2

BEHAVIOUR = {
    "solver": lambda solver: solver.solve(g=[-1, -3]).x,
    "result": lambda result: np.r_[result.x, result.y, result.z, result.violations, result.working_set],
    "infeasible": lambda result: np.concatenate(result.farkas),
    "unbounded": lambda result: result.ray,
    "parts": lambda parts: np.r_[parts[0] == "optimal", parts[1].primal, parts[2][-1].x, parts[3].objective],
    "mpc": lambda mpc: np.r_[mpc.prediction.inputs.ravel(), mpc.u_prev, mpc.step([0.1, 0.3], [1, 0], d=0.2)],
    "unstable": lambda mpc: mpc.step([0.2, 0.1]),
    "prediction": lambda prediction: prediction.states,
    "simulation": lambda run: run.u,
    "offset_free": lambda controller: controller.step(1, 1),
    "estimate": lambda estimate: np.r_[estimate.state, estimate.disturbance],
    "nonlinear": lambda controller: controller.step([0.2, -0.3]),
    "osqp": lambda problem: np.r_[problem.solve().x, problem.settings.rho, problem.settings.eps_abs],
    "osqp_result": lambda result: np.r_[result.x, result.y, result.info.obj_val],
    "public": lambda public: [all(value is getattr(qpfast, name) for name, value in public.items())],
    "smoother": lambda solver: solver.solve().x,
    "oven": lambda controller: controller.step(184, 200) / 1000,
    "heaters": lambda controller: controller.step(0.4, 1),
    "far": lambda mpc: mpc.step([0.2, 0.7], [1, 0], u_price=0.1),
    "held": lambda mpc: np.r_[mpc.blocks, mpc.step([0.2, 0.3], [1, 0])],
    "stiff": lambda controller: controller.step([0.2, 0.1], [0.5, 0]),
    "binding": lambda binding: [(limit.step, limit.cost) for limit in binding],
    "model": lambda model: model.A,
    "derivative": lambda derivative: derivative.x,
    "gradient": lambda gradient: gradient["g"],
    "path": lambda path: path.t,
}
# What the release itself answered, where a new object now gets other defaults.
RECORDED = {"heaters": [1.09533193, 0.54766597]}


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*.pickle")), ids=lambda path: path.stem)
def test_a_release(path):
    stored, fresh = pickle.loads(path.read_bytes()), make()
    assert stored.keys() == BEHAVIOUR.keys() - (make_since_format_2() if path.stem == "373bd2a" else ())
    for name in stored:
        expected = RECORDED[name] if name in RECORDED else BEHAVIOUR[name](fresh[name])
        np.testing.assert_allclose(BEHAVIOUR[name](stored[name]), expected, atol=1e-6, err_msg=name)
