"""Sizes of arrays and of single degrees, at any scale: no square is taken that could overflow or vanish."""

import math

import numpy as np

from ._arguments import Array


def largest_by_degree(alm: Array, lmax: int) -> Array:
    """The largest absolute value of each degree, along the last axis. It may end after any order."""
    largest, start = np.zeros((*alm.shape[:-1], lmax + 1)), 0
    for m in range(lmax + 1):
        if start >= alm.shape[-1]:
            break
        np.maximum(largest[..., m:], abs(alm[..., start : start + lmax + 1 - m]), out=largest[..., m:])
        start += lmax + 1 - m
    return largest


def unit_of(size: float) -> float:
    """A power of two near `size`, by which a division is exact. It is 1 for 0, infinity and NaN."""
    return math.ldexp(1, max(math.frexp(size)[1] - 1, -1022)) if 0 < size < math.inf else 1.0


def norm(values: Array) -> float:
    """The L2 norm."""
    sizes = abs(values).astype(float, copy=False).ravel()
    sizes /= (unit := unit_of(sizes.max(initial=0)))
    # Not through BLAS, whose threads would then spin beside the plan's.
    return unit * math.sqrt(np.einsum("i,i", sizes, sizes))
