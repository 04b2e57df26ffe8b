"""Times `wavemoth synth` and `wavemoth spectrum` against the equivalent healpy scripts.

Each run is a whole process, from file to file, on one scalar field in f64, with the inputs in the
page cache and the operator set stored (it is built first if need be). The two programs alternate,
and the best time counts. Peak memory is the largest resident size, less the mapped operators.
The program flushes its output to disk, and healpy does not.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from pathlib import Path

TARGET_SPEED_UP = 4.0
LARGEST_DIFFERENCE = 1e-10
SYNTH = """import sys, healpy, numpy
alm, output, nside = sys.argv[1:]
healpy.write_map(output, healpy.alm2map(healpy.read_alm(alm), int(nside)), dtype=numpy.float64)
"""
SPECTRUM = """import sys, healpy
sky, output, lmax = sys.argv[1:]
healpy.write_cl(output, healpy.anafast(healpy.read_map(sky), lmax=int(lmax), iter=3))
"""
# In a process of its own, since a child's peak memory is never reported as less than its parent's.
COMPARE = """import sys, healpy, numpy
from astropy.io import fits
reader, ours, theirs = sys.argv[1:]
found, expected = (getattr(healpy, reader)(path) for path in (ours, theirs))
print(numpy.linalg.norm(found - expected) / numpy.linalg.norm(expected), fits.getval(ours, "OPERATOR", 1))
"""


@dataclass
class Result:
    command: str
    operator_set: str
    seconds: float
    healpy_seconds: float
    speed_up: float
    peak_bytes: int
    operator_bytes: int
    healpy_peak_bytes: int
    memory_ratio: float
    difference: float


def output_of(*command: object) -> str:
    return subprocess.run(
        [str(word) for word in command], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def measure(command: list[object], output: Path) -> tuple[float, int]:
    """The seconds and the peak resident bytes of one process."""
    output.unlink(missing_ok=True)
    os.sync()  # So that no run pays for the writes of the one before.
    words = [str(word) for word in command]
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(words[0], words, os.environ), 0)
    seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"{words[0]} failed")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def compare(arguments: argparse.Namespace, command: str, source: Path) -> Result:
    script, reader, option, size = {
        "synth": (SYNTH, "read_map", "--nside", arguments.nside),
        "spectrum": (SPECTRUM, "read_cl", "--lmax", arguments.lmax),
    }[command]
    ours, theirs = source.with_name("ours.fits"), source.with_name("healpy.fits")
    program = [
        arguments.program,
        command,
        source,
        "-o",
        ours,
        option,
        size,
        "--operators",
        "require",
        "--quiet",
    ]
    healpy = [sys.executable, "-c", script, source, theirs, size]
    runs = [(*measure(program, ours), *measure(healpy, theirs)) for _ in range(arguments.repeat)]
    seconds, healpy_seconds = min(run[0] for run in runs), min(run[2] for run in runs)
    peak, healpy_peak = max(run[1] for run in runs), max(run[3] for run in runs)

    difference, name = output_of(sys.executable, "-c", COMPARE, reader, ours, theirs).split()
    if not float(difference) < LARGEST_DIFFERENCE:
        sys.exit(f"{command} differs from healpy by {difference}")
    operators = json.loads(output_of(arguments.program, "store", "show", name, "--json"))["size"]
    return Result(
        command=command,
        operator_set=name,
        seconds=seconds,
        healpy_seconds=healpy_seconds,
        speed_up=healpy_seconds / seconds,
        peak_bytes=peak,
        operator_bytes=operators,
        healpy_peak_bytes=healpy_peak,
        memory_ratio=(peak - operators) / healpy_peak,
        difference=float(difference),
    )


def describe(result: Result) -> str:
    verdict = "met" if result.speed_up >= TARGET_SPEED_UP and result.memory_ratio <= 1 else "MISSED"
    return (
        f"{result.command}: {result.seconds:.2f} s against {result.healpy_seconds:.2f} s, "
        f"{result.speed_up:.1f} times faster; {(result.peak_bytes - result.operator_bytes) / 1e6:.0f} MB "
        f"beside the operators against {result.healpy_peak_bytes / 1e6:.0f} MB, {result.memory_ratio:.2f} "
        f"times as much; difference {result.difference:.1e}; targets {verdict}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nside", type=int, default=2048)
    parser.add_argument("--lmax", type=int, help="default: 2 nside")
    parser.add_argument("--program", default="target/release/wavemoth")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="where the files go for a while; default: TMPDIR")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    arguments.lmax = 2 * arguments.nside if arguments.lmax is None else arguments.lmax
    os.environ["WAVEMOTH_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(arguments.threads)

    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        spectrum, alm, sky = (Path(folder, name) for name in ("white.txt", "alm.fits", "map.fits"))
        spectrum.write_text("# l Cl_TT\n" + "".join(f"{l} 1\n" for l in range(arguments.lmax + 1)))
        size = ["--nside", arguments.nside, "--lmax", arguments.lmax]
        output_of(arguments.program, "store", "build", *size)
        output_of(arguments.program, "simulate", spectrum, "-o", sky, "--alm", alm, "--seed", 1, *size)
        results = [compare(arguments, "synth", alm), compare(arguments, "spectrum", sky)]
    if arguments.json:
        settings = {name: getattr(arguments, name) for name in ("nside", "lmax", "threads", "repeat")}
        print(json.dumps(settings | {"results": [asdict(result) for result in results]}, indent=2))
    else:
        print(*map(describe, results), sep="\n")


if __name__ == "__main__":
    main()
