"""A plan's transforms as JAX functions, which run on the CPU.

They work under `jit`, `vmap`, `shard_map` and derivatives of any order, forward and reverse. Shapes are
those of `wavemoth.Plan`, and results have the precision of the input.
"""

from ._linear import Linear
from ._plan import Plan
from ._plan_transforms import Analysis, Synthesis

try:
    import jax
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("wavemoth.jax needs JAX: pip install jax", name="jax") from error

from ._jax_primitive import apply

__all__ = ["adjoint_synthesis", "analysis", "synthesis"]


def synthesis(plan: Plan, alm: jax.typing.ArrayLike) -> jax.Array:
    """The maps of these coefficients: see `Plan.synthesis`."""
    return apply(Linear(Synthesis(plan)), alm)


def adjoint_synthesis(plan: Plan, maps: jax.typing.ArrayLike) -> jax.Array:
    """The sum over pixels, without weights or a pixel area: see `Plan.adjoint_synthesis`."""
    return apply(Linear(Synthesis(plan).adjoint()), maps)


def analysis(plan: Plan, maps: jax.typing.ArrayLike, iter: int = 3) -> jax.Array:
    """The coefficients after `iter` Jacobi iterations: see `Plan.analysis`.

    Derivatives are those of exactly these iterations, whether or not they have converged.
    """
    return apply(Linear(Analysis(plan, iter)), maps)
