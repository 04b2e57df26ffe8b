"""How many threads a call gets, by ducc0's rules.

Its pool has ``DUCC0_NUM_THREADS`` threads or, only if that is not set, ``OMP_NUM_THREADS``. 0 is for all
CPUs, which are also the most. Wavemoth's own setting is a further limit.
"""

import functools
import os
from collections.abc import Callable

from .._arguments import count
from .._cache import default_threads
from .._plan import Plan


class _Pool:
    # Under the switch, ducc0 tells its size, which a program can change.
    size: Callable[[], int] | None = None


POOL = _Pool()


def threads_of(nthreads: int) -> int | None:
    """None is for the number of the settings, so that plans are shared with `wavemoth.healpy`."""
    usual = default_threads()
    allowed, pool = limits(usual)
    wanted = min(count("nthreads", nthreads) or allowed, allowed, pool if POOL.size is None else POOL.size())
    return None if wanted == usual else wanted


@functools.cache
def limits(usual: int) -> tuple[int, int]:
    """Wavemoth's limit without OpenMP's variable, and the size of the pool. `usual` is a plan's default."""
    is_openmp = os.environ.get("OMP_NUM_THREADS") and not os.environ.get("WAVEMOTH_THREADS")
    allowed = Plan(1, 0, operators="none", threads=0).threads if is_openmp else usual
    text = os.environ.get("DUCC0_NUM_THREADS", "").strip().removeprefix("+")
    return allowed, (int(text) or allowed) if text.isdecimal() else usual
