"""What depends on the installed ducc0: its threads, and its older analysis."""

import os
import subprocess
import sys

import ducc0
import pytest
from support import assert_close, random_maps

from wavemoth import accelerate

THREADS = """
import os, ducc0, numpy as np, wavemoth
from wavemoth._cache import PLANS

def threads(module):
    plans = []
    PLANS.clear()
    PLANS.observer = plans.append
    alm = np.ones((1, 861), complex)
    module.synthesis_2d(alm=alm, spin=0, lmax=40, geometry="GL", ntheta=2, nphi=3, nthreads=0)
    return plans[0].threads

most = int(os.environ.get("WAVEMOTH_THREADS", 99))
assert threads(wavemoth.ducc) == min(ducc0.misc.thread_pool_size(), most)
wavemoth.accelerate.install()
for size in (ducc0.misc.thread_pool_size(), 1, 2):
    ducc0.misc.resize_thread_pool(size)
    assert threads(ducc0.sht) == min(size, most)
"""


@pytest.mark.parametrize(
    "variables",
    [
        {"DUCC0_NUM_THREADS": "2", "OMP_NUM_THREADS": "1"},
        {"DUCC0_NUM_THREADS": "0", "OMP_NUM_THREADS": "1"},
        {"DUCC0_NUM_THREADS": " +1", "OMP_NUM_THREADS": "2"},
        {"OMP_NUM_THREADS": "1"},
        {"DUCC0_NUM_THREADS": "2", "OMP_NUM_THREADS": "2", "WAVEMOTH_THREADS": "1"},
    ],
    ids=str,
)
def test_threads_are_as_many_as_in_ducc0_s_pool(variables):
    two_cpus = f"import os; os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[:2]})"
    others = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    subprocess.run(
        [sys.executable, "-c", two_cpus + THREADS], env=others | variables, check=True, timeout=100
    )


@pytest.mark.parametrize("version", ["0.31.0", ducc0.__version__])
@pytest.mark.parametrize(
    ("geometry", "rings", "has_changed"),
    [("F1", 40, True), ("CC", 40, True), ("CC", 66, False), ("GL", 40, False)],
)
def test_an_analysis_that_changed_in_0_32_is_passed_on(monkeypatch, version, geometry, rings, has_changed):
    """It passes with ducc0 0.31 itself too."""
    monkeypatch.setattr(ducc0, "__version__", version)
    maps, common = random_maps(1, rings, 66), {"spin": 0, "lmax": 31, "geometry": geometry}

    def results():
        job, sht = ducc0.sht.sharpjob_d(), ducc0.sht.experimental
        job.set_triangular_alm_info(31, 31)
        kind = {"F1": "fejer1", "CC": "cc", "GL": "gauss"}[geometry]
        getattr(job, f"set_{kind}_geometry")(rings, 66)
        alm = sht.analysis_2d(map=maps, **common)
        return (
            alm,
            sht.adjoint_analysis_2d(alm=alm, ntheta=rings, nphi=66, **common),
            job.map2alm(maps.ravel()),
        )

    expected = results()
    accelerate.install()
    try:
        for pair in zip(results(), expected, strict=True):
            assert_close(*pair)
    finally:
        accelerate.uninstall()
    is_passed_on = [record.passed_on is not None for record in accelerate.report()]
    assert is_passed_on == [has_changed and version == "0.31.0"] * 3
