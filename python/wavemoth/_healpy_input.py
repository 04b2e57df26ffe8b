"""healpy's ways of giving maps, coefficients, limits and beams."""

import math
from typing import Any, NamedTuple

import numpy as np

from ._arguments import REAL, Array, Precisions, angle, count, is_masked_array, native, numbers, plain
from ._messages import warn

UNSEEN = -1.6375e30
_UNSEEN_TOLERANCE = 1e-5 * abs(UNSEEN)
_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))

# One array of two axes, or a list of arrays of one. Stacking a list would copy it.
Rows = Array | list[Array]


def rows_of(name: str, values: Any, precisions: Precisions) -> tuple[Rows, bool]:
    """The arrays in `values`, with their masks, and whether it is a single array and no sequence."""
    is_sequence = isinstance(values, list | tuple) and len(values) > 0 and np.ndim(values[0]) == 1
    arrays = [plain(each) for each in (values if is_sequence else [values])]
    for array in arrays:
        numbers(name, np.asarray(array), precisions)
        if array.ndim not in ((1,) if is_sequence else (1, 2)) or array.size == 0:
            raise TypeError(f"{name} has shape {array.shape}, but must be one array or a sequence of arrays")
    if is_sequence or arrays[0].ndim == 1:
        return arrays, not is_sequence
    return arrays[0], False


def stacked(name: str, rows: Rows) -> Array:
    if isinstance(rows, np.ndarray):
        return rows
    check_same_size(name, rows)
    return rows[0][np.newaxis] if len(rows) == 1 else np.stack(rows)


def check_same_size(name: str, rows: Rows) -> None:
    sizes = [len(row) for row in rows]
    if len(set(sizes)) > 1:
        raise ValueError(f"the arrays in {name} have the sizes {sizes}, but must have the same size")


def check_verbose(verbose: bool) -> None:
    if verbose is not True:
        warn("verbose has no effect, here as in healpy: leave it out", DeprecationWarning)


def beam_width(fwhm: float, sigma: float | None = None) -> float:
    width = angle(fwhm, "rad") if sigma is None else angle(sigma, "rad") * _FWHM_PER_SIGMA
    if not math.isfinite(width):
        raise ValueError(f"the beam's width is {width}, but must be a finite angle in radians")
    return width


def given_limit(limit: int | None) -> int | None:
    return None if limit is None or limit < 0 else count("a limit", limit)


def alm_limits(size: int, lmax: int | None, mmax: int | None) -> tuple[int, int]:
    """lmax and mmax of `size` coefficients. As in healpy, a negative limit is none, and mmax is clipped."""
    lmax, mmax = given_limit(lmax), given_limit(mmax)
    given = lmax is not None
    if lmax is None:
        lmax = (math.isqrt(8 * size + 1) - 3) // 2
        if mmax is not None and mmax <= lmax:
            lmax = (size + mmax * (mmax + 1) // 2) // (mmax + 1) - 1
    mmax = lmax if mmax is None else min(mmax, lmax)
    expected = (mmax + 1) * (lmax + 1) - mmax * (mmax + 1) // 2
    if size == expected:
        return lmax, mmax
    if given:
        raise ValueError(f"alms has {size} coefficients, but lmax {lmax} and mmax {mmax} take {expected}")
    raise TypeError(f"alms has {size} coefficients, which fits no lmax: give both lmax and mmax")


def heeded_mmax(size: int, lmax: int | None, mmax: int | None) -> int | None:
    """Without lmax, healpy's syntheses take all orders to be there if the size allows it."""
    has_all_orders = math.isqrt(8 * size + 1) ** 2 == 8 * size + 1
    return None if given_limit(lmax) is None and has_all_orders else mmax


class Maps(NamedTuple):
    """Maps that are ready for analysis."""

    rows: Rows
    """With zeros for what is in `missing`, or cut. The caller's arrays are never changed."""
    missing: dict[int, Array]
    """By row, for those rows that have missing pixels."""
    nside: int
    is_single: bool
    is_masked: bool

    def limits(self, lmax: int | None, mmax: int | None) -> tuple[int, int]:
        # healpy truncates, and `lmax=2.5 * nside` is common.
        lmax = 3 * self.nside - 1 if lmax is None else count("lmax", int(lmax))
        return lmax, lmax if mmax is None else count("mmax", int(mmax))


def read_maps(name: str, values: Any, gal_cut: float = 0, find_unseen: bool = False) -> Maps:
    """Without `find_unseen`, only masked pixels are missing, and `UNSEEN` is left to the analysis."""
    given, is_single = rows_of(name, values, REAL)
    gal_cut = angle(gal_cut, "deg")
    check_same_size(name, given)
    size = len(given[0])
    nside = math.isqrt(size // 12)
    if size != 12 * nside**2:
        raise TypeError(f"{name} has {size} pixels, but a HEALPix map has 12 nside**2")
    is_masked = any(is_masked_array(row) for row in given)
    each = enumerate(_missing(row, find_unseen) for row in given)
    missing = {index: found for index, found in each if found is not None}
    if missing or gal_cut > 0:
        rows = np.array([np.asarray(row) for row in given])
        for index, found in missing.items():
            rows[index, found] = 0
        rows[:, _equatorial_strip(nside, gal_cut)] = 0
        return Maps(native(rows, REAL), missing, nside, is_single, is_masked)
    unmasked = np.asarray(given) if isinstance(given, np.ndarray) else [np.asarray(row) for row in given]
    return Maps(unmasked, missing, nside, is_single, is_masked)


def _missing(row: Array, find_unseen: bool) -> Array | None:
    values, found = np.asarray(row), np.ma.getmask(row) if is_masked_array(row) else np.False_
    # Most maps have nothing missing, which one pass shows. A NaN hides the minimum.
    if find_unseen and values.dtype.kind == "f" and not float(values.min()) > UNSEEN / 2:
        found = found | ((values >= UNSEEN - _UNSEEN_TOLERANCE) & (values <= UNSEEN + _UNSEEN_TOLERANCE))
    return np.asarray(found) if found.any() else None


def _equatorial_strip(nside: int, degrees: float) -> slice:
    """The pixels within this angle of the equator."""
    if not degrees > 0:
        return slice(0)
    ring = np.arange(1, 4 * nside)
    from_pole = np.minimum(ring, 4 * nside - ring)
    polar = np.copysign(1 - from_pole**2 / (3 * nside**2), 2 * nside - ring)
    z = np.where(from_pole < nside, polar, (4 * nside - 2 * ring) / (3 * nside))
    pixels = 4 * np.minimum(from_pole, nside)
    # In this form, rings at exactly 30 degrees fall on the same side as in healpy.
    north, south = (math.cos(math.radians(90 + sign * min(degrees, 90))) for sign in (-1, 1))
    return slice(pixels[z >= north].sum(), pixels[z >= south].sum())
