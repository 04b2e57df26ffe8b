"""Small transforms, and derivatives by finite differences of the plans' own results."""

from functools import partial

import numpy as np
import pytest

import wavemoth
from wavemoth import Grid, PointsPlan

Plan = partial(wavemoth.Plan, operators="none")
PLANS = {
    "healpix": Plan(2, 4),
    "spin-nested-few-orders": Plan(2, 4, 2, spin=2, nest=True),
    "exact-on-few-rings": Plan(grid=Grid.clenshaw_curtis(6, 9), lmax=4, spin=1),
    "uneven-weights": Plan(grid=Grid.gauss_legendre(5, 7), lmax=4),
}
ANGLES = np.random.default_rng(0).uniform(0, 3, (2, 3, 5))
PLANS |= {
    f"points-spin-{spin}": PointsPlan(*ANGLES, 3, spin=spin, epsilon=1e-13, operators="none")
    for spin in (0, 1)
}


def transforms_of(plan):
    """Names and keywords."""
    at_points = isinstance(plan, PointsPlan)
    names = (
        ["synthesis"] + ["synthesis_without_curl"] * (plan.spin > 0) + ["gradient"] * (plan.spin == at_points)
    )
    linear = [(prefix + name, {}) for name in names for prefix in ("", "adjoint_")]
    if at_points:
        return linear
    weights = np.random.default_rng(0).uniform(0.8, 1.2, plan.map_shape[-1])
    return linear + [
        ("analysis", keywords) for keywords in ({"iter": 0}, {}, {"iter": 2, "weights": weights})
    ]


class Case:
    def __init__(self, plan, name, keywords):
        self.plan, self.name, self.keywords = plan, name, keywords
        self.reference = partial(getattr(plan, name), **keywords)
        self.transform = plan.transform(name, **keywords)

    def function(self, module):
        if "weights" in self.keywords:
            return partial(module.apply, self.transform)
        return partial(getattr(module, self.name), self.plan, **self.keywords)

    def input(self, *batch, seed=0):
        """It includes what a transform ignores: imaginary parts at m = 0, and degrees below the spin."""
        normal = partial(np.random.default_rng(seed).normal, size=batch + self.transform.input_shape)
        return normal() + 1j * normal() if self.transform.gives_values else normal()

    def loss(self, function):
        """Not linear before the transform, nor after it, and not symmetric in real and imaginary parts."""
        factor = 1 if self.transform.gives_values else 0.6 + 0.8j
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


KINDS = "synthesis", "adjoint_synthesis", "analysis", "gradient"


def cases(*plans):
    """With the plans named, only the transforms that differ in kind: tracers treat the others alike."""
    # Derivatives must be right where iterations stall too.
    quiet = pytest.mark.filterwarnings("ignore::wavemoth.ConvergenceWarning")
    chosen = [
        pytest.param(
            Case(PLANS[plan], name, keywords), id=f"{plan}-{name}{keywords.get('iter', '')}", marks=quiet
        )
        for plan in plans or PLANS
        for name, keywords in transforms_of(PLANS[plan])
        if not plans or (name in KINDS and "weights" not in keywords)
    ]
    return pytest.mark.parametrize("case", chosen)


def assert_close(found, expected, tolerance):
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)
