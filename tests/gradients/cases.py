"""Small transforms, and derivatives by finite differences of the plans' own results."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import wavemoth
from wavemoth import Grid
from wavemoth._linear import Space

Plan = partial(wavemoth.Plan, operators="none")
PLANS = {
    "healpix": Plan(2, 4),
    "spin-nested-few-orders": Plan(2, 4, 2, spin=2, nest=True),
    "exact-on-few-rings": Plan(grid=Grid.clenshaw_curtis(6, 9), lmax=4, spin=1),
    "uneven-weights": Plan(grid=Grid.gauss_legendre(5, 7), lmax=4),
}
TRANSFORMS = [("synthesis", {}), ("adjoint_synthesis", {}), ("analysis", {"iter": 0}), ("analysis", {})]


class Case:
    def __init__(self, plan, name, keywords):
        self.plan, self.name, self.keywords = plan, name, keywords
        self.reference = partial(getattr(plan, name), **keywords)

    def function(self, module):
        return partial(getattr(module, self.name), self.plan, **self.keywords)

    def input(self, *batch, seed=0):
        """It includes what a transform ignores: imaginary parts at m = 0, and degrees below the spin."""
        normal = np.random.default_rng(seed).normal
        if self.name != "synthesis":
            return normal(size=batch + self.plan.map_shape)
        return normal(size=batch + self.plan.alm_shape) + 1j * normal(size=batch + self.plan.alm_shape)

    def loss(self, function):
        """Not linear before the transform, nor after it, and not symmetric in real and imaginary parts."""
        factor = 1 if self.name == "synthesis" else 0.6 + 0.8j
        return lambda x: (((factor * function(x + 0.1 * x * x)).real + 0.3) ** 3).sum()

    def slope(self, x, direction, step=1e-5):
        loss = self.loss(self.reference)
        return (loss(x + step * direction) - loss(x - step * direction)) / (2 * step)

    def gradient(self, x):
        """d/d(real part) + i d/d(imaginary part)."""
        steps = np.eye(x.size).reshape(-1, *x.shape)
        units = (1, 1j) if np.iscomplexobj(x) else (1,)
        slopes = [sum(unit * self.slope(x, unit * step) for unit in units) for step in steps]
        return np.reshape(slopes, x.shape)

    def curvature(self, x, first, second, step=1e-4):
        ahead, behind = (self.slope(x + sign * step * second, first, step) for sign in (1, -1))
        return (ahead - behind) / (2 * step)


@dataclass(frozen=True)
class Matrix:
    """A transform that is no plan's: real on both sides, which differ in their number of axes."""

    is_adjoint: bool = False
    ENTRIES = np.random.default_rng(0).normal(size=(5, 6))
    INPUT = np.random.default_rng(1).normal(size=(4, 5))
    SPACES = Space("row", (5,)), Space("table", (2, 3))
    takes = property(lambda self: self.SPACES[self.is_adjoint])
    gives = property(lambda self: self.SPACES[not self.is_adjoint])
    loss = staticmethod(lambda table: (table**3).sum())

    def adjoint(self):
        return Matrix(not self.is_adjoint)

    def of(self, values):
        entries = self.ENTRIES.T if self.is_adjoint else self.ENTRIES
        return (values.reshape(-1, len(entries)) @ entries).reshape(-1, *self.gives.shape)

    def __call__(self, values, dtype):
        return self.of(values).astype(dtype)


def cases(*plans):
    # Derivatives must be right where iterations stall too.
    quiet = pytest.mark.filterwarnings("ignore::wavemoth.ConvergenceWarning")
    chosen = [
        pytest.param(
            Case(PLANS[plan], name, keywords), id=f"{plan}-{name}{keywords.get('iter', '')}", marks=quiet
        )
        for plan in plans or PLANS
        for name, keywords in TRANSFORMS
    ]
    return pytest.mark.parametrize("case", chosen)


def assert_close(found, expected, tolerance):
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)
