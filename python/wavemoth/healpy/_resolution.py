"""The sizes of HEALPix's grids, and a change of resolution through the coefficients."""

import logging
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._arguments import COMPLEX, REAL, Array, Path, count, numbers
from .._healpy_input import alm_limits, beam_width, check_same_size, read_maps, rows_of
from .._messages import warn
from .._pixels import pixel_window
from . import _tables
from ._beams import gauss_beam
from ._coefficients import almxfl, resize_alm
from ._transforms import map2alm, spins_of, synthesise

MAX_NSIDE = 8192
# Planck's convention: 160 arcminutes at nside 64.
_ARCMINUTES_TIMES_NSIDE = 160 * 64


def nside2npix(nside: Any) -> Any:
    """The number of pixels of a HEALPix map: ``12 nside**2``."""
    return 12 * nside * nside


def npix2nside(npix: int) -> int:
    """The nside of a map with this many pixels."""
    nside = math.isqrt(max(int(npix), 0) // 12)
    if nside2npix(nside) != npix:
        raise ValueError(f"npix is {npix}, but a HEALPix map has 12 nside**2 pixels")
    return nside


def nside2pixarea(nside: Any, degrees: bool = False) -> Any:
    """The area of a pixel, in steradians or square degrees."""
    area = 4 * math.pi / nside2npix(nside)
    return np.degrees(np.degrees(area)) if degrees else area


def nside2resol(nside: Any, arcmin: bool = False) -> Any:
    """The root of a pixel's area, in radians or arcminutes."""
    side = np.sqrt(nside2pixarea(nside))
    return 60 * np.degrees(side) if arcmin else side


def effective_resolution_fwhm(nside: Any, arcmin: bool = False) -> Any:
    """The width of Planck's beam for this nside, about 2.9 pixels, in radians or arcminutes."""
    width = _ARCMINUTES_TIMES_NSIDE / nside
    return width if arcmin else np.radians(width / 60)


def check_max_nside(nside: int) -> int:
    """0, or a `ValueError` above healpy's limit. The transforms here do not have that limit."""
    if nside > MAX_NSIDE:
        raise ValueError(f"nside is {nside}, but must be at most MAX_NSIDE, which is {MAX_NSIDE}")
    return 0


def harmonic_ud_grade(
    map_in: ArrayLike,
    nside_out: int,
    nside_in: int | None = None,
    lmax: int | None = None,
    mmax: int | None = None,
    iter: int | None = None,
    pol: bool = True,
    pixwin: bool = True,
    fwhm_in: float = 0,
    fwhm_out: float | None = 0,
    beam_window_in: ArrayLike | None = None,
    beam_window_out: ArrayLike | None = None,
    use_weights: bool = False,
    datapath: Path | None = None,
    use_pixel_weights: bool = True,
    dtype: DTypeLike | None = None,
    input_type: str = "map",
) -> Array:
    """RING maps at another nside: an analysis, an exchange of beams and pixel windows, and a synthesis.

    The arguments that are not listed are those of `map2alm`.

    Parameters
    ----------
    input_type
        With ``"alm"``, `map_in` holds coefficients of all orders, of a map at `nside_in`.
    lmax
        Default: ``3 nside - 1`` of the coarser grid.
    pixwin
        Divide by the input's pixel window, and multiply by the output's.
    fwhm_in, fwhm_out
        The widths of the Gaussian beams to remove and to apply, in radians. A `fwhm_out` of None is
        `effective_resolution_fwhm`. Where the input's beam is zero, so is the result.
    beam_window_in, beam_window_out
        Windows in their place, shaped as by `gauss_beam`.
    dtype
        That of the result.
    """
    if input_type not in ("map", "alm"):
        raise ValueError(f"input_type must be 'map' or 'alm', not {input_type!r}")
    nside_out = count("nside_out", nside_out)
    if input_type == "map":
        nside_in = read_maps("map_in", map_in).nside
    elif nside_in is None:
        raise ValueError("nside_in must be provided with input_type='alm', since coefficients have no nside")
    if min(nside_out, count("nside_in", nside_in)) == 0:
        raise ValueError("nside is 0, but must be 1 or more")
    rows = rows_of("map_in", map_in, REAL if input_type == "map" else COMPLEX)[0]
    if input_type == "alm" and len(rows) not in (1, 3):
        raise ValueError(
            "input_type='alm' supports a single 1D alm array or a TEB triplet, as a list or a 2D ndarray "
            f"with 1 or 3 rows, but map_in has {len(rows)}: pass them one at a time"
        )
    spins = spins_of("map_in", len(rows), pol, ValueError)
    lmax = 3 * min(nside_in, nside_out) - 1 if lmax is None else count("lmax", int(lmax))
    if input_type == "alm":
        _warn_of_unused(iter, use_weights, use_pixel_weights, datapath)
        check_same_size("map_in", rows)
        own = alm_limits(len(rows[0]), None, None)[0]
        lmax = min(lmax, own)
        mmax = lmax if mmax is None else min(count("mmax", mmax), lmax)

    fwhm_out = effective_resolution_fwhm(nside_out) if fwhm_out is None else fwhm_out
    ratios = {}
    for spin in sorted(set(spins)):
        old = _beam("in", fwhm_in, beam_window_in, lmax, spin)
        new = _beam("out", fwhm_out, beam_window_out, lmax, spin)
        if lost := np.count_nonzero(~(old > 0)):
            message = "harmonic_ud_grade: the input beam underflows at %d degrees, which are set to zero"
            logging.getLogger("healpy").warning(message, lost)
        if pixwin:
            old, new = old * pixel_window(nside_in, lmax, spin), new * pixel_window(nside_out, lmax, spin)
        ratios[spin] = np.divide(new, old, out=np.zeros(lmax + 1), where=old > 0)

    if input_type == "alm":
        alms = [resize_alm(numbers("map_in", row, COMPLEX), own, own, lmax, mmax or 0) for row in rows]
    else:
        iter = 3 if iter is None else iter
        if use_pixel_weights and not use_weights and datapath is not None:
            _check_pixel_weights(nside_in, datapath)
        found = map2alm(rows, lmax, mmax, iter, pol, use_weights, datapath, 0, use_pixel_weights)
        alms = list(np.atleast_2d(found))
    alms = [almxfl(row, ratios[spin], mmax, inplace=True) for row, spin in zip(alms, spins, strict=True)]
    maps = synthesise(alms, spins, nside_out, lmax, mmax)
    return np.asarray(maps[0] if len(maps) == 1 else maps, dtype)


def _beam(side: str, fwhm: float, window: ArrayLike | None, lmax: int, spin: int) -> Array:
    if beam_width(fwhm) < 0:
        raise ValueError(f"fwhm_{side} must be >= 0{' or None' * (side == 'out')}, not {fwhm}: 0 is no beam")
    name = f"beam_window_{side}"
    given = gauss_beam(fwhm, lmax, pol=True) if window is None else numbers(name, window, REAL)
    if given.ndim not in (1, 2):
        raise ValueError(f"{name} must be 1D or 2D, but has shape {given.shape}")
    if len(given) <= lmax:
        raise ValueError(f"{name} has length {len(given)}, but lmax {lmax} takes {lmax + 1}")
    columns = given.reshape(len(given), -1)
    if spin and columns.shape[1] < 2:
        raise ValueError(f"{name} is 1D, for temperature only: give a second column for polarization")
    return columns[: lmax + 1, 1 if spin else 0]


def _check_pixel_weights(nside: int, datapath: Path) -> None:
    try:
        _tables.weights(nside, False, True, datapath)
    except RuntimeError as error:
        raise RuntimeError(
            f"Pixel weights are required by default, but {error}; or pass use_pixel_weights=False"
        ) from None


def _warn_of_unused(iter: int | None, ring: bool, pixel: bool, datapath: Path | None) -> None:
    changed = {
        "iter": iter is not None,
        "use_weights": ring,
        "use_pixel_weights": not pixel,
        "datapath": datapath is not None,
    }
    for name in filter(changed.get, changed):
        warn(f"{name} is ignored when input_type='alm', since there is no analysis", UserWarning)
