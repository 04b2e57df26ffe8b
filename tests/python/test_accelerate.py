"""The switch: whom it reaches, what it passes on, and what it tells."""

import os
import pickle
import re
import subprocess
import sys
import textwrap

import ducc0
import healpy
import numpy as np
import pytest
from astropy import units
from astropy.config import set_temp_cache
from astropy.io import fits
from astropy.utils import data
from healpy import alm2map as imported_before
from support import assert_close, random_alm, random_maps

import wavemoth
from wavemoth import accelerate

NSIDE, LMAX = 32, 64
ALMS, MAPS = random_alm((3,), LMAX), random_maps(3, 12 * NSIDE**2)
RINGS = ducc0.healpix.Healpix_Base(NSIDE, "RING").sht_info()


@pytest.fixture(autouse=True)
def _offline_and_undone(tmp_path):
    with set_temp_cache(tmp_path), data.conf.set_temp("allow_internet", False):
        yield
    accelerate.uninstall()


def calls():
    return {(record.function, record.passed_on): record.calls for record in accelerate.report()}


def with_and_without(call, tolerance=1e-11):
    """The reasons for which it was passed on, with None for served."""
    expected = call()
    accelerate.install()
    found = call()
    assert type(found) is type(expected)
    assert np.asarray(found).dtype == np.asarray(expected).dtype
    seen = abs(np.asarray(expected)) < 1e30
    assert np.array_equal(abs(np.asarray(found)) < 1e30, seen)
    assert_close(np.asarray(found)[seen], np.asarray(expected)[seen], tolerance)
    return {record.passed_on for record in accelerate.report()}


def test_every_name_is_switched_and_restored():
    def names():
        return [
            imported_before,
            healpy.sphtfunc.map2alm,
            healpy.rotator.rotate_alm,
            ducc0.sht.experimental.synthesis,
        ]

    originals, environment, finders = names(), dict(os.environ), list(sys.meta_path)
    for _ in range(2):
        accelerate.install()
    switched = names()
    for ours, original in zip(switched, originals, strict=True):
        assert (ours.__wrapped__, ours.__doc__) == (original, original.__doc__)
        assert pickle.loads(pickle.dumps(ours)) is ours
    imported_before(ALMS[0], NSIDE)
    accelerate.uninstall()
    assert (names(), dict(os.environ), sys.meta_path) == (originals, environment, finders)
    switched[0](ALMS[0], NSIDE)
    assert calls() == {("healpy.alm2map", None): 1}
    assert accelerate.report()[0].seconds > 0


def seeded_sky():
    np.random.seed(1)  # noqa: NPY002
    return healpy.synfast(np.ones((4, LMAX + 1)) * [[2], [2], [2], [1]], NSIDE, new=True, fwhm=0.1)


def with_missing():
    return np.where(MAPS > 2, healpy.UNSEEN, MAPS)


def job_on_gauss_rings():
    job = ducc0.sht.sharpjob_d()
    job.set_triangular_alm_info(LMAX, mmax=LMAX)
    job.set_gauss_geometry(65, 130)
    return job.map2alm(job.alm2map(ALMS[0]) ** 2)


SERVED = {
    "synfast": seeded_sky,
    "rotator": lambda: healpy.Rotator(coord="GC").rotate_alm(ALMS),
    "least squares": lambda: healpy.map2alm_lsq(MAPS, LMAX, LMAX)[0],
    "ring weights": lambda: healpy.anafast(MAPS, list(MAPS), use_weights=True),
    "gradient": lambda: healpy.alm2map_der1(ALMS[0], NSIDE),
    "missing pixels": lambda: healpy.smoothing(with_missing(), 0.1),
    "masked": lambda: healpy.smoothing(healpy.ma(with_missing()), 0.1),
    "single precision": lambda: healpy.smoothing(MAPS[0].astype("f"), 0.1),
    "quantity": lambda: healpy.smoothing(MAPS[0] * units.K, 0.1),
    "nested": lambda: healpy.smoothing(MAPS[0], 0.1, nest=True),
    "ducc0": lambda: ducc0.sht.synthesis(alm=ALMS[1:], lmax=LMAX, spin=2, **RINGS),
    "ducc0's rotation": lambda: ducc0.sht.rotate_alm(random_alm((), 512), 512, 0.1, 0.2, phi=0.3),
    "job": job_on_gauss_rings,
}


@pytest.mark.parametrize("call", SERVED.values(), ids=SERVED)
def test_served(call, capsys):
    assert with_and_without(call) == {None}
    assert capsys.readouterr().err == ""


def rotated(alm):
    healpy.rotate_alm(alm := alm.copy(), 0.1, 0.2, 0.3)
    return alm


# Whichever way these go, they give the original's numbers.
ODD = {
    "own fill value": lambda: healpy.map2alm(np.ma.MaskedArray(MAPS[0], MAPS[1] > 1, fill_value=3.0)),
    "nested and missing": lambda: healpy.smoothing(with_missing()[0], 0.1, nest=True),
    "few orders": lambda: healpy.smoothing(MAPS, 0.1, lmax=LMAX, mmax=9),
    "missing with a spin": lambda: healpy.map2alm_spin(with_missing()[1:], 2),
    "masked with a spin": lambda: healpy.map2alm_spin(healpy.ma(with_missing()[1:]), 2),
    "missing in least squares": lambda: healpy.map2alm_lsq(healpy.ma(with_missing()[0]), 8, 8, maxiter=2)[0],
    "masked coefficients": lambda: healpy.alm2map(np.ma.MaskedArray(ALMS[0], ALMS[1].real > 1), NSIDE),
    "imaginary at m = 0": lambda: rotated(ALMS[0] + 1j),
    "imaginary for ducc0": lambda: ducc0.sht.rotate_alm(np.full(513 * 257, 1 + 1j), 512, 0.1, 0.2, 0.3),
    "imaginary at points": lambda: ducc0.sht.synthesis_general(
        alm=ALMS[1:] + 1j, lmax=LMAX, spin=1, loc=abs(MAPS[:2, :50].T) % 3, epsilon=1e-12
    ),
    "imaginary with a spin": lambda: healpy.alm2map_spin(ALMS[1:] + 1j, NSIDE, 1, LMAX),
    "least squares": lambda: ducc0.sht.pseudo_analysis(
        map=MAPS[:1], lmax=LMAX, spin=0, maxiter=2, epsilon=1e-9, **RINGS
    )[0],
    "tiny": lambda: ducc0.sht.synthesis_2d(alm=ALMS[:1], lmax=2, spin=0, geometry="CC", ntheta=9, nphi=9),
}


@pytest.mark.parametrize("call", ODD.values(), ids=ODD)
def test_odd_calls(call):
    assert with_and_without(call)


def test_what_ours_refuses_goes_to_the_original(monkeypatch):
    def refuse(alms, nside):
        raise NotImplementedError("not yet")

    monkeypatch.setattr(wavemoth.healpy, "alm2map", refuse)
    reasons = with_and_without(lambda: healpy.alm2map(ALMS, NSIDE) + healpy.alm2map(ALMS, NSIDE, fwhm=0.1), 0)
    assert "NotImplementedError: not yet" in reasons
    assert len(reasons) == 2
    assert "passed on: NotImplementedError: not yet" in accelerate.summary()


def test_errors_are_the_originals():
    accelerate.install()
    with pytest.raises(RuntimeError, match="too few rings") as caught:
        ducc0.sht.analysis_2d(map=np.ones((1, 4, 90)), lmax=LMAX, spin=0, geometry="GL")
    assert caught.value.__context__ is None


def test_a_broken_setting_leaves_a_beam_applied_once(monkeypatch):
    monkeypatch.setenv("WAVEMOTH_SIMD", "none such")
    assert None not in with_and_without(lambda: healpy.alm2map(ALMS.copy(), NSIDE, fwhm=0.1, inplace=True))


def test_a_beam_in_place_changes_the_coefficients_as_in_healpy():
    def call():
        healpy.alm2map(alms := random_alm((3,), LMAX, spin=2), NSIDE, fwhm=0.1, inplace=True)
        return alms

    assert with_and_without(call) == {None}


def download(tmp_path, name, columns):
    """A table unlike ours, where healpy would have left its own."""
    table = fits.BinTableHDU.from_columns(
        [fits.Column(key, "D", array=values) for key, values in columns.items()]
    )
    table.header["NSIDE"] = NSIDE
    table.writeto(tmp_path / "table.fits", overwrite=True)
    data.import_file_to_cache(healpy.sphtfunc.DATAURL + name, tmp_path / "table.fits")


@pytest.mark.parametrize(
    "call",
    [
        lambda: healpy.map2alm(MAPS, use_pixel_weights=True),
        lambda: healpy.smoothing(MAPS[0], 0.1, use_pixel_weights=True),
        lambda: healpy.pixwin(NSIDE, pol=True),
        lambda: healpy.alm2map(ALMS, NSIDE, pixwin=True, fwhm=0.1),
        lambda: healpy.alm2map(list(ALMS), NSIDE, pixwin=True, pol=False),
        lambda: [healpy.alm2map(alms := ALMS.copy(), NSIDE, pixwin=True, inplace=True), alms][1],
        lambda: healpy.alm2map(random_alm((), 110), NSIDE, 110, 110, True),
    ],
)
def test_downloaded_tables_are_used(call, tmp_path):
    download(
        tmp_path,
        "full_weights/healpix_full_weights_nside_0032.fits",
        {"COMPRESSED PIXEL WEIGHTS": random_maps(800) / 9},
    )
    windows = {"TEMPERATURE": np.linspace(1, 0.5, 129), "POLARIZATION": np.linspace(1, 0.2, 129)}
    download(tmp_path, "pixel_window_functions/pixel_window_n0032.fits", windows)
    assert with_and_without(call) == {None}
    accelerate.uninstall()
    assert with_and_without(lambda: healpy.alm2map(random_alm((), 60, 7), NSIDE, 60, 7, pixwin=True))


def test_missing_tables_are_computed_and_that_is_said_once(capsys):
    accelerate.install(check=True)
    for _ in range(2):
        found = healpy.map2alm(MAPS[0], LMAX, use_pixel_weights=True)
    assert_close(found, wavemoth.Plan(NSIDE, LMAX).analysis(MAPS[0], weights="pixel"))
    first, second = capsys.readouterr().err.splitlines()
    assert "pixel weights are not on the disk" in first
    assert "healpy would download" in second


def test_a_check_tells_the_difference_once_for_each_kind(capsys, monkeypatch):
    right = wavemoth.healpy.alm2map_der1
    monkeypatch.setattr(wavemoth.healpy, "alm2map_der1", lambda alm, nside: 1.01 * right(alm, nside))
    expected = rotated(ALMS)
    accelerate.install(check=True)
    for nside in (16, 16, 32):
        healpy.alm2map_der1(ALMS[0], nside)
    assert_close(rotated(ALMS), expected)
    found = re.findall(r"difference (\S+), \S+ s against the original's \S+ s", capsys.readouterr().err)
    assert [float(each) for each in found] == pytest.approx([0.01, 0.01, 0], abs=1e-12)
    assert calls() == {("healpy.alm2map_der1", None): 3, ("healpy.rotate_alm", None): 1}


@pytest.mark.filterwarnings("ignore::wavemoth.OperatorsWarning")
def test_a_set_that_would_not_help_is_not_named():
    accelerate.install()
    healpy.alm2map(np.ones(385 * 386 // 2, complex), 16)
    assert [record.passed_on for record in accelerate.report()] == [None]
    assert "would help" not in accelerate.summary()


@pytest.mark.filterwarnings("ignore::wavemoth.OperatorsWarning")
def test_missing_sets_are_named_and_built(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMOTH_STORE", str(tmp_path / "store"))
    for build in (False, True):
        accelerate.install(build=build)
        healpy.alm2map(np.ones(513 * 514 // 2, complex), 256)
        assert ("healpix-256-l512" in accelerate.summary()) != build
        accelerate.uninstall()
    assert [each.name for each in wavemoth.store.list()] == ["healpix-256-l512"]


@pytest.mark.filterwarnings("ignore::wavemoth.OperatorsWarning")
def test_a_set_that_has_arrived_is_not_asked_for(monkeypatch, tmp_path):
    monkeypatch.setenv("WAVEMOTH_STORE", str(tmp_path / "store"))
    accelerate.install()
    healpy.alm2map(np.ones(513 * 514 // 2, complex), 256)
    assert "would help" in accelerate.summary()
    wavemoth.store.build("healpix-256-l512")
    assert "would help" not in accelerate.summary()


def python(*arguments, folder=None, **variables):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True, timeout=300
    )


def test_importing_changes_nothing():
    code = """
        import os, sys
        before = dict(os.environ)
        import numpy
        finders = list(sys.meta_path)
        import wavemoth, wavemoth.accelerate, wavemoth.ducc
        assert (before, finders) == (os.environ, sys.meta_path) and "ducc0" not in sys.modules
        import ducc0
        assert not hasattr(ducc0.sht.synthesis, "__wrapped__")
    """
    assert python("-c", textwrap.dedent(code)).returncode == 0


PROGRAM = """
import multiprocessing, subprocess, sys
import numpy as np
from ducc0.sht.experimental import synthesis_2d

def work(_):
    alm = np.ones((1, 861), complex)
    return synthesis_2d(alm=alm, spin=0, lmax=40, geometry="GL", ntheta=2, nphi=3).shape

if __name__ == "__main__":
    print(sys.argv[1:], work(0))
    if sys.argv[1] == "workers":
        for method in ("fork", "spawn", "forkserver"):
            with multiprocessing.get_context(method).Pool(1) as pool:
                pool.map(work, range(2))
        code = "import program, sitecustomize; program.work(sitecustomize.OWN)"
        subprocess.run([sys.executable, "-c", code], check=True)
    sys.exit(3)
"""


@pytest.mark.parametrize(
    ("command", "count"),
    [
        (["program.py", "workers"], 8),
        (["-m", "program", "alone"], 1),
        (["-c", PROGRAM, "alone"], 1),
    ],
    ids=["script", "module", "code"],
)
def test_programs_and_their_workers(command, count, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    for name in ("site", "temporary"):
        (tmp_path / name).mkdir()
    (tmp_path / "site/sitecustomize.py").write_text("OWN = 1")
    paths = os.pathsep.join([str(tmp_path / "site"), os.environ.get("PYTHONPATH", "")])
    words = ["-m", "wavemoth.accelerate", "--report", *command, "--check"]
    done = python(*words, folder=tmp_path, PYTHONPATH=paths, TMPDIR=str(tmp_path / "temporary"))
    assert (done.returncode, done.stdout) == (3, f"{[command[-1], '--check']} (1, 2, 3)\n")
    assert re.findall(r"^ducc0.sht.synthesis_2d +(\d+) +[\d.]+$", done.stderr, re.M) == [str(count)]
    assert "check of" not in done.stderr
    assert not list((tmp_path / "temporary").glob("wavemoth*"))


def test_healpy_is_switched_when_it_is_imported():
    code = (
        "from healpy import Rotator; import numpy; Rotator(coord='GE').rotate_alm(numpy.ones(2145, complex))"
    )
    assert re.search(
        r"healpy.rotate_alm +1 ", python("-m", "wavemoth.accelerate", "--report", "-c", code).stderr
    )


@pytest.mark.parametrize(
    ("words", "message"), [([], "name a script"), (["none.py"], "there is no script none.py")]
)
def test_usage(words, message):
    done = python("-m", "wavemoth.accelerate", *words)
    assert done.returncode == 2
    assert message in done.stderr
