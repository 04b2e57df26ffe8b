"""Errors against extended precision, beside those of ducc0 and of the 2012 paper.

Each sampled ring is weighted by the rings that it stands for.
"""

from collections.abc import Iterator

import numpy as np
import peers
import reference
from common import Array, degrees, exact_plan, table, verdict, white_alm

import wavemoth

RINGS = 28
TOLERANCES = (1e-13, 1e-8, 1e-6, 1e-5)
SIZES = [(128, 0), (512, 0), (1024, 0), (2048, 0), (4096, 0), (8192, 0), (4096, 2)]
SPECTRA_LMAX = 4096

# Seljebotn (2012), table 2: no compression, 1e-13 and 1e-8, against libpsht in double precision.
PAPER = {
    512: (5.1e-14, 4.7e-14, 1.9e-9),
    1024: (1.3e-13, 8.9e-14, 2.4e-9),
    2048: (2.7e-13, 1.7e-13, 3.1e-9),
    4096: (6.4e-13, 3.3e-13, 3.7e-9),
    8192: (2.2e-12, 6.6e-13, 4.2e-9),
}


def spectra(plan: wavemoth.Plan) -> dict[str, Array]:
    white = white_alm(plan)
    if plan.spin or plan.lmax != SPECTRA_LMAX:
        return {"white": white}
    l = degrees(plan.lmax)
    return {
        "white": white,
        "red": white * (l + 1.0) ** -3,
        "monopole": white * (l == 0),
        "dipole": white * (l == 1),
    }


def measure(lmax: int, spin: int) -> Iterator[list[object]]:
    nside = lmax // 2
    direct = wavemoth.Plan(nside, lmax, spin=spin, operators="none")
    inputs, maps = spectra(direct), np.empty(direct.map_shape)
    rings, weights = reference.sampled_rings(nside, RINGS)
    exact = reference.synthesis(np.array(list(inputs.values())), nside, lmax, spin, rings)
    # The looser sets of the largest cases would take long to build, and show nothing new.
    tolerances = TOLERANCES if lmax <= SPECTRA_LMAX and spin == 0 else TOLERANCES[:1]
    plans = [
        exact_plan(
            nside=nside, lmax=lmax, spin=spin, tolerance=t, precision="single" if t >= 1e-5 else "double"
        )
        for t in tolerances
    ]

    def error(field: int) -> float:
        found = [maps[..., reference.ring_pixels(nside, ring)] for ring in rings]
        squares = [
            [np.sum((a - b[field]) ** 2), np.sum(b[field] ** 2)] for a, b in zip(found, exact, strict=True)
        ]
        wrong, total = weights @ np.array(squares)
        return float(np.sqrt(wrong / total))

    for field, (name, alm) in enumerate(inputs.items()):
        list(peers.ducc(direct, "synthesis", alm, maps).values())[-1]()
        errors = [error(field)]
        for plan in [direct, *plans]:
            plan.synthesis(alm, out=maps)
            errors.append(error(field))
        limits = [np.inf, 2 * errors[0], *tolerances]
        cells = [
            verdict(
                f"{found:.1e}", found <= limit, f"the error at lmax {lmax}, spin {spin}, {name}: {limit:.1e}"
            )
            for found, limit in zip(errors, limits, strict=True)
        ]
        paper = PAPER.get(lmax, ()) if name == "white" and spin == 0 else ()
        label = f"{lmax}, spin {spin}" if spin else lmax
        yield [
            label,
            name,
            *cells,
            *[""] * (len(TOLERANCES) - len(tolerances)),
            ", ".join(f"{e:.1e}" for e in paper),
        ]


def run(max_lmax: int) -> str:
    header = [
        "lmax",
        "Spectrum",
        "ducc0",
        "Direct mode",
        "Tolerance 1e-13",
        "1e-8",
        "1e-6",
        "1e-5, in f32",
        "Paper",
    ]
    return table(header, (row for lmax, spin in SIZES if lmax <= max_lmax for row in measure(lmax, spin)))
