"""Messages advise what a user of Python can do."""

import importlib
import sys

import pytest

import wavemoth
from wavemoth._cache import PLANS
from wavemoth.accelerate import _check


@pytest.mark.parametrize("library", ["jax", "torch"])
def test_a_missing_library_is_named_for_pip(monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"wavemoth.{library}", raising=False)
    with pytest.raises(ModuleNotFoundError, match=f"pip install {library}$"):
        importlib.import_module(f"wavemoth.{library}")


def test_a_fetch_without_a_mirror_names_the_keyword(monkeypatch, tmp_path):
    monkeypatch.delenv("WAVEMOTH_MIRROR", raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    with pytest.raises(ValueError, match="give `mirror=`"):
        wavemoth.store.fetch("healpix-4-l8", store=tmp_path)


@pytest.mark.parametrize("mode", ["auto", "build"])
def test_a_check_says_that_its_time_includes_a_build(monkeypatch, mode):
    monkeypatch.setattr(PLANS, "operators", mode)
    verdict = _check.compare(abs, ((1.0,), {}), (1.0, (1.0,), {}), 1.0)
    assert ("includes the build" in verdict) == (mode == "build")
