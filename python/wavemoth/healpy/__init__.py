"""healpy's transforms and their helpers, with its signatures, defaults and results.

>>> import numpy as np
>>> from wavemoth.healpy import alm2map, map2alm
>>> alm2map(map2alm(np.ones(3072), lmax=16), nside=32).shape
(12288,)

healpy need not be installed. If it is, any other name is its own, so ``import wavemoth.healpy as hp``
works too. That includes ``hp.Rotator`` and ``hp.sphtfunc``, which only `wavemoth.accelerate` speeds up.

Plans are made as by `wavemoth.Plan` with ``operators="auto"``, so the ``WAVEMOTH_*`` variables set their
store, mirror and threads. They are kept within ``WAVEMOTH_PLAN_CACHE``, such as ``2GB``: by default a tenth
of the memory of the machine or the job. Scratch counts, and operators do not. The least recently used plans
go first, and the last one always stays.

The differences from healpy 1.20:

- Weights and pixel windows are computed, or read from `datapath`, and never downloaded from healpy's site.
  A computed `pixwin` goes beyond ``l = 4 nside``.
- Iterations that diverge give a `ConvergenceWarning`.
- Pixels that are ``UNSEEN`` or masked count as zero, whatever the array's ``fill_value``. `smoothing` leaves
  them missing, also with ``nest=True``, where healpy marks others. Masked coefficients are refused.
- An astropy ``Quantity`` counts as its values, and results have no unit. An angle with a unit is converted.
- With mmax below lmax, beams, ``pixwin=True`` and `smoothing` do as healpy documents. healpy raises an error
  or applies them to the wrong degrees.
- `map2alm_lsq` refuses missing pixels, which healpy fits as values. Like healpy it ignores `mmax`, but it
  warns. For fewer orders, use a `Plan`.
- `almxfl` and `alm2cl` refuse coefficients whose number does not fit the limits. Give `mmax`, or `lmax_out`
  for a shorter spectrum.

The constants are healpy's: ``UNSEEN`` marks a missing pixel, and ``MAX_NSIDE`` is the limit of
`check_max_nside`.
"""

import importlib
from typing import Any

from .._cache import forget_plans
from .._healpy_input import UNSEEN
from . import _tables
from ._beams import beam2bl, bl2beam, blm_gauss, gauss_beam, smoothalm
from ._coefficients import Alm, alm2cl, almxfl, resize_alm
from ._least_squares import map2alm_lsq
from ._random import new_to_old_spectra_order, synalm, synfast
from ._resolution import (
    MAX_NSIDE,
    check_max_nside,
    effective_resolution_fwhm,
    harmonic_ud_grade,
    npix2nside,
    nside2npix,
    nside2pixarea,
    nside2resol,
)
from ._rotation import rotate_alm
from ._transforms import (
    alm2map,
    alm2map_der1,
    alm2map_spin,
    anafast,
    map2alm,
    map2alm_spin,
    pixwin,
    smoothing,
)

__all__ = [
    "MAX_NSIDE",
    "UNSEEN",
    "Alm",
    "alm2cl",
    "alm2map",
    "alm2map_der1",
    "alm2map_spin",
    "almxfl",
    "anafast",
    "beam2bl",
    "bl2beam",
    "blm_gauss",
    "check_max_nside",
    "clear_cache",
    "effective_resolution_fwhm",
    "gauss_beam",
    "harmonic_ud_grade",
    "map2alm",
    "map2alm_lsq",
    "map2alm_spin",
    "new_to_old_spectra_order",
    "npix2nside",
    "nside2npix",
    "nside2pixarea",
    "nside2resol",
    "pixwin",
    "resize_alm",
    "rotate_alm",
    "smoothalm",
    "smoothing",
    "synalm",
    "synfast",
]


def clear_cache() -> None:
    """Drop the kept plans and weights: to free memory, or to heed changed variables or a new set."""
    forget_plans()
    _tables.clear()


def __getattr__(name: str) -> Any:
    missing = f"module {__name__!r} has no attribute {name!r}"
    if name.startswith("_"):
        raise AttributeError(missing)
    try:
        return getattr(importlib.import_module("healpy"), name)
    except ImportError as error:
        raise AttributeError(
            f"{missing}: install healpy, which supplies all but the transforms and their helpers"
        ) from error
