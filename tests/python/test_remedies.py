"""Messages advise what a user of Python can do."""

import importlib
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

import wavemoth
from wavemoth import Grid, OperatorsError, OperatorsWarning, Plan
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


def follow(message, verb):
    """Run the command with this verb, through a shell and as it is printed."""
    (command,) = re.findall(f"`(wavemoth store {verb}[^`]*)`", str(message))
    program = f'wavemoth() {{ {shlex.quote(sys.executable)} -m wavemoth "$@"; }}'
    subprocess.run(["sh", "-c", f"{program}; {command}"], check=True, timeout=300)


@pytest.mark.parametrize("folder", [None, "Ann's sets"])
@pytest.mark.parametrize(
    "grid",
    [Grid.healpix(4), Grid.gauss_legendre(9, 18), Grid.fejer(20, 18, 0.3), Grid.clenshaw_curtis(11, 7)],
)
def test_the_advised_build_gives_the_plan_its_set(monkeypatch, tmp_path, grid, folder):
    monkeypatch.setenv("WAVEMOTH_STORE", str(tmp_path / "usual"))
    keywords = {
        "lmax": 8,
        "mmax": 5,
        "spin": 2,
        "operators": "require",
        "store": folder and tmp_path / folder,
    }
    with pytest.raises(OperatorsError) as caught:
        Plan(grid=grid, **keywords)
    follow(caught.value, "build")
    assert Plan(grid=grid, **keywords).origin == "stored"


def test_the_advice_for_a_list_of_rings_works(tmp_path):
    grid = Grid.from_rings((theta, 4, 0.0) for theta in np.linspace(0.1, 2, 9))
    keywords = {"grid": grid, "lmax": 8, "store": tmp_path}
    with pytest.raises(OperatorsError) as caught:
        Plan(operators="require", **keywords)
    if 'operators="build"' in str(caught.value):
        assert "wavemoth store build" not in str(caught.value)
        Plan(operators="build", **keywords)
    else:
        follow(caught.value, "build")
    assert Plan(operators="require", **keywords).origin == "stored"


def test_a_name_that_does_not_give_its_rings_gets_a_remedy_in_python(tmp_path):
    name = wavemoth.store.name(grid=Grid.from_rings([(1.0, 4, 0.0)]), lmax=8)
    with pytest.raises(ValueError, match='operators="build"'):
        wavemoth.store.build(name, store=tmp_path)


def test_a_warning_names_the_plan_s_own_store(tmp_path):
    with pytest.warns(OperatorsWarning, match=f"`wavemoth store build healpix-256-l512 --store {tmp_path}`"):
        Plan(256, 512, store=tmp_path)


PROGRAM = """
import ducc0, numpy as np
for nside, lmax in [(32, 64), (256, 400), (256, 390), (128, 128)]:
    rings = ducc0.healpix.Healpix_Base(nside, "RING").sht_info()
    alm = np.ones((1, (lmax + 1) * (lmax + 2) // 2), complex)
    ducc0.sht.synthesis(alm=alm, lmax=lmax, spin=0, nthreads=0, **rings)
"""


def test_the_switch_builds_exactly_the_sets_that_it_reports(tmp_path):
    """Two transforms gain nothing from a set, and one could do with that of another."""

    def run(*options):
        command = [sys.executable, "-m", "wavemoth.accelerate", *options, "-c", PROGRAM]
        variables = os.environ | {"WAVEMOTH_STORE": str(tmp_path)}
        return subprocess.run(command, env=variables, capture_output=True, text=True, check=True).stderr

    named = re.findall(r"^    (\S+)$", run("--report"), re.M)
    assert named == ["healpix-256-l390", "healpix-256-l400"]
    assert run("--build") == ""
    assert sorted(each.name for each in wavemoth.store.list(store=tmp_path)) == named
    assert "would help" not in run("--report")
