"""Least squares. The solution is ducc0's, but the steps towards it are those of conjugate gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import Array, count
from .._cache import PLANS
from .._degrees import norm, unit_of
from .._grid import Grid
from ._calls import SYNTHESIS, Variant, deliver, flat, packed, variant_of
from ._geometry import rings
from ._layout import Runs, coefficients
from ._on_points import points_at
from ._threads import threads_of

# ducc0's codes for the reason to stop.
_SOLVED, _OUT_OF_ITERATIONS = 2, 7

_Step = Callable[[Array, Array], Any]


def pseudo_analysis(
    *,
    map: ArrayLike,
    theta: ArrayLike,
    lmax: int,
    mstart: ArrayLike | None = None,
    nphi: ArrayLike,
    phi0: ArrayLike,
    ringstart: ArrayLike,
    ringfactor: ArrayLike | None = None,
    spin: int,
    lstride: int = 1,
    pixstride: int = 1,
    nthreads: int = 1,
    alm: Array | None = None,
    maxiter: int,
    epsilon: float,
    mmax: int | None = None,
    theta_interpol: bool = False,
    alm_contains_initial_guess: bool = False,
) -> tuple[Array, Any, Any, Any, Any]:
    """The coefficients whose `synthesis` is nearest to the maps, and four numbers, or lists for a batch.

    They are the reason to stop (2 at `epsilon`, 7 at `maxiter`), the iterations, the norm of the residual
    over that of the map, and that of the residual's adjoint over that of the map's.
    """
    geometry, (lmax, mmax, layout) = (
        rings(theta, nphi, phi0, ringstart, pixstride),
        coefficients(lmax, mmax, mstart, lstride),
    )
    variant, name, grid = variant_of(spin, "STANDARD", lmax, True), geometry.name, geometry.grid
    factors = np.ones(len(geometry.order)) if ringfactor is None else geometry.factors(ringfactor)
    relative = factors / unit_of(abs(factors).max())
    if ringfactor is not None or not isinstance(name, int):
        # A plan's least squares is weighted by its rings' weights, which are equal only on HEALPix.
        name = (name, factors.tobytes())

        def grid() -> Grid:
            weighted = zip(geometry.grid().rings, relative.tolist(), strict=True)
            return Grid.from_rings(ring._replace(weight=factor**2) for ring, factor in weighted)

    plan = PLANS.get(name, grid, (lmax, mmax, variant.spin), threads_of(nthreads)).plan
    by_pixel = np.tile(np.repeat(factors, geometry.counts), variant.takes.components)

    def solve(maps: Array, alm: Array) -> Any:
        maps = np.divide(maps, by_pixel, out=np.zeros(len(maps)), where=by_pixel != 0)
        shaped = maps.reshape(plan.map_shape), count("maxiter", maxiter), alm.reshape(plan.alm_shape)
        return plan._analyse(*shaped, lsq=float(epsilon))[1]

    def forward(alm: Array, maps: Array) -> None:
        plan._native.apply(SYNTHESIS, alm, maps)
        maps *= by_pixel

    steps = solve, forward, lambda maps, alm: plan._native.apply(SYNTHESIS.adjoint(), maps * by_pixel, alm)
    source = packed(variant.takes, map, geometry.layout)
    return _fit(steps, variant, source, alm, layout, lmax, alm_contains_initial_guess)


def pseudo_analysis_general(
    *,
    lmax: int,
    map: ArrayLike,
    loc: ArrayLike,
    spin: int,
    nthreads: int = 1,
    maxiter: int,
    epsilon: float,
    sigma_min: float = 1.1,
    sigma_max: float = 2.6,
    mstart: ArrayLike | None = None,
    lstride: int = 1,
    mmax: int | None = None,
    alm: Array | None = None,
    verbose: bool = False,
    alm_contains_initial_guess: bool = False,
) -> tuple[Array, Any, Any, Any, Any]:
    """The coefficients whose `synthesis_general` is nearest to the values, and `pseudo_analysis`'s numbers.

    Its transforms run at a tenth of `epsilon`.
    """
    lmax, mmax, layout = coefficients(lmax, mmax, mstart, lstride)
    variant = variant_of(spin, "STANDARD", lmax, True)
    points, pixels = points_at(loc, (lmax, mmax, variant.spin), max(0.1 * epsilon, 1e-13), nthreads)

    solve = _native.Transform.analysis(count("maxiter", maxiter), float(epsilon), False, False, None)
    steps = flat(points, solve), flat(points, SYNTHESIS), flat(points, SYNTHESIS.adjoint())
    source = packed(variant.takes, map, pixels)
    return _fit(steps, variant, source, alm, layout, lmax, alm_contains_initial_guess)


def _fit(
    steps: tuple[_Step, _Step, _Step],
    variant: Variant,
    source: Array,
    out: Array | None,
    layout: Runs,
    lmax: int,
    has_guess: bool,
) -> tuple[Array, Any, Any, Any, Any]:
    solve, forward, backward = steps
    batch, size = source.shape[:-2], variant.gives.components * layout.packed_shape[0]
    guesses = None
    if has_guess:
        if out is None:
            raise TypeError("alm_contains_initial_guess is set, so give alm")
        guesses = packed(variant.gives, out, layout).astype(complex)
        # The maps do not depend on these, so no step would correct them.
        guesses.imag[..., : lmax + 1] = 0
        guesses = guesses.reshape(-1, size)
    reports: list[tuple[int, int, float, float]] = []

    def residual(maps: Array, alm: Array) -> Array:
        forward(alm, fitted := np.empty(len(maps)))
        return np.subtract(maps, fitted, out=fitted)

    def slope(maps: Array) -> float:
        backward(maps, gradient := np.empty(size, complex))
        return norm(gradient)

    def run(sources: Array, results: Array) -> None:
        rows = results.reshape(-1, size)
        for index, (maps, alm) in enumerate(zip(sources.reshape(len(rows), -1), rows, strict=True)):
            ((outcome, iterations, *_),) = solve(
                maps if guesses is None else residual(maps, guesses[index]), alm
            )
            if guesses is not None:
                alm += guesses[index]
            left = residual(maps, alm)
            sizes = norm(left) / (norm(maps) or 1), slope(left) / (slope(maps) or 1)
            reports.append((_SOLVED if outcome == "converged" else _OUT_OF_ITERATIONS, iterations, *sizes))

    alm = deliver(run, source, batch, variant.gives, out, layout)
    reason, iterations, misfit, quality = (
        [each[k] for each in reports] if batch else reports[0][k] for k in range(4)
    )
    return alm, reason, iterations, misfit, quality
