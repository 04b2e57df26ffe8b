"""The clients' jobs of tests/clients as whole processes, with and without the switch."""

import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import ROOT, duration, table, verdict

sys.path.append(str(ROOT / "tests/clients"))
from harness import FOLDER, LIBRARIES, SWITCH, Home, allowed_difference, difference

TITLES = {
    "namaster-healpy": "NaMaster, on healpy",
    "glass": "GLASS",
    "heracles": "Heracles",
    "pysm": "PySM",
    "namaster-ducc": "NaMaster, on ducc0",
    "pixell": "pixell",
    "nifty": "NIFTy",
    "lenspyx": "lenspyx",
}

ROUNDS = 3
# In seconds.
LONGEST_REPEATED = 60

# The same clock on both sides: around the outermost call of whatever stands under the library's names.
TIMER = """
import functools, importlib, runpy, sys, time
library, sys.argv = importlib.import_module(sys.argv[1]), sys.argv[2:]
if library.__name__ == "healpy":
    modules, words = (library, library.sphtfunc, library.rotator), ("alm2map", "map2alm", "rotate_alm")
else:
    modules, words = (library.sht, library.sht.experimental), ("synthesis", "analysis", "rotate_alm")
starts, spans = [], []
def timed(function):
    @functools.wraps(function)
    def call(*arguments, **keywords):
        starts.append(time.perf_counter())
        try:
            return function(*arguments, **keywords)
        finally:
            span = time.perf_counter() - starts.pop()
            spans.append(0 if starts else span)
    return call
for module in modules:
    for name, function in list(vars(module).items()):
        if any(word in name for word in words):
            setattr(module, name, timed(function))
runpy.run_path(sys.argv[0], run_name="__main__")
print(sum(spans), file=sys.stderr)
"""


def measure(
    home: Home, job: str, nside: int, switch: list[str], store: Path | None = None
) -> tuple[float, float]:
    """The seconds of the process, and of its transforms. Those under the switch are checked."""
    results, start = home.folder / ("found.npz" if switch else "expected.npz"), time.perf_counter()
    errors = home.run(
        *switch, "-c", TIMER, LIBRARIES[job], FOLDER / "jobs.py", job, nside, results, store=store
    )
    whole = time.perf_counter() - start
    if switch and not (found := difference(results, home.folder / "expected.npz")) <= allowed_difference(job):
        raise SystemExit(f"{job} differs by {found:.1e} under the switch")
    return whole, float(errors.splitlines()[-1])


def row(home: Home, job: str, nside: int) -> list[object]:
    title = TITLES[job]
    # This fills Python's, numba's and the system's caches, which the first side would pay for.
    measure(home, job, 32, [])
    peer = [measure(home, job, nside, [])]
    first, _ = measure(home, job, nside, SWITCH, home.folder / f"empty-{job}")
    # This builds the sets, or brings them into the page cache.
    measure(home, job, nside, [*SWITCH, "--build"])
    ours = [measure(home, job, nside, [*SWITCH, "--build"])]
    while len(peer) < ROUNDS and peer[0][0] < LONGEST_REPEATED:
        peer.append(measure(home, job, nside, []))
        ours.append(measure(home, job, nside, [*SWITCH, "--build"]))
    (whole, transforms), (own, own_transforms) = (
        map(statistics.median, zip(*runs, strict=True)) for runs in (peer, ours)
    )
    target = 2 if job == "lenspyx" else {"healpy": 8, "ducc0": 3}[LIBRARIES[job]]
    gain = transforms / own_transforms
    return [
        title,
        duration(whole),
        f"{transforms / whole:.0%}",
        verdict(f"{gain:.1f}", gain >= target, f"{title}, transforms: {target} times as fast"),
        verdict(f"{whole / own:.1f}", own <= whole, f"{title}, with its sets: no slower"),
        verdict(f"{whole / first:.1f}", first <= whole, f"{title}, first run: no slower"),
    ]


def run(max_lmax: int) -> str:
    nside = max(32, min(1024, 1 << (max_lmax // 2).bit_length() - 1))

    def rows() -> Iterator[list[object]]:
        with tempfile.TemporaryDirectory() as folder:
            home = Home(Path(folder))
            for size in {32, nside}:
                home.add_computed_tables(size)
            for job in TITLES:
                yield row(home, job, nside)

    gains = ["Gain in transforms", "Gain of the job", "On a first run"]
    return table(["Job", "Without the switch", "Of that in transforms", *gains], rows())
