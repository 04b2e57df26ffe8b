"""How the switch reaches the processes that this one starts.

They inherit a variable, which `_startup/sitecustomize.py` heeds. A child of a fork server, Python 3.14's
default, inherits from the server, which may be older than the switch. It is told in its pickle instead.
"""

import os
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

# The options, then a semicolon and the journal's path.
_VARIABLE = "WAVEMOTH_ACCELERATE"
_STARTUP = os.path.join(os.path.dirname(os.path.abspath(__file__)), "_startup")


class Orders(NamedTuple):
    check: bool
    build: bool
    journal: str | None


def inherited() -> Orders | None:
    if _VARIABLE not in os.environ:
        return None
    options, _, journal = os.environ[_VARIABLE].partition(";")
    return Orders("check" in options, "build" in options, journal or None)


def is_worker() -> bool:
    """Whether `multiprocessing` has started this process. It may still be importing the main script."""
    process = sys.modules.get("multiprocessing.process")
    return process is not None and (
        process.parent_process() is not None or hasattr(process.current_process(), "_inheriting")
    )


def hand_down(orders: Orders | None, obey: Callable[[Orders | None], None]) -> None:
    """None turns the switch off. A child that the variable cannot reach calls `obey` as it starts."""
    paths = os.environ.get("PYTHONPATH")
    others = [path for path in paths.split(os.pathsep) if path != _STARTUP] if paths else []
    if orders is not None:
        os.environ[_VARIABLE] = f"{'check ' * orders.check}{'build' * orders.build};{orders.journal or ''}"
        os.environ["PYTHONPATH"] = os.pathsep.join([_STARTUP, *others])
    elif os.environ.pop(_VARIABLE, None) is not None:
        if others:
            os.environ["PYTHONPATH"] = os.pathsep.join(others)
        else:
            os.environ.pop("PYTHONPATH", None)
    server = getattr(sys.modules.get("multiprocessing.forkserver"), "_forkserver", None)
    if getattr(server, "_forkserver_address", None) is not None:
        # Each new `Process` copies this dictionary, and is pickled with it.
        sys.modules["multiprocessing"].current_process()._config["wavemoth"] = _Message(orders, obey)


class _Message:
    def __init__(self, orders: Orders | None, obey: Callable[[Orders | None], None]) -> None:
        self._contents = orders, obey

    def __reduce__(self) -> tuple[Any, ...]:
        return _deliver, self._contents


def _deliver(orders: Orders | None, obey: Callable[[Orders | None], None]) -> _Message:
    obey(orders)
    # For the child's own children, which come from the same server.
    return _Message(orders, obey)
