"""Linear maps with their transposes, which is all that differentiation needs.

`wavemoth.jax` and `wavemoth.torch` take a `Linear` of any `Transform`. They treat coefficients as pairs of
real numbers, each of which counts once. In the inner product of an adjoint each m > 0 counts twice: call
that diagonal matrix D, which for real values is 1. The transpose of A is then ``D A* / D``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ._arguments import COMPLEX, REAL, Array
from ._batches import Side
from ._pixels import Weights
from ._plan import Plan
from ._points import PointsPlan
from ._transform import Transform


class Space(NamedTuple):
    """One field's input or output."""

    name: str
    shape: tuple[int, ...]
    zonal: int | None = None
    """For coefficients, how many at the start of the last axis have m = 0. None is for real values."""

    @property
    def is_complex(self) -> bool:
        return self.zonal is not None


@dataclass(frozen=True)
class Linear:
    """A transform, or its transpose. Results have the precision of the input."""

    transform: Transform
    is_transposed: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.transform, Transform):
            raise TypeError(
                f"transform is a {type(self.transform).__name__}, but must come from plan.transform"
            )
        # Least squares is not linear, and is refused here.
        _ = self.transform.adjoint

    def _space(self, side: Side) -> Space:
        return Space(
            side.name, side.shape, self.transform._host.lmax + 1 if side.precisions is COMPLEX else None
        )

    def transposed(self) -> Linear:
        return replace(self, is_transposed=not self.is_transposed)

    @property
    def takes(self) -> Space:
        return self._space(self.transform._gives if self.is_transposed else self.transform._takes)

    @property
    def gives(self) -> Space:
        return self._space(self.transform._takes if self.is_transposed else self.transform._gives)

    def check(self, shape: tuple[int, ...], dtype: object, is_complex: bool) -> None:
        """Refuses a wrong input, so that the mistake shows while a function is traced."""
        name, wanted, _ = self.takes
        if is_complex and not self.takes.is_complex:
            raise TypeError(f"{name} has dtype {dtype}, but must hold real numbers")
        if shape[len(self.batch_of(shape)) :] != wanted:
            raise ValueError(
                f"{name} has shape {shape}, but must have shape {wanted}, "
                f"or (..., {', '.join(map(str, wanted))}) for a batch"
            )

    def batch_of(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape[: max(len(shape) - len(self.takes.shape), 0)]

    def result_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return self.batch_of(shape) + self.gives.shape

    def result_dtype(self, dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
        double, single = COMPLEX if self.gives.is_complex else REAL
        return single if dtype in (REAL[1], COMPLEX[1]) else double

    def __call__(self, values: Array) -> Array:
        dtype = self.result_dtype(values.dtype)
        if not self.is_transposed:
            return self.transform(values, dtype=dtype)
        if self.takes.is_complex:
            values = np.array(values, np.complex128, order="C")
            values[..., self.takes.zonal :] *= 0.5
        result = self.transform.adjoint(values, dtype=dtype)
        if self.gives.is_complex:
            result[..., self.gives.zonal :] *= 2
        return result


def transform_of(
    plan: Plan | PointsPlan, name: str, iter: int | None = None, weights: Weights = None
) -> Transform:
    if isinstance(plan, Plan):
        return plan.transform(name, iter=iter, weights=weights)
    if isinstance(plan, PointsPlan):
        return plan.transform(name)
    raise TypeError(f"plan is a {type(plan).__name__}, but must be a wavemoth.Plan or PointsPlan")
