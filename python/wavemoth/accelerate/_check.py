"""Comparing a call with the original's."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._cache import PLANS


def kind_of(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> str:
    """Shapes, types and options. Angles and other real numbers make no new kind."""
    return ", ".join(
        [*map(_shown, arguments), *(f"{name}={_shown(value)}" for name, value in keywords.items())]
    )


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{list(value.shape)}"
    if isinstance(value, list | tuple):
        return f"{len(value)} x {_shown(value[0])}" if value else "[]"
    return str(value) if value is None or isinstance(value, int | str | np.integer) else type(value).__name__


def copied(value: Any) -> Any:
    """With copies of all arrays, which a call may write to."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if type(value) in (list, tuple):
        return type(value)(map(copied, value))
    return {name: copied(each) for name, each in value.items()} if type(value) is dict else value


def compare(original: Callable[..., Any], copies: Any, found: tuple[Any, Any, Any], seconds: float) -> str:
    """`found` is our result, with the arguments as we left them."""
    (arguments, keywords), start = copies, time.perf_counter()
    try:
        expected = original(*arguments, **keywords)
    except Exception as error:
        return f"the original raised {error!r}"
    times = f"{seconds:.3g} s against the original's {time.perf_counter() - start:.3g} s"
    if PLANS.operators == "build":
        times += "; ours includes the build of any missing set"
    # A function without a result works in place.
    pair = (found[1:], copies) if expected is None else (found[0], expected)
    return f"relative difference {_difference(*pair):.1e}, {times}"


def _difference(found: Any, expected: Any) -> float:
    """The largest relative L2 difference of their arrays and numbers, and infinite for another structure."""
    if isinstance(expected, dict):
        return _difference(list(found.values()), list(expected.values()))
    if isinstance(expected, list | tuple):
        if not isinstance(found, list | tuple) or len(found) != len(expected):
            return math.inf
        return max(map(_difference, found, expected), default=0.0)
    ours, theirs = np.asarray(found), np.asarray(expected)
    if theirs.dtype.kind not in "iufc":
        return 0.0
    # healpy's mark for a missing pixel would drown all else.
    counted = abs(theirs) < 1e30
    if ours.shape != theirs.shape or not np.array_equal(counted, abs(ours) < 1e30):
        return math.inf
    ours, theirs = (each[counted].astype(np.result_type(each, float)) for each in (ours, theirs))
    return float(np.linalg.norm(ours - theirs) / (np.linalg.norm(theirs) or 1))
