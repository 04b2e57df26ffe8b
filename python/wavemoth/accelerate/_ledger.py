"""The calls that were made, and the report of them.

A worker is often ended without notice, so it adds a line to its parent's journal after each call.
"""

import atexit
import contextlib
import json
import os
import sys
import threading
from dataclasses import dataclass
from typing import Any

from .. import store
from .._messages import OperatorsError


@dataclass(frozen=True)
class Record:
    """The calls of one function that were served, or else passed on to the original for one reason."""

    function: str
    """The original's name, such as ``healpy.anafast``."""
    calls: int
    """The number of calls."""
    seconds: float
    """The time of all these calls together."""
    passed_on: str | None
    """Why the original took the calls, or None if Wavemoth served them."""


class _Ledger:
    def __init__(self) -> None:
        # Each thread has entries of its own, which spares a lock.
        self.totals: dict[tuple[int, str, str | None], tuple[int, float]] = {}
        self.sets: set[str] = set()
        self.said: set[str] = set()
        self.journal: str | None = None
        self.owner: int | None = None


_ledger = _Ledger()


def report() -> list[Record]:
    """The calls since `install`, those that took longest first.

    They include those of other processes after ``install(report=True)``.
    """
    own = [(function, reason, *total) for (_, function, reason), total in _ledger.totals.copy().items()]
    totals: dict[tuple[str, str | None], tuple[int, float]] = {}
    for function, reason, calls, seconds in own + _journalled("call"):
        before = totals.get((function, reason), (0, 0.0))
        totals[function, reason] = before[0] + calls, before[1] + seconds
    records = [Record(function, *total, reason) for (function, reason), total in totals.items()]
    return sorted(records, key=lambda record: -record.seconds)


def summary() -> str:
    """`report` as a table, and the operator sets that would help."""
    if not (records := report()):
        return "wavemoth: no transform of healpy or ducc0 was called"
    width = max(len(record.function) for record in records)
    lines = [f"{'wavemoth':<{width}}  {'calls':>7}  {'seconds':>9}"]
    for record in records:
        reason = "" if record.passed_on is None else f"  passed on: {record.passed_on}"
        lines.append(f"{record.function:<{width}}  {record.calls:>7}  {record.seconds:>9.3f}{reason}")
    if sets := _missing_sets():
        lines += ["These operator sets would help. Run once with --build to store them:"]
        lines += [f"    {name}" for name in sets]
    return "\n".join(lines)


def _missing_sets() -> list[str]:
    if names := noted_sets():
        # A plan may have built its set meanwhile.
        with contextlib.suppress(OperatorsError, OSError, ValueError):
            names -= {each.name for each in store.list() if each.state == "complete"}
    return sorted(names)


def print_summary() -> None:
    if _ledger.owner == os.getpid():
        print(summary(), file=sys.stderr)


def count(function: str, reason: str | None, seconds: float) -> None:
    if not _sent("call", function, reason, 1, seconds):
        key = threading.get_ident(), function, reason
        calls, before = _ledger.totals.get(key, (0, 0.0))
        _ledger.totals[key] = calls + 1, before + seconds


def note_set(name: str) -> None:
    if not _sent("set", name):
        _ledger.sets.add(name)


def noted_sets() -> set[str]:
    return _ledger.sets.union(name for (name,) in _journalled("set"))


def say(message: str) -> None:
    # A warning could be an error in the user's program, or be filtered away.
    print(f"wavemoth: {message}", file=sys.stderr, flush=True)


def say_once(message: str) -> None:
    if message not in _ledger.said:
        _ledger.said.add(message)
        say(message)


def clear() -> None:
    _ledger.totals.clear()
    _ledger.sets.clear()
    _ledger.said.clear()
    _close_journal()


def journal() -> str | None:
    return _ledger.journal


def owns_journal() -> bool:
    return _ledger.journal is not None and _ledger.owner == os.getpid()


def open_journal() -> None:
    if not owns_journal():
        import tempfile

        descriptor, _ledger.journal = tempfile.mkstemp(prefix="wavemoth-calls-")
        os.close(descriptor)
        _ledger.owner = os.getpid()
        atexit.register(_close_journal)


def join_journal(path: str | None) -> None:
    _ledger.journal, _ledger.owner = path, None


def _close_journal() -> None:
    if _ledger.journal is not None and owns_journal():
        with contextlib.suppress(OSError):
            os.remove(_ledger.journal)
        _ledger.journal = None


def _sent(*entry: object) -> bool:
    """Whether this is a worker, and its parent's journal took the entry."""
    if _ledger.journal is None or _ledger.owner == os.getpid():
        return False
    try:
        descriptor = os.open(_ledger.journal, os.O_WRONLY | os.O_APPEND)
        try:
            os.write(descriptor, json.dumps(entry).encode() + b"\n")
        finally:
            os.close(descriptor)
    except OSError:
        return False
    return True


def _journalled(kind: str) -> list[Any]:
    lines = []
    if _ledger.journal is not None:
        with contextlib.suppress(OSError), open(_ledger.journal) as file:
            lines = [line for line in file if line.endswith("\n")]
    return [entry[1:] for entry in map(json.loads, lines) if entry[0] == kind]
