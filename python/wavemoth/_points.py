"""Transforms at any points."""

from __future__ import annotations

import math
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _arguments, _native
from ._angles import KeptAngles, angles_of
from ._arguments import REAL, Array, Path
from ._convergence import Convergence
from ._grid import Grid
from ._pixels import Factors
from ._plan import Mode, Plan
from ._recipe import DEFAULT_TOLERANCE
from ._transform import Host, Named, Transform, analysis

_State = tuple[Plan, float, tuple[Array, Array]]


def grid_for_points(lmax: int) -> Grid:
    """The evenly spaced rings on which points and rotations sum over degrees."""
    return Grid.fejer(*_native.rings_for_points(_arguments.count("lmax", lmax)))


class PointsPlan:
    """Transforms between the coefficients of real fields and their values at any points.

    Arrays are as in `Plan`, with the shape of the points in place of the axis of pixels. The plan
    keeps the points, sorted, in 16 bytes each, and its transforms do not need the caller's arrays again.
    It pickles as `rings` and the angles. Of more than 2**20 points it holds on to the arrays and makes no
    copy, and refuses to be pickled once they have changed.

    >>> points = PointsPlan([0.0, 1.0], [0.0, -7.5], lmax=1)
    >>> points.synthesis([0, (4 * np.pi / 3) ** 0.5, 0]).round(6).tolist()
    [1.0, 0.540302]

    Parameters
    ----------
    theta, phi
        Colatitudes from 0 to pi and any finite longitudes, in radians. They are broadcast.
    lmax, mmax, spin
        As in `Plan`.
    epsilon
        From 1e-13 to 0.1. It bounds the root-mean-square error over the sphere, relative to the root mean
        square of the field.
    tolerance, operators, threads, store, simd, band_width, rho
        As in `Plan`, for `rings`. The tolerance must be at most epsilon.
    """

    def __init__(
        self,
        theta: ArrayLike,
        phi: ArrayLike,
        lmax: int,
        mmax: int | None = None,
        spin: int = 0,
        epsilon: float = 1e-10,
        tolerance: float = DEFAULT_TOLERANCE,
        operators: Mode = "auto",
        threads: int | None = None,
        store: Path | None = None,
        *,
        simd: str | None = None,
        band_width: int | None = None,
        rho: float | None = None,
    ) -> None:
        # The core checks this too, but only after what may be a long build.
        if not max(tolerance, 1e-13) <= epsilon <= 0.1:
            raise ValueError(f"epsilon is {epsilon}, but must be from 1e-13, or the tolerance, to 0.1")
        angles, grid = angles_of(theta, phi), grid_for_points(lmax)
        more: dict[str, Any] = {"grid": grid, "simd": simd, "band_width": band_width, "rho": rho}
        rings = Plan(None, lmax, mmax, spin, tolerance, operators, threads, store, **more)
        self.__setstate__((rings, epsilon, angles))

    def __getstate__(self) -> _State:
        return self._rings, self._epsilon, self._angles.get()

    def __setstate__(self, state: _State) -> None:
        self._rings, self._epsilon, angles = state
        self._native = _native.Points(self._rings._native, self._epsilon)
        self.set_points(*angles)

    def set_points(self, theta: ArrayLike, phi: ArrayLike) -> None:
        """Take other points, and keep all other set-up. If one is refused, the present ones stay."""
        theta, phi = angles_of(theta, phi)
        native = self._native.at(theta.reshape(-1), phi.reshape(-1))
        host = Host(native, self.lmax, None, f"at {theta.size} points", "values", theta.shape)
        self._native, self._named, self._angles = native, Named(host), KeptAngles(theta, phi)

    def transform(self, name: str) -> Transform:
        """One of the plan's transforms as a `Transform`, which knows its shapes and its adjoint.

        `name` is that of a method: ``synthesis``, ``synthesis_without_curl``, ``gradient``, or ``adjoint_``
        and one of them. The `analysis` at points is least squares, and is only a method.
        """
        if name in ("analysis", "adjoint_analysis"):
            raise ValueError(
                "the analysis at points is least squares, which has no adjoint and no derivative: "
                "call the plan's analysis, or minimise the misfit of its synthesis"
            )
        return self._named[name]

    def synthesis(self, alm: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None) -> Array:
        """The values at the points. `out` and `dtype` are those of `Plan.synthesis`."""
        return self._named["synthesis"](alm, out, dtype=dtype)

    def adjoint_synthesis(
        self, values: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The exact transpose of `synthesis`: a sum over points, without weights."""
        return self._named["adjoint_synthesis"](values, out, dtype=dtype)

    def synthesis_without_curl(
        self, alm: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The `synthesis` of E alone, from ``(..., n)`` to ``(..., 2, points)``, on a plan with a spin."""
        return self._named["synthesis_without_curl"](alm, out, dtype=dtype)

    def adjoint_synthesis_without_curl(
        self, values: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The exact transpose of `synthesis_without_curl`: the E of `adjoint_synthesis`."""
        return self._named["adjoint_synthesis_without_curl"](values, out, dtype=dtype)

    def gradient(self, alm: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None) -> Array:
        """The gradient of scalar fields: d/dtheta, and d/dphi over sin(theta).

        Unlike `Plan.gradient` it needs ``spin=1``, which is the spin of the result.
        """
        return self._named["gradient"](alm, out, dtype=dtype)

    def adjoint_gradient(
        self, values: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The exact transpose of `gradient`: minus the divergence, without weights."""
        return self._named["adjoint_gradient"](values, out, dtype=dtype)

    @overload
    def analysis(
        self,
        values: ArrayLike,
        iter: int = 100,
        out: Array | None = None,
        *,
        lsq: float = 1e-10,
        weights: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        report: Literal[False] = False,
    ) -> Array: ...

    @overload
    def analysis(
        self,
        values: ArrayLike,
        iter: int = 100,
        out: Array | None = None,
        *,
        lsq: float = 1e-10,
        weights: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        report: Literal[True],
    ) -> tuple[Array, list[Convergence]]: ...

    def analysis(
        self,
        values: ArrayLike,
        iter: int = 100,
        out: Array | None = None,
        *,
        lsq: float = 1e-10,
        weights: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        report: bool = False,
    ) -> Array | tuple[Array, list[Convergence]]:
        """The coefficients whose synthesis is nearest to these values, by least squares.

        If the points do not fix all coefficients, these are the smallest that fit. That, and noise
        which the points' gaps magnify, give a `ConvergenceWarning`.

        Parameters
        ----------
        iter
            The most iterations. Running out of them gives a `ConvergenceWarning`.
        lsq
            Stop when the gradient is this part of its first size.
        weights
            For each point, a factor on its squared residual: an inverse variance, or the area that it
            stands for, which speeds up convergence. A value of weight 0 may be anything.
        out, dtype, report
            As in `Plan.analysis`.
        """
        transform = analysis(self._named.host, iter, lsq, self._factors(weights))
        return transform._analyse(values, out, dtype, report)

    def _factors(self, weights: ArrayLike | None) -> Factors | None:
        if weights is None:
            return None
        given, shape = _arguments.numbers("weights", weights, REAL), self._named.host.values_shape
        if given.shape != shape:
            raise ValueError(f"weights has shape {given.shape}, but the points have shape {shape}")
        return Factors(np.require(given, np.float64, ["C", "A"]).reshape(-1), True)

    @property
    def rings(self) -> Plan:
        """The plan on evenly spaced rings that sums over degrees. It tells the threads and the operators."""
        return self._rings

    @property
    def lmax(self) -> int:
        """The largest degree."""
        return self._rings.lmax

    @property
    def mmax(self) -> int:
        """The largest order."""
        return self._rings.mmax

    @property
    def spin(self) -> int:
        """The spin of the fields, such as 0 for scalars and 2 for polarisation."""
        return self._rings.spin

    @property
    def epsilon(self) -> float:
        """The bound on the root-mean-square error, relative to the field."""
        return self._epsilon

    @property
    def alm_shape(self) -> tuple[int, ...]:
        """The shape of one field's coefficients."""
        return self._rings.alm_shape

    @property
    def values_shape(self) -> tuple[int, ...]:
        """The shape of one field's values."""
        return self._named["synthesis"].output_shape

    def __repr__(self) -> str:
        limits = f"lmax {self.lmax}, mmax {self.mmax}, spin {self.spin}, epsilon {self.epsilon:g}"
        source = self._rings.operator_set or self._rings.origin
        return (
            f"<wavemoth.PointsPlan on {math.prod(self._named.host.values_shape)} points, {limits}: {source}>"
        )
