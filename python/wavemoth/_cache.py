"""The plans behind `wavemoth.healpy` and `wavemoth.ducc`, kept within a budget of memory.

There is no lock, which a fork could leave held. Threads that race make a plan twice at worst.
"""

import contextlib
import functools
import itertools
import os
import re
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from ._grid import Grid
from ._plan import Mode, Plan

_VARIABLE = "WAVEMOTH_PLAN_CACHE"
_SHARE_OF_MEMORY = 0.1
# Plans share their threads, but each has buffers for them.
_BYTES_PER_THREAD = 2 << 20
# A batch goes through up to eight fields at a time, as far as they fit in this.
_BATCH_BYTES = 1 << 30


@dataclass(slots=True)
class Kept:
    """A plan, and what was built on it."""

    plan: Plan
    built: Any
    field_bytes: int
    fields: int = 0

    @property
    def bytes(self) -> int:
        """An estimate, without the operators: those are files, which the system can page out."""
        batch = min(min(self.fields, 8) * self.field_bytes, max(_BATCH_BYTES, 2 * self.field_bytes))
        return batch + self.plan.threads * _BYTES_PER_THREAD


def key_of(
    name: Hashable, limits: tuple[int, int, int], threads: int | None, nest: bool = False, **keywords: Any
) -> Hashable:
    return (name, limits, threads, nest, *keywords.items())


class PlanCache:
    """Drops the least recently used first, but never the plan that was just asked for."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, Kept] = OrderedDict()
        self.operators: Mode = "auto"
        # It sees each new plan.
        self.observer: Callable[[Plan], None] | None = None

    def get(
        self,
        name: Hashable,
        grid: Callable[[], Grid],
        limits: tuple[int, int, int],
        threads: int | None = None,
        nest: bool = False,
        fields: int = 1,
        build: Callable[[Plan], Any] | None = None,
        **keywords: Any,
    ) -> Kept:
        """`name` stands for the grid and for `build`. `fields` is the size of the caller's batch."""
        key = key_of(name, limits, threads, nest, **keywords)
        try:
            self._kept.move_to_end(key)
            kept = self._kept[key]
        except KeyError:
            keywords.setdefault("operators", self.operators)
            plan = Plan(None, *limits, threads=threads, grid=grid(), nest=nest, **keywords)
            modes = 16 * len(plan.grid._native.rings()) * (plan.mmax + 1) * (2 if plan.spin else 1)
            # Points and rotations add a finer grid to the ring modes.
            kept = Kept(plan, None, modes) if build is None else Kept(plan, build(plan), 4 * modes)
            self._kept[key] = kept
            if self.observer is not None:
                self.observer(plan)
        if fields > kept.fields:
            kept.fields = fields
            self._trim(kept)
        return kept

    def recall(self, key: Hashable) -> Plan | None:
        """A shorter way to a kept plan, for callers that keep its `key_of`."""
        try:
            self._kept.move_to_end(key)
            return self._kept[key].plan
        except KeyError:
            return None

    def _trim(self, spared: Kept) -> None:
        entries = list(self._kept.copy().items())
        excess = sum(kept.bytes for _, kept in entries) - budget()
        for key, kept in entries:
            if excess > 0 and kept is not spared:
                self._kept.pop(key, None)
                excess -= kept.bytes

    def clear(self) -> None:
        self._kept.clear()
        default_threads.cache_clear()


PLANS = PlanCache()


def cached_plan(nside: int, lmax: int, mmax: int, spin: int, nest: bool, fields: int = 1) -> Plan:
    """A plan on HEALPix."""
    return PLANS.get(nside, lambda: Grid.healpix(nside), (lmax, mmax, spin), None, nest, fields).plan


def forget_plans() -> None:
    PLANS.clear()


@functools.cache
def default_threads() -> int:
    return Plan(1, 0, operators="none").threads


def budget() -> float:
    if not (text := os.environ.get(_VARIABLE, "").strip()):
        return _SHARE_OF_MEMORY * _memory()
    if not (size := re.fullmatch(r"(\d+\.?\d*) *(?:([kmgt])(i)?)?b?", text.lower())):
        raise ValueError(f"{_VARIABLE} is {text!r}, but must be a size such as 500MB or 2GB")
    return float(size[1]) * float(1024 if size[3] else 1000) ** " kmgt".index(size[2] or " ")


@functools.cache
def _memory() -> int:
    """The machine's, or the least limit of the control groups of a container or a batch job."""
    if not hasattr(os, "sysconf"):
        return 16 << 30
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError), open("/proc/self/cgroup") as groups:
        for _, controllers, group in (line.strip().split(":", 2) for line in groups):
            root = "/memory" if controllers else ""
            names = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
            parts = group.split("/") if controllers in ("", "memory") else []
            for depth, name in itertools.product(range(len(parts)), names):
                path = f"/sys/fs/cgroup{root}{'/'.join(parts[: depth + 1])}/{name}"
                with contextlib.suppress(OSError, ValueError), open(path) as limit:
                    limits.append(int(limit.read()))
    return min(limits)
