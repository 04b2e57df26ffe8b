"""Rotation of coefficients."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments, _native
from ._arguments import COMPLEX, REAL, Array, Path
from ._cache import PLANS
from ._healpy_input import alm_limits
from ._plan import Mode, Plan
from ._points import grid_for_points
from ._recipe import DEFAULT_TOLERANCE


def rotate(
    alm: ArrayLike,
    psi: float | None = None,
    theta: float | None = None,
    phi: float | None = None,
    *,
    matrix: ArrayLike | None = None,
    coord: Sequence[str] | None = None,
    inverse: bool = False,
    lmax: int | None = None,
    mmax: int | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    operators: Mode = "auto",
    threads: int | None = None,
    store: Path | None = None,
    simd: str | None = None,
) -> Array:
    """The coefficients of the rotated fields, as a new array in the same precision.

    Give angles, `matrix` or `coord`. Leading axes are a batch, such as T, E and B. Its plan is kept
    with those of `wavemoth.healpy`.

    >>> rotate([0, 1, 0], 0, np.pi / 3, 0).real.round(6).tolist()[1:]
    [0.5, -0.612372]

    Parameters
    ----------
    psi, theta, phi
        Active turns about the fixed z, y and z axes, in this order and in radians: the angles of healpy's
        ``rotate_alm``. Those that are left out are 0.
    matrix
        Takes each old direction to the new one, as healpy's ``Rotator.mat`` does.
    coord
        The old and the new frame, each ``"G"`` (Galactic), ``"C"`` (equatorial) or ``"E"`` (ecliptic).
    inverse
        Undo the rotation instead. This is also its adjoint.
    lmax, mmax
        The limits of `alm`. By default they are equal, and follow from its size. The result always has
        all orders.
    tolerance, operators, threads, store, simd
        As in `Plan`. The error of each degree, relative to that degree, is about the tolerance.
    """
    rotation = rotation_of((psi, theta, phi), matrix, coord)
    given = _arguments.numbers("alm", alm, COMPLEX)
    if given.ndim == 0 or given.shape[-1] == 0:
        raise ValueError(f"alm has shape {given.shape}, but its last axis must hold coefficients")
    lmax, _ = alm_limits(given.shape[-1], lmax, mmax)
    threads = _arguments.optional_count("threads", threads)
    plan = rotation_plan(
        lmax, threads, tolerance=tolerance, operators=operators, store=_arguments.absolute(store), simd=simd
    )
    shape = (*given.shape[:-1], (lmax + 1) * (lmax + 2) // 2)
    result = np.zeros(shape, _arguments.native_dtype(given, COMPLEX))
    result[..., : given.shape[-1]] = given
    plan.rotate(rotation.inverse() if inverse else rotation, result.reshape(-1))
    return result


def rotation_of(
    angles: tuple[float | None, ...], matrix: ArrayLike | None, coord: Sequence[str] | None
) -> _native.Rotation:
    if any(angle is not None for angle in angles) + (matrix is not None) + (coord is not None) != 1:
        raise TypeError("give one of: the angles psi, theta and phi; matrix; coord")
    if matrix is not None:
        rows = _arguments.numbers("matrix", matrix, REAL)
        if rows.shape != (3, 3):
            raise ValueError(f"matrix has shape {rows.shape}, but must have shape (3, 3)")
        return _native.Rotation.matrix(rows.astype(float).tolist())
    if coord is not None:
        if len(coord) != 2:
            raise ValueError(f'coord is {coord!r}, but must be the old and the new frame, as in ("G", "C")')
        return _native.Rotation.between(coord[0], coord[1])
    return _native.Rotation.euler(
        *(0.0 if angle is None else _arguments.angle(angle, "rad") for angle in angles)
    )


def rotation_plan(lmax: int, threads: int | None = None, **keywords: Any) -> _native.RotationPlan:
    """The keywords are those of `Plan`."""
    grid = functools.partial(grid_for_points, lmax)
    plan: _native.RotationPlan = PLANS.get(
        "rotation", grid, (lmax, lmax, 0), threads, build=_build, **keywords
    ).built
    return plan


def _build(rings: Plan) -> _native.RotationPlan:
    return _native.RotationPlan(rings._native)
