"""healpy's routines with mmax below lmax: under the switch, and in `wavemoth.healpy`.

The oracle for the latter is healpy with all orders, of which those above mmax are zero.
"""

import itertools

import healpy
import numpy as np
import pytest
from astropy.utils import data
from support import assert_close, random_alm, random_maps

import wavemoth.healpy as ours
from wavemoth import accelerate

NSIDE = 16
# The first and the last have as many coefficients as a lower lmax with all orders, and healpy confuses them.
LIMITS = pytest.mark.parametrize(("lmax", "mmax"), [(12, 4), (20, 7), (20, 0)])
BEAMS = [{}, {"fwhm": 0.2}, {"sigma": 0.1}, {"sigma": 0.0}]
MAPS = random_maps(3, 12 * NSIDE**2)


def calls(lmax, mmax):
    """Each takes healpy or its stand-in.

    healpy 1.20 corrupts its memory for such random skies, and aborts for a spin at mmax 0.
    """
    alms = random_alm((3,), lmax, mmax)

    def call(name, *arguments, **keywords):
        def run(module):
            copies = [each.copy() if isinstance(each, np.ndarray) else each for each in arguments]
            return getattr(module, name)(*copies, **keywords)

        run.label = name, np.shape(arguments[0]), keywords
        return run

    for limits in ({"lmax": lmax, "mmax": mmax}, {"mmax": mmax}):
        for (rows, pol), beam in itertools.product([(0, True), (..., True), (..., False)], BEAMS):
            yield call("alm2map", alms[rows], NSIDE, pol=pol, **limits, **beam)
            yield call("smoothing", MAPS[rows], pol=pol, iter=0, **limits, **beam)
            yield call("smoothalm", alms[rows], pol=pol, mmax=mmax, **beam)
        yield call("alm2map_der1", alms[0], NSIDE, **limits)
        yield call("map2alm", MAPS, **limits)
        yield call("anafast", MAPS, **limits)
        yield call("alm2cl", alms, **limits)
    if mmax:
        yield call("alm2map_spin", alms[1:], NSIDE, 1, lmax, mmax)
        yield call("map2alm_spin", MAPS[1:], 1, lmax, mmax)
    yield call("almxfl", alms[0], np.arange(lmax), mmax)


def outcome(call, module=healpy):
    try:
        return np.asarray(call(module))
    except (TypeError, ValueError) as error:
        return repr(error)


@pytest.fixture(autouse=True)
def _offline_and_undone():
    with data.conf.set_temp("allow_internet", False):
        yield
    accelerate.uninstall()


def is_same(found, expected):
    if isinstance(expected, str) or isinstance(found, str):
        return str(found) == str(expected)
    return found.shape == expected.shape and abs(found - expected).max() <= 1e-11 * abs(expected).max()


@LIMITS
def test_the_switch_changes_no_result_and_no_error(lmax, mmax):
    chosen = list(calls(lmax, mmax))
    expected = [outcome(call) for call in chosen]
    accelerate.install()
    pairs = zip(chosen, expected, strict=True)
    assert [call.label for call, each in pairs if not is_same(outcome(call), each)] == []


@LIMITS
def test_without_a_window_ours_are_healpy_s(lmax, mmax):
    wrong = []
    for call in calls(lmax, mmax):
        name, _, keywords = call.label
        has_window = name == "smoothing" or keywords.get("fwhm") or keywords.get("sigma")
        if name == "smoothalm" or not has_window:
            expected = outcome(call)
            if not isinstance(expected, str) and not is_same(outcome(call, ours), expected):
                wrong.append(call.label)
    assert wrong == []


@LIMITS
@pytest.mark.parametrize("pol", [True, False])
def test_windows_are_those_of_all_orders(lmax, mmax, pol):
    def padded(alms):
        return np.array(healpy.resize_alm(alms, lmax, mmax, lmax, lmax))

    alms, windows = random_alm((3,), lmax, mmax), ours.pixwin(NSIDE, pol=True)
    windowed = [healpy.almxfl(row, windows[pol and index > 0]) for index, row in enumerate(padded(alms))]
    analysed = ours.map2alm(MAPS, lmax, mmax, pol=pol)
    for beam in BEAMS:
        for pixwin, whole in [(False, padded(alms)), (True, windowed)]:
            found = ours.alm2map(alms, NSIDE, lmax, mmax, pixwin, pol=pol, **beam)
            assert_close(found, healpy.alm2map(whole, NSIDE, pol=pol, **beam))
        found = ours.smoothing(MAPS, lmax=lmax, mmax=mmax, pol=pol, **beam)
        assert_close(found, healpy.alm2map(padded(analysed), NSIDE, pol=pol, **beam))
