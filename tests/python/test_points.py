"""Transforms at any points, and rotations, against ducc0 and healpy."""

import itertools
import multiprocessing
import pickle

import ducc0
import healpy
import numpy as np
import pytest
from support import assert_close, random_alm, random_maps

import wavemoth
import wavemoth.healpy

LMAX = 45
THETA, PHI = np.random.default_rng(2).uniform(0, [[np.pi], [2 * np.pi]], (2, 900))
ANGLES = (0.4, -2.1, 5.0)


def peer(function, **options):
    return function(loc=np.stack([THETA, PHI], axis=1), epsilon=3e-13, **options)


@pytest.mark.parametrize(
    ("spin", "mmax", "operators"), [(0, 300, "build"), (2, 170, "none"), (5, 300, "build")]
)
def test_both_directions_match_ducc(spin, mmax, operators):
    points = wavemoth.PointsPlan(THETA, PHI - 4 * np.pi * (spin == 2), 300, mmax, spin, operators=operators)
    assert (points.rings.operator_set is not None) == (operators == "build")
    alm, values = random_alm((2 if spin else 1,), 300, mmax, spin), random_maps(2 if spin else 1, len(THETA))
    limits = {"lmax": 300, "mmax": mmax, "spin": spin}
    assert_close(points.synthesis(alm), peer(ducc0.sht.synthesis_general, alm=alm, **limits), 1e-10)
    expected = peer(ducc0.sht.adjoint_synthesis_general, map=values, **limits)
    assert_close(points.adjoint_synthesis(values), expected, 1e-10)


@pytest.mark.parametrize(
    ("name", "mode", "spin"), [("gradient", "DERIV1", 1), ("synthesis_without_curl", "GRAD_ONLY", 3)]
)
def test_one_array_of_coefficients_matches_ducc(name, mode, spin):
    points, options = (
        wavemoth.PointsPlan(THETA, PHI, LMAX, spin=spin),
        {"lmax": LMAX, "spin": spin, "mode": mode},
    )
    alm, values = random_alm((1,), LMAX, spin=spin), random_maps(2, len(THETA))
    assert_close(getattr(points, name)(alm[0]), peer(ducc0.sht.synthesis_general, alm=alm, **options), 1e-10)
    expected = peer(ducc0.sht.adjoint_synthesis_general, map=values, **options)
    assert_close(getattr(points, "adjoint_" + name)(values), expected[0], 1e-10)


def test_points_keep_their_shape_and_can_change():
    alm, plan = (
        random_alm((3, 2), LMAX, spin=2),
        wavemoth.Plan(grid=wavemoth.Grid.clenshaw_curtis(5, 7), lmax=LMAX, spin=2),
    )
    theta, phi = np.linspace(0, np.pi, 5), np.arange(7) * 2 * np.pi / 7
    points, expected = (
        wavemoth.PointsPlan(theta[:, None], phi, LMAX, spin=2),
        plan.synthesis(alm).reshape(3, 2, 5, 7),
    )
    assert_close(points.synthesis(alm), expected, 1e-10)
    with pytest.raises(ValueError, match="colatitude of the point at index 1 is NaN"):
        points.set_points([1, np.nan], 0)
    for longitudes in (phi, phi.astype("f4")):
        points.set_points(theta.astype("f4")[:, None], longitudes)
        assert_close(points.synthesis(alm.astype("c8"), dtype="f4"), expected, 1e-5)
    points.set_points([], [])
    assert points.synthesis(alm).shape == (3, 2, 0)
    assert not points.adjoint_synthesis(np.empty((3, 2, 0))).any()


def test_least_squares():
    points, alm = wavemoth.PointsPlan(THETA, PHI, 12), random_alm((2,), 12)
    found, reports = points.analysis(points.synthesis(alm), weights=np.sin(THETA), report=True)
    assert_close(found, alm, 1e-9)
    assert [report.outcome for report in reports] == ["converged"] * 2
    with pytest.warns(wavemoth.ConvergenceWarning, match="stalled"):
        points.analysis(points.synthesis(alm), iter=2)


@pytest.mark.parametrize(("operators", "dtype"), [("none", np.float32), ("build", np.float64)])
def test_a_plan_pickles_with_the_points_that_it_last_took(operators, dtype):
    points = wavemoth.PointsPlan(1, 1, LMAX, 20, spin=2, epsilon=1e-6, operators=operators, threads=1)
    theta, phi = (each.reshape(30, 30).astype(dtype) for each in (THETA, PHI))
    points.set_points(theta, phi)
    theta[:] = -1
    with pytest.raises(ValueError, match="colatitude"):
        points.set_points(theta, phi)
    alm, pickled = random_alm((2,), LMAX, 20, 2), pickle.dumps(points)
    copy, other = pickle.loads(pickled), pickle.loads(pickled)
    other.set_points([], [])
    assert (repr(copy), copy.rings.threads) == (repr(points), 1)
    assert np.array_equal(copy.synthesis(alm), points.synthesis(alm))
    assert pickle.loads(pickle.dumps(other)).values_shape == (2, 0)


def test_a_worker_process_takes_a_plan():
    points, alm = wavemoth.PointsPlan(THETA, PHI, LMAX), random_alm((), LMAX)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(points.synthesis, [alm]).get(60), points.synthesis(alm))


def test_many_points_are_not_copied_and_never_pickled_wrongly():
    theta = np.linspace(0, 3, 2**20 + 1)
    points, alm = wavemoth.PointsPlan(theta, 0.5, 1, epsilon=1e-3), [0, 1, 1j]
    assert np.array_equal(pickle.loads(pickle.dumps(points)).synthesis(alm), points.synthesis(alm))
    theta[[5, 6]] = theta[[6, 5]]
    with pytest.raises(ValueError, match="has changed"):
        pickle.dumps(points)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: wavemoth.PointsPlan([1, 2], [1, 2, 3], 4), "shapes"),
        (lambda: wavemoth.PointsPlan(1, 1, 4, epsilon=1e-8, tolerance=1e-6), "epsilon"),
        (lambda: wavemoth.PointsPlan(1, 1, 1).gradient([0, 1, 0]), "spin"),
        (lambda: wavemoth.PointsPlan(1, 1, 1).analysis([1], weights=[-1]), "weight at index 0"),
        (lambda: wavemoth.rotate([0, 1, 0]), "give one of"),
        (lambda: wavemoth.rotate([0, 1, 0], 0.1, coord="GC"), "give one of"),
        (lambda: wavemoth.rotate([0, 1, 0], matrix=-np.eye(3)), "determinant"),
        (lambda: wavemoth.rotate([0, 1, 0], coord=("G", "X")), "ecliptic"),
        (lambda: wavemoth.rotate([0, 1, 0, 0], 0.1), "fits no lmax"),
        (lambda: wavemoth.healpy.rotate_alm(np.ones(3), 0.1), "complex"),
        (lambda: wavemoth.healpy.rotate_alm(np.ones(5, complex), 0.1, lmax=2, mmax=1), "all orders"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call()


@pytest.mark.parametrize(("mmax", "operators"), [(300, "build"), (9, "none")])
def test_rotation_matches_ducc(mmax, operators):
    alm = random_alm((3,), 300, mmax)
    found = wavemoth.rotate(alm, *ANGLES, lmax=300, mmax=mmax, operators=operators)
    assert_close(found, ducc0.sht.rotate_alm(alm, 300, *ANGLES, mmax_in=mmax), 2e-13)
    assert_close(wavemoth.rotate(found, *ANGLES, inverse=True)[:, : alm.shape[1]], alm, 2e-13)
    assert wavemoth.rotate(found.astype("c8"), *ANGLES).dtype == np.complex64


@pytest.mark.parametrize("coord", list(itertools.permutations("GCE", 2)))
def test_frames_match_healpy(coord):
    alm, rotator = random_alm((3,), LMAX), healpy.Rotator(coord=coord)
    assert_close(wavemoth.rotate(alm, coord=coord), rotator.rotate_alm(alm))
    assert_close(wavemoth.rotate(alm, matrix=rotator.mat), rotator.rotate_alm(alm))


@pytest.mark.parametrize(
    "options",
    [{"psi": 0.3}, {"psi": 1, "theta": 2, "phi": 3}, {"matrix": healpy.Rotator(rot=[10, 20, 30]).mat}],
)
@pytest.mark.parametrize("form", [lambda alm: alm[0], lambda alm: alm, list])
def test_rotate_alm_works_in_place_as_healpys(form, options):
    found, expected = np.asfortranarray(random_alm((2,), LMAX)), random_alm((2,), LMAX)
    assert wavemoth.healpy.rotate_alm(form(found), **options) is None
    for row in expected[: np.size(form(found)) // found.shape[1]]:
        healpy.rotate_alm(row, **options)
    assert_close(found, expected)
