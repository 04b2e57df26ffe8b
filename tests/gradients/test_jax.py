import os
import subprocess
import sys

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest
from cases import PLANS, assert_close, cases

import wavemoth.jax

jax.config.update("jax_enable_x64", True)


@cases()
def test_gradients_match_finite_differences(case):
    x = case.input()
    found = jax.jit(jax.grad(case.loss(case.function(wavemoth.jax))))(x)
    assert_close(np.conj(found), case.gradient(x), 1e-7)


@cases("spin-nested-few-orders")
@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_second_derivatives_match_finite_differences(case, outer, inner):
    x, u, v = case.input(3)
    loss = case.loss(case.function(wavemoth.jax))
    found = jax.jit(outer(inner(lambda t: loss(x + t[0] * u + t[1] * v))))(np.zeros(2))
    assert_close(found, [[case.curvature(x, a, b) for a in (u, v)] for b in (u, v)], 1e-5)


@cases("spin-nested-few-orders")
def test_values_batches_and_precisions(case):
    function, x = case.function(wavemoth.jax), case.input(3, 4)
    expected = case.reference(x)
    assert_close(function(x), expected, 1e-14)
    mapped = jax.vmap(jax.vmap(function), in_axes=-1)
    assert_close(jax.jit(mapped)(np.moveaxis(x, 0, -1)), expected, 1e-14)
    single = x.astype(np.complex64 if np.iscomplexobj(x) else np.float32)
    found = jax.jit(function)(single)
    assert 2 * found.dtype.itemsize == expected.dtype.itemsize
    assert_close(found, expected, 1e-6)
    assert jax.grad(case.loss(function))(single).dtype == single.dtype


def test_orders_above_zero_count_twice():
    """By Parseval, the integral of a map's square is the sum of |a|^2 over m of both signs."""
    plan = wavemoth.Plan(grid=wavemoth.Grid.gauss_legendre(3, 5), lmax=2, operators="none")
    weights = np.repeat(np.polynomial.legendre.leggauss(3)[1], 5) * 2 * np.pi / 5
    found = jax.grad(lambda alm: weights @ wavemoth.jax.synthesis(plan, alm) ** 2 / 2)(jnp.ones(6))
    assert_close(found, [1, 1, 1, 2, 2, 2], 1e-14)


def test_mistakes_show_while_tracing():
    plan = PLANS["healpix"]
    with pytest.raises(ValueError, match=r"alm has shape \(14,\), but must have shape \(15,\)"):
        jax.jit(jax.vmap(lambda alm: wavemoth.jax.synthesis(plan, alm)))(jnp.ones((15, 14)))
    with pytest.raises(TypeError, match="must hold real numbers"):
        wavemoth.jax.analysis(plan, jnp.ones(48, complex))
    with pytest.raises(ValueError, match="iter is -1"):
        wavemoth.jax.analysis(plan, jnp.ones(48), iter=-1)
    with pytest.raises(TypeError, match=r"must be a wavemoth\.Plan"):
        wavemoth.jax.synthesis(jnp.ones(15), plan)


def run(script, **variables):
    command = [sys.executable, "-c", script]
    subprocess.run(
        command, env=os.environ | variables, cwd=os.path.dirname(__file__), check=True, timeout=200
    )


def test_large_arrays_on_one_cpu():
    """JAX moves large arrays on its own threads, for which a callback must not wait. x64 is off here."""
    run(f"""
import os, sys
os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}])
import numpy as np, wavemoth
assert "jax" not in sys.modules and "torch" not in sys.modules
import jax, wavemoth.jax as wj
plan = wavemoth.Plan(256, 512, operators="none")
alm = np.ones(plan.alm_shape, np.complex64)
for _ in range(3):
    maps = jax.jit(lambda alm: wj.synthesis(plan, alm))(alm)
    assert np.array_equal(maps, plan.synthesis(alm, dtype="f4"))
total = jax.jit(lambda maps: wj.adjoint_synthesis(plan, jax.numpy.sin(maps) ** 2).sum())
jax.block_until_ready([total(maps * k) for k in range(4)])

plan = wavemoth.Plan(128, 128, operators="none")
step = lambda _, maps: wj.synthesis(plan, wj.analysis(plan, maps, iter=1))
total = jax.jit(jax.grad(lambda maps: jax.lax.fori_loop(0, 3, step, maps).sum()))
for _ in range(3):
    gradient = total(jax.numpy.ones(plan.map_shape))
assert gradient.dtype == "float32" and abs(gradient.mean() - 1) < 1e-4
""")


def test_several_devices():
    run("import devices", XLA_FLAGS="--xla_force_host_platform_device_count=2")


@cases("spin-nested-few-orders")
def test_scans_checkpoints_and_linearisations(case):
    function, x = case.function(wavemoth.jax), case.input(2)
    loss = jax.checkpoint(case.loss(function))

    def total(xs):
        return jax.lax.scan(lambda total, x: (total + loss(x), None), 0.0, xs)[0]

    assert_close(np.conj(jax.jit(jax.grad(total))(x)[1]), case.gradient(x[1]), 1e-7)
    assert_close(jax.linearize(loss, x[0])[1](x[1]), case.slope(*x), 1e-7)
    assert jax.jit(jax.vmap(function))(x[:0]).shape == (0, *case.reference(x[0]).shape)


def test_least_squares_is_refused():
    with pytest.raises(ValueError, match="least squares"):
        wavemoth.jax.apply(PLANS["healpix"].transform("analysis", lsq=1e-9), np.ones(48))


def test_an_export_is_refused():
    function = jax.jit(lambda alm: wavemoth.jax.synthesis(PLANS["healpix"], alm))
    with pytest.raises(NotImplementedError, match="callback"):
        jax.export.export(function)(jnp.ones(15))
