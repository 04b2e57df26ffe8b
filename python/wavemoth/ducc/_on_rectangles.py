"""Transforms of maps with an axis of rings and one of pixels.

`geometry` is ``GL``, ``CC``, ``F1``, ``F2``, ``MW``, ``MWflip`` or ``DH``, and `phi0` the first longitude.
"""

import functools
import itertools

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Array, count
from .._cache import PLANS
from .._plan import Plan
from ._calls import QUADRATURE, SYNTHESIS, batch_of, deliver, packed, variant_of
from ._geometry import Geometry, check_name, rectangle, weights_of
from ._layout import coefficients
from ._on_rings import to_alm, to_maps
from ._threads import threads_of


def synthesis_2d(
    *,
    alm: ArrayLike,
    spin: int,
    lmax: int,
    geometry: str,
    ntheta: int | None = None,
    nphi: int | None = None,
    mmax: int | None = None,
    nthreads: int = 1,
    map: Array | None = None,
    mode: str = "STANDARD",
    phi0: float = 0.0,
    ringfactor: ArrayLike | None = None,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
) -> Array:
    """Maps of shape ``(components, ntheta, nphi)``, on the rings GL, CC, F1, F2, MW, MWflip or DH."""
    rings = rectangle(geometry, *_sizes(map, ntheta, nphi), float(phi0))
    return to_maps(
        alm, coefficients(lmax, mmax, mstart, lstride), map, rings, ringfactor, spin, mode, nthreads
    )


def synthesis_2d_deriv1(
    *,
    alm: ArrayLike,
    lmax: int,
    geometry: str,
    ntheta: int | None = None,
    nphi: int | None = None,
    mmax: int | None = None,
    nthreads: int = 1,
    map: Array | None = None,
    phi0: float = 0.0,
    ringfactor: ArrayLike | None = None,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
) -> Array:
    """d/dtheta, and d/dphi over sin(theta): `synthesis_2d` in the mode ``DERIV1``."""
    rings = rectangle(geometry, *_sizes(map, ntheta, nphi), float(phi0))
    return to_maps(
        alm, coefficients(lmax, mmax, mstart, lstride), map, rings, ringfactor, 1, "DERIV1", nthreads
    )


def adjoint_synthesis_2d(
    *,
    map: ArrayLike,
    spin: int,
    lmax: int,
    geometry: str,
    mmax: int | None = None,
    nthreads: int = 1,
    alm: Array | None = None,
    mode: str = "STANDARD",
    phi0: float = 0.0,
    ringfactor: ArrayLike | None = None,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
) -> Array:
    """The exact transpose of `synthesis_2d`."""
    rings = rectangle(geometry, *_sizes(map), float(phi0))
    return to_alm(
        map, rings, alm, coefficients(lmax, mmax, mstart, lstride), ringfactor, spin, mode, nthreads
    )


def analysis_2d(
    *,
    map: ArrayLike,
    spin: int,
    lmax: int,
    geometry: str,
    mmax: int | None = None,
    nthreads: int = 1,
    alm: Array | None = None,
    phi0: float = 0.0,
    ringfactor: ArrayLike | None = None,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
) -> Array:
    """The inverse of `synthesis_2d`, up to `maximum_safe_l`. Higher degrees alias as they do in ducc0.

    For that, evenly spaced rings are weighed on finer ones. For maps that end at lmax, `Plan.analysis`
    gives the same result faster.
    """
    (ntheta, nphi), (lmax, mmax, layout) = _sizes(map), coefficients(lmax, mmax, mstart, lstride)
    rings, variant = rectangle(geometry, ntheta, nphi, float(phi0)), variant_of(spin, "STANDARD", lmax, True)
    source = packed(variant.takes, map, rings.layout)
    plan = _plan_for_analysis(geometry, rings, (lmax, mmax, variant.spin), nthreads)
    if ringfactor is not None:
        source = rings.scale(ringfactor, source)

    def run(maps: Array, alm: Array) -> None:
        if uses_finer_rings(geometry, ntheta, lmax):
            weighed = maps if ringfactor is not None else np.empty_like(maps)
            if weighed is not maps and not _needs_twin(geometry, nphi):
                plan._native.weigh_on_finer_rings(maps, weighed, _finer_rings(lmax))
            else:
                weighed[...] = maps
                _weigh(weighed.reshape(-1, ntheta, nphi), geometry, plan, nthreads)
            plan._native.apply(SYNTHESIS.adjoint(), weighed, alm)
        else:
            plan._analyse(maps.reshape(-1, *plan.map_shape), 0, alm.reshape(-1, *plan.alm_shape))

    return deliver(run, source, batch_of(source, rings.layout), variant.gives, alm, layout)


def adjoint_analysis_2d(
    *,
    alm: ArrayLike,
    spin: int,
    lmax: int,
    geometry: str,
    ntheta: int | None = None,
    nphi: int | None = None,
    mmax: int | None = None,
    nthreads: int = 1,
    map: Array | None = None,
    phi0: float = 0.0,
    ringfactor: ArrayLike | None = None,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
) -> Array:
    """The exact transpose of `analysis_2d`."""
    sizes, (lmax, mmax, layout) = _sizes(map, ntheta, nphi), coefficients(lmax, mmax, mstart, lstride)
    rings, variant = rectangle(geometry, *sizes, float(phi0)), variant_of(spin, "STANDARD", lmax, False)
    source = packed(variant.takes, alm, layout)
    plan = _plan_for_analysis(geometry, rings, (lmax, mmax, variant.spin), nthreads)

    def run(alm: Array, maps: Array) -> None:
        if uses_finer_rings(geometry, sizes[0], lmax):
            plan._native.apply(SYNTHESIS, alm, maps)
            _weigh(maps.reshape(-1, *sizes), geometry, plan, nthreads)
        else:
            plan._native.apply(QUADRATURE.adjoint(), alm, maps)
        if ringfactor is not None:
            rings.scale(ringfactor, maps, maps)

    return deliver(run, source, batch_of(source, layout), variant.gives, map, rings.layout)


def get_gridweights(geometry: str, ntheta: int) -> Array:
    """The quadrature weight of each whole ring. They sum to 4 pi."""
    check_name(geometry)
    if geometry.startswith("MW"):
        raise ValueError(f"geometry is {geometry}, which has no weights here, as in ducc0: use analysis_2d")
    return weights_of(geometry, count("ntheta", ntheta))


def maximum_safe_l(geometry: str, ntheta: int) -> int:
    """The largest lmax of `analysis_2d` on so many rings."""
    check_name(geometry)
    fewer, share = {"CC": (2, 1), "DH": (2, 2), "F2": (1, 2)}.get(geometry, (1, 1))
    if count("ntheta", ntheta) < fewer:
        raise ValueError(f"ntheta is {ntheta}, but must be at least {fewer} for {geometry}")
    return (int(ntheta) - fewer) // share


def uses_finer_rings(geometry: str, ntheta: int, lmax: int) -> bool:
    """Whether ducc0's analysis does. This and their number were found by comparing results."""
    return geometry in ("F1", "MW", "MWflip") or (geometry == "CC" and ntheta < 2 * lmax + 2)


@functools.lru_cache(maxsize=32)
def _finer_rings(lmax: int) -> int:
    """Their steps are twice the first number above lmax without a prime factor above 11."""
    return 1 + 2 * next(size for size in itertools.count(lmax + 1) if pow(2310, 32, size) == 0)


def _sizes(maps: ArrayLike | None, ntheta: int | None = None, nphi: int | None = None) -> tuple[int, int]:
    if maps is None:
        if ntheta is None or nphi is None:
            raise TypeError("give map, or both ntheta and nphi")
        return ntheta, nphi
    shape = np.shape(maps)
    if len(shape) < 3 or ntheta not in (None, shape[-2]) or nphi not in (None, shape[-1]):
        raise ValueError(f"map has shape {shape}, but must have shape (components, ntheta, nphi)")
    return shape[-2], shape[-1]


def _plan_for_analysis(geometry: str, rings: Geometry, limits: tuple[int, int, int], nthreads: int) -> Plan:
    (ntheta, nphi), (lmax, mmax, _) = rings.layout.shape, limits
    if lmax > (most := maximum_safe_l(geometry, ntheta)):
        raise ValueError(f"lmax is {lmax}, but {ntheta} rings of {geometry} allow at most {most}")
    if nphi % 2 and 2 * mmax > nphi and uses_finer_rings(geometry, ntheta, lmax):
        raise ValueError(f"mmax is {mmax}, but rings of {nphi} pixels allow at most {nphi // 2}")
    return PLANS.get(rings.name, rings.grid, limits, threads_of(nthreads)).plan


def _needs_twin(geometry: str, nphi: int) -> bool:
    """The core needs each pixel's opposite, and has McEwen-Wiaux rings one way up."""
    return nphi % 2 == 1 or geometry == "MWflip"


def _weigh(maps: Array, geometry: str, plan: Plan, nthreads: int) -> None:
    """In place."""
    (ntheta, nphi), weighed = maps.shape[1:], maps
    if _needs_twin(geometry, nphi):
        even = rectangle(geometry.removesuffix("flip"), ntheta, nphi + nphi % 2, 0.0)
        maps = maps[:, ::-1] if geometry == "MWflip" else maps
        weighed = np.ascontiguousarray(_resampled(maps, nphi + 1) if nphi % 2 else maps)
        weigher = PLANS.get(even.name, even.grid, (1, 0, plan.spin % 2), threads_of(nthreads)).plan
    else:
        weigher = plan
    weigher._native.weigh_on_finer_rings(None, weighed.reshape(-1), _finer_rings(plan.lmax))
    if weighed is not maps:
        maps[...] = _resampled(weighed, nphi) * ((nphi + 1) / nphi) if nphi % 2 else weighed


def _resampled(maps: Array, nphi: int) -> Array:
    return np.fft.irfft(np.fft.rfft(maps, norm="forward"), nphi, norm="forward")
