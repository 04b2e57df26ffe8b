"""`--check` sees each error that matters, and raises no false alarm."""

import re

import ducc0
import healpy
import numpy as np
import pytest
from support import degrees_and_orders, random_alm

import wavemoth
from wavemoth import accelerate

LMAX = 64
DEGREES = degrees_and_orders(LMAX, LMAX)[0]
# It falls by 25 orders of magnitude.
STEEP = random_alm((3,), LMAX) * 10.0 ** (-25 * (DEGREES / LMAX) ** 2)
SCALES = pytest.mark.parametrize("scale", [1e-170, 1, 1e170])


@pytest.fixture
def check(capsys):
    def run(call):
        accelerate.install(check=True)
        call()
        (line,) = capsys.readouterr().err.splitlines()
        return float(re.search(r"difference (\S+),", line)[1]), line

    yield run
    accelerate.uninstall()


@SCALES
def test_a_wrong_degree_of_a_rotation_is_named(check, monkeypatch, scale):
    right, alms = wavemoth.healpy.rotate_alm, STEEP * scale

    def wrong(alm, psi, theta, phi):
        right(alm, psi, theta, phi)
        alm[2, DEGREES == 60] *= 1.01

    assert check(lambda: healpy.rotate_alm(alms.copy(), 0.1, 0.2, 0.3))[0] < 1e-12
    accelerate.uninstall()
    monkeypatch.setattr(wavemoth.healpy, "rotate_alm", wrong)
    difference, line = check(lambda: healpy.rotate_alm(alm=alms.copy(), psi=0.1, theta=0.2, phi=0.3))
    assert 0.005 < difference < 0.02
    assert line.endswith("l = 60")


@pytest.mark.parametrize("error", [0, 0.01])
@pytest.mark.parametrize("mmax_out", [3, 512])
def test_so_it_is_for_ducc0(check, monkeypatch, error, mmax_out):
    original, degrees = ducc0.sht.rotate_alm, degrees_and_orders(512, 512)[0]
    alm = random_alm((), 512) * healpy.gauss_beam(np.radians(3), 512)[degrees] * (degrees != 7)

    def wrong(*arguments, **keywords):
        result = original(*arguments, **keywords)
        return result * (1 + error * (degrees[: len(result)] == 500))

    monkeypatch.setattr(wavemoth.ducc, "rotate_alm", wrong)
    difference, line = check(lambda: ducc0.sht.rotate_alm(alm, 512, 0.1, 0.2, 0.3, mmax_out=mmax_out))
    assert error / 10 <= difference <= error * 2
    assert line.endswith("l = 500") or not error


@pytest.mark.parametrize(
    "call",
    [
        lambda maps: healpy.map2alm(maps, LMAX),
        lambda maps: healpy.anafast(maps, lmax=LMAX, iter=10, alm=True),
        lambda maps: healpy.anafast(maps[0], maps[1], lmax=LMAX, iter=10),
        lambda maps: healpy.map2alm_lsq(maps[0], LMAX, LMAX, tol=1e-15),
    ],
)
def test_the_analysis_of_a_steep_sky_is_no_alarm(check, call):
    maps = healpy.alm2map(STEEP, 32)
    assert check(lambda: call(maps))[0] < 1e-12


def test_a_wrong_degree_of_a_steep_spectrum_is_named(check, monkeypatch):
    right, maps = wavemoth.healpy.anafast, healpy.alm2map(STEEP[0], 32)

    def wrong(map1, lmax, iter):
        return right(map1, lmax=lmax, iter=iter) * (1 + (np.arange(lmax + 1) == 33))

    monkeypatch.setattr(wavemoth.healpy, "anafast", wrong)
    difference, line = check(lambda: healpy.anafast(maps, lmax=LMAX, iter=10))
    assert difference > 1e-8
    assert line.endswith("l = 33")


@SCALES
def test_a_wrong_map_is_seen_at_any_scale(check, monkeypatch, scale):
    right = wavemoth.healpy.alm2map
    monkeypatch.setattr(wavemoth.healpy, "alm2map", lambda alms, nside: 1.01 * right(alms, nside))
    assert check(lambda: healpy.alm2map(STEEP * scale, 16))[0] == pytest.approx(0.01)


@pytest.mark.parametrize("imaginary", [1e-20, np.nan, np.inf])
def test_an_imaginary_part_that_matters_to_its_degree_is_passed_on(imaginary):
    alm = STEEP[0].copy()
    alm.imag[LMAX] = imaginary
    accelerate.install()
    healpy.rotate_alm(alm, 0.1, 0.2, 0.3)
    accelerate.uninstall()
    assert "imaginary" in accelerate.report()[0].passed_on
