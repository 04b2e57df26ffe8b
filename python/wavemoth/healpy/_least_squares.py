"""healpy's least squares, which has the iterates and the stopping rule of LSQR (Paige and Saunders 1982).

LSQR's iterates are those of conjugate gradients on ``G a = b``, where b is the quadrature of the maps,
and also the first guess. So an iteration needs only the Gram matrix G, and no transform. Unlike in a
plan's least squares, all fields share their steps. Norms of maps include the pixel area.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Array, count
from .._cache import cached_plan
from .._degrees import unit_of
from .._healpy_input import Maps, read_maps
from .._messages import warn
from ._transforms import analyse, spins_of, synthesise

_EPSILON = float(np.finfo(float).eps)
# The squared residual follows by subtraction. It is measured anew once only this part of it is left.
_TRUSTED_PART = 1e-8
_PIXELS_AT_ONCE = 1 << 16


def map2alm_lsq(
    maps: ArrayLike, lmax: int, mmax: int, pol: bool = True, tol: float = 1e-10, maxiter: int = 20
) -> tuple[Array, Any, int]:
    """The coefficients whose synthesis is nearest to RING maps, the relative residual, and the iterations.

    They end after `maxiter`, or once the residual or its gradient is small by the measure `tol`. The
    other arguments are those of `map2alm`, but as in healpy the result has all orders whatever `mmax` is.
    No pixel may be missing.
    """
    given, maxiter = read_maps("maps", maps, find_unseen=True), count("maxiter", maxiter)
    if given.missing:
        raise NotImplementedError("maps has missing pixels, which healpy would fit as values: set them to 0")
    lmax, mmax = given.limits(lmax, mmax)
    if mmax < lmax:
        warn(
            "mmax has no effect, here as in healpy: for fewer orders use Plan.analysis(lsq=...)", UserWarning
        )
    problem = _Problem(given, spins_of("maps", len(given.rows), pol, ValueError), lmax)
    alms, part, iterations = _solve(problem, max(tol, _EPSILON), maxiter)
    alms *= problem.unit
    precision = np.float32 if all(row.dtype.char == "f" for row in given.rows) else np.float64
    return alms[0] if len(alms) == 1 else alms, precision(part), iterations


class _Problem:
    """Its coefficients and squares are in a unit near the largest pixel, so that no square overflows."""

    def __init__(self, maps: Maps, spins: list[int], lmax: int) -> None:
        self.maps, self.spins, self.lmax = maps, spins, lmax
        self.unit = unit_of(max(max(float(row.max()), -float(row.min())) for row in maps.rows))

    def quadrature(self) -> Array:
        alms = analyse(self.maps, self.spins, self.lmax, self.lmax, 0)
        alms *= 1 / self.unit
        return alms

    def gram_product(self, alms: Array, out: Array) -> Array:
        for index in range(self.spins.count(0)):
            self._multiply(0, alms[index], out[index])
        if self.spins[-1]:
            self._multiply(2, alms[1:], out[1:])
        return out

    def _multiply(self, spin: int, alm: Array, out: Array) -> None:
        cached_plan(self.maps.nside, self.lmax, self.lmax, spin, False)._gram_product(alm, out)

    def dot(self, first: Array, second: Array) -> float:
        """Each m > 0 counts twice."""
        a, b, zonal = first.view(float), second.view(float), 2 * (self.lmax + 1)
        # Not through BLAS, whose threads would then spin beside the plan's.
        return float(2 * np.einsum("ij,ij", a, b) - np.einsum("ij,ij", a[:, :zonal], b[:, :zonal]))

    def residual_squares(self, alms: Array | None) -> float:
        """Of the maps less the synthesis of any coefficients."""
        nside, total = self.maps.nside, 0.0
        fitted = None if alms is None else synthesise(alms, self.spins, nside, self.lmax, self.lmax)
        for index, row in enumerate(self.maps.rows):
            for first in range(0, len(row), _PIXELS_AT_ONCE):
                piece = slice(first, first + _PIXELS_AT_ONCE)
                rest = np.multiply(row[piece], 1 / self.unit, dtype=float)
                if fitted is not None:
                    rest -= fitted[index, piece]
                total += float(np.einsum("i,i", rest, rest))
        return total * math.pi / (3 * nside**2)


def _solve(problem: _Problem, tolerance: float, limit: int) -> tuple[Array, float, int]:
    guess, dot = problem.quadrature(), problem.dot
    product, correction = np.empty_like(guess), np.zeros_like(guess)
    gradient = guess - problem.gram_product(guess, product)
    direction, squares = gradient.copy(), dot(gradient, gradient)
    measured = map_squares = problem.residual_squares(None)
    residual = map_squares - dot(guess, guess) - dot(guess, gradient)
    # LSQR's squared norm of the matrix is the trace of the Lanczos matrix so far.
    iterations, trace, carried = 0, 0.0, 0.0
    while iterations < limit and squares > 0:
        curvature = dot(direction, problem.gram_product(direction, product))
        if not curvature > 0:
            break
        step, previous = squares / curvature, squares
        gradient -= np.multiply(product, step, out=product)
        correction += np.multiply(direction, step, out=product)
        squares, iterations = dot(gradient, gradient), iterations + 1
        trace, carried = trace + 1 / step + carried, squares / previous / step
        residual -= step * previous
        if residual < _TRUSTED_PART * measured:
            measured = residual = problem.residual_squares(guess + correction)
        scale = math.sqrt(map_squares) + math.sqrt(trace * dot(correction, correction))
        if math.sqrt(residual) <= tolerance * scale or squares <= tolerance**2 * trace * residual:
            break
        direction *= squares / previous
        direction += gradient
    guess += correction
    if residual != measured:
        residual = problem.residual_squares(guess)
    return guess, math.sqrt(residual / map_squares) if map_squares else math.nan, iterations
