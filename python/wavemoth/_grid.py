"""Where the pixels lie."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from . import _native
from ._arguments import Path, angle, count


class Ring(NamedTuple):
    """One ring of evenly spaced pixels. `Grid.from_rings` takes these, and `Grid.rings` gives them."""

    colatitude: float
    """The angle from the north pole, in radians."""
    pixel_count: int
    """The number of pixels around the ring."""
    first_longitude: float = 0.0
    """The longitude of the first pixel, in radians."""
    weight: float | None = None
    """Each pixel's quadrature weight in steradians, which only analysis uses. Without it, a ring gets the
    area that is nearer to it than to its neighbours."""


class Grid:
    """The pixels of a map: rings of equal latitude, which a map holds one after another.

    Make one with `Grid.healpix`, `Grid.gauss_legendre`, `Grid.clenshaw_curtis`, `Grid.fejer`,
    `Grid.mcewen_wiaux`, `Grid.driscoll_healy`, `Grid.from_rings` or `Grid.read`. Grids compare equal by
    value, and pickle.
    """

    _native: _native.Grid
    # The constructor's name and its arguments.
    _call: tuple[str, tuple[Any, ...]]

    def __init__(self) -> None:
        raise TypeError("make a grid with Grid.healpix, Grid.gauss_legendre, Grid.from_rings or their like")

    @staticmethod
    def healpix(nside: int) -> Grid:
        """The HEALPix grid of ``12 nside**2`` pixels. `nside` need not be a power of two."""
        return _make("healpix", (count("nside", nside),))

    @staticmethod
    def gauss_legendre(rings: int, pixels_per_ring: int, first_longitude: float = 0.0) -> Grid:
        """Rings at the roots of a Legendre polynomial, from north to south.

        Analysis is exact with ``lmax + 1`` rings of ``2 mmax + 1`` pixels, or more.
        """
        return _rectangular("gauss_legendre", rings, pixels_per_ring, first_longitude)

    @staticmethod
    def clenshaw_curtis(rings: int, pixels_per_ring: int, first_longitude: float = 0.0) -> Grid:
        """Evenly spaced rings, the first and last on the poles.

        Analysis is exact with ``lmax + 2`` rings of ``2 mmax + 1`` pixels, or more.
        """
        return _rectangular("clenshaw_curtis", rings, pixels_per_ring, first_longitude)

    @staticmethod
    def fejer(rings: int, pixels_per_ring: int, first_longitude: float = 0.0) -> Grid:
        """Evenly spaced rings, half a step from the poles (Fejer's first rule).

        Analysis is exact with ``lmax + 1`` rings of ``2 mmax + 1`` pixels, or more.
        """
        return _rectangular("fejer", rings, pixels_per_ring, first_longitude)

    @staticmethod
    def mcewen_wiaux(rings: int, pixels_per_ring: int, first_longitude: float = 0.0) -> Grid:
        """Evenly spaced rings, from half a step off the north pole to the south pole.

        Analysis is exact with ``lmax + 1`` rings of ``2 mmax + 1`` pixels, or more.
        """
        return _rectangular("mcewen_wiaux", rings, pixels_per_ring, first_longitude)

    @staticmethod
    def driscoll_healy(rings: int, pixels_per_ring: int, first_longitude: float = 0.0) -> Grid:
        """Evenly spaced rings, from the north pole to a step off the south pole.

        Analysis is exact with ``lmax + 2`` rings of ``2 mmax + 1`` pixels, or more.
        """
        return _rectangular("driscoll_healy", rings, pixels_per_ring, first_longitude)

    @staticmethod
    def from_rings(rings: Iterable[Ring | tuple[Any, ...]]) -> Grid:
        """Any rings, in any order: each a `Ring`, or a tuple of its fields.

        >>> Grid.from_rings(Grid.healpix(4).rings[:3]).pixel_count  # a polar cap
        24
        """
        checked = tuple(
            (float(colatitude), count("a pixel count", pixels), float(longitude), weight)
            for colatitude, pixels, longitude, weight in (Ring(*ring) for ring in rings)
        )
        return _make("from_rings", (checked,))

    @staticmethod
    def read(path: Path) -> Grid:
        """The rings of a TOML file, as the program's ``--grid`` takes it."""
        return Grid.from_rings(_native.Grid.read(path).rings())

    @property
    def kind(self) -> str:
        """``healpix``, ``rings``, or the constructor's name with a hyphen, as in ``gauss-legendre``."""
        return self._native.kind

    @property
    def nside(self) -> int | None:
        """The resolution of a HEALPix grid, and otherwise None."""
        return self._call[1][0] if self.kind == "healpix" else None

    @property
    def pixel_count(self) -> int:
        """The length of a map."""
        return self._native.pixel_count

    @property
    def rings(self) -> list[Ring]:
        """The rings, in the order in which a map holds them."""
        return [Ring(*ring) for ring in self._native.rings()]

    def has_exact_analysis(self, lmax: int, mmax: int | None = None) -> bool:
        """Whether analysis up to these limits is exact without iterations."""
        orders = count("mmax", lmax if mmax is None else mmax)
        return self._native.has_exact_analysis(count("lmax", lmax), orders)

    def has_exact_quadrature(self, lmax: int, mmax: int | None = None) -> bool:
        """Whether even a sum over pixels with the rings' weights is exact up to these limits."""
        orders = count("mmax", lmax if mmax is None else mmax)
        return self._native.has_exact_quadrature(count("lmax", lmax), orders)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._call == other._call

    def __hash__(self) -> int:
        return hash(self._call)

    def __reduce__(self) -> tuple[Any, ...]:
        return _make, self._call

    def __repr__(self) -> str:
        name, arguments = self._call
        shown = f"<{len(arguments[0])} rings>" if name == "from_rings" else ", ".join(map(str, arguments))
        return f"Grid.{name}({shown})"


def _make(constructor: str, arguments: tuple[Any, ...]) -> Grid:
    grid = object.__new__(Grid)
    grid._native = getattr(_native.Grid, constructor)(*arguments[:2])
    if len(arguments) > 2:
        grid._native = grid._native.with_first_longitude(arguments[2])
    grid._call = (constructor, arguments)
    return grid


def _rectangular(constructor: str, rings: int, pixels_per_ring: int, first_longitude: float) -> Grid:
    sizes = count("rings", rings), count("pixels_per_ring", pixels_per_ring)
    longitude = angle(first_longitude, "rad")
    return _make(constructor, (*sizes, longitude) if longitude else sizes)
