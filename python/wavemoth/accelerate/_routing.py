"""One call: to Wavemoth, to the original, or to both for a check."""

import functools
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from .._degrees import largest_by_degree
from .._messages import OperatorsError
from . import _check, _ledger

Function = Callable[..., Any]
TOO_SMALL = "the original is faster at so small a size"


class PassOn(Exception):
    """The reason why the original must take this call."""


class _State:
    def __init__(self) -> None:
        self.is_on = self.checks = False
        self.checked: set[Hashable] = set()


class _Call(threading.local):
    # An original then calls only originals.
    is_running = False
    # Set while serving, if the original must not be run as a check.
    uncheckable: str | None = None


STATE, CALL = _State(), _Call()


def check_real_field(alm: Any, lmax: int) -> None:
    """A rotation of ours ignores imaginary parts at m = 0, and the originals' do not."""
    values = np.asarray(alm)
    imaginary = abs(values[..., : lmax + 1].imag)
    if imaginary.any() and not (
        np.isfinite(imaginary).all() and (imaginary <= 1e-14 * largest_by_degree(values, lmax)).all()
    ):
        raise PassOn("the coefficients have imaginary parts at m = 0")


def routed(label: str, original: Function, serve: Function) -> Function:
    """A function that looks like `original`. If `serve` raises, it must leave its inputs as they were."""

    # Clients read signatures and docstrings to learn which keywords they may use.
    @functools.wraps(original)
    def function(*arguments: Any, **keywords: Any) -> Any:
        if not STATE.is_on or CALL.is_running:
            return original(*arguments, **keywords)
        CALL.is_running = True
        try:
            return _route(label, original, serve, arguments, keywords)
        finally:
            CALL.is_running = False

    # Pickles find a function by this name.
    function.__qualname__ = function.__name__
    return function


def _route(
    label: str, original: Function, serve: Function, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    copies = None
    if STATE.checks and (kind := f"{label}({_check.kind_of(arguments, keywords)})") not in STATE.checked:
        copies, CALL.uncheckable = _check.copied((arguments, keywords)), None
    start = time.perf_counter()
    try:
        result = serve(*arguments, **keywords)
    except PassOn as refusal:
        reason = str(refusal)
    except Exception as error:
        # Whether the arguments are at fault is for the original to say. A broken store is worth a line.
        reason = f"{type(error).__name__}: {error}"
        if isinstance(error, OperatorsError | OSError | MemoryError):
            _ledger.say_once(f"{label} is passed on: {error}")
    else:
        seconds = time.perf_counter() - start
        _ledger.count(label, None, seconds)
        if copies is not None:
            STATE.checked.add(kind)
            verdict = CALL.uncheckable or _check.compare(
                original, copies, (result, arguments, keywords), seconds, label
            )
            _ledger.say(f"check of {kind}: {verdict}")
        return result
    # Outside the handlers, so that the original's errors come alone.
    try:
        return original(*arguments, **keywords)
    finally:
        _ledger.count(label, reason, time.perf_counter() - start)
