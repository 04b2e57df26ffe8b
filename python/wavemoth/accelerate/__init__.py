"""One switch that sends healpy's and ducc0's transforms to Wavemoth, whoever calls them.

Run a program under it::

    python -m wavemoth.accelerate [--report] [--check] [--build] (SCRIPT | -m MODULE | -c CODE) ...

or call `install` in a notebook. A call that cannot be served with the original's results, or would be served
slower, goes to the original. Importing this changes nothing.

For ducc0's calls, `nthreads` is capped by ``WAVEMOTH_THREADS`` and by ducc0's own pool, which heeds
``DUCC0_NUM_THREADS`` before ``OMP_NUM_THREADS``.
"""

from ._ledger import Record, report, summary
from ._switch import install, uninstall

__all__ = ["Record", "install", "report", "summary", "uninstall"]
