"""From ducc0's descriptions of rings to grids."""

import collections
import functools
import math
import operator
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import REAL, Array, count, numbers
from .._grid import Grid
from ._layout import Runs, Whole, indices

# Angles this close are the same: clients compute theirs with a few roundings, often through degrees.
_SLACK = 2e-15

_NAMED = {
    "CC": Grid.clenshaw_curtis,
    "F1": Grid.fejer,
    "MW": Grid.mcewen_wiaux,
    "DH": Grid.driscoll_healy,
    "GL": Grid.gauss_legendre,
}
# For evenly spaced rings: the steps from each pole to its nearest ring.
MARGINS = {"CC": (0, 0), "F1": (0.5, 0.5), "MW": (0.5, 0), "MWflip": (0, 0.5), "DH": (0, 1), "F2": (1, 1)}


@dataclass(frozen=True, slots=True, eq=False)
class Geometry:
    """A grid, and where its rings lie in the caller's maps."""

    name: Hashable
    """For the cache of plans. That of HEALPix is its nside."""
    grid: Callable[[], Grid]
    layout: Whole
    order: Array
    """The caller's number of each ring of the grid."""
    counts: Array

    def factors(self, ringfactor: ArrayLike) -> Array:
        """In the order of the grid's rings."""
        factors = numbers("ringfactor", ringfactor, REAL)
        if factors.shape != self.order.shape:
            raise ValueError(f"ringfactor has shape {factors.shape}, but there are {len(self.order)} rings")
        return np.asarray(factors[self.order], float)

    def scale(self, ringfactor: ArrayLike, maps: Array, out: Array | None = None) -> Array:
        """Packed maps times the factors."""
        factors, out = self.factors(ringfactor), np.empty_like(maps) if out is None else out
        if (self.counts == self.counts[0]).all():
            shape = (-1, len(factors), self.counts[0])
            np.multiply(maps.reshape(shape), factors[:, np.newaxis], out=out.reshape(shape))
        else:
            np.multiply(maps, np.repeat(factors, self.counts), out=out)
        return out


def check_name(geometry: str) -> None:
    if geometry != "GL" and geometry not in MARGINS:
        raise ValueError(f"geometry is {geometry!r}, but must be one of GL, {', '.join(MARGINS)}")


def weights_of(geometry: str, ntheta: int) -> Array:
    """Of whole rings."""
    if geometry == "F2":
        return weights_of("DH", ntheta + 1)[1:]
    if geometry == "MWflip":
        return weights_of("MW", ntheta)[::-1]
    return np.array([ring[3] for ring in _NAMED[geometry](ntheta, 1)._native.rings()])


def _colatitudes(geometry: str, ntheta: int) -> Array:
    if geometry == "GL":
        return np.array([ring[0] for ring in Grid.gauss_legendre(ntheta, 1)._native.rings()])
    north, south = MARGINS[geometry]
    return np.minimum((np.arange(ntheta) + north) * math.pi / (ntheta - 1 + north + south), math.pi)


@functools.lru_cache(maxsize=32, typed=True)
def rectangle(geometry: str, ntheta: int, nphi: int, phi0: float) -> Geometry:
    check_name(geometry)
    ntheta, nphi = count("ntheta", ntheta), count("nphi", nphi)

    def grid() -> Grid:
        if geometry in _NAMED:
            return _NAMED[geometry](ntheta, nphi, phi0)
        rings = zip(_colatitudes(geometry, ntheta), weights_of(geometry, ntheta), strict=True)
        return Grid.from_rings((theta, nphi, phi0, weight / nphi) for theta, weight in rings)

    name = (geometry, ntheta, nphi, phi0)
    return Geometry(name, grid, Whole(ntheta, nphi), np.arange(ntheta), np.full(ntheta, nphi))


# Comparing the arrays' bytes is many times as fast as hashing them.
_recent: collections.deque[tuple[tuple[object, ...], Geometry]] = collections.deque(maxlen=32)


def rings(
    theta: ArrayLike, nphi: ArrayLike, phi0: ArrayLike, ringstart: ArrayLike, pixstride: int
) -> Geometry:
    theta, nphi, phi0, starts = np.asarray(theta), np.asarray(nphi), np.asarray(phi0), np.asarray(ringstart)
    key = (theta.tobytes(), nphi.tobytes(), phi0.tobytes(), starts.tobytes(), pixstride, theta.shape)
    if _recent and (latest := _recent[0])[0] == key:
        return latest[1]
    # Another thread may add to it meanwhile.
    for known, geometry in tuple(_recent):
        if known == key:
            return geometry
    angles = numbers("theta", theta, REAL).astype(float), numbers("phi0", phi0, REAL).astype(float)
    geometry = _recognise(
        *angles, indices("nphi", nphi), indices("ringstart", starts), operator.index(pixstride)
    )
    _recent.appendleft((key, geometry))
    return geometry


def _recognise(theta: Array, phi0: Array, nphi: Array, starts: Array, stride: int) -> Geometry:
    if not theta.shape == phi0.shape == nphi.shape == starts.shape:
        raise ValueError("theta, nphi, phi0 and ringstart must each have one entry for every ring")
    if nphi.min() < 1:
        raise ValueError(f"nphi has the entry {nphi.min()}, but a ring must have a pixel")
    order = np.argsort(theta, kind="stable")
    ordered = theta[order], nphi[order], phi0[order]
    if (known := _as_healpix(*ordered) or _as_rectangle(*ordered)) is None:
        # Any order will do, and this one needs no copy of the maps.
        order = np.argsort(starts * stride, kind="stable")
        columns = _mirrored(theta)[order], nphi[order], phi0[order]
        known = (
            b"".join(column.tobytes() for column in columns),
            lambda: Grid.from_rings(zip(*(column.tolist() for column in columns), strict=True)),
        )
    return Geometry(*known, Runs("ringstart", starts[order], nphi[order], stride), order, nphi[order])


_Known = tuple[Hashable, Callable[[], Grid]] | None


def _are_same(angles: Array, others: Array) -> bool:
    return bool(abs(angles - others).max() <= _SLACK)


def _as_healpix(theta: Array, nphi: Array, phi0: Array) -> _Known:
    nside = (len(theta) + 1) // 4
    if len(theta) != 4 * nside - 1 or nphi.sum() != 12 * nside**2:
        return None
    grid = Grid.healpix(nside)
    own = np.array([ring[:3] for ring in grid._native.rings()]).T
    is_same = _are_same(theta, own[0]) and np.array_equal(nphi, own[1]) and _are_same(phi0, own[2])
    return (nside, lambda: grid) if is_same else None


def _as_rectangle(theta: Array, nphi: Array, phi0: Array) -> _Known:
    if len(theta) < 2 or (nphi != nphi[0]).any() or not _are_same(phi0, phi0[:1]):
        return None
    for name in _NAMED:
        # The first root of the Bessel function spares most grids the search for Gauss's rings.
        is_possible = name != "GL" or abs(theta[0] * (len(theta) + 0.5) - 2.405) < 0.05
        if is_possible and _are_same(theta, _colatitudes(name, len(theta))):
            found = rectangle(name, len(theta), int(nphi[0]), float(phi0[0]))
            return found.name, found.grid
    return None


def _mirrored(theta: Array) -> Array:
    """With rings that all but mirror each other made to do so, since two then cost as one."""
    north = np.sort(theta[theta < math.pi / 2])
    if not len(north):
        return theta
    nearest = math.pi - north[np.searchsorted(north, math.pi - theta - _SLACK).clip(max=len(north) - 1)]
    return np.where(abs(nearest - theta) <= _SLACK, nearest, theta)
