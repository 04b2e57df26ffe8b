"""Whole transforms against the peers, each checked against the peer's result."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import peers
from common import DOCS, Call, alternate, duration, relative_error, table, verdict, white_alm
from matplotlib.figure import Figure

import wavemoth

BOTH = ("synthesis", "adjoint_synthesis")


@dataclass(frozen=True)
class Case:
    label: str
    lmax: int
    target: float | None
    """Times faster than the peer, at least."""
    directions: tuple[str, ...] = ("synthesis",)
    nside: int | None = None
    """Default: lmax / 2."""
    spin: int = 0
    threads: int = 2
    batch: tuple[int, ...] = ()
    tolerance: float = 1e-13
    simd: str | None = None
    band_width: int | None = None
    direct: bool = False
    gauss_legendre: bool = False
    peer: str = "ducc0"

    def plan(self) -> wavemoth.Plan:
        if self.gauss_legendre:
            grid = wavemoth.Grid.gauss_legendre(self.lmax + 1, 2 * self.lmax + 2)
        else:
            grid = wavemoth.Grid.healpix(self.nside or self.lmax // 2)
        return wavemoth.Plan(
            grid=grid,
            lmax=self.lmax,
            spin=self.spin,
            tolerance=self.tolerance,
            threads=self.threads,
            simd=self.simd,
            operators="none" if self.direct else "build",
            # Naming the width asks for exactly this set, and not for a larger one that is stored.
            band_width=None if self.direct else self.band_width or 32,
        )

    def allowed_difference(self) -> float:
        """Above lmax 4096, and with a spin, the peers' own errors pass 1e-12."""
        exact = self.lmax <= 4096 and self.spin == 0 and not self.gauss_legendre and self.peer == "ducc0"
        return self.tolerance + (1e-12 if exact else 5e-11)


TARGETS = {128: 1.5, 256: 1.5, 512: 2.5, 1024: 2.5, 2048: 2.5, 4096: 3.5, 8192: 5.0}
CASES = [
    *(Case("HEALPix", lmax, target, BOTH) for lmax, target in TARGETS.items()),
    Case("one thread", 4096, 3.5, BOTH, threads=1),
    Case("nside 2048", 6143, 3.5, nside=2048),
    Case("spin 2", 4096, 3, BOTH, spin=2),
    Case("batch of 10", 4096, 3, batch=(10,)),
    Case("tolerance 1e-6", 4096, 4.5, tolerance=1e-6),
    Case("AVX2", 4096, 2, simd="avx2"),
    Case("Gauss-Legendre", 4095, 2, gauss_legendre=True),
    *(Case("direct mode", lmax, 1, direct=True) for lmax in (512, 1024, 2048, 4096)),
    Case("band width 1", 1024, None, band_width=1),
    Case("batch of 10, against single calls", 2048, 1, BOTH, batch=(10,), peer="Wavemoth"),
    Case("against healpy", 4096, None, peer="healpy"),
]


@dataclass(frozen=True)
class Result:
    case: Case
    direction: str
    seconds: float
    peer: str
    peer_seconds: float
    difference: float

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds

    def row(self) -> list[object]:
        target = self.case.target
        return [
            self.case.label + (", adjoint" if self.direction != "synthesis" else ""),
            self.case.lmax,
            duration(self.seconds),
            f"{duration(self.peer_seconds)}, {self.peer}",
            f"**{self.ratio:.2f}**",
            "" if target is None else verdict(f"{target:g}", self.ratio >= target),
            f"{self.difference:.0e}",
        ]


def measure(case: Case, plan: wavemoth.Plan, direction: str) -> Result:
    if direction == "synthesis":
        source = white_alm(plan, case.batch)
        own = plan.synthesis(source)
    else:
        source = np.random.default_rng(1).standard_normal(case.batch + plan.map_shape)
        own = plan.adjoint_synthesis(source)
    theirs = np.ones_like(own)
    alm, maps = (source, theirs) if direction == "synthesis" else (theirs, source)
    calls: dict[str, Call] = peers.ducc(plan, direction, alm, maps)
    if case.peer == "healpy":
        calls = {"healpy": peers.healpy_synthesis(plan, alm, maps)}
    if case.peer == "Wavemoth":
        single = getattr(plan, direction)
        calls = {"Wavemoth": lambda: [single(one, out=out) for one, out in zip(source, theirs, strict=True)]}
    if case.gauss_legendre:
        calls["SHTns"] = peers.shtns_synthesis(plan, alm, maps)
    times = alternate({"own": lambda: getattr(plan, direction)(source, out=own), **calls})
    peer = min(calls, key=times.__getitem__)
    if peer != list(calls)[-1]:
        calls[peer]()
    if peer == "SHTns":
        theirs = theirs.reshape(-1, len(plan.grid.rings)).T
    difference = relative_error(own, theirs)
    if not difference <= case.allowed_difference():
        raise SystemExit(f"{case}: {direction} differs from {peer} by {difference:.1e}")
    return Result(case, direction, times["own"], peer, times[peer], difference)


def plot(results: list[Result]) -> None:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    lines = [("HEALPix", "synthesis", "synthesis"), ("HEALPix", "adjoint_synthesis", "adjoint")]
    for label, direction, name in [*lines, ("direct mode", "synthesis", "synthesis, direct mode")]:
        chosen = [found for found in results if (found.case.label, found.direction) == (label, direction)]
        axes.plot([found.case.lmax for found in chosen], [found.ratio for found in chosen], "o-", label=name)
    axes.axhline(1, color="grey", linewidth=0.8)
    axes.set_xscale("log", base=2)
    axes.set_xticks(list(TARGETS), map(str, TARGETS))
    axes.set(xlabel="lmax = 2 nside", ylabel="times faster than ducc0", ylim=(0, None))
    axes.legend()
    figure.savefig(DOCS / "images" / "speed.png", dpi=110)


def run(max_lmax: int, label: str | None, draw: bool) -> str:
    results = []

    def rows() -> Iterator[list[object]]:
        for case in CASES:
            if case.lmax <= max_lmax and label in (None, case.label):
                plan = case.plan()
                for direction in case.directions:
                    results.append(measure(case, plan, direction))
                    yield results[-1].row()

    text = table(["Case", "lmax", "Wavemoth", "Fastest peer", "Times faster", "Target", "Difference"], rows())
    if draw:
        plot(results)
    return text
