"""Plans: set up once, and run often."""

from __future__ import annotations

import functools
import math
import warnings
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _arguments, _native
from ._arguments import Array, Path
from ._convergence import Convergence, Report
from ._grid import Grid
from ._messages import Listener, OperatorsError, OperatorsWarning
from ._pixels import Factors, Weights, factors_of
from ._recipe import DEFAULT_TOLERANCE, Recipe, recipe_of
from ._transform import Host, Named, Transform, analysis

Mode = Literal["auto", "require", "build", "none"]


def available_simd() -> list[str]:
    """The instruction sets of this CPU, the fastest first: the values that `simd` can take."""
    return _native.available_simd()


class _Options(NamedTuple):
    recipe: Recipe
    operators: Mode
    nest: bool
    store: str | None
    threads: int | None
    simd: str | None


class Plan:
    """Transforms between the coefficients and the pixels of real maps, on one grid and at one spin.

    Coefficients are in healpy's order, and signs are healpy's. Arrays have shape ``(..., n)`` at
    spin 0, and otherwise ``(..., 2, n)``: E and B, or Q and U. Leading axes are a batch. So
    I, Q, U take two plans. C-contiguous arrays of single or double precision are used in place; all
    others are converted. A plan masks nothing: ``UNSEEN`` is a number to it, and an array with masked
    values is refused.

    Transforms release the GIL. Threads can share a plan, and all plans share their worker threads.
    Ctrl-C stops a transform within a second, and leaves `out` half written.

    A plan works in a forked child. It pickles as its keywords and its set's manifest, so workers of
    multiprocessing and Dask share the memory of its operators. One that can neither find nor fetch that
    set gets operators as a new plan would. Give ``threads=1`` where there is a worker on each core.

    Parameters
    ----------
    nside
        The resolution of a HEALPix grid. Give this or `grid`.
    lmax
        The largest degree. On HEALPix the default is ``3 nside - 1``.
    mmax
        The largest order. Default: lmax.
    spin
        0 for scalars, 2 for polarisation, or any other.
    tolerance
        The bound on the relative L2 error, when operators are used. From 1e-5 on, they may be in single
        precision, which is faster.
    operators
        ``auto`` takes a stored set, else a mirror's, if it should be faster than computing directly, and
        warns where one is worth building. ``require`` raises `OperatorsError` unless a set is stored or
        mirrored. ``build`` builds what is missing. ``none`` computes directly.
    threads
        Default: ``WAVEMOTH_THREADS``, else ``OMP_NUM_THREADS``, else all CPUs, as with 0.
    store
        The folder of operator sets. Default: ``WAVEMOTH_STORE``, else the user's cache folder.
    grid
        Any `Grid`.
    nest
        Whether HEALPix maps are in NESTED order, and not in RING order.
    simd
        One of `available_simd`. Default: ``WAVEMOTH_SIMD``, else the fastest.
    band_width, rho
        The compressor's parameters. With either, the plan uses exactly the set of these keywords, and
        never another one or direct mode in its place.
    """

    def __init__(
        self,
        nside: int | None = None,
        lmax: int | None = None,
        mmax: int | None = None,
        spin: int = 0,
        tolerance: float = DEFAULT_TOLERANCE,
        operators: Mode = "auto",
        threads: int | None = None,
        store: Path | None = None,
        *,
        grid: Grid | None = None,
        nest: bool = False,
        simd: str | None = None,
        band_width: int | None = None,
        rho: float | None = None,
    ) -> None:
        if not isinstance(operators, str):
            raise TypeError(f'operators is {operators!r}, but must be "auto", "require", "build" or "none"')
        recipe = recipe_of(nside, grid, lmax, mmax, spin, tolerance, band_width, rho)
        threads = _arguments.optional_count("threads", threads)
        self._open(_Options(recipe, operators, bool(nest), _arguments.absolute(store), threads, simd))

    def _open(self, options: _Options, manifest: _native.Manifest | None = None) -> None:
        recipe, mode = options.recipe, options.operators if manifest is None else "require"
        if manifest is None and (recipe.band_width is not None or recipe.rho is not None):
            manifest = recipe.manifest()
        store = _native.Store(Listener(), options.store, None, options.threads, options.simd)
        grid = recipe.grid._native
        self._native = store.plan(grid, recipe.limits, recipe.tolerance, options.nest, mode, manifest)
        self._options = options
        place = f"on {recipe.grid}"
        self._named = Named(Host(self._native, recipe.lmax, self.nside, place, "maps", (grid.pixel_count,)))

    def transform(
        self, name: str, *, iter: int | None = None, lsq: float | None = None, weights: Weights = None
    ) -> Transform:
        """One of the plan's transforms as a `Transform`, which knows its shapes and its adjoint.

        `name` is that of a method: ``synthesis``, ``synthesis_without_curl``, ``gradient``, ``analysis``,
        or ``adjoint_`` and one of them. The keywords are those of `analysis`, and only that takes them.
        """
        if name == "analysis":
            made = analysis(self._named.host, iter, lsq, self._factors(weights))
            # Tracers compare transforms by identity. An array of weights may change, so it is not kept.
            is_constant = weights is None or isinstance(weights, str)
            return self._named.setdefault(f"analysis {iter} {lsq} {weights!r}", made) if is_constant else made
        if iter is not None or lsq is not None or weights is not None:
            raise TypeError(
                f'{name} takes no keywords; an adjoint with them is transform("analysis", ...).adjoint'
            )
        return self._named[name]

    def synthesis(self, alm: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None) -> Array:
        """The maps of these coefficients. Imaginary parts at m = 0 are ignored.

        The result goes to `out`, which must not overlap the input, or else to a new array of
        `dtype`: float64 (the default) or float32. It does not change the precision of the sums.
        """
        return self._named["synthesis"](alm, out, dtype=dtype)

    def adjoint_synthesis(
        self, maps: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The exact transpose of `synthesis`: a sum over pixels without weights or a pixel area.

        In the inner product of coefficients each m > 0 counts twice. The result goes to `out`, or
        else to a new array of `dtype`: complex128 (the default) or complex64.
        """
        return self._named["adjoint_synthesis"](maps, out, dtype=dtype)

    def adjoint_analysis(
        self, alm: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The exact transpose of ``analysis(maps, iter=0)``, and so of every analysis that is exact.

        For that of iterations or weights, use ``transform("analysis", ...).adjoint``.
        """
        return self._named["adjoint_analysis"](alm, out, dtype=dtype)

    def gradient(self, alm: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None) -> Array:
        """The gradient of scalar fields, from ``(..., n)`` to ``(..., 2, pixels)``.

        The two maps are d/dtheta, and d/dphi over sin(theta). The plan must have spin 0. `out` and
        `dtype` are those of `synthesis`.
        """
        return self._named["gradient"](alm, out, dtype=dtype)

    def adjoint_gradient(
        self, maps: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The exact transpose of `gradient`: minus the divergence, without weights or a pixel area."""
        return self._named["adjoint_gradient"](maps, out, dtype=dtype)

    def synthesis_without_curl(
        self, alm: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The `synthesis` of E alone, from ``(..., n)`` to ``(..., 2, pixels)``, on a plan with a spin."""
        return self._named["synthesis_without_curl"](alm, out, dtype=dtype)

    def adjoint_synthesis_without_curl(
        self, maps: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """The exact transpose of `synthesis_without_curl`: the E of `adjoint_synthesis`."""
        return self._named["adjoint_synthesis_without_curl"](maps, out, dtype=dtype)

    @overload
    def analysis(
        self,
        maps: ArrayLike,
        iter: int | None = None,
        out: Array | None = None,
        *,
        lsq: float | None = None,
        weights: Weights = None,
        dtype: DTypeLike | None = None,
        report: Literal[False] = False,
    ) -> Array: ...

    @overload
    def analysis(
        self,
        maps: ArrayLike,
        iter: int | None = None,
        out: Array | None = None,
        *,
        lsq: float | None = None,
        weights: Weights = None,
        dtype: DTypeLike | None = None,
        report: Literal[True],
    ) -> tuple[Array, list[Convergence]]: ...

    def analysis(
        self,
        maps: ArrayLike,
        iter: int | None = None,
        out: Array | None = None,
        *,
        lsq: float | None = None,
        weights: Weights = None,
        dtype: DTypeLike | None = None,
        report: bool = False,
    ) -> Array | tuple[Array, list[Convergence]]:
        """The coefficients whose synthesis is nearest to these maps.

        Where `Grid.has_exact_analysis`, no iteration is made. Iterations that stall or diverge, as
        they do on HEALPix near and above ``lmax = 3 nside``, give a `ConvergenceWarning`. So does least
        squares where it is ill-posed, as on a map with noise at such an lmax.

        Parameters
        ----------
        iter
            The number of Jacobi iterations, as in healpy; default: 3, or 0 with weights for each pixel.
            With `lsq` it is a limit; default: 100.
        lsq
            Solve by least squares, until the gradient is this part of its first size.
        weights
            Factors on the quadrature weights: ``"ring"`` for `ring_weights`, ``"pixel"`` for
            `pixel_weights`, or an array with one for each ring, or for each pixel in the map's order.
        out, dtype
            As in `adjoint_synthesis`.
        report
            Return ``(alm, reports)``, with a `Convergence` for each field of the batch. That costs one
            more synthesis.
        """
        transform = analysis(self._named.host, iter, lsq, self._factors(weights), report)
        return transform._analyse(maps, out, dtype, report)

    def _factors(self, weights: Weights) -> Factors | None:
        return factors_of(weights, self.grid, self._options.threads, self._options.store)

    def _analyse(
        self,
        maps: ArrayLike,
        iter: int | None,
        out: Array | None = None,
        lsq: float | None = None,
        factors: Factors | None = None,
        unseen_as_zero: bool = False,
    ) -> tuple[Array, list[Report]]:
        """An analysis that leaves any warning to its caller."""
        return analysis(self._named.host, iter, lsq, factors, False, unseen_as_zero)._run(maps, out, None)

    def _gram_product(self, alm: Array, out: Array | None = None) -> Array:
        """The quadrature of the synthesis, which on HEALPix takes no transforms.

        Both arrays are contiguous, of complex128. What a synthesis ignores may be copied.
        """
        out = np.empty(alm.shape, complex) if out is None else out
        size = math.prod(self.alm_shape)
        for field, product in zip(alm.reshape(-1, size), out.reshape(-1, size), strict=True):
            self._native.gram_product(field, product)
        return out

    @property
    def grid(self) -> Grid:
        """Where the pixels lie, as a `Grid`."""
        return self._options.recipe.grid

    @property
    def nside(self) -> int | None:
        """The resolution of a HEALPix grid, and otherwise None."""
        return self.grid.nside

    @property
    def lmax(self) -> int:
        """The largest degree."""
        return self._options.recipe.lmax

    @property
    def mmax(self) -> int:
        """The largest order."""
        return self._options.recipe.mmax

    @property
    def spin(self) -> int:
        """The spin of the fields, such as 0 for scalars and 2 for polarisation."""
        return self._options.recipe.spin

    @property
    def alm_shape(self) -> tuple[int, ...]:
        """The shape of one field's coefficients."""
        return self._named["synthesis"].input_shape

    @property
    def map_shape(self) -> tuple[int, ...]:
        """The shape of one field's maps."""
        return self._named["synthesis"].output_shape

    @property
    def threads(self) -> int:
        """The number of threads that a transform uses at most."""
        return self._native.threads

    @property
    def simd(self) -> str:
        """The instruction set in use, which is one of `available_simd`."""
        return self._native.simd

    @property
    def origin(self) -> str:
        """Whether the operators were ``stored``, ``fetched`` or ``built``. Without any it is ``direct``."""
        return self._native.origin

    @property
    def operator_set(self) -> str | None:
        """The name of the stored set in use, if there is one."""
        manifest = self._native.manifest
        return None if manifest is None else manifest.name

    def __repr__(self) -> str:
        limits = f"lmax {self.lmax}, mmax {self.mmax}, spin {self.spin}"
        return f"<wavemoth.Plan on {self.grid}, {limits}: {self.operator_set or self.origin}>"

    def __reduce__(self) -> tuple[Any, ...]:
        manifest = self._native.manifest
        return _restore, (self._options, None if manifest is None else manifest.toml)


# Pools send the plan with every task, and a worker should set it up only once.
@functools.lru_cache(maxsize=2)
def _restore(options: _Options, manifest: str | None) -> Plan:
    plan = object.__new__(Plan)
    if manifest is not None:
        try:
            plan._open(options, _native.Manifest.from_toml(manifest))
        except OperatorsError:
            pass  # This machine lacks the set, so the plan gets its operators as it first did.
        else:
            return plan
    with warnings.catch_warnings():
        if manifest is None:
            # The original has told of direct mode already.
            warnings.filterwarnings("ignore", "no stored operators", OperatorsWarning)
        plan._open(options)
    return plan
