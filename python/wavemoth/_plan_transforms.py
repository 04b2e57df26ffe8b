"""A plan's transforms as values that know their shapes and their adjoints.

With Y for synthesis and Y* for its adjoint, analysis with n Jacobi iterations is ``P Y* W``, with the weights
W, the Gram matrix ``G = Y* W Y`` and ``P = sum of (1 - G)^k for k = 0..n``. G is its own adjoint, so P is
too, and the adjoint of the analysis is ``W Y P``.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ._arguments import Array, count
from ._linear import Space
from ._plan import Plan


@dataclass(frozen=True)
class _OfPlan:
    plan: Plan

    def __post_init__(self) -> None:
        if not isinstance(self.plan, Plan):
            raise TypeError(f"plan is a {type(self.plan).__name__}, but must be a wavemoth.Plan")

    def _space(self, is_alm: bool) -> Space:
        plan = self.plan
        return Space("alm", plan.alm_shape, plan.lmax + 1) if is_alm else Space("maps", plan.map_shape)


@dataclass(frozen=True)
class Synthesis(_OfPlan):
    is_adjoint: bool = False

    @property
    def takes(self) -> Space:
        return self._space(is_alm=not self.is_adjoint)

    @property
    def gives(self) -> Space:
        return self._space(is_alm=self.is_adjoint)

    def adjoint(self) -> Synthesis:
        return replace(self, is_adjoint=not self.is_adjoint)

    def __call__(self, values: Array, dtype: np.dtype[np.generic]) -> Array:
        return (self.plan.adjoint_synthesis if self.is_adjoint else self.plan.synthesis)(values, dtype=dtype)


@dataclass(frozen=True)
class Analysis(_OfPlan):
    iterations: int
    is_adjoint: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        count("iter", self.iterations)

    @property
    def takes(self) -> Space:
        return self._space(is_alm=self.is_adjoint)

    @property
    def gives(self) -> Space:
        return self._space(is_alm=not self.is_adjoint)

    def adjoint(self) -> Analysis:
        return replace(self, is_adjoint=not self.is_adjoint)

    def __call__(self, values: Array, dtype: np.dtype[np.generic]) -> Array:
        if self.is_adjoint:
            return self.plan.adjoint_analysis(self._iterated(values), dtype=dtype)
        return self.plan.analysis(values, self.iterations, dtype=dtype)

    def _iterated(self, values: Array) -> Array:
        """P times the coefficients, by Horner's rule."""
        plan = self.plan
        total = alm = np.ascontiguousarray(values, np.complex128)
        if not plan.grid.has_exact_analysis(plan.lmax, plan.mmax):
            for _ in range(self.iterations):
                total = alm + total - plan._gram_product(total)
        return total
