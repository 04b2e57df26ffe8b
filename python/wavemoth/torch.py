"""A plan's transforms as PyTorch functions, for tensors on the CPU.

They work under autograd, `torch.func` and `torch.compile`, with derivatives of any order. Shapes are
those of `wavemoth.Plan`, and results have the precision of the input.
"""

from ._linear import Linear
from ._plan import Plan
from ._plan_transforms import Analysis, Synthesis

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("wavemoth.torch needs PyTorch: pip install torch", name="torch") from error

from ._torch_operator import apply

__all__ = ["adjoint_synthesis", "analysis", "synthesis"]


def synthesis(plan: Plan, alm: torch.Tensor) -> torch.Tensor:
    """The maps of these coefficients: see `Plan.synthesis`."""
    return apply(Linear(Synthesis(plan)), alm)


def adjoint_synthesis(plan: Plan, maps: torch.Tensor) -> torch.Tensor:
    """The sum over pixels, without weights or a pixel area: see `Plan.adjoint_synthesis`."""
    return apply(Linear(Synthesis(plan).adjoint()), maps)


def analysis(plan: Plan, maps: torch.Tensor, iter: int = 3) -> torch.Tensor:
    """The coefficients after `iter` Jacobi iterations: see `Plan.analysis`.

    Derivatives are those of exactly these iterations, whether or not they have converged.
    """
    return apply(Linear(Analysis(plan, iter)), maps)
