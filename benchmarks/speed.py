"""HEALPix transforms against ducc0 on the same instruction set, with operators and in direct mode.

ducc0 reads its instruction set when it is imported, so each is measured by a process of its own.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial

import numpy as np
import peers
from common import (
    DIRECTIONS,
    DOCS,
    THREADS,
    Call,
    alternate,
    checked,
    duration,
    exact_plan,
    source_of,
    table,
    verdict,
)
from matplotlib.figure import Figure

import wavemoth

PSABI_LEVELS = {"avx512": "4", "avx2": "3"}
NSIDES = [16 << doubling for doubling in range(9)]
OPERATOR_TARGETS = {32: 1.5, 64: 1.5, 128: 2.2, 256: 2.2, 512: 3.0, 1024: 3.5, 2048: 4.5, 4096: 5.0}
AVX512_TARGETS = {(256, 512, 0): 2.5}
MOST_ADJOINT_OVER_SYNTHESIS = 1.15


@dataclass(frozen=True)
class Result:
    nside: int
    lmax: int
    spin: int
    seconds: dict[str, list[float]]
    """Of ducc0, direct mode and perhaps operators, in each direction."""

    def gains(self, mode: str) -> list[float]:
        return [peer / own for peer, own in zip(self.seconds["ducc0"], self.seconds[mode], strict=True)]

    def row(self, simd: str) -> list[object]:
        case = f"{simd}, nside {self.nside}, lmax {self.lmax}, spin {self.spin}"
        special = AVX512_TARGETS.get((self.nside, self.lmax, self.spin), 0) if simd == "avx512" else 0
        direct = 1.3 if self.nside < 1024 else 2.0 if self.lmax == 2 * self.nside else 1.6
        targets = {"operators": max(OPERATOR_TARGETS.get(self.nside, 0), special), "direct": direct}
        cells = {"operators": ""}
        for mode in self.seconds.keys() - {"ducc0"}:
            cells[mode] = " / ".join(
                verdict(f"{gain:.2f}", gain >= targets[mode], f"{case}, {mode}, {name}: {targets[mode]}")
                for gain, name in zip(self.gains(mode), DIRECTIONS, strict=True)
            )
        if "operators" in self.seconds:
            ratio = self.seconds["operators"][1] / self.seconds["operators"][0]
            target = f"{case}, adjoint over synthesis: {MOST_ADJOINT_OVER_SYNTHESIS}"
            verdict(f"{ratio:.2f}", ratio <= MOST_ADJOINT_OVER_SYNTHESIS, target)
        peer = " / ".join(map(duration, self.seconds["ducc0"]))
        return [self.nside, self.lmax, self.spin, peer, cells["operators"], cells["direct"]]


def measure(nside: int, lmax: int, spin: int) -> Result:
    plans = {"direct": wavemoth.Plan(nside, lmax, spin=spin, operators="none", threads=THREADS)}
    # The other sets of nside 4096 would take an hour to build, and more memory than is left.
    if nside in OPERATOR_TARGETS and (nside < 4096 or (lmax, spin) == (8192, 0)):
        plans["operators"] = exact_plan(nside=nside, lmax=lmax, spin=spin)
    direct = plans["direct"]
    seconds: dict[str, list[float]] = {name: [] for name in [*plans, "ducc0"]}
    for direction in DIRECTIONS:
        source, theirs = source_of(direct, direction)
        own = np.ones_like(theirs)
        calls: dict[str, Call] = peers.ducc(direct, direction, source, theirs)
        peer_names = list(calls)
        for mode, plan in plans.items():
            calls[mode] = partial(getattr(plan, direction), source, out=own)
        if "operators" in calls:
            calls["operators"]()  # The first call checks the set.
        # Above lmax 4096, and with a spin, ducc0's own error passes 1e-12.
        allowed = 1.1e-12 if lmax <= 4096 and spin == 0 else 5e-11
        checks = {
            mode: checked(f"{plan} in {direction}", own, theirs, allowed) for mode, plan in plans.items()
        }
        times = alternate(calls, checks)
        seconds["ducc0"].append(min(times[name] for name in peer_names))
        for mode in plans:
            seconds[mode].append(times[mode])
        del source, theirs, own, calls, checks
    return Result(nside, lmax, spin, seconds)


def on_instruction_set(simd: str, max_lmax: int) -> Iterator[Result]:
    variables = {"WAVEMOTH_SIMD": simd, "DUCC0_MAX_PSABI_LEVEL": PSABI_LEVELS.get(simd, "4")}
    command = [sys.executable, __file__, str(max_lmax)]
    with subprocess.Popen(command, env=os.environ | variables, stdout=subprocess.PIPE, text=True) as child:
        assert child.stdout is not None
        yield from (Result(**json.loads(line)) for line in child.stdout)
    if child.returncode:
        sys.exit(child.returncode)


def plot(results: dict[str, list[Result]]) -> None:
    figure = Figure(figsize=(3.6 * 2, 3.2 * len(results)), layout="constrained")
    panels = figure.subplots(len(results), 2, sharey=True, squeeze=False)
    for row, (simd, found) in zip(panels, results.items(), strict=True):
        for axes, spin in zip(row, (0, 2), strict=True):
            for colour, mode in enumerate(["operators", "direct"]):
                chosen = [r for r in found if (r.spin, r.lmax) == (spin, 2 * r.nside) and mode in r.seconds]
                for index, (name, style) in enumerate([("synthesis", "o-"), ("adjoint", "s--")]):
                    gains = [r.gains(mode)[index] for r in chosen]
                    axes.plot(
                        [r.lmax for r in chosen], gains, style, color=f"C{colour}", label=f"{mode}, {name}"
                    )
            axes.axhline(1, color="grey", linewidth=0.8)
            axes.set_xscale("log", base=2)
            axes.set_xticks([2 * nside for nside in NSIDES[::2]], [str(2 * nside) for nside in NSIDES[::2]])
            axes.set(title=f"{simd}, spin {spin}", xlabel="lmax = 2 nside")
        row[0].set(ylabel="times faster than ducc0", ylim=(0, None))
    panels[0, 0].legend(fontsize="small")
    figure.savefig(DOCS / "images" / "speed.png", dpi=110)


def run(max_lmax: int, draw: bool) -> str:
    results: dict[str, list[Result]] = {simd: [] for simd in wavemoth.available_simd() if simd != "scalar"}

    def rows(simd: str) -> Iterator[list[object]]:
        for result in on_instruction_set(simd, max_lmax):
            results[simd].append(result)
            yield result.row(simd)

    tables = [
        table(["nside", "lmax", "Spin", f"ducc0, {simd}", "With operators", "Direct mode"], rows(simd))
        for simd in results
    ]
    if draw:
        plot(results)
    return "\n\n".join(tables)


if __name__ == "__main__":
    for nside in NSIDES:
        for lmax in (2 * nside, 3 * nside - 1):
            for spin in (0, 2) if lmax <= int(sys.argv[1]) else ():
                print(json.dumps(asdict(measure(nside, lmax, spin))), flush=True)
