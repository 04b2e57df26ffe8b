"""The plans behind `wavemoth.healpy`."""

import functools

from ._plan import Plan


# A plan keeps its scratch memory. Four cover temperature and polarisation at two resolutions.
@functools.lru_cache(maxsize=4)
def cached_plan(nside: int, lmax: int, mmax: int, spin: int, nest: bool) -> Plan:
    return Plan(nside, lmax, mmax, spin, nest=nest)
