"""Agreement with ducc0, on geometry that does not come from Wavemoth."""

import ducc0
import numpy as np
import pytest
from support import assert_close, random_alm, random_maps

import wavemoth
from wavemoth import Grid, Plan

# Large enough for the operators to have levels of interpolation, and not only leaves.
LMAX = 300


def geometry(theta, nphi, phi0):
    nphi = np.broadcast_to(nphi, len(theta)).astype(np.uint64)
    phi0 = np.broadcast_to(phi0, len(theta)).astype(float)
    return {"theta": np.array(theta), "nphi": nphi, "phi0": phi0, "ringstart": np.cumsum(nphi) - nphi}


def healpix(nside):
    return Grid.healpix(nside), ducc0.healpix.Healpix_Base(nside, "RING").sht_info()


def listed(theta, nphi, phi0):
    rings = geometry(theta, nphi, phi0)
    return Grid.from_rings(zip(rings["theta"], rings["nphi"], rings["phi0"], strict=True)), rings


def ragged():
    """Unsymmetric and unsorted, with both poles, and rings of one pixel and of odd counts."""
    random = np.random.default_rng(2)
    theta = [0.0, np.pi, np.pi / 2, *random.uniform(0, np.pi, 200)]
    return listed(theta, [1, 3, 1, *random.integers(1, 700, 200)], random.uniform(-7, 7, 203))


GRIDS = {
    "healpix": lambda: healpix(128),
    "healpix-aliased": lambda: healpix(21),
    "gauss-legendre": lambda: (Grid.gauss_legendre(301, 601), geometry(ducc0.misc.GL_thetas(301), 601, 0)),
    "clenshaw-curtis": lambda: (Grid.clenshaw_curtis(302, 640), geometry(np.linspace(0, np.pi, 302), 640, 0)),
    "fejer": lambda: (Grid.fejer(303, 250), geometry((np.arange(303) + 0.5) * np.pi / 303, 250, 0)),
    "ragged": ragged,
    "strip": lambda: listed(np.linspace(1.9, 2.3, 90), 512, 0.1),
}


def expected(rings, lmax, mmax, spin):
    """Coefficients and their maps, and maps and their adjoint synthesis."""
    components = 2 if spin else 1
    alm = random_alm([components], lmax, mmax, spin)
    maps = random_maps(components, int(rings["nphi"].sum()))
    options = {"lmax": lmax, "mmax": mmax, "spin": spin, **rings}
    synthesis = ducc0.sht.synthesis(alm=alm, **options)
    return alm, synthesis, maps, ducc0.sht.adjoint_synthesis(map=maps, **options)


def assert_agrees(plan, alm, synthesis, maps, adjoint):
    assert_close(plan.synthesis(alm), synthesis)
    assert_close(plan.adjoint_synthesis(maps), adjoint)


@pytest.mark.parametrize("spin", [0, 1, 2, 3])
@pytest.mark.parametrize("kind", GRIDS)
def test_both_directions_in_both_modes_on_each_instruction_set(kind, spin):
    grid, rings = GRIDS[kind]()
    arrays = expected(rings, LMAX, LMAX, spin)
    for operators in ["none", "build"]:
        for simd in wavemoth.available_simd():
            plan = Plan(grid=grid, lmax=LMAX, spin=spin, operators=operators, simd=simd)
            assert (plan.simd, plan.origin == "direct") == (simd, operators == "none")
            assert_agrees(plan, *arrays)


@pytest.mark.parametrize("operators", ["none", "build"])
@pytest.mark.parametrize("spin", [0, 1, 2, 3])
@pytest.mark.parametrize(
    ("nside", "lmax", "mmax"), [(1, 3, 3), (1, 20, 7), (3, 8, 0), (10, 29, 29), (32, 90, 33)]
)
def test_small_sizes_and_cut_orders(nside, lmax, mmax, spin, operators):
    plan = Plan(nside, lmax, mmax, spin, operators=operators)
    assert_agrees(plan, *expected(healpix(nside)[1], lmax, mmax, spin))


@pytest.mark.parametrize(("band_width", "rho"), [(1, None), (12, 4.0), (None, 0.5)])
def test_the_compressors_parameters_choose_the_set(band_width, rho):
    plan = Plan(64, 128, operators="build", band_width=band_width, rho=rho)
    assert plan.operator_set == wavemoth.store.name(nside=64, lmax=128, band_width=band_width, rho=rho)
    assert plan.operator_set != "healpix-64-l128"
    assert_agrees(plan, *expected(healpix(64)[1], 128, 128, 0))


@pytest.mark.parametrize("spin", [0, 1, 2, 3])
@pytest.mark.parametrize(
    ("make", "name", "rings"),
    [(Grid.gauss_legendre, "GL", 41), (Grid.clenshaw_curtis, "CC", 81), (Grid.fejer, "F1", 81)],
)
def test_exact_analysis(make, name, rings, spin):
    alm = random_alm([2 if spin else 1], 40, spin=spin)
    maps = ducc0.sht.synthesis_2d(alm=alm, spin=spin, lmax=40, geometry=name, ntheta=rings, nphi=81)
    plan = Plan(grid=make(rings, 81), lmax=40, spin=spin)
    assert plan.grid.has_exact_quadrature(40)
    assert not plan.grid.has_exact_quadrature(41)
    assert_close(plan.analysis(maps.reshape(len(alm), -1)), alm)


@pytest.mark.parametrize(("spin", "lmax"), [(0, 1100), (2, 800)])
@pytest.mark.parametrize("operators", ["none", "build"])
def test_sizes_that_are_written_past_the_caches(operators, spin, lmax):
    grid, rings = healpix(513)
    assert_agrees(
        Plan(grid=grid, lmax=lmax, spin=spin, operators=operators), *expected(rings, lmax, lmax, spin)
    )
