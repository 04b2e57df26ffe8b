"""Sizes and operation counts from sampled bands, beside the 2012 paper's, and their growth."""

import functools
from collections.abc import Iterator

import numpy as np
from common import DOCS, Array, program_json, size, table
from matplotlib.figure import Figure

SAMPLED = [128 << doubling for doubling in range(9)]
FITTED = [65536, 131072]
FIT_FROM = 2048

# Seljebotn (2012), table 1, Intel: MiB at tolerances 1e-13 and 1e-8.
PAPER_MIB = {
    128: (2.0, 2.0),
    256: (8.0, 8.0),
    512: (174, 187),
    1024: (937, 988),
    2048: (6.0 * 1024, 5.8 * 1024),
    4096: (38 * 1024, 35 * 1024),
    8192: (212 * 1024, 208 * 1024),
}


@functools.cache
def estimate(lmax: int, tolerance: float) -> dict[str, float]:
    return dict(
        program_json("store", "estimate", "--nside", lmax // 2, "--lmax", lmax, "--tolerance", tolerance)
    )


def fit(lmax: Array, values: Array, at: Array) -> Array:
    """L^2 times a quadratic in log L: the paper's law, with its lower terms."""
    chosen = lmax >= FIT_FROM
    quadratic = np.polyfit(np.log2(lmax[chosen]), (values / lmax**2)[chosen], 2)
    return np.asarray(at**2 * np.polyval(quadratic, np.log2(at)))


def plot(lmax: Array, cost: Array, direct: Array) -> None:
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    span = np.geomspace(FIT_FROM, FITTED[-1])
    axes.plot(lmax, direct / lmax**2, "s-", label="direct mode")
    axes.plot(lmax, cost / lmax**2, "o", label="operators, sampled")
    axes.plot(span, fit(lmax, cost, span) / span**2, "--", color="C1", label="quadratic in log lmax, fitted")
    axes.set(xscale="log", yscale="log", xlabel="lmax = 2 nside", ylabel="multiply-adds / lmax²")
    axes.legend()
    figure.savefig(DOCS / "images" / "scaling.png", dpi=110)


def run(max_lmax: int, draw: bool) -> str:
    sampled = {lmax: estimate(lmax, 1e-13) for lmax in SAMPLED if lmax <= max_lmax}
    sizes = np.array(list(sampled), float)
    stored, cost, direct = (
        np.array([found[key] for found in sampled.values()], float) for key in ("size", "cost", "direct_cost")
    )

    def rows() -> Iterator[list[object]]:
        for lmax, found in sampled.items():
            paper = [size(mib * 2**20) for mib in PAPER_MIB.get(lmax, ())] or ["", ""]
            loose = size(estimate(lmax, 1e-8)["size"]) if lmax in PAPER_MIB else ""
            yield [
                lmax,
                size(found["size"]),
                paper[0],
                loose,
                paper[1],
                f"{found['cost']:.2e}",
                f"{found['gain']:.1f}",
            ]
        for lmax in FITTED if len(sampled) == len(SAMPLED) else []:
            at = np.array(float(lmax))
            gain = direct[-1] * (lmax / sizes[-1]) ** 3 / fit(sizes, cost, at)
            yield [
                f"{lmax}, fitted",
                size(float(fit(sizes, stored, at))),
                "",
                "",
                "",
                f"{fit(sizes, cost, at):.2e}",
                f"{gain:.0f}",
            ]

    text = table(
        [
            "lmax",
            "Set at 1e-13",
            "Paper",
            "At 1e-8",
            "Paper at 1e-8",
            "Multiply-adds",
            "Recurrences over that",
        ],
        rows(),
    )
    if draw:
        plot(sizes, cost, direct)
    return text
