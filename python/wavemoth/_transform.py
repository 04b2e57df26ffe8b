"""A plan's transforms as values, each of which knows its shapes and its adjoint."""

from __future__ import annotations

import functools
from typing import NamedTuple, NoReturn

from numpy.typing import ArrayLike, DTypeLike

from . import _native
from ._arguments import COMPLEX, REAL, Array, count
from ._batches import Side, run_in_pieces
from ._convergence import Convergence, Report, warn_of_trouble
from ._pixels import Factors

# Linear transforms share their recurrences among up to this many fields.
_FIELDS_PER_BLOCK = 8


class Host(NamedTuple):
    """What a transform needs of its plan. It is not the plan itself, which keeps its transforms."""

    native: _native.Plan | _native.Points
    lmax: int
    nside: int | None
    # For messages: where the values lie, and what their array is called.
    place: str
    values_name: str
    values_shape: tuple[int, ...]


class Transform:
    """One transform of a plan, from `Plan.transform` or `PointsPlan.transform`. Call it to apply it.

    It keeps what it needs of the plan, and so its points too if the plan later takes others. It cannot
    be pickled: send the plan to other processes. `wavemoth.jax.apply` and `wavemoth.torch.apply` make it
    differentiable.

    >>> import numpy as np, wavemoth
    >>> gradient = wavemoth.Plan(nside=4, lmax=8).transform("gradient")
    >>> gradient.input_shape, gradient.output_shape
    ((45,), (2, 192))
    >>> gradient.adjoint(gradient(np.ones((10, 45)))).shape
    (10, 45)
    """

    def __init__(self, host: Host, native: _native.Transform, is_least_squares: bool = False) -> None:
        self._host, self._native, self._is_least_squares = host, native, is_least_squares
        self._takes, self._gives = (_side(host, *shape) for shape in host.native.shapes(native))
        self._name = native.name
        self._block = 1 if self._name == "analysis" else _FIELDS_PER_BLOCK
        self._apply = functools.partial(host.native.apply, native)

    def __call__(
        self, values: ArrayLike, out: Array | None = None, *, dtype: DTypeLike | None = None
    ) -> Array:
        """Transform an array of `input_shape`, or a batch with leading axes.

        The result goes to `out`, which must not overlap the input, or else to a new array of `dtype`, by
        default of double precision. That does not change the precision of the sums.
        """
        result, reports = run_in_pieces(
            self._name, self._apply, self._block, values, self._takes, out, dtype, self._gives
        )
        if reports:
            self._warn(reports)
        return result

    @property
    def name(self) -> str:
        """The name of the plan's method that does the same, such as ``adjoint_gradient``."""
        return self._name

    @property
    def input_shape(self) -> tuple[int, ...]:
        """The shape of one field of the input."""
        return self._takes.shape

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of one field of the result."""
        return self._gives.shape

    @property
    def gives_values(self) -> bool:
        """Whether the transform goes from coefficients to real values, and not the other way."""
        return self._gives.precisions is REAL

    @functools.cached_property
    def adjoint(self) -> Transform:
        """The exact transpose, for the inner product in which each m > 0 counts twice.

        That of an analysis includes its weights and iterations. Least squares has none.
        """
        return Transform(self._host, self._native.adjoint())

    def __repr__(self) -> str:
        return f"<wavemoth.Transform {self._name} at lmax {self._host.lmax} {self._host.place}>"

    # It never changes, so a copy of a model that holds it can share it.
    def __copy__(self) -> Transform:
        return self

    def __deepcopy__(self, memo: object) -> Transform:
        return self

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Transform cannot be pickled: pickle its plan, and call plan.transform afterwards")

    def _run(
        self, values: ArrayLike, out: Array | None, dtype: DTypeLike | None
    ) -> tuple[Array, list[Report]]:
        """The result with an analysis's reports, and no warning."""
        return run_in_pieces(
            self._name, self._apply, self._block, values, self._takes, out, dtype, self._gives
        )

    def _analyse(
        self, values: ArrayLike, out: Array | None, dtype: DTypeLike | None, report: bool
    ) -> Array | tuple[Array, list[Convergence]]:
        alm, reports = self._run(values, out, dtype)
        self._warn(reports)
        return (alm, [Convergence(*fields) for fields in reports]) if report else alm

    def _warn(self, reports: list[Report]) -> None:
        host = self._host
        subject = f"the analysis at lmax {host.lmax} {host.place}"
        warn_of_trouble(subject, reports, self._is_least_squares, host.lmax, host.nside)


class Named(dict[str, Transform]):
    """A plan's transforms without options, each made at its first use."""

    def __init__(self, host: Host) -> None:
        self.host = host

    def __missing__(self, name: str) -> Transform:
        return self.setdefault(name, Transform(self.host, _native.Transform(name)))


def analysis(
    host: Host,
    iter: int | None,
    lsq: float | None,
    factors: Factors | None,
    measure_residual: bool = False,
    unseen_as_zero: bool = False,
) -> Transform:
    """The arguments are those of `Plan.analysis`."""
    if isinstance(lsq, bool):
        raise TypeError(f"lsq is {lsq}, but must be a tolerance such as 1e-10, or None")
    usual = 100 if lsq is not None else 0 if factors is not None and factors.is_per_pixel else 3
    iterations = usual if iter is None else count("iter", iter)
    weights = factors.values if factors and isinstance(factors.values, _native.PixelWeights) else factors
    native = _native.Transform.analysis(iterations, lsq, measure_residual, unseen_as_zero, weights)
    return Transform(host, native, lsq is not None)


def _side(host: Host, components: int, length: int, is_complex: bool) -> Side:
    leading = (components,) if components > 1 else ()
    if is_complex:
        return Side("alm", (*leading, length), COMPLEX)
    return Side(host.values_name, (*leading, *host.values_shape), REAL)
