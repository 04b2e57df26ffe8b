"""`wavemoth.healpy` and `wavemoth.ducc` scale with their input, and ignore imaginary parts at m = 0."""

import ducc0
import numpy as np
import pytest
from support import assert_close, random_alm, random_maps

import wavemoth.ducc as sht
import wavemoth.healpy as hp

NSIDE, LMAX = 8, 12
ALMS, MAPS = random_alm((3,), LMAX), random_maps(3, 12 * NSIDE**2)
RINGS = ducc0.healpix.Healpix_Base(NSIDE, "RING").sht_info()
FIT = {"lmax": LMAX, "spin": 0, "maxiter": 3, "epsilon": 1e-14, **RINGS}


def rotated(alms):
    hp.rotate_alm(alms := alms.copy(), 0.1, 0.2, 0.3)
    return alms


OF_ALMS = {
    "alm2map": lambda alms: hp.alm2map(alms, NSIDE, fwhm=0.2, pixwin=True),
    "alm2map_der1": lambda alms: hp.alm2map_der1(alms[0], NSIDE),
    "alm2map_spin": lambda alms: hp.alm2map_spin(alms[1:], NSIDE, 1, LMAX),
    "harmonic_ud_grade": lambda alms: hp.harmonic_ud_grade(alms, 4, NSIDE, input_type="alm"),
    "rotate_alm": rotated,
    "guess": lambda alms: sht.pseudo_analysis(
        map=MAPS[:1] * alms[0, 0].real, alm=alms[:1].copy(), alm_contains_initial_guess=True, **FIT
    )[0],
}
OF_MAPS = {
    "map2alm": hp.map2alm,
    "smoothing": lambda maps: hp.smoothing(maps, 0.2),
    "map2alm_lsq": lambda maps: hp.map2alm_lsq(maps, LMAX, LMAX)[0],
    "pseudo_analysis": lambda maps: sht.pseudo_analysis(map=maps[:1], **FIT)[0],
}
SCALES = pytest.mark.parametrize("scale", [1e-170, 1e170])


@SCALES
@pytest.mark.parametrize("name", OF_ALMS | OF_MAPS)
def test_results_scale(name, scale):
    call, values = (OF_ALMS[name], ALMS) if name in OF_ALMS else (OF_MAPS[name], MAPS)
    assert_close(np.divide(call(values * scale), scale), call(values))


@SCALES
def test_reports_of_least_squares_do_not(scale):
    for call in (
        lambda scale: hp.map2alm_lsq(MAPS * scale, LMAX, LMAX),
        lambda scale: sht.pseudo_analysis(map=MAPS[:1] * scale, **FIT),
    ):
        assert call(scale)[1:] == pytest.approx(call(1)[1:], rel=1e-5)


@SCALES
def test_ring_factors_scale(scale):
    factors = 1 + random_maps(4 * NSIDE - 1) ** 2
    found, expected = (sht.pseudo_analysis(map=MAPS[:1], ringfactor=factors * k, **FIT) for k in (scale, 1))
    assert_close(found[0] * scale, expected[0])


@SCALES
def test_skies_scale_with_the_root_of_their_spectra(scale):
    def sky(scale):
        np.random.seed(1)  # noqa: NPY002
        return hp.synfast(np.ones((4, LMAX + 1)) * [[2], [2], [2], [1]] * scale, NSIDE, new=True, fwhm=0.1)

    assert_close(sky(scale) / scale**0.5, sky(1))


@pytest.mark.parametrize("imaginary", [1e30, np.nan])
@pytest.mark.parametrize("call", [*OF_ALMS.values(), hp.alm2cl], ids=[*OF_ALMS, "alm2cl"])
def test_imaginary_parts_at_order_zero_are_ignored(call, imaginary):
    alms = ALMS.copy()
    alms.imag[:, : LMAX + 1] = imaginary
    assert_close(call(alms), call(ALMS))
