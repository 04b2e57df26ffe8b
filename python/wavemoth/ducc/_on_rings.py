"""Transforms on any rings."""

import functools
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Array, is_ready
from .._cache import PLANS, key_of
from .._grid import Grid
from ._calls import Variant, batch_of, deliver, flat, packed, variant_of
from ._geometry import Geometry, rings
from ._layout import Degrees, coefficients
from ._threads import threads_of


def synthesis(
    *,
    alm: ArrayLike,
    theta: ArrayLike,
    lmax: int,
    mstart: ArrayLike | None = None,
    nphi: ArrayLike,
    phi0: ArrayLike,
    ringstart: ArrayLike,
    ringfactor: ArrayLike | None = None,
    spin: int,
    lstride: int = 1,
    pixstride: int = 1,
    nthreads: int = 1,
    map: Array | None = None,
    mmax: int | None = None,
    mode: str = "STANDARD",
    theta_interpol: bool = False,
) -> Array:
    """The maps of these coefficients. `theta_interpol` has no effect.

    Ring j lies at the colatitude ``theta[j]``, and has ``nphi[j]`` pixels from the longitude ``phi0[j]``
    on. Its pixel k is at ``ringstart[j] + k pixstride``.
    """
    geometry = rings(theta, nphi, phi0, ringstart, pixstride)
    return to_maps(
        alm, coefficients(lmax, mmax, mstart, lstride), map, geometry, ringfactor, spin, mode, nthreads
    )


def synthesis_deriv1(
    *,
    alm: ArrayLike,
    theta: ArrayLike,
    lmax: int,
    mstart: ArrayLike | None = None,
    nphi: ArrayLike,
    phi0: ArrayLike,
    ringstart: ArrayLike,
    ringfactor: ArrayLike | None = None,
    lstride: int = 1,
    pixstride: int = 1,
    nthreads: int = 1,
    map: Array | None = None,
    mmax: int | None = None,
    theta_interpol: bool = False,
) -> Array:
    """d/dtheta, and d/dphi over sin(theta): `synthesis` in the mode ``DERIV1``."""
    geometry = rings(theta, nphi, phi0, ringstart, pixstride)
    return to_maps(
        alm, coefficients(lmax, mmax, mstart, lstride), map, geometry, ringfactor, 1, "DERIV1", nthreads
    )


def adjoint_synthesis(
    *,
    map: ArrayLike,
    theta: ArrayLike,
    lmax: int,
    mstart: ArrayLike | None = None,
    nphi: ArrayLike,
    phi0: ArrayLike,
    ringstart: ArrayLike,
    ringfactor: ArrayLike | None = None,
    spin: int,
    lstride: int = 1,
    pixstride: int = 1,
    nthreads: int = 1,
    alm: Array | None = None,
    mmax: int | None = None,
    mode: str = "STANDARD",
    theta_interpol: bool = False,
) -> Array:
    """The exact transpose of `synthesis`."""
    geometry = rings(theta, nphi, phi0, ringstart, pixstride)
    return to_alm(
        map, geometry, alm, coefficients(lmax, mmax, mstart, lstride), ringfactor, spin, mode, nthreads
    )


def to_maps(
    alm: ArrayLike,
    degrees: Degrees,
    out: Array | None,
    geometry: Geometry,
    ringfactor: ArrayLike | None,
    spin: int,
    mode: str,
    nthreads: int,
) -> Array:
    call = _prepare(geometry, degrees, spin, mode, threads_of(nthreads), False)
    if ringfactor is None and (result := call.at_once(alm, out)) is not None:
        return result
    source = packed(call.variant.takes, alm, degrees[2])
    batch = batch_of(source, degrees[2])

    def run(alm: Array, maps: Array) -> None:
        call.method(math.prod(batch))(alm, maps)
        if ringfactor is not None:
            rows = maps.reshape(-1, geometry.counts.sum())
            geometry.scale(ringfactor, rows, rows)

    return deliver(run, source, batch, call.variant.gives, out, geometry.layout)


def to_alm(
    maps: ArrayLike,
    geometry: Geometry,
    out: Array | None,
    degrees: Degrees,
    ringfactor: ArrayLike | None,
    spin: int,
    mode: str,
    nthreads: int,
) -> Array:
    call = _prepare(geometry, degrees, spin, mode, threads_of(nthreads), True)
    if ringfactor is None and (result := call.at_once(maps, out)) is not None:
        return result
    source = packed(call.variant.takes, maps, geometry.layout)
    if ringfactor is not None:
        source = geometry.scale(ringfactor, source)
    batch = batch_of(source, geometry.layout)
    return deliver(call.method(math.prod(batch)), source, batch, call.variant.gives, out, degrees[2])


class _Call(NamedTuple):
    """All that follows from the arguments other than `alm` and `map`."""

    variant: Variant
    plan: tuple[Hashable, Callable[[], Grid], tuple[int, int, int], int | None]
    shapes: tuple[tuple[int, ...], tuple[int, ...]] | None
    """Of one field's input and output, if both are packed."""
    key: Hashable

    def method(self, fields: int) -> Any:
        return flat(PLANS.get(*self.plan, False, fields).plan._native, self.variant.transform)

    def at_once(self, values: Any, out: Array | None) -> Array | None:
        """The result, if the arrays need nothing done. The general way would slow a small transform."""
        (transform, _, takes, gives), plan, shapes, key = self
        if shapes is None or not is_ready(values, shapes[0], takes.precisions):
            return None
        if out is None:
            out = np.empty(shapes[1], gives.precisions[values.dtype.char in "fF"])
        elif (
            not is_ready(out, shapes[1], gives.precisions)
            or not out.flags.writeable
            or np.may_share_memory(values, out)
        ):
            return None
        (PLANS.recall(key) or PLANS.get(*plan).plan)._native.apply(transform, values.ravel(), out.ravel())
        return out


@functools.lru_cache(maxsize=64, typed=True)
def _prepare(
    geometry: Geometry,
    degrees: Degrees,
    spin: int,
    mode: str,
    threads: int | None,
    is_adjoint: bool,
) -> _Call:
    lmax, mmax, layout = degrees
    variant = variant_of(spin, mode, lmax, is_adjoint)
    limits = lmax, mmax, 0 if mode == "DERIV1" else variant.spin
    first, second = (geometry.layout, layout) if is_adjoint else (layout, geometry.layout)
    shapes = (variant.takes.components, *first.shape), (variant.gives.components, *second.shape)
    is_packed = first.is_packed and second.is_packed
    plan = geometry.name, geometry.grid, limits, threads
    return _Call(variant, plan, shapes if is_packed else None, key_of(geometry.name, limits, threads))
