"""Measures Wavemoth against its peers and its targets, and rewrites the tables of docs/performance.md.

It needs the wavemoth package, ducc0, healpy, shtns and matplotlib; 20 GB of memory and of disk; and a
machine with nothing else to do. Missing operator sets are built in the usual store. With --max-lmax
or --case the tables are only printed. The exit status is 1 if a target is missed.
"""

import argparse
import os
import re
import sys

# healpy reads this when it is imported.
os.environ["OMP_NUM_THREADS"] = "2"

import accuracy
import costs
import scaling
import speed
from common import DOCS


def publish(part: str, text: str) -> None:
    page = DOCS / "performance.md"
    pattern = re.compile(rf"(?<=<!-- {part} -->\n).*?(?=<!-- end -->)", re.DOTALL)
    updated, count = pattern.subn(lambda _: text + "\n", page.read_text())
    if count != 1:
        sys.exit(f"{page} has no place for the table '{part}'")
    page.write_text(updated)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    names = ["costs", "speed", "accuracy", "scaling"]
    parser.add_argument("--only", action="append", choices=names, help="run this part; can be repeated")
    parser.add_argument("--max-lmax", type=int, help="leave out larger cases")
    parser.add_argument(
        "--case", choices=sorted({case.label for case in speed.CASES}), help="of the speed table"
    )
    options = parser.parse_args()
    whole, limit = options.max_lmax is None and options.case is None, options.max_lmax or sys.maxsize
    parts = {
        "speed": lambda: speed.run(limit, options.case, whole),
        "costs": lambda: costs.run(limit),
        "accuracy": lambda: accuracy.run(limit),
        "scaling": lambda: scaling.run(limit, whole),
    }
    missed = False
    for name in options.only or (["speed"] if options.case else names):
        text = parts[name]()
        missed |= "missed" in text
        if whole:
            publish(name, text)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
