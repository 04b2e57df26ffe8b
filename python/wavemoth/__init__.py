"""Fast spherical harmonic transforms from stored, butterfly-compressed operators.

>>> import numpy as np, wavemoth
>>> plan = wavemoth.Plan(nside=16, lmax=32)
>>> plan.synthesis(np.ones(plan.alm_shape, complex)).shape
(3072,)

`wavemoth.healpy` and `wavemoth.ducc` have those libraries' transforms under their names, and
`wavemoth.accelerate` puts them in their place. `wavemoth.store` builds, fetches and lists operator sets.
"""

from . import _native, accelerate, ducc, healpy, store
from ._convergence import Convergence
from ._grid import Grid, Ring
from ._messages import ConvergenceWarning, OperatorsError, OperatorsWarning
from ._pixels import pixel_weights, pixel_window, ring_weights
from ._plan import Plan, available_simd
from ._points import PointsPlan
from ._rotation import rotate
from ._transform import Transform

__version__ = _native.VERSION

__all__ = [
    "Convergence",
    "ConvergenceWarning",
    "Grid",
    "OperatorsError",
    "OperatorsWarning",
    "Plan",
    "PointsPlan",
    "Ring",
    "Transform",
    "accelerate",
    "available_simd",
    "ducc",
    "healpy",
    "pixel_weights",
    "pixel_window",
    "ring_weights",
    "rotate",
    "store",
]
