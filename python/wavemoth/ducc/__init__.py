"""The transforms of ``ducc0.sht``, under its names and keywords and with its results.

>>> import numpy as np, wavemoth.ducc as sht
>>> sht.synthesis_2d(alm=np.ones((1, 6), complex), spin=0, lmax=2, geometry="GL", ntheta=3, nphi=5).shape
(1, 3, 5)

HEALPix and the regular grids are recognised from `theta`, `nphi` and `phi0`, in any order of the rings and to
2e-15, and use their stored sets. Other rings, such as a strip of a grid, have sets of their own. Plans are
kept as in `wavemoth.healpy`. Any other name, such as the half transform ``alm2leg``, is ducc0's own, if
that is installed.

The differences from ducc0 0.42:

- Lists and other types of array are converted, and a batch is allowed everywhere. Arrays with gaps or
  strides cost a copy.
- Errors are `ValueError` and `TypeError`, where ducc0's are mostly `RuntimeError`.
- `pseudo_analysis` and `pseudo_analysis_general` reach the same solution by conjugate gradients. Their last
  result is the residual's adjoint relative to the map's.
- `theta_interpol`, `sigma_min`, `sigma_max` and `verbose` have no effect.

These keywords mean the same in all functions:

alm, map
    Arrays of shape ``([fields,] components, n)``. The one that is the result may be given, and is then
    filled and returned. Otherwise it is new, in the precision of the input.
lmax, mmax, mstart, lstride
    a(l, m) lies at ``mstart[m] + l lstride``; by default in healpy's order.
mode
    ``"STANDARD"``; ``"GRAD_ONLY"`` for E without B; ``"DERIV1"`` for the gradient of a scalar.
ringfactor
    A factor for each ring of the map.
nthreads
    0 is for all. As in ducc0, ``DUCC0_NUM_THREADS`` caps it, or else ``OMP_NUM_THREADS``. So does
    ``WAVEMOTH_THREADS``.
"""

import importlib
import sys
from typing import Any

from .._cache import forget_plans
from . import _threads
from ._job import sharpjob_d
from ._least_squares import pseudo_analysis, pseudo_analysis_general
from ._on_points import adjoint_synthesis_general, rotate_alm, synthesis_general
from ._on_rectangles import (
    adjoint_analysis_2d,
    adjoint_synthesis_2d,
    analysis_2d,
    get_gridweights,
    maximum_safe_l,
    synthesis_2d,
    synthesis_2d_deriv1,
)
from ._on_rings import adjoint_synthesis, synthesis, synthesis_deriv1

__all__ = [
    "adjoint_analysis_2d",
    "adjoint_synthesis",
    "adjoint_synthesis_2d",
    "adjoint_synthesis_general",
    "analysis_2d",
    "clear_cache",
    "get_gridweights",
    "maximum_safe_l",
    "pseudo_analysis",
    "pseudo_analysis_general",
    "rotate_alm",
    "sharpjob_d",
    "synthesis",
    "synthesis_2d",
    "synthesis_2d_deriv1",
    "synthesis_deriv1",
    "synthesis_general",
]

# ducc0 has the same functions there.
experimental = sys.modules[f"{__name__}.experimental"] = sys.modules[__name__]


def clear_cache() -> None:
    """Drop the kept plans: to free memory, or to heed changed variables or a new set."""
    forget_plans()
    _threads.limits.cache_clear()


def __getattr__(name: str) -> Any:
    missing = f"module {__name__!r} has no attribute {name!r}"
    if name.startswith("_"):
        raise AttributeError(missing)
    try:
        return getattr(importlib.import_module("ducc0").sht.experimental, name)
    except ImportError as error:
        raise AttributeError(f"{missing}: install ducc0, which supplies the half transforms") from error
