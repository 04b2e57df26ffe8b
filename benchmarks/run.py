"""Measures Wavemoth against its peers and its targets, prints the tables, and puts excerpts in docs/.

docs/performance.md says what it needs. Missing operator sets are built in the usual store. With
--max-lmax the tables are only printed. Missed targets are listed last, and make the exit status 1.
"""

import argparse
import os
import re
import sys

# healpy reads this when it is imported.
os.environ["OMP_NUM_THREADS"] = os.environ["WAVEMOTH_THREADS"] = "2"

import accuracy
import analysis
import batches
import bindings
import cases
import clients
import cores
import costs
import family
import files
import first_call
import gradients
import mirror
import pixels
import points
import ranks
import scaling
import speed
from common import COMPARISON, DOCS, MISSES, table
from excerpts import excerpt

PARTS = [
    "costs",
    "speed",
    "cases",
    "analysis",
    "family",
    "points",
    "rotation",
    "first-call",
    "batches",
    "cores",
    "pixels",
    "files",
    "bindings",
    "gradients",
    "clients",
    "mirror",
    "ranks",
    "accuracy",
    "scaling",
    "projection",
]


def publish(part: str, text: str) -> None:
    page = DOCS / {"projection": "mpi.md", "clients": "../README.md"}.get(part, "performance.md")
    pattern = re.compile(rf"(?<=<!-- {part} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    updated, count = pattern.subn(lambda _: text + "\n", page.read_text(), count=1)
    if count != 1:
        sys.exit(f"{page} has no place for the table '{part}'")
    page.write_text(updated)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=PARTS, help="run this part; can be repeated")
    parser.add_argument("--max-lmax", type=int, help="leave out larger cases")
    options = parser.parse_args()
    whole, limit = options.max_lmax is None, options.max_lmax or sys.maxsize
    lmax = min(limit, 4096)
    parts = {
        "costs": lambda: costs.run(limit),
        "speed": lambda: speed.run(limit, whole),
        "cases": lambda: cases.run(limit),
        "family": lambda: family.run(lmax),
        "points": lambda: points.run(lmax),
        "rotation": lambda: points.rotations(limit),
        "analysis": lambda: analysis.run(limit),
        "first-call": lambda: first_call.run(limit),
        "batches": lambda: batches.run(limit),
        "cores": lambda: cores.run(limit),
        "pixels": lambda: pixels.run(limit),
        "files": lambda: table(COMPARISON, files.rows(lmax)),
        "bindings": lambda: table(COMPARISON, bindings.rows(lmax)),
        "gradients": lambda: gradients.run(limit),
        "clients": lambda: clients.run(limit),
        "mirror": lambda: table(COMPARISON, mirror.rows(lmax)),
        "ranks": lambda: table(COMPARISON, ranks.rows(lmax)),
        "accuracy": lambda: accuracy.run(limit),
        "scaling": lambda: scaling.run(limit, whole),
        "projection": lambda: ranks.projection() if whole else "",
    }
    for name in options.only or PARTS:
        text = parts[name]()
        if whole:
            publish(name, excerpt(name, text))
    for miss in MISSES:
        print(f"Missed: {miss}")
    return int(bool(MISSES))


if __name__ == "__main__":
    sys.exit(main())
