"""A `Transform` in the objects of its users."""

import copy
import pickle

import numpy as np
import pytest

import wavemoth


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_transform_can_be_copied(duplicate):
    plan, alm = wavemoth.Plan(2, 4), np.arange(15.0)
    assert np.array_equal(duplicate(plan.transform("gradient"))(alm), plan.gradient(alm))


def test_pickling_is_refused_with_advice_that_works():
    plan, alm = wavemoth.Plan(2, 4), np.arange(15.0)
    with pytest.raises(TypeError, match="pickle its plan"):
        pickle.dumps(plan.transform("gradient"))
    assert np.array_equal(pickle.loads(pickle.dumps(plan)).transform("gradient")(alm), plan.gradient(alm))


@pytest.mark.parametrize("name", ["analysis", "adjoint_analysis"])
def test_the_analysis_at_points_is_only_a_method(name):
    with pytest.raises(ValueError, match="call the plan's analysis"):
        wavemoth.PointsPlan(0.1, 0.2, lmax=1).transform(name)
