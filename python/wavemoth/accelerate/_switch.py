"""Turning the switch on and off, here and in the processes that this one starts."""

import atexit
import importlib.abc
import importlib.machinery
import sys
import types
from collections.abc import Callable, Sequence
from typing import Any

from .._cache import PLANS, forget_plans
from ..ducc._threads import POOL
from . import _for_ducc, _for_healpy, _ledger, _sets, _workers
from ._routing import STATE

# By package: what takes the place of each of its functions, as pairs of the original and ours.
_REPLACEMENTS: dict[str, Callable[[types.ModuleType], list[tuple[Any, Any]]]] = {
    "healpy": _for_healpy.replacements,
    "ducc0": _for_ducc.replacements,
}

_replaced: dict[str, list[tuple[Any, Any]]] = {}


def install(*, report: bool = False, check: bool = False, build: bool = False) -> None:
    """Send the transforms of healpy and ducc0 to Wavemoth, whether or not they are imported yet.

    That holds for every module's own name for them, and for processes that start from now on. Calling it
    again only changes the options. Only a function that an object or a closure took hold of before stays
    the original.

    Other Python processes are reached by any start method, through a ``sitecustomize`` on ``PYTHONPATH``
    that also runs yours. ``python -I``, ``-E`` and ``-S`` escape it. On other machines call this there, as
    with Dask's ``client.run(wavemoth.accelerate.install)``.

    Parameters
    ----------
    report
        Print `summary` at exit, and count the calls of other processes too.
    check
        Also run the original once for each function, shape, type and choice of options, and print both
        times and the relative L2 difference. For a rotation that is the worst degree's, against that
        degree's size. Each degree of an auto-spectrum is judged too, by the error in the coefficients
        that the difference implies.
    build
        Build and store the operator sets that `summary` would name, each at its first use.
    """
    inherited = _workers.inherited()
    if not STATE.is_on:
        _ledger.clear()
    atexit.unregister(_ledger.print_summary)
    if inherited and inherited.journal and _workers.is_worker() and not _ledger.owns_journal():
        # A worker imports the script again, and with it this call. The report is its parent's.
        _ledger.join_journal(inherited.journal)
    elif report:
        _ledger.open_journal()
        atexit.register(_ledger.print_summary)
    elif build and _ledger.journal() is None:
        # Workers learn from it which sets the others have built.
        _ledger.open_journal()
    _turn_on(check, build)
    _workers.hand_down(_workers.Orders(check, build, _ledger.journal()), _obey)


def install_in_worker() -> None:
    if (orders := _workers.inherited()) is not None and not STATE.is_on:
        _obey(orders)


def _obey(orders: _workers.Orders | None) -> None:
    """Do as the parent process does."""
    if orders is None:
        uninstall()
        return
    _ledger.join_journal(orders.journal)
    _turn_on(orders.check, orders.build)
    _workers.hand_down(orders, _obey)


def uninstall() -> None:
    """Put the originals back, and free the plans. `report` keeps its records until the next `install`."""
    STATE.is_on, PLANS.operators, PLANS.observer, POOL.size = False, "auto", None, None
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _Finder)]
    while _replaced:
        _rebind([(ours, original) for original, ours in _replaced.popitem()[1]])
    forget_plans()
    _workers.hand_down(None, _obey)


def _turn_on(check: bool, build: bool) -> None:
    # Plans from before would hide the sets that are missing.
    forget_plans()
    STATE.is_on, STATE.checks, STATE.checked = True, check, set()
    PLANS.operators, PLANS.observer = _sets.BUILD_WHAT_HELPS if build else "auto", _sets.note_plan
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
    for name in _REPLACEMENTS:
        if sys.modules.get(name) is not None:
            _patch(name, sys.modules[name])


def _patch(name: str, package: types.ModuleType) -> None:
    if STATE.is_on and name not in _replaced:
        _replaced[name] = _REPLACEMENTS[name](package)
        _rebind(_replaced[name])


def _rebind(pairs: list[tuple[Any, Any]]) -> None:
    """In every module, under whatever name."""
    new = {id(old): replacement for old, replacement in pairs}
    for module in list(sys.modules.values()):
        if issubclass(type(module), types.ModuleType):
            # Asking a lazy module for anything would load it.
            names = object.__getattribute__(module, "__dict__")
            names.update({name: new[id(value)] for name, value in names.copy().items() if id(value) in new})


class _Finder(importlib.abc.MetaPathFinder):
    """Has a package patched between its own import and its importer's next step."""

    def __init__(self) -> None:
        self._searching: set[str] = set()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name not in _REPLACEMENTS or name in self._searching:
            return None
        # Other finders may ask all the rest too.
        self._searching.add(name)
        try:
            finders = [finder for finder in sys.meta_path if hasattr(finder, "find_spec")]
            spec = next(filter(None, (finder.find_spec(name, path, target) for finder in finders)), None)
        finally:
            self._searching.discard(name)
        if spec is not None and spec.loader is not None and not isinstance(spec.loader, _Loader):
            spec.loader = _Loader(spec.loader)
        return spec


class _Loader(importlib.abc.Loader):
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> Any:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _patch(module.__name__, module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)
