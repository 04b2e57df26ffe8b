"""Gaussian skies from numpy's global generator: ``a(l, m) = L(l) z(l, m)``, where ``L L^T = C(l)``.

A seeded script must give healpy's sky. So z is drawn field after field, first all real parts and then
all imaginary parts, those at m = 0 included. And a covariance that is not positive is no error, as it
is for the core's skies: what is left of a variance counts as zero if it is negative.
"""

import math
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from .. import _native
from .._arguments import REAL, Array, count, numbers
from .._healpy_input import beam_width, check_verbose, given_limit
from ._beams import smoothalm
from ._coefficients import Alm, by_diagonal
from ._transforms import alm2map

_Spectrum = TypeVar("_Spectrum")


def synalm(
    cls: Any, lmax: int | None = None, mmax: int | None = None, new: bool = False, verbose: bool = True
) -> Array:
    """Random coefficients with one spectrum, or stacked ones of n fields with n (n + 1) / 2 spectra.

    After ``numpy.random.seed`` they are those that healpy draws.

    Parameters
    ----------
    cls
        A spectrum is zero beyond its end, and None is zero throughout. Four spectra are those of three
        fields, without TB and EB.
    lmax, mmax
        Default: the end of the longest spectrum, and lmax.
    new
        Whether the order is by diagonal (TT, EE, BB, TE, EB, TB), and not by row (TT, TE, TB, EE, EB,
        BB).
    verbose
        Deprecated, as in healpy.
    """
    check_verbose(verbose)
    spectra, is_single = _spectra(cls)
    if len(spectra) == 4:
        pairs = by_diagonal(3)[:4] if new else [(0, 0), (0, 1), (1, 1), (2, 2)]
    elif (fields := _fields(len(spectra))) is None:
        raise TypeError(f"cls has {len(spectra)} spectra, but must have 4, or n (n + 1) / 2 for n fields")
    else:
        pairs = by_diagonal(fields) if new else sorted(by_diagonal(fields))
    if (lmax := given_limit(lmax)) is None:
        lmax = max(map(len, spectra)) - 1
    mmax = lmax if (mmax := given_limit(mmax)) is None else min(mmax, lmax)
    factors = _cholesky(dict(zip(pairs, spectra, strict=True)), lmax)

    alms = np.empty((len(factors), Alm.getsize(lmax, mmax)), complex)
    for row in alms:
        for part in (row.real, row.imag):
            part[:] = np.random.standard_normal(len(row))  # noqa: NPY002
    alms.imag[:, : lmax + 1] = 0
    alms[:, lmax + 1 :] *= math.sqrt(0.5)
    # From the last field on, since each needs the z of those before it.
    for field in reversed(range(len(alms))):
        _native.apply_window(lmax, mmax, alms[field], factors[field, field])
        for earlier in np.flatnonzero(factors[field, :field].any(axis=1)):
            term = alms[earlier].copy()
            _native.apply_window(lmax, mmax, term, factors[field, earlier])
            alms[field] += term
    return alms[0] if is_single else alms


def synfast(
    cls: Any,
    nside: int,
    lmax: int | None = None,
    mmax: int | None = None,
    alm: bool = False,
    pol: bool = True,
    pixwin: bool = False,
    fwhm: float = 0.0,
    sigma: float | None = None,
    new: bool = False,
    verbose: bool = True,
) -> Any:
    """Random RING maps with these spectra: `synalm`, and then `alm2map`, whose arguments it takes.

    By default `lmax` is the end of the first spectrum, but at most ``3 nside - 1``. With `alm`, the
    result is ``(maps, alms)``, and the coefficients include the beam. As in healpy, they also include the
    pixel window, unless there are several fields and a beam.
    """
    check_verbose(verbose)
    if count("nside", nside) == 0:
        raise ValueError("nside is 0, but must be 1 or more")
    if (lmax := given_limit(lmax)) is None:
        lmax = min(next(filter(None, map(len, _spectra(cls)[0]))), 3 * int(nside)) - 1
    alms = synalm(cls, lmax, mmax, new)
    if alm and pixwin and alms.ndim == 2 and beam_width(fwhm, sigma):
        maps = alm2map(smoothalm(alms, fwhm, sigma, pol=pol, mmax=mmax), nside, lmax, mmax, True, pol=pol)
    else:
        maps = alm2map(alms, nside, lmax, mmax, pixwin, fwhm, sigma, pol, inplace=True)
    return (maps, alms) if alm else maps


def new_to_old_spectra_order(cls_new_order: Iterable[_Spectrum]) -> list[_Spectrum]:
    """Spectra that are in order by diagonal, in order by row: see `synalm`."""
    spectra = list(cls_new_order)
    if (fields := _fields(len(spectra))) is None:
        raise ValueError(f"there are {len(spectra)} spectra, but n fields have n (n + 1) / 2")
    by_pair = dict(zip(by_diagonal(fields), spectra, strict=True))
    return [by_pair[pair] for pair in sorted(by_pair)]


def _fields(spectra: int) -> int | None:
    fields = math.isqrt(2 * spectra)
    return fields if fields * (fields + 1) == 2 * spectra else None


def _spectra(cls: Any) -> tuple[list[Array], bool]:
    """The spectra, where None is an empty one, and whether `cls` is a single one and no sequence."""
    if not hasattr(cls, "__len__") or len(cls) == 0:
        raise TypeError(f"cls is {cls!r}, but must be a spectrum or a sequence of spectra")
    first = next(iter(cls))
    is_single = first is not None and np.ndim(first) == 0
    spectra = [numbers("cls", () if each is None else each, REAL) for each in ([cls] if is_single else cls)]
    if any(each.ndim != 1 for each in spectra) or not any(map(len, spectra)):
        raise TypeError("each spectrum in cls must have one axis or be None, and one must have values")
    return spectra, is_single


def _cholesky(spectra: dict[tuple[int, int], Array], lmax: int) -> Array:
    """L, with the axes row, column and l."""
    fields = max(map(max, spectra)) + 1
    factors = np.zeros((fields, fields, lmax + 1))
    for (column, row), spectrum in spectra.items():
        factors[row, column, : len(spectrum)] = spectrum[: lmax + 1]
    for column in range(fields):
        rest = factors[column:, column]
        for earlier in range(column):
            rest -= factors[column:, earlier] * factors[column, earlier]
        rest[0] = np.sqrt(np.maximum(rest[0], 0))
        rest[1:] = np.divide(rest[1:], rest[0], out=np.zeros_like(rest[1:]), where=rest[0] != 0)
    return factors
