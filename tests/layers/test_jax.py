import doctest

import jax
import numpy as np
import pytest
from jax import numpy as jnp
from jax.test_util import check_grads

import qpfast
from qpfast.interfaces import jax as adapter
from qpfast.interfaces.jax import solve
from tests.layers.problems import broadcast_data, count_batches, single_solves

jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
@pytest.mark.parametrize("seed", range(2))
def test_values_and_gradients_with_broadcasting(seed, wrap):
    data = broadcast_data(seed)
    layer, arrays = wrap(lambda data: solve(**jax.tree.map(jnp.asarray, data))), jax.tree.map(jnp.asarray, data)
    np.testing.assert_allclose(layer(arrays), single_solves(data), atol=1e-9)
    check_grads(layer, (arrays,), order=1, modes=["rev"], eps=1e-6)


def test_single_precision_is_double_precision_rounded():
    low, high = (jax.tree.map(jnp.asarray(0, t).dtype.type, broadcast_data(0)) for t in ("float32", "float64"))
    low, high = (jax.jit(jax.grad(lambda data: (solve(**data) ** 2).sum()))(data) for data in (low, high))
    for name, gradient in low.items():
        assert gradient.dtype == "float32"
        np.testing.assert_allclose(gradient, high[name], atol=1e-4, rtol=1e-4)


def test_nested_transforms_take_one_batch_each_way(monkeypatch):
    data = jax.tree.map(jnp.asarray, broadcast_data(1))
    H, g, A = data["H"][0, 0], data["g"], data["A"]

    def loss(H, g, A):
        return (solve(H, g, A, ubA=0.3) ** 2).sum()

    def over_both(function):
        return jax.vmap(jax.vmap(function, (None, 0, 0)), (None, 0, None))

    each = np.array([[jax.grad(loss)(H, *pair) for pair in zip(row, A)] for row in g])
    rows = [jax.grad(lambda H, i=i: solve(H, g[0, 0], A[0], ubA=0.3)[i])(H) for i in range(3)]
    sizes = count_batches(monkeypatch)
    np.testing.assert_allclose(jax.jit(over_both(jax.grad(loss)))(H, g, A), each, atol=1e-12)
    total = jax.jit(jax.grad(lambda H: over_both(loss)(H, g, A).sum()))(H)
    np.testing.assert_allclose(total, each.sum(axis=(0, 1)), atol=1e-12)
    np.testing.assert_allclose(jax.jacrev(lambda H: solve(H, g[0, 0], A[0], ubA=0.3))(H), rows, atol=1e-12)
    assert sizes == [6, 6, 6, 6, 1, 3]


def test_in_a_scanned_closed_loop():
    def final_state(weight):
        step = lambda x, _: (x + solve([[1 + weight]], x, lb=-5), None)  # noqa: E731
        return jax.lax.scan(step, jnp.ones(1), length=4)[0][0]

    assert jax.jit(jax.grad(final_state))(1.0) == pytest.approx(4 * 0.5**3 / 4)


def test_a_problem_without_a_solution_raises_or_gives_nan_and_no_gradient():
    def layer(side, **options):
        return solve([[1]], None, [[1]], ub=1, lbA=side, **options)

    sides = jnp.array([[0.5], [2.0]])
    with pytest.raises(qpfast.NoSolutionError, match="problem 1 has no solution"):
        layer(sides)
    with pytest.raises(Exception, match="problem 1 has no solution"):
        jax.jit(layer)(sides).block_until_ready()
    assert jax.jit(jax.grad(lambda s: (layer(s, on_failure="nan") ** 2).sum()))(sides).ravel().tolist() == [1, 0]


def test_the_docstring():
    assert doctest.testmod(adapter) == (0, 2)
