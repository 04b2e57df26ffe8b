"""Comparing a call with the original's."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._cache import PLANS
from ._differences import measure_for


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


def compare(
    original: Callable[..., Any], copies: Any, found: tuple[Any, Any, Any], seconds: float, label: str = ""
) -> str:
    """`found` is our result, with the arguments as we left them."""
    arguments, keywords = copies
    measure, start = measure_for(label, arguments, keywords), time.perf_counter()
    try:
        expected = original(*arguments, **keywords)
    except Exception as error:
        return f"the original raised {error!r}"
    times = f"{seconds:.3g} s against the original's {time.perf_counter() - start:.3g} s"
    if PLANS.operators != "auto":
        times += "; ours includes the build of any missing set"
    # A function without a result rotates `alm` in place.
    pair = (_alm_of(*found[1:]), _alm_of(*copies)) if expected is None else (found[0], expected)
    with np.errstate(all="ignore"):
        relative, degree = measure(*pair)
    place = "" if degree is None else f"; it is largest at l = {degree}"
    return f"relative difference {relative:.1e}, {times}{place}"


def _alm_of(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    return arguments[0] if arguments else keywords["alm"]
