"""A differentiable solve for JAX."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.extras import import_extra
from qpfast.interfaces.layer import Layer, LayerOptions, OnFailure

jax = import_extra("jax", "jax")


def _call(function: Callable[..., Any], results: list[Any], *arrays: Any) -> list[Any]:
    """Outside a trace it is called directly, so that its errors keep their types."""

    def typed(*given: Any) -> list[Any]:
        with np.errstate(over="ignore"):
            return [each.astype(result.dtype) for each, result in zip(function(*map(np.asarray, given)), results)]

    if any(isinstance(array, jax.core.Tracer) for array in arrays):
        return list(jax.pure_callback(typed, results, *arrays, vmap_method="expand_dims"))
    return [jax.numpy.asarray(each) for each in typed(*arrays)]


def _differentiable(layer: Layer, dtype: Any) -> Any:
    results = [jax.ShapeDtypeStruct((*layer.batch_shape, layer.n), dtype)]
    results += [jax.ShapeDtypeStruct((*layer.batch_shape, layer.n + layer.m), np.int8)]

    def forward(*primals: Any) -> Any:
        arrays = [primal.value for primal in primals]
        x, states = _call(layer.forward, results, *arrays)
        wanted = {name: () for name, primal in zip(layer.shapes, primals) if primal.perturbed}  # no array, so static
        return x, (wanted, x, states, arrays)

    def backward(kept: Any, weights: Any) -> Any:
        wanted, x, states, arrays = kept
        if isinstance(weights, jax.custom_derivatives.SymbolicZero):
            return (None,) * len(arrays)
        shapes = [jax.ShapeDtypeStruct(a.shape, a.dtype) for name, a in zip(layer.shapes, arrays) if name in wanted]
        axes = x.ndim

        def adjoint(weights: Any, *others: Any) -> Any:
            return layer.backward(wanted, weights.ndim - axes, weights, *others)

        gradients = iter(_call(adjoint, shapes, weights, x, states, *arrays))
        return tuple(next(gradients) if name in wanted else None for name in layer.shapes)

    function = jax.custom_vjp(lambda *arrays: _call(layer.forward, results, *arrays)[0])
    function.defvjp(forward, backward, symbolic_zeros=True)
    return function


def _holds_array(value: Any) -> bool:
    return any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(value))


def solve(
    H: Any,
    g: Any = None,
    A: Any = None,
    *,
    lb: Any = None,
    ub: Any = None,
    lbA: Any = None,
    ubA: Any = None,
    soft_linear: Any = None,
    soft_quadratic: Any = None,
    on_failure: OnFailure = "raise",
    **options: Unpack[LayerOptions],
) -> Any:
    """Solve QPs as `qpfast.solve` does, and return an x that works under `jit`, `vmap` and `grad`.

    Parameters
    ----------
    H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic
        Arrays or constants, whose leading axes broadcast. Of H, the symmetric part counts.
    on_failure : {"raise", "nan"}
        Whether a problem without a solution raises `NoSolutionError`, or gives NaN and a zero gradient. Under `jit`,
        JAX raises an error of its own with that message.
    **options
        `threads`, and the options of `BatchSolver`.

    Returns
    -------
    Array of (..., n)
        With the arrays' type. It is computed on the CPU, in float64.

    Examples
    --------
    >>> import jax
    >>> jax.grad(lambda g: solve([[1]], g, ub=2).sum())(jax.numpy.array([[-1.0], [-3.0]])).tolist()
    [[-1.0], [-0.0]]
    """
    data = {"H": H, "g": g, "A": A, "lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA}
    data |= {"soft_linear": soft_linear, "soft_quadratic": soft_quadratic}
    data |= {name: jax.numpy.asarray(value) for name, value in data.items() if _holds_array(value)}
    layer = Layer(data, lambda value: isinstance(value, jax.Array), on_failure, options)
    arrays = layer.take_tensors()
    dtype = jax.numpy.result_type(float, *arrays)
    if not jax.numpy.issubdtype(dtype, jax.numpy.floating):
        raise QPFastError(f"the data must be real, not {dtype}")
    return _differentiable(layer, dtype)(*map(jax.numpy.broadcast_to, arrays, layer.shapes.values()))
