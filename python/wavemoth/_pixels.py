"""The window and the quadrature weights of HEALPix's pixels."""

import functools
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import REAL, Array, Path, absolute, count, numbers, optional_count
from ._grid import Grid
from ._messages import Listener

Weights = Literal["none", "ring", "pixel"] | ArrayLike | None


def pixel_window(nside: int, lmax: int | None = None, spin: int = 0) -> Array:
    """The pixel window for l from 0 to `lmax`, by default ``4 nside``. It is 0 below ``l = spin``.

    The coefficients of a map of means over pixels are, on average, the field's times this.

    >>> pixel_window(32, 2).round(6)
    array([1.      , 0.999909, 0.999727])
    """
    nside = count("nside", nside)
    return _native.pixel_window(
        nside, 4 * nside if lmax is None else count("lmax", lmax), count("spin", spin)
    )


def ring_weights(nside: int) -> Array:
    """A factor near 1 for each of the ``4 nside - 1`` rings, from north to south.

    With them, the quadrature of the harmonics of order 0 is exact up to ``l = 3 nside`` or more.
    """
    return _native.ring_weights(count("nside", nside))


def pixel_weights(
    nside: int, *, nest: bool = False, threads: int | None = None, store: Path | None = None
) -> Array:
    """A factor near 1 for each pixel, which makes the quadrature exact up to ``l = 3 nside``.

    An analysis without iterations is then exact for maps that end at ``l = 1.5 nside``. The table
    comes from the store or a mirror, or is computed and stored. The keywords are those of `Plan`.
    """
    return _table(count("nside", nside), optional_count("threads", threads), absolute(store)).factors(
        bool(nest)
    )


def _table(nside: int, threads: int | None, store: str | None) -> _native.PixelWeights:
    return _native.Store(Listener(), store, None, threads, None).pixel_weights(nside)


class Factors(NamedTuple):
    """Weights as the compiled module takes them."""

    values: Array | _native.PixelWeights
    is_per_pixel: bool


@functools.lru_cache(maxsize=8)
def computed_factors(nside: int, per_pixel: bool, threads: int | None, store: str | None) -> Factors:
    return Factors(_table(nside, threads, store) if per_pixel else ring_weights(nside), per_pixel)


def factors_of(weights: Weights, grid: Grid, threads: int | None, store: str | None) -> Factors | None:
    if weights is None:
        return None
    if isinstance(weights, str):
        if weights == "none":
            return None
        if weights not in ("ring", "pixel"):
            raise ValueError(f'weights is {weights!r}, but must be "ring", "pixel", an array or None')
        if grid.nside is None:
            raise ValueError(f"{weights} weights are for HEALPix, not {grid}: give an array, or none")
        return computed_factors(grid.nside, weights == "pixel", threads, store)
    values = np.require(numbers("weights", weights, REAL), np.float64, ["C", "A"])
    rings, pixels = len(grid._native.rings()), grid._native.pixel_count
    if values.shape not in ((rings,), (pixels,)):
        raise ValueError(
            f"weights has shape {values.shape}, but must hold {rings} factors for the rings, "
            f"or {pixels} for the pixels"
        )
    if not np.isfinite(values).all():
        raise ValueError("weights must be finite")
    return Factors(values, len(values) != rings)
