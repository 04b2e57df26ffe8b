"""What the Python layer costs, and what `wavemoth.healpy` gains over healpy.

The two sides of each comparison take turns, warm, and the best time of each counts. Missing operator
sets are built first, in the usual store. The exit status is 1 if a target is missed at its own size.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import wavemoth
import wavemoth.healpy

MAX_OVERHEAD, OVERHEAD_NSIDE = 0.05, 512
MIN_SPEED_UP, HEALPY_NSIDE = 8.0, 2048
CALLS_PER_ROUND = 10


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def white_noise(lmax: int) -> NDArray[np.complex128]:
    alm = np.random.default_rng(0).normal(size=(lmax + 1) * (lmax + 2)).view(np.complex128)
    alm[: lmax + 1].imag = 0
    return alm


def against_rust(nside: int, threads: int, rounds: int, program: list[str]) -> dict[str, Any]:
    """Both sides write into arrays that they already have."""
    plan = wavemoth.Plan(nside, 2 * nside, operators="build", threads=threads)
    alm, maps = white_noise(plan.lmax), np.empty(plan.map_shape)
    back = np.empty_like(alm)
    calls: dict[str, Callable[[], object]] = {
        "synthesis": lambda: plan.synthesis(alm, out=maps),
        "adjoint": lambda: plan.adjoint_synthesis(maps, out=back),
    }
    options = f"--nside {nside} --lmax {plan.lmax} --threads {threads} --repeat {CALLS_PER_ROUND}"
    command = [*program, "bench", *options.split(), "--operators", "require", "--json"]
    times: dict[str, dict[str, list[float]]] = {name: {"rust": [], "python": []} for name in calls}
    for _ in range(rounds):
        report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        if (report["set"], report["simd"]) != (plan.operator_set, plan.simd):
            sys.exit(f"the program used {report['set']} and {report['simd']}, unlike {plan} on {plan.simd}")
        for name, call in calls.items():
            call()
            times[name]["rust"].append(report["operators"][f"{name}_seconds"])
            times[name]["python"].append(min(seconds(call) for _ in range(CALLS_PER_ROUND)))
    result: dict[str, Any] = {"nside": nside, "lmax": plan.lmax, "simd": plan.simd}
    for name, sides in times.items():
        rust, python = min(sides["rust"]), min(sides["python"])
        result[name] = {"rust_seconds": rust, "python_seconds": python, "overhead": python / rust - 1}
    return result


def against_healpy(nside: int, rounds: int) -> dict[str, Any]:
    """Both sides allocate their result in every call."""
    import healpy  # Its OpenMP reads OMP_NUM_THREADS when it is loaded.

    wavemoth.store.build(wavemoth.store.name(nside=nside, lmax=2 * nside))
    alm = white_noise(2 * nside)
    expected = healpy.alm2map(alm, nside)
    difference = float(
        np.linalg.norm(wavemoth.healpy.alm2map(alm, nside) - expected) / np.linalg.norm(expected)
    )
    if not difference < 1e-10:
        sys.exit(f"the maps differ by {difference:.1e}")
    del expected
    pairs = [
        (seconds(lambda: healpy.alm2map(alm, nside)), seconds(lambda: wavemoth.healpy.alm2map(alm, nside)))
        for _ in range(rounds)
    ]
    theirs, ours = map(min, zip(*pairs, strict=True))
    return {
        "nside": nside,
        "lmax": 2 * nside,
        "healpy_version": healpy.__version__,
        "healpy_seconds": theirs,
        "wavemoth_seconds": ours,
        "speed_up": theirs / ours,
        "relative_difference": difference,
    }


def describe(rust: dict[str, Any], healpy: dict[str, Any]) -> str:
    lines = [f"nside {rust['nside']}, lmax {rust['lmax']}; target: at most {MAX_OVERHEAD:+.0%} at lmax 1024"]
    for name in ("synthesis", "adjoint"):
        row = "Rust {rust_seconds:.5f} s, Python {python_seconds:.5f} s: {overhead:+.1%}".format(**rust[name])
        lines.append(f"  {name:<10} {row}")
    lines.append(f"nside {healpy['nside']}, lmax {healpy['lmax']}; target: {MIN_SPEED_UP} times at lmax 4096")
    row = "healpy {healpy_seconds:.4f} s, Wavemoth {wavemoth_seconds:.4f} s: {speed_up:.1f} times"
    return "\n".join([*lines, f"  {'alm2map':<10} {row.format(**healpy)}"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rust-nside", type=int, default=OVERHEAD_NSIDE, help="lmax is twice this")
    parser.add_argument("--healpy-nside", type=int, default=HEALPY_NSIDE, help="lmax is twice this")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--program", help="the wavemoth program; default: the one in the Python package")
    parser.add_argument("--json", action="store_true", help="print JSON")
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["WAVEMOTH_THREADS"] = str(options.threads)

    program = [options.program] if options.program else [sys.executable, "-m", "wavemoth"]
    rust = against_rust(options.rust_nside, options.threads, options.rounds, program)
    healpy = against_healpy(options.healpy_nside, options.rounds)
    report = {"threads": options.threads, "against_rust": rust, "against_healpy": healpy}
    print(json.dumps(report, indent=2) if options.json else describe(rust, healpy))
    overhead = max(rust["synthesis"]["overhead"], rust["adjoint"]["overhead"])
    costs_too_much = rust["nside"] == OVERHEAD_NSIDE and overhead > MAX_OVERHEAD
    gains_too_little = healpy["nside"] == HEALPY_NSIDE and healpy["speed_up"] < MIN_SPEED_UP
    return int(costs_too_much or gains_too_little)


if __name__ == "__main__":
    sys.exit(main())
