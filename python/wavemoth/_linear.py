"""Linear maps with their transposes, which is all that differentiation needs.

`wavemoth.jax` and `wavemoth.torch` take a `Linear` of any `Transform`. They treat coefficients as pairs of
real numbers, each of which counts once. In the inner product of an adjoint each m > 0 counts twice: call
that diagonal matrix D, which for real values is 1. The transpose of A is then ``D A* / D``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from ._arguments import COMPLEX, REAL, Array


class Space(NamedTuple):
    """One field's input or output."""

    name: str
    shape: tuple[int, ...]
    zonal: int | None = None
    """For coefficients, how many at the start of the last axis have m = 0. None is for real values."""

    @property
    def is_complex(self) -> bool:
        return self.zonal is not None


class Transform(Protocol):
    """A map that is linear over the real numbers. It is hashable, and equal ones give equal results."""

    @property
    def takes(self) -> Space: ...

    @property
    def gives(self) -> Space: ...

    def adjoint(self) -> Transform: ...

    def __call__(self, values: Array, dtype: np.dtype[np.generic]) -> Array:
        """A new array. Leading axes are a batch."""


@dataclass(frozen=True)
class Linear:
    """A transform, or its transpose. Results have the precision of the input."""

    transform: Transform
    is_transposed: bool = False

    def transposed(self) -> Linear:
        return replace(self, is_transposed=not self.is_transposed)

    @property
    def takes(self) -> Space:
        return self.transform.gives if self.is_transposed else self.transform.takes

    @property
    def gives(self) -> Space:
        return self.transform.takes if self.is_transposed else self.transform.gives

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
            return self.transform(values, dtype)
        if self.takes.is_complex:
            values = np.array(values, np.complex128, order="C")
            values[..., self.takes.zonal :] *= 0.5
        result = self.transform.adjoint()(values, dtype)
        if self.gives.is_complex:
            result[..., self.gives.zonal :] *= 2
        return result
