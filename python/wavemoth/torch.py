"""A plan's transforms as PyTorch functions, for tensors on the CPU.

They work under autograd, ``torch.func``, ``torch.compile``, ``make_fx``, ``torch.export`` and
``torch.jit.trace``, with forward and reverse derivatives of any order. A `vmap` becomes one batch of the
plan.

Shapes are those of the `Plan` or `PointsPlan`, and results have the precision of the input. Nothing is
kept for the backward pass.

The gradient with respect to a coefficient is d/dRe + i d/dIm, as finite differences give it. One with
m > 0 also stands for that of -m, so there the gradient of a synthesis has twice the size of what
`adjoint_synthesis` gives. What a transform ignores has gradient zero: imaginary parts at m = 0, and degrees
below the spin.
"""

from ._linear import Linear, transform_of
from ._pixels import Weights
from ._plan import Plan
from ._points import PointsPlan
from ._transform import Transform

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("wavemoth.torch needs PyTorch: pip install torch", name="torch") from error

from . import _torch_operator

__all__ = [
    "adjoint_gradient",
    "adjoint_synthesis",
    "adjoint_synthesis_without_curl",
    "analysis",
    "apply",
    "gradient",
    "synthesis",
    "synthesis_without_curl",
]


# The compiler cannot follow the making of a transform, and compiles what is before and after it.
@torch.compiler.disable  # type: ignore[untyped-decorator]
def _apply_named(
    plan: Plan | PointsPlan, name: str, values: torch.Tensor, iter: int | None = None, weights: Weights = None
) -> torch.Tensor:
    return apply(transform_of(plan, name, iter, weights), values)


@torch.compiler.disable  # type: ignore[untyped-decorator]
def apply(transform: Transform, values: torch.Tensor) -> torch.Tensor:
    """The result of any `Transform`, such as ``plan.transform("analysis").adjoint``, with derivatives.

    Least squares is not linear, and is refused. Derivatives are with respect to `values` alone, and not
    to weights or the positions of points.
    """
    return _torch_operator.apply(Linear(transform), values)


def synthesis(plan: Plan | PointsPlan, alm: torch.Tensor) -> torch.Tensor:
    """The maps of these coefficients, or their values at points."""
    return _apply_named(plan, "synthesis", alm)


def adjoint_synthesis(plan: Plan | PointsPlan, maps: torch.Tensor) -> torch.Tensor:
    """The exact transpose of `synthesis`: a sum over pixels or points, without weights or a pixel area."""
    return _apply_named(plan, "adjoint_synthesis", maps)


def gradient(plan: Plan | PointsPlan, alm: torch.Tensor) -> torch.Tensor:
    """d/dtheta, and d/dphi over sin(theta), of scalar fields. At points the plan needs ``spin=1``."""
    return _apply_named(plan, "gradient", alm)


def adjoint_gradient(plan: Plan | PointsPlan, maps: torch.Tensor) -> torch.Tensor:
    """The exact transpose of `gradient`: minus the divergence, without weights."""
    return _apply_named(plan, "adjoint_gradient", maps)


def synthesis_without_curl(plan: Plan | PointsPlan, alm: torch.Tensor) -> torch.Tensor:
    """The `synthesis` of E alone, on a plan with a spin."""
    return _apply_named(plan, "synthesis_without_curl", alm)


def adjoint_synthesis_without_curl(plan: Plan | PointsPlan, maps: torch.Tensor) -> torch.Tensor:
    """The exact transpose of `synthesis_without_curl`: the E of `adjoint_synthesis`."""
    return _apply_named(plan, "adjoint_synthesis_without_curl", maps)


def analysis(
    plan: Plan, maps: torch.Tensor, iter: int | None = None, *, weights: Weights = None
) -> torch.Tensor:
    """The coefficients of these maps, by quadrature and `iter` Jacobi iterations.

    `iter` and `weights` are those of `Plan.analysis`: by default 3 iterations, or none with weights for
    each pixel. The weights are constants.

    Derivatives are those of exactly these iterations, whether or not they have converged.
    """
    return _apply_named(plan, "analysis", maps, iter, weights)
