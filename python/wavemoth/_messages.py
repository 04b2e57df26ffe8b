"""What the user is told: errors, warnings and progress."""

import os
import sys
import time
import warnings

_SECONDS_BEFORE_SHOWING = 1.0
_SECONDS_BETWEEN_UPDATES = 0.2
_BAR_WIDTH = 20


class OperatorsError(RuntimeError):
    """An operator set is missing, damaged or out of reach. The message gives the remedy."""


class OperatorsWarning(UserWarning):
    """The work goes on, but not in the best way: without operators, say, or without a mirror."""


class ConvergenceWarning(UserWarning):
    """The iterations of an analysis stalled or diverged, or it is ill-posed: see `Convergence`."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__)


class Listener:
    """Turns notes into warnings, and long work into one line of a terminal or notebook."""

    def __init__(self) -> None:
        self._start: float | None = None
        self._next_update = 0.0
        self._width = 0

    def note(self, message: str) -> None:
        self.clear()
        warn(message, OperatorsWarning)

    def progress(self, label: str, done: int, total: int, ended: bool) -> None:
        now = time.monotonic()
        if ended:
            self.clear()
            self._start = None
        elif self._start is None:
            self._start, self._next_update = now, now + _SECONDS_BEFORE_SHOWING
        elif now >= self._next_update and _is_watched():
            self._next_update = now + _SECONDS_BETWEEN_UPDATES
            part = done / max(total, 1)
            left = f", {(now - self._start) * (1 - part) / part:.0f} s left" if done else ""
            line = f"{label} [{'#' * int(part * _BAR_WIDTH):-<{_BAR_WIDTH}}] {part:.0%}{left}"
            self._width = max(self._width, len(line))
            print(f"\r{line:<{self._width}}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0
