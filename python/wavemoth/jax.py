"""A plan's transforms as JAX functions, which run on the CPU.

They work under `jit`, `vmap`, `shard_map` and derivatives of any order, forward and reverse. Shapes are
those of `wavemoth.Plan`, and results have the precision of the input.
"""

from ._linear import Linear, transform_of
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
    """Any `wavemoth.Transform` but least squares, such as ``plan.transform("analysis", weights="pixel")``."""
    return _jax_primitive.apply(Linear(transform), values)


def synthesis(plan: Plan | PointsPlan, alm: jax.typing.ArrayLike) -> jax.Array:
    """The maps of these coefficients, or their values at points."""
    return apply(transform_of(plan, "synthesis"), alm)


def adjoint_synthesis(plan: Plan | PointsPlan, maps: jax.typing.ArrayLike) -> jax.Array:
    """The sum over pixels or points, without weights or a pixel area."""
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
    """The E of `adjoint_synthesis`."""
    return apply(transform_of(plan, "adjoint_synthesis_without_curl"), maps)


def analysis(plan: Plan, maps: jax.typing.ArrayLike, iter: int = 3) -> jax.Array:
    """The coefficients after `iter` Jacobi iterations: see `Plan.analysis`.

    Derivatives are those of exactly these iterations, whether or not they have converged.
    """
    return apply(transform_of(plan, "analysis", iter), maps)
