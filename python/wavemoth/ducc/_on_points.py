"""Transforms at any points, and rotation."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import COMPLEX, REAL, Array, count, numbers
from .._cache import PLANS
from .._points import grid_for_points
from .._rotation import rotate
from ._calls import Variant, batch_of, deliver, flat, packed, variant_of
from ._layout import Whole, coefficients
from ._threads import threads_of


def synthesis_general(
    *,
    alm: ArrayLike,
    spin: int,
    lmax: int,
    loc: ArrayLike,
    epsilon: float,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
    mmax: int | None = None,
    nthreads: int = 1,
    map: Array | None = None,
    sigma_min: float = 1.1,
    sigma_max: float = 2.6,
    mode: str = "STANDARD",
    verbose: bool = False,
) -> Array:
    """The values at the rows ``(theta, phi)`` of `loc`, with a relative error of at most `epsilon`.

    `sigma_min`, `sigma_max` and `verbose` have no effect.
    """
    lmax, mmax, layout = coefficients(lmax, mmax, mstart, lstride)
    transform, spin, takes, gives = _variant_of(spin, mode, lmax, False)
    source = packed(takes, alm, layout)
    points, pixels = points_at(loc, (lmax, mmax, spin), epsilon, nthreads)
    return deliver(flat(points, transform), source, batch_of(source, layout), gives, map, pixels)


def adjoint_synthesis_general(
    *,
    map: ArrayLike,
    spin: int,
    lmax: int,
    loc: ArrayLike,
    epsilon: float,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
    mmax: int | None = None,
    nthreads: int = 1,
    alm: Array | None = None,
    sigma_min: float = 1.1,
    sigma_max: float = 2.6,
    mode: str = "STANDARD",
    verbose: bool = False,
) -> Array:
    """The exact transpose of `synthesis_general`."""
    lmax, mmax, layout = coefficients(lmax, mmax, mstart, lstride)
    transform, spin, takes, gives = _variant_of(spin, mode, lmax, True)
    points, pixels = points_at(loc, (lmax, mmax, spin), epsilon, nthreads)
    source = packed(takes, map, pixels)
    return deliver(flat(points, transform), source, batch_of(source, pixels), gives, alm, layout)


def rotate_alm(
    alm: ArrayLike,
    lmax: int,
    psi: float,
    theta: float,
    phi: float,
    nthreads: int = 1,
    *,
    mmax_in: int | None = None,
    mmax_out: int | None = None,
    out: Array | None = None,
) -> Array:
    """The coefficients after turns about the fixed z, y and z axes, up to `mmax_out`. `out` may be `alm`."""
    given, kept = numbers("alm", alm, COMPLEX), coefficients(lmax, mmax_out, None, 1)[2].shape
    lmax, mmax_in, _ = coefficients(count("lmax", lmax), mmax_in, None, 1)
    shape = given.shape[:-1] + kept
    if out is not None and not (
        isinstance(out, np.ndarray) and (out.shape, out.dtype) == (shape, given.dtype)
    ):
        raise ValueError(f"out must be an array of {given.dtype} with the shape {shape}")
    rotated = rotate(
        given,
        psi,
        theta,
        phi,
        lmax=lmax,
        mmax=mmax_in,
        operators=PLANS.operators,
        threads=threads_of(nthreads),
    )
    if out is None:
        return np.ascontiguousarray(rotated[..., : kept[0]])
    np.asarray(out)[...] = rotated[..., : kept[0]]
    return out


def _variant_of(spin: int, mode: str, lmax: int, is_adjoint: bool) -> Variant:
    # On rings ducc0 ignores the spin, but here it does not.
    if mode == "DERIV1" and spin != 1:
        raise ValueError(f"spin is {spin}, but must be 1 in the mode DERIV1")
    return variant_of(spin, mode, lmax, is_adjoint)


def points_at(
    loc: ArrayLike, limits: tuple[int, int, int], epsilon: float, nthreads: int
) -> tuple[_native.Points, Whole]:
    """All set-up but the points' own is kept."""
    angles, epsilon = numbers("loc", loc, REAL), float(epsilon)
    if angles.ndim != 2 or angles.shape[1] != 2:
        raise ValueError(f"loc has shape {angles.shape}, but must have shape (points, 2)")
    kept = PLANS.get(
        ("points", epsilon),
        lambda: grid_for_points(limits[0]),
        limits,
        threads_of(nthreads),
        build=lambda rings: _native.Points(rings._native, epsilon),
    )
    return kept.built.at(*(np.require(column, np.float64, ["C", "A"]) for column in angles.T)), Whole(
        len(angles)
    )
