"""What all transforms share: modes, and the way of the arrays to a plan and back."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import COMPLEX, REAL, Array, Precisions, count, is_native, native, native_dtype, numbers
from ._layout import Whole

SYNTHESIS, QUADRATURE = _native.Transform("synthesis"), _native.Transform("analysis")


class Side(NamedTuple):
    """The coefficients or the maps of a transform."""

    name: str
    components: int
    precisions: Precisions


class Variant(NamedTuple):
    """A spin and a mode, in one direction."""

    transform: _native.Transform
    spin: int
    takes: Side
    gives: Side


@functools.lru_cache(maxsize=128, typed=True)
def variant_of(spin: int, mode: str, lmax: int, is_adjoint: bool) -> Variant:
    methods = {"STANDARD": "synthesis", "GRAD_ONLY": "synthesis_without_curl", "DERIV1": "gradient"}
    if mode not in methods:
        raise ValueError(f"mode is {mode!r}, but must be one of {', '.join(methods)}")
    if (spin := count("spin", spin)) == 0 and mode != "STANDARD":
        raise ValueError(f"spin is 0, but must be 1 or more in the mode {mode}")
    if (spin := 1 if mode == "DERIV1" else spin) > lmax:
        raise ValueError(f"lmax is {lmax}, but must be at least the spin, which is {spin}")
    alm, maps = (
        Side("alm", 2 if spin and mode == "STANDARD" else 1, COMPLEX),
        Side("map", 2 if spin else 1, REAL),
    )
    transform = _native.Transform(methods[mode])
    return (
        Variant(transform.adjoint(), spin, maps, alm) if is_adjoint else Variant(transform, spin, alm, maps)
    )


def flat(plan: _native.Plan | _native.Points, transform: _native.Transform) -> Callable[[Array, Array], Any]:
    """The transform from one flat array to another."""
    return functools.partial(plan.apply, transform)


def packed(side: Side, values: ArrayLike, layout: Whole) -> Array:
    """The values as a plan takes them: the caller's own memory, if that will do."""
    array = np.asarray(values)
    axes = len(layout.shape) + 1
    if array.ndim not in (axes, axes + 1) or array.shape[-axes] != side.components:
        wanted = ", ".join(map(str, (side.components, *layout.shape)))
        raise ValueError(f"{side.name} has shape {array.shape}, but must have shape ([fields,] {wanted})")
    view = layout.view(side.name, array)
    if view is not None and is_native(view, side.precisions):
        return view
    numbers(side.name, array, side.precisions)
    if view is not None:
        return native(view, side.precisions)
    result = np.empty(array.shape[:-1] + layout.packed_shape, native_dtype(array, side.precisions))
    for there, here in layout.pieces():
        result[..., here] = array[..., there]
    return result


def batch_of(source: Array, layout: Whole) -> tuple[int, ...]:
    """The leading axis of packed values, if they have one."""
    return source.shape[: -len(layout.shape) - 1]


def deliver(
    run: Callable[[Array, Array], Any],
    source: Array,
    batch: tuple[int, ...],
    side: Side,
    out: Array | None,
    layout: Whole,
) -> Array:
    """Call `run` from packed values to packed values, both flat, and put the latter in their places."""
    leading = (*batch, side.components)
    if layout.overlaps:
        raise ValueError(f"the entries of {side.name} overlap: check their starts and their stride")
    is_new = out is None
    if out is None:
        dtype = side.precisions[source.dtype.char in "fF"]
        out = array = (np.zeros if layout.has_gaps else np.empty)(leading + layout.shape, dtype)
    else:
        array = _writable(side, out, leading, layout)
    view = layout.view(side.name, array)
    if (
        view is not None
        and is_native(view, side.precisions)
        and (is_new or not np.may_share_memory(view, source))
    ):
        if view.size:
            run(source.ravel(), view.ravel())
        return out
    result = np.empty(leading + layout.packed_shape, native_dtype(array, side.precisions))
    if result.size:
        run(source.ravel(), result.ravel())
    if view is not None:
        view[...] = result
    else:
        for there, here in layout.pieces():
            array[..., there] = result[..., here]
    return out


def _writable(side: Side, out: Array, leading: tuple[int, ...], layout: Whole) -> Array:
    if not isinstance(out, np.ndarray) or out.dtype not in side.precisions:
        names = " or ".join(map(str, side.precisions))
        raise TypeError(f"{side.name} takes the result, so it must be an array of {names}")
    if out.shape[: -len(layout.shape)] != leading:
        raise ValueError(f"{side.name} has shape {out.shape}, but must have shape {leading + layout.shape}")
    if not out.flags.writeable:
        raise ValueError(f"{side.name} is read-only: pass a writable array, or none")
    return np.asarray(out)
