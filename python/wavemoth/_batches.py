"""From a caller's arrays to calls of the compiled module: checks, conversions and pieces of a batch."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _arguments
from ._arguments import Array, Precisions
from ._convergence import Report
from ._messages import Listener

# A batch goes to the compiled module in pieces of about this many values, between which its progress
# is shown.
_VALUES_PER_CALL = 1 << 22


class Side(NamedTuple):
    """The coefficients or the maps of a transform."""

    name: str
    shape: tuple[int, ...]
    precisions: Precisions


def run_in_pieces(
    label: str,
    run: Callable[[Array, Array], list[Report]],
    block: int,
    values: ArrayLike,
    takes: Side,
    out: Array | None,
    dtype: DTypeLike | None,
    gives: Side,
) -> tuple[Array, list[Report]]:
    """Check both arrays, and call `run` on flat pieces of a multiple of `block` fields."""
    # The general way takes longer than a small transform.
    if dtype is None and _arguments.is_ready(values, takes.shape, takes.precisions):
        result = np.empty(gives.shape, gives.precisions[0]) if out is None else out
        is_free = _arguments.is_ready(result, gives.shape, gives.precisions) and result.flags.writeable
        if is_free and (out is None or not np.may_share_memory(values, out)):
            return result, run(values.ravel(), result.ravel())

    source = _arguments.numbers(takes.name, values, takes.precisions)
    axes = len(takes.shape)
    if source.shape[-axes:] != takes.shape:
        raise ValueError(
            f"{takes.name} has shape {source.shape}, but must have shape {takes.shape}, "
            f"or (..., {', '.join(map(str, takes.shape))}) for a batch"
        )
    batch = source.shape[:-axes]
    out = _arguments.output(out, dtype, batch + gives.shape, gives.precisions, source)
    in_place = _arguments.is_native(out, gives.precisions)
    target = (
        np.asarray(out) if in_place else np.empty(out.shape, _arguments.native_dtype(out, gives.precisions))
    )
    fields = math.prod(batch)
    sources, targets = source.reshape(fields, *takes.shape), target.reshape(fields, *gives.shape)

    field_size = max(math.prod(takes.shape), math.prod(gives.shape))
    step = block * max(1, _VALUES_PER_CALL // (block * field_size))
    reports, listener = [], Listener()
    try:
        for first in range(0, len(sources), step):
            listener.progress(label, first, len(sources), False)
            piece = _arguments.native(sources[first : first + step], takes.precisions)
            reports += run(piece.reshape(-1), targets[first : first + step].reshape(-1))
    finally:
        listener.clear()
    if not in_place:
        out[...] = target
    return out, reports
