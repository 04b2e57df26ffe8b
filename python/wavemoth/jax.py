"""A plan's transforms as JAX functions, which run on the CPU.

They work under `jit`, `vmap` and derivatives of any order, forward and reverse. Shapes are those of
`wavemoth.Plan`, and results have the precision of the input.
"""

from functools import partial
from typing import Any

import numpy as np

from ._arguments import Array
from ._linear import Linear
from ._plan import Plan

try:
    import jax
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("wavemoth.jax needs JAX: pip install jax", name="jax") from error
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

__all__ = ["adjoint_synthesis", "analysis", "synthesis"]


def synthesis(plan: Plan, alm: jax.typing.ArrayLike) -> jax.Array:
    """The maps of these coefficients: see `Plan.synthesis`."""
    return _apply(Linear(plan, "synthesis"), alm)


def adjoint_synthesis(plan: Plan, maps: jax.typing.ArrayLike) -> jax.Array:
    """The sum over pixels, without weights or a pixel area: see `Plan.adjoint_synthesis`."""
    return _apply(Linear(plan, "adjoint_synthesis"), maps)


def analysis(plan: Plan, maps: jax.typing.ArrayLike, iter: int = 3) -> jax.Array:
    """The coefficients after `iter` Jacobi iterations: see `Plan.analysis`.

    Derivatives are those of exactly these iterations, whether or not they have converged.
    """
    return _apply(Linear(plan, "analysis", iter), maps)


def _apply(linear: Linear, values: jax.typing.ArrayLike) -> jax.Array:
    array = jnp.asarray(values)
    if not linear.gives_maps and jnp.iscomplexobj(array):
        raise TypeError(f"maps has dtype {array.dtype}, but must hold real numbers")
    linear.result_shape(array.shape)
    if not jnp.issubdtype(array.dtype, jnp.inexact):
        array = array.astype(float)
    least = jnp.complex64 if linear.gives_maps else jnp.float32
    return _transform.bind(array.astype(jnp.promote_types(array.dtype, least)), linear=linear)


def _run(linear: Linear, values: jax.Array) -> Array:
    return linear(np.asarray(values))


def _evaluate(values: jax.Array, *, linear: Linear) -> jax.Array:
    return jax.device_put(_run(linear, values))


def _describe(values: Any, *, linear: Linear) -> Any:
    return jax.core.ShapedArray(linear.result_shape(values.shape), linear.result_dtype(values.dtype))


def _call_back(values: jax.Array, *, linear: Linear) -> jax.Array:
    result = _describe(values, linear=linear)
    return jax.pure_callback(partial(_run, linear), jax.ShapeDtypeStruct(result.shape, result.dtype), values)


def _transpose(cotangent: jax.Array, _values: object, *, linear: Linear) -> list[jax.Array]:
    # JAX pairs complex numbers as Re(a b), without a conjugate.
    return [jnp.conj(_transform.bind(jnp.conj(cotangent), linear=linear.transposed()))]


def _batch(arguments: tuple[jax.Array], axes: tuple[int], *, linear: Linear) -> tuple[jax.Array, int]:
    return _transform.bind(jnp.moveaxis(arguments[0], axes[0], 0), linear=linear), 0


# A custom_vjp would rule out forward mode. A linear primitive is its own derivative.
_transform = Primitive("wavemoth")
_transform.def_impl(_evaluate)
_transform.def_abstract_eval(_describe)
mlir.register_lowering(_transform, mlir.lower_fun(_call_back, multiple_results=False))
ad.deflinear2(_transform, _transpose)
batching.primitive_batchers[_transform] = _batch
