"""Arguments, arrays and analysis of `Plan`."""

import doctest
import importlib
import tracemalloc

import healpy
import numpy as np
import pytest
from astropy import units
from astropy.utils.masked import Masked
from support import assert_close, random_alm, random_maps

import wavemoth
from wavemoth import ConvergenceWarning, Grid, Plan, Ring

ALM, MAPS = random_alm([3, 2], 8, spin=2), random_maps(3, 2, 192)


@pytest.fixture(scope="module")
def plan():
    return Plan(nside=4, lmax=8, spin=2)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


FORMS = {
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "single": lambda array: array.astype(array.dtype.char.replace("d", "f").replace("D", "F")),
    "single big-endian": lambda array: array.astype(">c8" if np.iscomplexobj(array) else ">f4"),
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[::-1, ::-1, ::-1],
    "fortran": np.asfortranarray,
    "broadcast": lambda array: np.broadcast_to(array[0], array.shape),
    "read-only": read_only,
    "unaligned": unaligned,
    "integer": lambda array: (10 * array.real).astype(np.int16),
    "boolean": lambda array: array.real > 0,
    "list": np.ndarray.tolist,
    "masked nowhere": np.ma.array,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_input(plan, form):
    for transform, array in [(plan.synthesis, ALM), (plan.adjoint_synthesis, MAPS), (plan.analysis, MAPS)]:
        given = FORMS[form](array)
        assert_close(transform(given), transform(np.array(given, array.dtype, order="C")), 1e-14)


@pytest.mark.parametrize(
    "form", ["big-endian", "single", "single big-endian", "strided", "fortran", "reversed"]
)
def test_every_form_of_output(plan, form):
    for transform, array in [(plan.synthesis, ALM), (plan.adjoint_synthesis, MAPS), (plan.analysis, MAPS)]:
        expected = transform(array)
        out = FORMS[form](np.full_like(expected, np.nan))
        assert transform(array, out=out) is out
        assert_close(out, expected, 1e-6 if "single" in form else 1e-14)


def test_dtype(plan):
    assert plan.synthesis(ALM.astype(np.complex64)).dtype == np.float64
    assert plan.synthesis(ALM, dtype=np.float32).dtype == np.float32
    assert plan.analysis(MAPS, dtype="complex64").dtype == np.complex64


@pytest.mark.parametrize(("real", "complex"), [("f8", "c16"), ("f4", "c8")])
def test_native_arrays_are_not_copied(real, complex):
    plan = Plan(64, 128, operators="none")
    alm, maps = random_alm([5], 128).astype(complex), np.empty((5, *plan.map_shape), real)
    frozen = read_only(alm)
    tracemalloc.start()
    plan.synthesis(frozen, out=maps)
    plan.adjoint_synthesis(maps, out=alm)
    plan.analysis(maps, out=alm)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < alm[0].nbytes / 4


@pytest.mark.parametrize("batch", [(0,), (1,), (2, 3), (23,)])
def test_a_batch_equals_single_calls(batch):
    # At this size, 23 fields go to the library in more than one piece.
    plan = Plan(nside=128, lmax=10, operators="none")
    alm = random_alm(batch, 10)
    maps = plan.synthesis(alm)
    adjoint, (analysis, reports) = plan.adjoint_synthesis(maps), plan.analysis(maps, 0, report=True)
    assert (maps.shape, len(reports)) == (batch + plan.map_shape, np.prod(batch))
    for index in np.ndindex(batch):
        assert_close(maps[index], plan.synthesis(alm[index]))
        assert_close(adjoint[index], plan.adjoint_synthesis(maps[index]))
        assert_close(analysis[index], plan.analysis(maps[index], 0))


def test_nested_order():
    nested = Plan(4, 8, spin=2, nest=True).synthesis(ALM[0])
    assert_close(nested, healpy.reorder(healpy.alm2map_spin(ALM[0], 4, 2, 8), r2n=True))


def test_an_output_that_overlaps_the_input_is_refused(plan):
    memory = np.zeros(2 * 192 + 4 * 45)
    alm = memory[: 4 * 45].view(complex).reshape(2, 45)
    with pytest.raises(ValueError, match="overlaps"):
        plan.synthesis(alm, out=memory[4 * 45 - 1 : -1].reshape(2, 192))
    alm[:] = ALM[0]
    assert_close(plan.synthesis(alm, out=memory[4 * 45 :].reshape(2, 192)), plan.synthesis(ALM[0]))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda plan: plan.synthesis(ALM[..., 1:]), ValueError, r"\(3, 2, 44\).*\(2, 45\)"),
        (lambda plan: plan.synthesis(ALM[0].ravel()), ValueError, r"\(2, 45\)"),
        (lambda plan: plan.synthesis(1.0), ValueError, r"\(2, 45\)"),
        (lambda plan: plan.analysis(MAPS[:, 0]), ValueError, r"\(2, 192\)"),
        (lambda plan: plan.synthesis(ALM, out=MAPS[0].copy()), ValueError, r"\(3, 2, 192\)"),
        (lambda plan: plan.synthesis(ALM, out=read_only(MAPS)), ValueError, "read-only"),
        (lambda plan: plan.synthesis(ALM, out=MAPS.astype(int)), TypeError, "float64 or float32"),
        (lambda plan: plan.synthesis(ALM, out=MAPS.tolist()), TypeError, "is a list"),
        (lambda plan: plan.synthesis(ALM, dtype=complex), TypeError, "float64 or float32"),
        (lambda plan: plan.synthesis("alm.fits"), TypeError, "numbers"),
        (lambda plan: plan.adjoint_synthesis(MAPS * 1j), TypeError, "real numbers"),
        (lambda plan: plan.analysis(np.ma.masked_less(MAPS, 0)), ValueError, "filled"),
        (lambda plan: plan.analysis(MAPS, iter=-1), ValueError, "iter is -1"),
        (lambda plan: plan.analysis(MAPS, lsq=True), TypeError, "tolerance"),
        (lambda plan: plan.analysis(MAPS, lsq=-1.0), ValueError, "tolerance"),
    ],
)
def test_wrong_arrays(plan, call, error, words):
    with pytest.raises(error, match=words):
        call(plan)


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"nside": None}, TypeError, "either nside"),
        ({"grid": Grid.healpix(4)}, TypeError, "either nside"),
        ({"nside": None, "grid": Grid.fejer(4, 4)}, TypeError, "give lmax"),
        ({"nside": 0}, ValueError, "nside is 0"),
        ({"nside": 4.5}, TypeError, "nside is 4.5"),
        ({"lmax": -1}, ValueError, "lmax is -1"),
        ({"lmax": 10**30}, ValueError, "lmax"),
        ({"mmax": 12}, ValueError, "mmax is 12"),
        ({"tolerance": float("nan")}, ValueError, "tolerance"),
        ({"operators": "yes"}, ValueError, "auto, require, build or none"),
        ({"operators": None}, TypeError, '"none"'),
        ({"simd": "mmx"}, ValueError, "scalar"),
        ({"nside": 6, "nest": True}, ValueError, "power of two"),
        ({"nside": 2**17, "lmax": 2**18}, MemoryError, "available"),
        ({"band_width": 0}, ValueError, "band width"),
    ],
)
def test_wrong_plans(keywords, error, words):
    with pytest.raises(error, match=words):
        Plan(**{"nside": 4, **keywords})


def test_an_argument_beats_a_variable(monkeypatch):
    monkeypatch.setenv("WAVEMOTH_THREADS", "3")
    monkeypatch.setenv("WAVEMOTH_SIMD", "scalar")
    assert (Plan(4).threads, Plan(4, threads=5).threads, Plan(4).simd, Plan(4).lmax) == (3, 5, "scalar", 11)


def test_least_squares_succeeds_where_iterations_stall():
    plan, alm = Plan(16, 44), random_alm([], 44)
    maps = plan.synthesis(alm)
    found, (report,) = plan.analysis(maps, lsq=1e-13, report=True)
    assert_close(found, alm, 1e-10)
    assert report.outcome == "converged"
    with pytest.warns(ConvergenceWarning, match="stalled") as caught:
        found, (report,) = plan.analysis(maps, iter=2, lsq=1e-13, report=True)
    assert caught[0].filename == __file__
    assert report.iterations == 2
    assert report.residual == pytest.approx(
        np.linalg.norm(plan.synthesis(found) - maps) / np.linalg.norm(maps)
    )


def test_divergence_is_a_warning():
    with pytest.warns(ConvergenceWarning, match="diverged"):
        Plan(4, 24).analysis(MAPS)


def test_rings_from_a_file_and_their_weights(tmp_path):
    (tmp_path / "rings.toml").write_text("[[ring]]\ncolatitude = 1.0\npixels = 5\nweight = 0.25\n")
    grid = Grid.read(tmp_path / "rings.toml")
    assert grid == Grid.from_rings([Ring(1.0, 5, weight=0.25)]) != Grid.from_rings([(1.0, 5)])
    plan = Plan(grid=grid, lmax=2, operators="none")
    assert_close(plan.analysis(MAPS[0, 0, :5], iter=0), plan.adjoint_synthesis(MAPS[0, 0, :5]) / 4)
    with pytest.raises(FileNotFoundError, match=r"absent\.toml"):
        Grid.read(tmp_path / "absent.toml")


@pytest.mark.parametrize("name", ["", "._grid", "._transform", ".healpy", ".store"])
def test_the_examples_in_docstrings(name):
    failed, attempted = doctest.testmod(importlib.import_module(wavemoth.__name__ + name))
    assert failed == 0 < attempted


def test_a_quantity_counts_as_its_values_unless_it_is_masked(plan):
    assert np.array_equal(plan.adjoint_synthesis(MAPS * units.uK), plan.adjoint_synthesis(MAPS))
    with pytest.raises(ValueError, match="masked"):
        plan.adjoint_synthesis(Masked(MAPS * units.uK, mask=MAPS > 0))


def test_a_transform_knows_its_shapes_and_its_adjoint():
    plan, weights = Plan(4, 6, spin=2, operators="none"), 1 + 0.1 * random_maps(192)
    curl_free = plan.transform("synthesis_without_curl")
    assert (curl_free.input_shape, curl_free.output_shape, curl_free.gives_values) == ((28,), (2, 192), True)
    assert curl_free.adjoint.name == "adjoint_synthesis_without_curl"
    analysis, maps, alm = plan.transform("analysis", iter=2, weights=weights), MAPS[0], random_alm([2], 6)
    assert np.array_equal(analysis(maps), plan.analysis(maps, 2, weights=weights))
    in_coefficients = ((analysis(maps) * alm.conj()).real * np.where(np.arange(28) > 6, 2, 1)).sum()
    assert (analysis.adjoint(alm) * maps).sum() == pytest.approx(in_coefficients, rel=1e-12)
    with pytest.raises(ValueError, match="one of synthesis"):
        plan.transform("curl")
    with pytest.raises(ValueError, match="0 for the gradient"):
        plan.transform("gradient")
    with pytest.raises(TypeError, match="takes no keywords"):
        plan.transform("synthesis", iter=1)
