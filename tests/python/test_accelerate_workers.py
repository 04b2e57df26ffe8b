"""The switch in other processes, however and whenever they start. It runs under Python 3.14 too."""

import os
import re
import subprocess
import sys

import pytest

PROGRAM = """
import multiprocessing, sys
from concurrent.futures import ProcessPoolExecutor
import ducc0, numpy as np
from wavemoth import accelerate

method, when = sys.argv[1:]
if when == "at the top":
    accelerate.install(report=True)

def work(_):
    alm = np.ones((1, 861), complex)
    ducc0.sht.synthesis_2d(alm=alm, spin=0, lmax=40, geometry="GL", ntheta=2, nphi=3)
    return hasattr(ducc0.sht.synthesis_2d, "__wrapped__")

def in_a_pool(function=work, **keywords):
    context = multiprocessing.get_context(None if method == "default" else method)
    with ProcessPoolExecutor(1, context, **keywords) as pool:
        return all(list(pool.map(function, range(2))))

def in_a_grandchild(index):
    return index or in_a_pool()

if __name__ == "__main__":
    if when == "after a pool":
        assert not in_a_pool()
    if when != "at the top":
        accelerate.install(report=True)
    assert in_a_pool(initializer=accelerate.install if when == "in workers too" else None)
    if when == "after a pool":
        assert in_a_pool(in_a_grandchild)
        accelerate.uninstall()
        assert not in_a_pool()
"""


@pytest.mark.parametrize(
    ("method", "when", "calls"),
    [
        ("default", "at the top", 2),
        ("spawn", "at the top", 2),
        ("forkserver", "at the top", 2),
        ("forkserver", "after a pool", 4),
        ("forkserver", "in workers too", 2),
    ],
)
def test_workers_are_switched_and_counted_in_one_report(method, when, calls, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "t").mkdir()
    done = subprocess.run(
        [sys.executable, tmp_path / "program.py", method, when],
        env=os.environ | {"TMPDIR": str(tmp_path / "t")} if method == "spawn" else None,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert re.findall(r"^ducc0.sht.synthesis_2d +(\d+) +[\d.]+$", done.stderr, re.M) == [str(calls)]
    assert done.stderr.count("wavemoth") == 1
    assert not list((tmp_path / "t").glob("wavemoth*"))
