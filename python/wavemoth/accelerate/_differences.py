"""How far a result is from the original's, each by the measure in which the original is accurate.

A transform mixes degrees, so its errors are relative to the whole array. A rotation keeps them apart, so
each degree is judged by its own size. A spectrum is judged by the errors of coefficients that it implies.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._arguments import Array
from .._degrees import largest_by_degree, norm
from .._healpy_input import UNSEEN, alm_limits


class Difference(NamedTuple):
    relative: float
    degree: int | None = None
    """Where it is, if degrees were judged apart."""


# From our result and the original's.
Measure = Callable[[Any, Any], Difference]


def measure_for(label: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Measure:
    """The arguments are those before the call."""

    def given(position: int, name: str) -> Any:
        return arguments[position] if position < len(arguments) else keywords.get(name)

    if label.endswith(".rotate_alm"):
        alm = np.asarray(given(0, "alm"))
        lmax = alm_limits(alm.shape[-1], None, None)[0] if label.startswith("healpy") else given(1, "lmax")
        # Below this, numbers have fewer digits.
        least = np.finfo(alm.dtype).tiny / np.finfo(alm.dtype).eps
        sizes = np.maximum(largest_by_degree(alm, lmax), least)
        return lambda found, expected: _by_degree(np.asarray(found), np.asarray(expected), sizes)
    if label == "healpy.anafast" and given(1, "map2") is None:
        return _of_spectra
    return _of_least_squares if label == "healpy.map2alm_lsq" else _as_a_whole


def _as_a_whole(found: Any, expected: Any) -> Difference:
    """The largest relative L2 difference of their arrays and numbers, and infinite for another structure."""
    if isinstance(expected, list | tuple):
        if not isinstance(found, list | tuple) or len(found) != len(expected):
            return Difference(math.inf)
        return max(map(_as_a_whole, found, expected), default=Difference(0.0))
    ours, theirs = np.asarray(found), np.asarray(expected)
    if theirs.dtype.kind not in "iufc":
        return Difference(0.0)
    if not _are_alike(ours, theirs):
        return Difference(math.inf)
    counted = _counted(theirs)
    ours, theirs = (each[counted].astype(np.result_type(each, float)) for each in (ours, theirs))
    return Difference(norm(ours - theirs) / (norm(theirs) or 1))


def _counted(values: Array) -> Array:
    """healpy's mark for a missing pixel would drown all else."""
    return np.asarray(np.isfinite(values) & ~np.isclose(values, UNSEEN))


def _are_alike(ours: Array, theirs: Array) -> bool:
    return ours.shape == theirs.shape and np.array_equal(_counted(ours), _counted(theirs))


def _by_degree(ours: Array, theirs: Array, sizes: Array) -> Difference:
    if not _are_alike(ours, theirs):
        return Difference(math.inf)
    return _worst(largest_by_degree(ours - theirs, sizes.shape[-1] - 1) / sizes)


def _of_spectra(found: Any, expected: Any) -> Difference:
    """An error e in the coefficients, relative to the largest, changes C_l by 2 e sqrt(C_l max C)."""
    whole = _as_a_whole(found, expected)
    if whole.relative == math.inf:
        return whole
    ours, theirs = (np.atleast_2d(each[0] if isinstance(each, tuple) else each) for each in (found, expected))
    roots = np.sqrt(np.maximum(abs(ours), abs(theirs)).max(axis=0, initial=0))
    errors = abs(ours - theirs) / roots / roots.max(initial=0)
    return max(whole, _worst(errors), key=lambda each: each.relative)


def _of_least_squares(found: Any, expected: Any) -> Difference:
    """The residual is relative already, and may be rounding alone."""
    residual = float(np.nan_to_num(abs(found[1] - expected[1])))
    return Difference(max(_as_a_whole(found[0], expected[0]).relative, residual))


def _worst(errors: Array) -> Difference:
    """The last axis is l. NaN stands where both have no value."""
    if not errors.size:
        return Difference(0.0)
    by_degree = np.where(np.isnan(errors), 0, errors).reshape(-1, errors.shape[-1]).max(axis=0)
    return Difference(float(by_degree.max()), int(by_degree.argmax()))
