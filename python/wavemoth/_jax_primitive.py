"""Any `Linear` as a primitive of JAX."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from ._linear import Linear


def apply(linear: Linear, values: jax.typing.ArrayLike) -> jax.Array:
    array = jnp.asarray(values)
    linear.check(array.shape, array.dtype, jnp.iscomplexobj(array))
    if not jnp.issubdtype(array.dtype, jnp.inexact):
        array = array.astype(float)
    least = jnp.complex64 if linear.takes.is_complex else jnp.float32
    return _transform.bind(array.astype(jnp.promote_types(array.dtype, least)), linear=linear)


def _evaluate(values: jax.Array, *, linear: Linear) -> jax.Array:
    result = linear(np.asarray(values))
    return jax.device_put(result, _result_sharding(getattr(values, "sharding", None), values.shape, linear))


def _describe(values: Any, *, linear: Linear) -> Any:
    """It keeps the rest of the input's type, such as the axes of a `shard_map` along which that varies."""
    sharding = _result_sharding(getattr(values, "sharding", None), values.shape, linear)
    placed = {} if sharding is None else {"sharding": sharding}
    shape, dtype = linear.result_shape(values.shape), linear.result_dtype(values.dtype)
    return values.update(shape=shape, dtype=dtype, weak_type=False, **placed)


def _result_sharding(sharding: Any, shape: tuple[int, ...], linear: Linear) -> Any:
    """A batch stays divided among devices as it was, and each field is whole."""
    if not isinstance(sharding, jax.sharding.NamedSharding):
        return None
    batch = tuple(sharding.spec)[: len(linear.batch_of(shape))]
    return jax.sharding.NamedSharding(sharding.mesh, jax.sharding.PartitionSpec(*batch))


def _lower(context: Any, values: Any, *, linear: Linear) -> Any:
    # `jax.pure_callback` would first copy the input to a JAX array, on a thread of XLA's pool. If each of
    # them is in a callback, as on one CPU, that never ends. This callback gets XLA's buffer itself.
    results, _, _ = mlir.emit_python_callback(
        context,
        lambda array: (linear(array),),
        None,
        [values],
        context.avals_in,
        context.avals_out,
        has_side_effect=False,
    )
    return results


def _transpose(cotangent: jax.Array, values: Any, *, linear: Linear) -> list[jax.Array]:
    # JAX pairs complex numbers as Re(a b), without a conjugate.
    result = jnp.conj(_transform.bind(jnp.conj(cotangent), linear=linear.transposed()))
    # It must have the input's type, in which a field may be divided among devices.
    sharding = getattr(values.aval, "sharding", None)
    is_divided = sharding is not None and any(tuple(sharding.spec)[len(linear.batch_of(result.shape)) :])
    return [jax.sharding.reshard(result, sharding) if is_divided else result]


def _batch(arguments: tuple[jax.Array], axes: tuple[int], *, linear: Linear) -> tuple[jax.Array, int]:
    return _transform.bind(jnp.moveaxis(arguments[0], axes[0], 0), linear=linear), 0


# A custom_vjp would rule out forward mode. A linear primitive is its own derivative.
_transform = Primitive("wavemoth")
_transform.def_impl(_evaluate)
_transform.def_abstract_eval(_describe)
mlir.register_lowering(_transform, _lower)
ad.deflinear2(_transform, _transpose)
batching.primitive_batchers[_transform] = _batch
