"""Transforms on two devices. test_jax.py runs this, since their number is set before JAX starts."""

import jax
from cases import PLANS, Case, assert_close
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import wavemoth.jax

jax.config.update("jax_enable_x64", True)


def check(case):
    function, x = case.function(wavemoth.jax), case.input(4)
    expected, gradient = case.reference(x), jax.jit(jax.grad(case.loss(function)))(x)

    def check_all_ways(function, x):
        assert_close(function(x), expected, 1e-14)
        assert_close(jax.jit(function)(x), expected, 1e-14)
        assert_close(jax.jit(jax.grad(case.loss(function)))(x), gradient, 1e-13)

    assert_close(jax.pmap(function)(x[:2]), expected[:2], 1e-14)
    batch, within_fields = PartitionSpec("devices"), PartitionSpec(None, "devices")
    for kind in (AxisType.Auto, AxisType.Explicit):
        mesh = jax.make_mesh((2,), ("devices",), axis_types=(kind,))
        with jax.set_mesh(mesh):
            divided = jax.device_put(x, NamedSharding(mesh, batch))
            check_all_ways(jax.vmap(function), divided)
            check_all_ways(jax.shard_map(function, in_specs=batch, out_specs=batch), divided)
            check_all_ways(function, jax.device_put(x, NamedSharding(mesh, within_fields)))


check(Case(PLANS["exact-on-few-rings"], "synthesis", {}))
