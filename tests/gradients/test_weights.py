"""The keywords of `analysis` mean what they do for a plan. `cases` checks the derivatives."""

import numpy as np
import pytest
from cases import Plan, assert_close

import wavemoth.jax
import wavemoth.torch


@pytest.mark.parametrize("module", [wavemoth.jax, wavemoth.torch])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"weights": "ring"}, {"weights": "pixel"}, {"iter": 1, "weights": np.linspace(0.8, 1, 15)}],
)
def test_analysis_takes_the_plans_keywords(module, keywords):
    plan, maps = Plan(4, 8), np.random.default_rng(0).normal(size=192)
    assert_close(module.analysis(plan, maps, **keywords), plan.analysis(maps, **keywords), 1e-6)
