"""Transforms at scattered points against ducc0, and rotations against ducc0 and healpy.

Run as a program, it makes one transform at points and prints the memory that this took.
"""

import ctypes
import itertools
import re
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import ducc0
import healpy
import numpy as np
from common import (
    DIRECTIONS,
    THREADS,
    Array,
    Call,
    alternate,
    checked,
    duration,
    output_of,
    relative_error,
    seconds,
    size,
    table,
    verdict,
    white_alm,
)

import wavemoth
from wavemoth._plan import Mode

EPSILON = 1e-10
ROUNDS = 3
MODES: tuple[Mode, ...] = ("build", "none")
SIDES = ("ducc0", *MODES)


def at_points(lmax: int, spin: int, direction: str, side: str) -> tuple[Call, Array]:
    """A whole transform as a new call has it, with set-up and sorting, and the array that it fills."""
    count, random = round(50e6 * (lmax / 4096) ** 2), np.random.default_rng(2)
    angles = random.uniform([[-1.0], [0.0]], [[1.0], [2 * np.pi]], (2, count))
    np.arccos(angles[0], out=angles[0])
    rings = wavemoth.PointsPlan(
        [], [], lmax, spin=spin, operators="build" if side == "build" else "none"
    ).rings
    alm = white_alm(rings).reshape(-1, rings.alm_shape[-1])
    values = random.standard_normal((len(alm), count))
    source, result = (alm, values) if direction == "synthesis" else (values, alm)
    if side == "ducc0":
        options = {"lmax": lmax, "spin": spin, "epsilon": EPSILON, "nthreads": THREADS}
        function = getattr(ducc0.sht, direction + "_general")
        return partial(function, alm=alm, map=values, loc=np.ascontiguousarray(angles.T), **options), result

    def run() -> None:
        mode: Mode = "require" if side == "build" else "none"
        plan = wavemoth.PointsPlan(
            angles[0], angles[1], lmax, None, spin, EPSILON, operators=mode, threads=THREADS
        )
        getattr(plan, direction)(source, out=result)
        kept.append(plan)

    return run, result


# The last plan lives on, so that its mapped operators can be told from its working memory.
kept: list[wavemoth.PointsPlan] = []


def status(key: str) -> int:
    found = re.search(rf"{key}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    assert found, key
    return 1024 * int(found[1])


def measure(lmax: int, spin: int, direction: str, side: str) -> None:
    """Prints the seconds, the peak memory beside the arrays and the operators, and a sample of the result."""
    call, result = at_points(lmax, spin, direction, side)
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # This resets the peak.
    before, mapped = status("VmRSS"), status("RssFile") + status("RssShmem")
    time = seconds(call)
    operators = status("RssFile") + status("RssShmem") - mapped
    sample = result.view(float).ravel()
    print(time, status("VmHWM") - before - operators, *sample[:: max(1, len(sample) // 2000)])


def point_rows(lmax: int) -> Iterator[list[object]]:
    for spin, direction in itertools.product((0, 2), DIRECTIONS):
        label = f"spin {spin}, {direction.split('_')[0]}"
        runs = [
            [output_of(sys.executable, __file__, lmax, spin, direction, side).split() for side in SIDES]
            for _ in range(ROUNDS)
        ]
        peer, *own = np.median(np.array(runs, float), axis=0)
        gains, memory = [], max(each[1] for each in own)
        for each, mode, target in zip(own, MODES, (1.7, 1.1), strict=True):
            checked(f"points, {label}", each[2:], peer[2:], 2 * EPSILON)()
            gain = peer[0] / each[0]
            gains.append(
                verdict(f"{gain:.2f}", gain >= target, f"points, {label}, operators {mode}: {target}")
            )
        within = verdict(size(memory), memory <= peer[1], f"points, {label}: at most {size(peer[1])}")
        yield [label, duration(peer[0]), *gains, size(peer[1]), within]


def rotation_row(lmax: int, peer_name: str, target: float) -> list[object]:
    alm = white_alm(wavemoth.PointsPlan([], [], lmax, operators="build").rings)
    own, theirs = alm.copy(), alm.copy()
    # Each round has another angle, so that no set-up for the last one can serve again.
    angles = {
        side: ((0.3, 1.1 + 1e-3 * turn, -2.0) for turn in itertools.count()) for side in ("own", "peer")
    }

    def run() -> None:
        nonlocal own
        own = wavemoth.rotate(alm, *next(angles["own"]), operators="require", threads=THREADS)

    def run_peer() -> None:
        if peer_name == "healpy":
            theirs[:] = alm
            healpy.rotate_alm(theirs, *next(angles["peer"]))
        else:
            ducc0.sht.rotate_alm(alm, lmax, *next(angles["peer"]), nthreads=THREADS, out=theirs)

    run()  # The first call checks the set.
    back = wavemoth.rotate(own, *next(angles["peer"]), inverse=True, operators="require", threads=THREADS)
    label, error = f"rotation at lmax {lmax} against {peer_name}", relative_error(back, alm)
    times = alternate({"peer": run_peer, "own": run}, {"own": lambda: checked(label, own, theirs, 1e-11)()})
    wavemoth.healpy.clear_cache()
    gain = times["peer"] / times["own"]
    return [
        lmax,
        duration(times["own"]),
        peer_name,
        verdict(f"{gain:.2f}", gain >= target, f"{label}: {target}"),
        verdict(f"{error:.1e}", error < 1e-12, f"{label}: an error below 1e-12"),
    ]


def run(lmax: int) -> str:
    header = ["Transform", "ducc0", "With operators", "Direct mode", "Memory of ducc0", "Of Wavemoth"]
    return table(header, point_rows(lmax))


def rotations(limit: int) -> str:
    cases = [(512, "healpy", 5), (1024, "healpy", 5), (min(4096, limit), "ducc0", 2), (8192, "ducc0", 3.5)]
    rows = (rotation_row(*case) for case in cases if case[0] <= limit)
    return table(["lmax", "Wavemoth", "Peer", "Times faster", "Error, there and back"], rows)


if __name__ == "__main__":
    measure(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:])
