"""The interface that ducc0 keeps from libsharp."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Array, count
from .._grid import Grid
from ._geometry import Geometry, rectangle
from ._layout import Whole, coefficients
from ._on_rectangles import analysis_2d
from ._on_rings import to_alm, to_maps


class sharpjob_d:
    """Transforms in double precision, after one ``set_*_geometry`` and `set_triangular_alm_info`.

    Maps are flat. Those with a spin have a leading axis of two, as their coefficients do.
    """

    def __init__(self) -> None:
        self._geometry: Geometry | None = None
        self._kind, self._degrees, self._nthreads = "", coefficients(0, 0, None, 1), 1

    def set_nthreads(self, nthreads: int) -> None:
        """Use this many threads; 0 is for all."""
        self._nthreads = count("nthreads", nthreads)

    def set_triangular_alm_info(self, lmax: int, mmax: int) -> None:
        """Take coefficients up to these limits, in healpy's order."""
        self._degrees = coefficients(lmax, mmax, None, 1)

    def set_healpix_geometry(self, nside: int) -> None:
        """Take HEALPix maps in RING order."""
        grid = Grid.healpix(nside)
        counts = np.array([ring[1] for ring in grid._native.rings()])
        self._kind = "HEALPix"
        self._geometry = Geometry(
            grid.nside, lambda: grid, Whole(grid.pixel_count), np.arange(len(counts)), counts
        )

    def set_gauss_geometry(self, ntheta: int, nphi: int) -> None:
        """Take maps of `ntheta` rings (Gauss-Legendre) with `nphi` pixels each."""
        self._set_rectangle("GL", ntheta, nphi)

    def set_cc_geometry(self, ntheta: int, nphi: int) -> None:
        """Take maps of `ntheta` rings (Clenshaw-Curtis) with `nphi` pixels each."""
        self._set_rectangle("CC", ntheta, nphi)

    def set_fejer1_geometry(self, ntheta: int, nphi: int) -> None:
        """Take maps of `ntheta` rings (Fejer's first rule) with `nphi` pixels each."""
        self._set_rectangle("F1", ntheta, nphi)

    def set_fejer2_geometry(self, ntheta: int, nphi: int) -> None:
        """Take maps of `ntheta` rings (Fejer's second rule) with `nphi` pixels each."""
        self._set_rectangle("F2", ntheta, nphi)

    def set_dh_geometry(self, ntheta: int, nphi: int) -> None:
        """Take maps of `ntheta` rings (Driscoll-Healy) with `nphi` pixels each."""
        self._set_rectangle("DH", ntheta, nphi)

    def set_mw_geometry(self, ntheta: int, nphi: int) -> None:
        """Take maps of `ntheta` rings (McEwen-Wiaux) with `nphi` pixels each."""
        self._set_rectangle("MW", ntheta, nphi)

    def n_alm(self) -> int:
        """The number of coefficients of one component."""
        return self._degrees[2].shape[0]

    def alm2map(self, alm: ArrayLike) -> Array:
        """The map of a scalar field."""
        return self._synthesise(np.asarray(alm)[np.newaxis], 0).reshape(-1)

    def alm2map_spin(self, alm: ArrayLike, spin: int) -> Array:
        """The two maps of a field with a spin, from its gradient and curl coefficients."""
        return self._synthesise(alm, spin)

    def alm2map_adjoint(self, map: ArrayLike) -> Array:
        """The exact transpose of `alm2map`."""
        maps = self._shaped(np.asarray(map)[np.newaxis])
        return to_alm(maps, self._rings(), None, self._degrees, None, 0, "STANDARD", self._nthreads).reshape(
            -1
        )

    def map2alm(self, map: ArrayLike) -> Array:
        """The coefficients of a scalar map, by `analysis_2d`, and so not on HEALPix."""
        return self._analyse(np.asarray(map)[np.newaxis], 0).reshape(-1)

    def map2alm_spin(self, map: ArrayLike, spin: int) -> Array:
        """The gradient and curl coefficients of two maps, by `analysis_2d`, and so not on HEALPix."""
        return self._analyse(map, spin)

    def __repr__(self) -> str:
        pixels = 0 if self._geometry is None else self._geometry.counts.sum()
        return f"<sharpjob_d: lmax={self._degrees[0]}, mmax={self._degrees[1]}, npix={pixels}.>"

    def _set_rectangle(self, kind: str, ntheta: int, nphi: int) -> None:
        self._kind, self._geometry = kind, rectangle(kind, ntheta, nphi, 0.0)

    def _rings(self) -> Geometry:
        if self._geometry is None:
            raise ValueError("the job has no geometry: call set_healpix_geometry or its like first")
        return self._geometry

    def _shaped(self, maps: Any) -> Array:
        maps, rings = np.asarray(maps).astype(float, casting="safe", copy=False), self._rings()
        if maps.shape[1:] != (rings.counts.sum(),):
            raise ValueError(
                f"each map has shape {maps.shape[1:]}, but must hold {rings.counts.sum()} pixels"
            )
        return np.reshape(maps, (len(maps), *rings.layout.shape))

    def _synthesise(self, alm: ArrayLike, spin: int) -> Array:
        alm = np.asarray(alm, complex)
        if alm.shape[1:] != (self.n_alm(),):
            raise ValueError(f"each alm has shape {alm.shape[1:]}, but must hold {self.n_alm()} coefficients")
        maps = to_maps(alm, self._degrees, None, self._rings(), None, spin, "STANDARD", self._nthreads)
        return maps.reshape(len(maps), -1)

    def _analyse(self, maps: ArrayLike, spin: int) -> Array:
        maps, (lmax, mmax, _) = self._shaped(maps), self._degrees
        if self._kind == "HEALPix":
            raise ValueError("a job has no analysis on HEALPix: use alm2map_adjoint, or wavemoth.healpy")
        return analysis_2d(
            map=maps, spin=spin, lmax=lmax, mmax=mmax, geometry=self._kind, nthreads=self._nthreads
        )
