"""Advice that helps, steep spectra, threads, and interrupts."""

import os
import signal
import subprocess
import sys
import warnings

import ducc0
import healpy
import numpy as np
import pytest
from support import random_alm

import wavemoth
import wavemoth.ducc
import wavemoth.healpy
from wavemoth import ConvergenceWarning, Plan, PointsPlan

NSIDE = 32
NOISE = np.random.default_rng(0).normal(size=12 * NSIDE**2)


def advice(plan, maps, **keywords):
    with pytest.warns(ConvergenceWarning) as caught:
        plan.analysis(maps, **keywords)
    return str(caught[0].message)


def test_a_noisy_map_is_advised_only_a_lower_lmax_and_that_helps():
    plan = Plan(NSIDE, operators="none")
    assert advice(plan, NOISE).endswith("stalled: lower lmax to 64")
    for limit in (100, 3000):
        message = advice(plan, NOISE, lsq=1e-8, iter=limit)
        assert "ill-posed" in message
        assert message.endswith(": lower lmax to 64")
    for method in ({}, {"lsq": 1e-10}):
        power = healpy.alm2cl(Plan(NSIDE, 64, operators="none").analysis(NOISE, **method))
        assert power[-8:].mean() == pytest.approx(healpy.nside2pixarea(NSIDE), rel=0.15)


def test_a_map_without_noise_is_advised_more_iterations_and_that_helps():
    plan, alm = Plan(16, operators="none"), random_alm([], 47)
    assert "raise iter" in advice(plan, plan.synthesis(alm), lsq=1e-13, iter=20)
    assert np.allclose(plan.analysis(plan.synthesis(alm), lsq=1e-13, iter=2000), alm, rtol=0, atol=1e-8)


def test_points_that_leave_a_gap_or_are_too_few_are_ill_posed():
    random = np.random.default_rng(1)
    z, phi, values = random.uniform(-1, 1, 3000), random.uniform(0, 7, 3000), random.normal(size=3000)
    PointsPlan(np.arccos(z), phi, 10).analysis(values, weights=10 ** random.uniform(-1, 1, 3000), iter=500)
    for kept in (z < 0.5, np.arange(3000) < 100):
        assert "ill-posed" in advice(PointsPlan(np.arccos(z[kept]), phi[kept], 10), values[kept], iter=500)


@pytest.mark.parametrize("fwhm", [0, 3])
def test_each_degree_of_a_rotation_agrees_with_ducc0(fwhm):
    lmax, angles = 512, (0.3, 1.1, -2.0)
    alm = healpy.almxfl(random_alm([], lmax), healpy.gauss_beam(np.radians(fwhm), lmax))
    expected, in_place = ducc0.sht.rotate_alm(alm, lmax, *angles), alm.copy()
    wavemoth.healpy.rotate_alm(in_place, *angles)
    for found in (wavemoth.rotate(alm, *angles), wavemoth.ducc.rotate_alm(alm, lmax, *angles), in_place):
        errors = np.sqrt(healpy.alm2cl(found - expected) / healpy.alm2cl(expected))
        assert np.all(errors < 1e-14 + 5e-16 * np.arange(lmax + 1))


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_healpys_analyses_and_rotation_hold_at_any_scale(scale):
    ours, maps = wavemoth.healpy, healpy.alm2map(random_alm([3], 40), NSIDE)

    def rotated(maps):
        alm = ours.map2alm(maps, 40)
        ours.rotate_alm(alm, 0.1, 1.0, 0.2)
        return alm

    for routine in (lambda maps: ours.map2alm(maps, 64), lambda maps: ours.smoothing(maps, 0.1), rotated):
        assert np.allclose(routine(maps * scale) / scale, routine(maps), rtol=0, atol=1e-10)


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
def test_plans_share_their_threads():
    def count():
        return len(os.listdir("/proc/self/task"))

    before, plans = count(), []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "too few CPUs")
        for lmax in range(128, 148):
            plans.append(Plan(64, lmax, threads=4, operators="none"))
            plans[-1].synthesis(np.ones(plans[-1].alm_shape))
    assert count() <= before + 3


def test_gauss_legendre_rings_are_those_of_ducc0():
    rings = wavemoth.Grid.gauss_legendre(100_001, 1)._native.rings()
    assert np.allclose([ring[0] for ring in rings], ducc0.misc.GL_thetas(100_001), rtol=1e-15, atol=0)
    assert np.allclose([ring[3] for ring in rings], ducc0.misc.GL_weights(100_001, 1), rtol=3e-15, atol=0)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs timers")
@pytest.mark.parametrize(
    "work", ["ring_weights(131072)", "pixel_weights(16384)", "Grid.gauss_legendre(2**20, 1)"]
)
def test_an_interrupt_ends_long_set_ups(work, tmp_path):
    # A handler that runs only after the work has ended finds no call under way.
    script = f"""
import signal, wavemoth
seen = []
def handler(*_):
    seen.append(1)
    if len(seen) == 2:
        raise KeyboardInterrupt
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
signal.signal(signal.SIGVTALRM, handler)
signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
wavemoth.{work}
signal.setitimer(signal.ITIMER_VIRTUAL, 0)
"""
    environment = os.environ | {"WAVEMOTH_STORE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, timeout=60)
    assert done.returncode == -signal.SIGINT, done.stderr
