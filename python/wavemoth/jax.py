"""A plan's transforms as JAX functions, which run on the CPU.

They work under `jit`, `vmap`, `scan`, `checkpoint`, `shard_map` and `pmap`, with forward and reverse
derivatives of any order. A `vmap` becomes one batch of the plan. JAX has only single precision unless
``jax_enable_x64`` is set.

Shapes are those of the `Plan` or `PointsPlan`, and results have the precision of the input. Nothing is
kept for the backward pass.

The gradient with respect to a coefficient is d/dRe - i d/dIm, as finite differences give it. One with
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
    import jax
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("wavemoth.jax needs JAX: pip install jax", name="jax") from error

from . import _jax_primitive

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


def apply(transform: Transform, values: jax.typing.ArrayLike) -> jax.Array:
    """The result of any `Transform`, such as ``plan.transform("analysis").adjoint``, with derivatives.

    Least squares is not linear, and is refused. Derivatives are with respect to `values` alone, and not
    to weights or the positions of points.
    """
    return _jax_primitive.apply(Linear(transform), values)


def synthesis(plan: Plan | PointsPlan, alm: jax.typing.ArrayLike) -> jax.Array:
    """The maps of these coefficients, or their values at points."""
    return apply(transform_of(plan, "synthesis"), alm)


def adjoint_synthesis(plan: Plan | PointsPlan, maps: jax.typing.ArrayLike) -> jax.Array:
    """The exact transpose of `synthesis`: a sum over pixels or points, without weights or a pixel area."""
    return apply(transform_of(plan, "adjoint_synthesis"), maps)


def gradient(plan: Plan | PointsPlan, alm: jax.typing.ArrayLike) -> jax.Array:
    """d/dtheta, and d/dphi over sin(theta), of scalar fields. At points the plan needs ``spin=1``."""
    return apply(transform_of(plan, "gradient"), alm)


def adjoint_gradient(plan: Plan | PointsPlan, maps: jax.typing.ArrayLike) -> jax.Array:
    """The exact transpose of `gradient`: minus the divergence, without weights."""
    return apply(transform_of(plan, "adjoint_gradient"), maps)


def synthesis_without_curl(plan: Plan | PointsPlan, alm: jax.typing.ArrayLike) -> jax.Array:
    """The `synthesis` of E alone, on a plan with a spin."""
    return apply(transform_of(plan, "synthesis_without_curl"), alm)


def adjoint_synthesis_without_curl(plan: Plan | PointsPlan, maps: jax.typing.ArrayLike) -> jax.Array:
    """The exact transpose of `synthesis_without_curl`: the E of `adjoint_synthesis`."""
    return apply(transform_of(plan, "adjoint_synthesis_without_curl"), maps)


def analysis(
    plan: Plan, maps: jax.typing.ArrayLike, iter: int | None = None, *, weights: Weights = None
) -> jax.Array:
    """The coefficients of these maps, by quadrature and `iter` Jacobi iterations.

    `iter` and `weights` are those of `Plan.analysis`: by default 3 iterations, or none with weights for
    each pixel. The weights are constants.

    Derivatives are those of exactly these iterations, whether or not they have converged.
    """
    return apply(transform_of(plan, "analysis", iter, weights), maps)
