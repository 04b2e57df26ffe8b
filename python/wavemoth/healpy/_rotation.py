"""healpy's `rotate_alm`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import COMPLEX, is_native, native
from .._healpy_input import alm_limits, check_same_size
from .._rotation import rotation_of, rotation_plan


def rotate_alm(
    alm: Any,
    psi: float = 0.0,
    theta: float = 0.0,
    phi: float = 0.0,
    matrix: ArrayLike | None = None,
    lmax: int | None = None,
    mmax: int | None = None,
) -> None:
    """Rotate one array of coefficients, or each of several, in place.

    The angles and `matrix` are those of `wavemoth.rotate`. `matrix` takes precedence.
    """
    rotation = rotation_of((psi, theta, phi) if matrix is None else (), matrix, None)
    rows = [alm] if isinstance(alm, np.ndarray) and alm.ndim < 2 else list(alm)
    for row in rows:
        is_double = isinstance(row, np.ndarray) and row.ndim == 1 and row.dtype.char == "D"
        if not (is_double and row.flags.writeable):
            raise ValueError("alm is rotated in place, so it must be writable arrays of complex128")
    check_same_size("alm", rows)
    for row in rows:
        limits = alm_limits(len(row), lmax, mmax)
        if limits[0] != limits[1]:
            raise ValueError(f"mmax is {limits[1]}, but a rotation fills all orders: use wavemoth.rotate")
        own = native(np.asarray(row), COMPLEX)
        rotation_plan(limits[0]).rotate(rotation, own)
        if not is_native(row, COMPLEX):
            np.asarray(row)[...] = own
