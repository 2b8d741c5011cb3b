import doctest
import runpy
import subprocess
import sys

import numpy as np
import pytest
import torch
from matplotlib import pyplot
from scipy import sparse
from torch.utils.checkpoint import checkpoint

import qpfast
from qpfast.interfaces import torch as adapter
from qpfast.interfaces.torch import solve
from tests.layers.problems import broadcast_data, count_batches, single_solves
from tests.test_examples import ROOT, run_page


def tensors(data, dtype=torch.float64):
    return {name: torch.tensor(value, dtype=dtype, requires_grad=True) for name, value in data.items()}


@pytest.mark.parametrize("seed", range(3))
def test_values_and_gradcheck_with_broadcasting(seed):
    data = broadcast_data(seed)
    np.testing.assert_allclose(solve(**tensors(data)).detach(), single_solves(data), atol=1e-9)
    assert torch.autograd.gradcheck(lambda *each: solve(**dict(zip(data, each))), tuple(tensors(data).values()))


def test_single_precision_is_double_precision_rounded():
    low, high = (tensors(broadcast_data(0), dtype) for dtype in (torch.float32, torch.float64))
    for data in (low, high):
        x = solve(**data)
        x.square().sum().backward()
        assert x.dtype == data["g"].dtype
    for name, tensor in low.items():
        torch.testing.assert_close(tensor.grad, high[name].grad.float(), atol=1e-4, rtol=1e-4)


def test_vmap_of_grad_and_jacobians_take_one_batch_each_way(monkeypatch):
    data = {name: tensor.detach() for name, tensor in tensors(broadcast_data(1)).items()}
    H, g, A = data["H"][0, 0], data["g"][0], data["A"]

    def loss(H, g, A):
        return solve(H, g, A, ubA=0.3).square().sum()

    each = torch.stack([torch.func.grad(loss)(H, *pair) for pair in zip(g, A)])
    jacobian = torch.autograd.functional.jacobian(lambda H: solve(H, g, A, ubA=0.3), H)
    sizes = count_batches(monkeypatch)
    torch.testing.assert_close(torch.vmap(torch.func.grad(loss), (None, 1, 0))(H, g.T, A), each)
    torch.testing.assert_close(torch.func.grad(lambda H: torch.vmap(loss, (None, 0, 0))(H, g, A).sum())(H), each.sum(0))
    torch.testing.assert_close(torch.func.jacrev(lambda H: solve(H, g, A, ubA=0.3))(H), jacobian)
    assert sizes == [3, 3, 3, 3, 3, 27]


def test_a_problem_without_a_solution_raises_or_gives_nan_and_no_gradient():
    H, side = torch.ones(1, 1, requires_grad=True), torch.tensor([[[0.5], [2.0]]], requires_grad=True)
    with pytest.raises(qpfast.NoSolutionError, match=r"problem 0, 1 has no solution.*infeasible"):
        solve(H, None, [[1]], ub=1, lbA=side)
    x = solve(H, None, [[1]], ub=1, lbA=side, on_failure="nan")
    x.square().sum().backward()
    np.testing.assert_allclose(x.detach().ravel(), [0.5, np.nan])
    assert side.grad.ravel().tolist() == [1, 0] and H.grad == 0


def test_an_overflow_in_the_loss_shows_in_its_own_problem():
    g = torch.ones(2, 1, requires_grad=True)
    (solve([[1]], g) * torch.tensor([[1], [np.inf]])).sum().backward()
    np.testing.assert_allclose(g.grad.ravel(), [-1, np.nan])


def test_constant_sparse_matrices_and_compiled_callers():
    g = torch.linspace(1, -1, 2000, requires_grad=True)
    rows = sparse.diags([-1.0, 1], [0, 1], (1999, 2000))
    torch.compile(lambda g: solve(sparse.eye(2000), 2 * g, rows, ubA=0)[0], backend="eager")(g).backward()
    torch.testing.assert_close(g.grad, torch.full((2000,), -2 / 2000))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"g": torch.ones(3)}, r"g has shape \(3,\)"),
        ({"g": torch.ones(3, 2), "lb": torch.ones(4, 2)}, "do not broadcast"),
        ({"g": torch.tensor([[0, 0], [0, np.nan]])}, r"g\[1, 1\] is NaN"),
        ({"H": torch.eye(2).to_sparse()}, "dense real"),
        ({"priority": 1}, "priority"),
        ({"on_failure": "zero"}, "on_failure"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        solve(**{"H": torch.eye(2)} | changes)


def test_second_derivatives_are_refused():
    g = torch.ones(1, requires_grad=True)
    (slope,) = torch.autograd.grad(solve([[1]], g).square().sum(), g, create_graph=True)
    with pytest.raises(qpfast.QPFastError, match="second"):
        slope.sum().backward()


def test_only_the_adapters_import_the_frameworks():
    code = "import sys, qpfast, qpfast.interfaces.layer; assert not {'torch', 'jax'} & sys.modules.keys()"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_page(ROOT / "docs" / "learning.md")
    assert doctest.testmod(adapter) == (0, 4)


def test_the_example_finds_the_demonstrators_weights(monkeypatch):
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.gcf().canvas.draw())
    values = runpy.run_path(str(ROOT / "examples" / "imitation.py"))
    np.testing.assert_allclose(values["learned"], values["WEIGHTS"], rtol=0.1)


def test_a_checkpoint_and_a_list_of_tensors():
    side = torch.tensor(0.5, requires_grad=True)
    checkpoint(lambda side: solve(torch.eye(2), [-1, -1], ub=[side, 9]).sum(), side, use_reentrant=False).backward()
    assert side.grad == 1


def test_a_number_beside_a_tensor_keeps_its_digits():
    assert solve(np.eye(2), [-1, -1], ub=[torch.tensor(0.5, dtype=torch.float64), 0.1]).tolist() == [0.5, 0.1]


def test_a_batch_of_one_fails_as_a_longer_one_does():
    assert solve(-torch.ones(1, 1, 1), on_failure="nan").isnan().all()
