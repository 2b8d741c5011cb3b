"""A differentiable solve for PyTorch."""

from functools import reduce
from typing import Any, Unpack

from qpfast.base.errors import QPFastError
from qpfast.base.extras import import_extra
from qpfast.interfaces.layer import Layer, LayerOptions, OnFailure

torch = import_extra("torch", "torch")
Function: Any = torch.autograd.Function


def _arrays(tensors: Any) -> list[Any]:
    return [tensor.detach().to("cpu", torch.float64).numpy() for tensor in tensors]


def _mapped(axes: Any, tensors: Any) -> list[Any]:
    return [tensor[None] if axis is None else tensor.movedim(axis, 0) for axis, tensor in zip(axes, tensors)]


def _first_tensor(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return next((found for found in map(_first_tensor, value) if found is not None), None)
    return value if torch.is_tensor(value) else None


def _stacked(value: Any, name: str, like: Any) -> Any:
    """Of nested lists, which may mix tensors and numbers. The numbers get the precision and the device of `like`."""
    if like is None or torch.is_tensor(value):
        return value
    if not isinstance(value, list | tuple):
        return torch.as_tensor(value, dtype=torch.result_type(like, 1.0), device=like.device)
    try:
        return torch.stack([_stacked(entry, name, like) for entry in value])
    except (RuntimeError, TypeError) as error:
        raise QPFastError(f"{name} is not a rectangular array of numbers: {error}") from None


class _Solve(Function):
    @staticmethod
    def forward(layer: Layer, *tensors: Any) -> Any:
        return tuple(map(torch.from_numpy, layer.forward(*_arrays(tensors))))

    @staticmethod
    def setup_context(context: Any, inputs: Any, outputs: Any) -> None:
        context.layer = inputs[0]
        context.mark_non_differentiable(outputs[1])
        context.save_for_backward(*outputs, *inputs[1:])

    @staticmethod
    def backward(context: Any, weights: Any, _: Any) -> Any:
        needs = dict(zip(context.layer.shapes, context.needs_input_grad[1:]))
        wanted = frozenset(filter(needs.get, needs))
        saved = context.saved_tensors  # a checkpoint gives them only once
        gradients = iter(_Adjoint.apply(context.layer, wanted, 0, weights, *saved))
        return None, *(next(gradients).to(tensor) if need else None for need, tensor in zip(needs.values(), saved[2:]))

    @staticmethod
    def vmap(_: Any, axes: Any, layer: Layer, *tensors: Any) -> Any:
        return _Solve.apply(layer, *_mapped(axes[1:], tensors)), (0, 0)


class _Adjoint(Function):
    @staticmethod
    def forward(layer: Layer, wanted: frozenset[str], mapped: int, *tensors: Any) -> Any:
        return tuple(map(torch.from_numpy, layer.backward(wanted, mapped, *_arrays(tensors))))

    @staticmethod
    def setup_context(context: Any, inputs: Any, outputs: Any) -> None:
        """Nothing is kept, since there is no backward pass."""

    @staticmethod
    def backward(*_: Any) -> Any:
        raise QPFastError("the layer has no second derivatives")

    @staticmethod
    def vmap(_: Any, axes: Any, layer: Layer, wanted: frozenset[str], mapped: int, *tensors: Any) -> Any:
        return _Adjoint.apply(layer, wanted, mapped + 1, *_mapped(axes[3:], tensors)), (0,) * len(wanted)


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
    """Solve QPs as `qpfast.solve` does, and return an x that is differentiable by each tensor.

    Parameters
    ----------
    H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic
        Tensors or constants, whose leading axes broadcast. Of H, the symmetric part counts.
    on_failure : {"raise", "nan"}
        Whether a problem without a solution raises `NoSolutionError`, or gives NaN and a zero gradient.
    **options
        `threads`, and the options of `BatchSolver`.

    Returns
    -------
    Tensor of (..., n)
        With the tensors' type and device. It is computed on the CPU, in float64.

    Examples
    --------
    >>> import torch
    >>> g = torch.tensor([[-1.0], [-3.0]], requires_grad=True)
    >>> solve([[1]], g, ub=2).sum().backward()
    >>> g.grad.tolist()
    [[-1.0], [-0.0]]
    """
    data = {"H": H, "g": g, "A": A, "lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA}
    return _solve(data | {"soft_linear": soft_linear, "soft_quadratic": soft_quadratic}, on_failure, options)


@torch.compiler.disable
def _solve(data: dict[str, Any], on_failure: OnFailure, options: LayerOptions) -> Any:
    data = {name: _stacked(value, name, _first_tensor(value)) for name, value in data.items()}
    layer = Layer(data, torch.is_tensor, on_failure, options)
    tensors = layer.take_tensors()
    for name, tensor in zip(layer.shapes, tensors):
        if tensor.layout != torch.strided or tensor.is_complex():
            raise QPFastError(
                f"{name} must be a dense real tensor; a constant matrix may be one of SciPy's sparse ones"
            )
    kinds = [tensor.dtype for tensor in tensors if tensor.is_floating_point()] or [torch.get_default_dtype()]
    device = next((tensor.device for tensor in tensors if tensor.device.type != "cpu"), "cpu")
    x = _Solve.apply(layer, *map(torch.broadcast_to, tensors, layer.shapes.values()))[0]
    return x.to(device, reduce(torch.promote_types, kinds), copy=True)
