"""A plan's transforms as PyTorch functions, for tensors on the CPU.

They work under autograd, `torch.func` and `torch.compile`, with derivatives of any order. Shapes are
those of `wavemoth.Plan`, and results have the precision of the input.
"""

from typing import Any

from ._linear import Linear
from ._plan import Plan

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("wavemoth.torch needs PyTorch: pip install torch", name="torch") from error

__all__ = ["adjoint_synthesis", "analysis", "synthesis"]


def synthesis(plan: Plan, alm: torch.Tensor) -> torch.Tensor:
    """The maps of these coefficients: see `Plan.synthesis`."""
    return _apply(Linear(plan, "synthesis"), alm)


def adjoint_synthesis(plan: Plan, maps: torch.Tensor) -> torch.Tensor:
    """The sum over pixels, without weights or a pixel area: see `Plan.adjoint_synthesis`."""
    return _apply(Linear(plan, "adjoint_synthesis"), maps)


def analysis(plan: Plan, maps: torch.Tensor, iter: int = 3) -> torch.Tensor:
    """The coefficients after `iter` Jacobi iterations: see `Plan.analysis`.

    Derivatives are those of exactly these iterations, whether or not they have converged.
    """
    return _apply(Linear(plan, "analysis", iter), maps)


# The compiler cannot see into a transform, and compiles what is before and after it.
@torch.compiler.disable  # type: ignore[untyped-decorator]
def _apply(linear: Linear, values: torch.Tensor) -> torch.Tensor:
    name, tensor = "alm" if linear.gives_maps else "maps", torch.as_tensor(values)
    if tensor.device.type != "cpu":
        raise ValueError(f"{name} is on {tensor.device}, but transforms run on the CPU: pass {name}.cpu()")
    if not linear.gives_maps and tensor.is_complex():
        raise TypeError(f"maps has dtype {tensor.dtype}, but must hold real numbers")
    linear.result_shape(tuple(tensor.shape))
    least = torch.complex64 if linear.gives_maps else torch.float32
    return _Transform.apply(tensor.to(torch.promote_types(tensor.dtype, least)), linear)


class _Transform(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(values: torch.Tensor, linear: Linear) -> torch.Tensor:
        return torch.from_numpy(linear(values.numpy(force=True)))

    @staticmethod
    def setup_context(context: Any, inputs: tuple[torch.Tensor, Linear], _output: torch.Tensor) -> None:
        context.linear = inputs[1]

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return _apply(context.linear.transposed(), gradient), None

    @staticmethod
    def jvp(context: Any, tangent: torch.Tensor, _linear: None) -> torch.Tensor:
        return _Transform.apply(tangent, context.linear)

    @staticmethod
    def vmap(
        _info: object, axes: tuple[int, None], values: torch.Tensor, linear: Linear
    ) -> tuple[torch.Tensor, int]:
        return _Transform.apply(values.movedim(axes[0], 0), linear), 0
