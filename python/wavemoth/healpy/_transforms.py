"""Transforms between maps and coefficients, and the jobs that are made of them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import COMPLEX, REAL, Array, Path, count, numbers
from .._cache import cached_plan
from .._healpy_input import (
    UNSEEN,
    Maps,
    Rows,
    alm_limits,
    beam_width,
    check_same_size,
    check_verbose,
    heeded_mmax,
    read_maps,
    rows_of,
    stacked,
)
from .._messages import ConvergenceWarning, warn
from .._pixels import Factors, pixel_window
from . import _tables
from ._beams import gaussian
from ._coefficients import cross_spectra, writable


def alm2map(
    alms: ArrayLike,
    nside: int,
    lmax: int | None = None,
    mmax: int | None = None,
    pixwin: bool = False,
    fwhm: float = 0.0,
    sigma: float | None = None,
    pol: bool = True,
    inplace: bool = False,
    verbose: bool = True,
) -> Array:
    """The RING map of one array of coefficients, or the stacked maps of several.

    Parameters
    ----------
    lmax, mmax
        The limits of `alms`. By default they are equal, and follow from its size.
    pixwin
        Apply the pixel window. As in healpy, that drops the degrees above ``3 nside - 1``.
    fwhm, sigma
        Smooth with a Gaussian beam of this width, in radians. `sigma` takes precedence.
    pol
        Whether three arrays are T, E, B and give I, Q, U. Otherwise each is a scalar field.
    inplace
        Allows the beam and the window to be applied to `alms` itself, which saves a copy.
    verbose
        Deprecated, as in healpy.
    """
    check_verbose(verbose)
    nside = count("nside", nside)
    rows, is_single = rows_of("alms", alms, COMPLEX)
    spins = spins_of("alms", len(rows), pol, TypeError)
    fwhm, mmax = beam_width(fwhm, sigma), heeded_mmax(len(rows[0]), lmax, mmax)
    if fwhm or pixwin:
        rows = _writable(rows, inplace)
        for row, spin in zip(rows, spins, strict=True):
            limits = alm_limits(len(row), lmax, mmax)
            factors = gaussian(fwhm, limits[0], spin)
            if pixwin:
                factors *= _window(_tables.default_window(nside, spin), limits[0])
            _native.apply_window(*limits, row, factors)
    maps = synthesise(rows, spins, nside, lmax, mmax)
    return maps[0] if is_single else maps


def map2alm(
    maps: ArrayLike,
    lmax: int | None = None,
    mmax: int | None = None,
    iter: int = 3,
    pol: bool = True,
    use_weights: bool = False,
    datapath: Path | None = None,
    gal_cut: float = 0,
    use_pixel_weights: bool = False,
    verbose: bool = True,
) -> Array:
    """The coefficients of one RING map, or the stacked coefficients of several.

    Parameters
    ----------
    lmax, mmax
        Default: ``3 nside - 1``, and lmax.
    iter
        The number of Jacobi iterations. If they diverge, there is a `ConvergenceWarning`.
    pol
        Whether three maps are I, Q, U and give T, E, B. Otherwise each is a scalar field.
    use_weights
        Use ring weights.
    datapath
        A folder of HEALPix's files, from which the weights are read. By default they are computed.
    use_pixel_weights
        Use pixel weights, and no iterations whatever `iter` says.
    gal_cut
        Pixels within this many degrees of the equator count as zero.
    verbose
        Deprecated, as in healpy.
    """
    check_verbose(verbose)
    given = read_maps("maps", maps, gal_cut)
    spins = spins_of("maps", len(given.rows), pol, ValueError)
    weights = _tables.weights(given.nside, use_weights, use_pixel_weights, datapath)
    alms = analyse(given, spins, lmax, mmax, iter, weights)
    return _lone_or_all(alms)


def alm2map_der1(alm: ArrayLike, nside: int, lmax: int | None = None, mmax: int | None = None) -> Array:
    """Three RING maps: that of the coefficients, its d/dtheta, and its d/dphi over sin(theta)."""
    values = numbers("alm", alm, COMPLEX)
    if values.ndim != 1:
        raise ValueError(f"alm has shape {values.shape}, but must be one array of coefficients")
    mmax = heeded_mmax(len(values), lmax, mmax)
    plan = cached_plan(count("nside", nside), *alm_limits(len(values), lmax, mmax), 0, False)
    maps = np.empty((3, *plan.map_shape))
    plan.synthesis(values, out=maps[0])
    plan.gradient(values, out=maps[1:])
    return maps


def alm2map_spin(alms: ArrayLike, nside: int, spin: int, lmax: int, mmax: int | None = None) -> list[Array]:
    """The two RING maps of a field with a spin, from its gradient and curl coefficients.

    At spin 0 they are the two scalar maps with their signs changed, as in healpy.
    """
    rows = rows_of("alms", alms, COMPLEX)[0]
    maps = synthesise(rows, _pair("alms", len(rows), spin), count("nside", nside), lmax, mmax)
    return list(maps if spin else np.negative(maps, out=maps))


def map2alm_spin(maps: ArrayLike, spin: int, lmax: int | None = None, mmax: int | None = None) -> list[Array]:
    """The gradient and curl coefficients of two RING maps, by quadrature without iterations.

    At spin 0 they are those of two scalar maps with their signs changed, as in healpy.
    """
    given = read_maps("maps", maps)
    alms = analyse(given, _pair("maps", len(given.rows), spin), lmax, mmax, 0)
    return list(alms if spin else np.negative(alms, out=alms))


def anafast(
    map1: ArrayLike,
    map2: ArrayLike | None = None,
    nspec: int | None = None,
    lmax: int | None = None,
    mmax: int | None = None,
    iter: int = 3,
    alm: bool = False,
    pol: bool = True,
    use_weights: bool = False,
    datapath: Path | None = None,
    gal_cut: float = 0,
    use_pixel_weights: bool = False,
) -> Any:
    """The power spectra of RING maps, or their cross-spectra with `map2`.

    One map gives one spectrum. Several give an array of them, diagonal by diagonal: for I, Q, U
    that is TT, EE, BB, TE, EB, TB. The first field of each pair is from `map1`. `nspec` cuts the
    result to ``[:nspec]``. With `alm`, the result is ``(cl, alm)``, or ``(cl, alm1, alm2)``.
    The other arguments are those of `map2alm`.
    """
    given = [read_maps("map1", map1, gal_cut)] + ([] if map2 is None else [read_maps("map2", map2, gal_cut)])
    fields, limits = len(given[0].rows), given[0].limits(lmax, mmax)
    if len(given[-1].rows) != fields:
        raise ValueError(f"map1 has {fields} maps and map2 has {len(given[-1].rows)}: give as many of each")
    if given[-1].limits(lmax, mmax) != limits:
        raise ValueError("map1 and map2 differ in nside: give lmax")
    spins, alms = spins_of("map1", fields, pol, ValueError), []
    for maps in given:
        weights = _tables.weights(maps.nside, use_weights, use_pixel_weights, datapath)
        alms.append(analyse(maps, spins, *limits, iter, weights))
    cl = _lone_or_all(cross_spectra(alms[0], alms[-1], *limits))[:nspec]
    return (cl, *map(_lone_or_all, alms)) if alm else cl


def smoothing(
    map_in: ArrayLike,
    fwhm: float = 0.0,
    sigma: float | None = None,
    beam_window: ArrayLike | None = None,
    pol: bool = True,
    iter: int = 3,
    lmax: int | None = None,
    mmax: int | None = None,
    use_weights: bool = False,
    use_pixel_weights: bool = False,
    datapath: Path | None = None,
    verbose: bool = True,
    nest: bool = False,
) -> Array:
    """Maps smoothed by a symmetric beam. Missing pixels come back as `UNSEEN`, and masked if they were.

    The arguments that are not listed are those of `map2alm`.

    Parameters
    ----------
    fwhm, sigma
        The width of a Gaussian beam, in radians. `sigma` takes precedence.
    beam_window
        The factor of each degree from 0, in place of a Gaussian. It is zero beyond its end.
    nest
        Whether the maps, and so the result, are in NESTED order.
    """
    check_verbose(verbose)
    given = read_maps("map_in", map_in, find_unseen=True)
    spins = spins_of("map_in", len(given.rows), pol, ValueError)
    lmax, mmax = given.limits(lmax, mmax)
    fwhm, window = beam_width(fwhm, sigma), None if beam_window is None else _window(beam_window, lmax)
    weights = _tables.weights(given.nside, use_weights, use_pixel_weights, datapath)
    alms = analyse(given, spins, lmax, mmax, iter, weights, bool(nest))
    for row, spin in zip(alms, spins, strict=True):
        factors = _native.gaussian_beam(fwhm, lmax, spin) if window is None else window
        _native.apply_window(lmax, mmax, row, factors)
    maps = synthesise(alms, spins, given.nside, lmax, mmax, bool(nest))
    for index, missing in given.missing.items():
        maps[index, missing] = UNSEEN
    if given.is_single:
        maps = maps[0]
    return np.ma.MaskedArray(maps, maps == UNSEEN, fill_value=UNSEEN) if given.is_masked else maps


def pixwin(nside: int, pol: bool = False, lmax: int | None = None, datapath: Path | None = None) -> Any:
    """The pixel window up to `lmax`, by default ``3 nside - 1``. With `pol`, also that for polarisation.

    `datapath` is a folder of HEALPix's files. Those end at ``4 nside``, and then so does the result.
    """
    nside = count("nside", nside)
    lmax = max(3 * nside - 1, 0) if lmax is None else count("lmax", lmax)
    if datapath is not None:
        windows = _tables.windows(nside, lmax, datapath)
        return windows if pol else windows[0]
    temperature = pixel_window(nside, lmax)
    return (temperature, pixel_window(nside, lmax, 2)) if pol else temperature


def spins_of(name: str, fields: int, pol: bool, error: type[Exception]) -> list[int]:
    """The spin of each array."""
    if not pol or fields == 1:
        return [0] * fields
    if fields != 3:
        raise error(
            f"{name} has {fields} arrays, but pol=True takes 1 or 3: pass pol=False for scalar fields"
        )
    return [0, 2, 2]


def _pair(name: str, fields: int, spin: int) -> list[int]:
    if fields != 2:
        raise ValueError(f"{name} must be 2 arrays, not {fields}")
    return [count("spin", spin)] * 2


def _calls(rows: Rows, spins: list[int]) -> list[tuple[slice, int]]:
    """The rows and the spin of each call of a plan. Only the two rows of a spin are ever stacked."""
    scalars = spins.count(0)
    step = max(scalars, 1) if isinstance(rows, np.ndarray) else 1
    calls = [(slice(first, first + step), 0) for first in range(0, scalars, step)]
    return calls + ([(slice(scalars, None), spins[-1])] if spins[-1] else [])


def synthesise(
    rows: Rows, spins: list[int], nside: int, lmax: int | None, mmax: int | None, nest: bool = False
) -> Array:
    if any(spins):
        check_same_size("alms", rows)
    maps = None
    for part, spin in _calls(rows, spins):
        alms = stacked("alms", rows[part])
        plan = cached_plan(
            nside, *alm_limits(alms.shape[1], lmax, mmax), spin, nest, len(alms) // (2 if spin else 1)
        )
        # Only now is nside known to be sound.
        maps = np.empty((len(rows), plan.map_shape[-1])) if maps is None else maps
        plan.synthesis(alms, out=maps[part])
    assert maps is not None
    return maps


def analyse(
    maps: Maps,
    spins: list[int],
    lmax: int | None,
    mmax: int | None,
    iter: int,
    weights: Factors | None = None,
    nest: bool = False,
) -> Array:
    iter = 0 if weights is not None and weights.is_per_pixel else iter
    lmax, mmax = maps.limits(lmax, mmax)
    calls = [
        (part, cached_plan(maps.nside, lmax, mmax, spin, nest)) for part, spin in _calls(maps.rows, spins)
    ]
    alms = np.empty((len(spins), calls[0][1].alm_shape[-1]), complex)
    outcomes = set()
    for part, plan in calls:
        rows = stacked("maps", maps.rows[part])
        reports = plan._analyse(rows, iter, out=alms[part], factors=weights, unseen_as_zero=True)[1]
        outcomes |= {report[0] for report in reports}
    # healpy's own defaults stall, so that is no news here.
    if "diverged" in outcomes:
        remedy = "check that the map is finite, and keep lmax below 3 nside"
        warn(f"the analysis at lmax {lmax} and nside {maps.nside} diverged: {remedy}", ConvergenceWarning)
    return alms


def _lone_or_all(rows: Array) -> Array:
    return rows[0] if len(rows) == 1 else rows


def _writable(rows: Rows, inplace: bool) -> Rows:
    return (
        writable(rows, inplace) if isinstance(rows, np.ndarray) else [writable(row, inplace) for row in rows]
    )


def _window(beam_window: ArrayLike, lmax: int) -> Array:
    given = numbers("beam_window", beam_window, REAL)
    if given.ndim != 1:
        raise ValueError(f"beam_window has shape {given.shape}, but must hold one factor for each degree")
    window = np.zeros(lmax + 1)
    window[: len(given)] = given[: lmax + 1]
    return window
