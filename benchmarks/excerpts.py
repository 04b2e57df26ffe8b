"""The rows and columns of each table that the manual keeps. The benchmark prints them all."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Excerpt:
    rows: str = ""
    """A pattern that a kept row starts with, once its cells are joined by semicolons."""
    without: Sequence[str] = ()
    """The headings of the columns that are left out."""
    width: int | None = None
    """Only this many columns count, from the first."""

    def of_table(self, table: str) -> str:
        header, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines())
        if unknown := set(self.without) - set(header):
            raise SystemExit(f"the table {header} has no column {unknown}")
        columns = [index for index, name in enumerate(header[: self.width]) if name not in self.without]
        kept = [row for row in rows if re.match(self.rows, ";".join(row))]
        if not kept:
            raise SystemExit(f"the table {header} has no row like {self.rows}")
        lines = ["| " + " | ".join(row[index] for index in columns) + " |" for row in [header, *kept]]
        return "\n".join([lines[0], "|---" * len(columns) + "|", *lines[1:]])


EXCERPTS = {
    "speed": Excerpt("16;47;2;|(256;512|4096;8192);0;|2048;"),
    "cases": Excerpt(without=["Wavemoth"]),
    "family": Excerpt("(?!.*rings, spin 2)", ["lmax", "Wavemoth"]),
    "analysis": Excerpt("[^;]*;(256;512|1024;3071|2048;4096);0;", ["Spin", "Time"]),
    "points": Excerpt(without=["ducc0"]),
    "rotation": Excerpt("(1024|4096);"),
    "first-call": Excerpt("(128|1024);", width=3),
    "batches": Excerpt("2048;"),
    "cores": Excerpt("[^;]*;(synthesis;|new plan|build;)", ["On one core", "16"]),
    "scaling": Excerpt("(4096|8192|32768|131072, fitted);", ["At 1e-8", "Paper at 1e-8", "Multiply-adds"]),
    "mirror": Excerpt("a set of tolerance 1e-13|building"),
    "files": Excerpt("(?!memory of `wavemoth spectrum`)"),
    "bindings": Excerpt("(?!a synthesis at nside)"),
    "gradients": Excerpt("(32|1024);", ["nside", "Times faster", "First call in JAX"]),
    "pixels": Excerpt("2048;", width=4),
    "ranks": Excerpt("(?!adjoint)"),
    "accuracy": Excerpt("(512|4096|8192)[^;]*;(white|red);", ["1e-6", "Paper"]),
    "clients": Excerpt(without=["Gain in transforms"]),
    "projection": Excerpt("16384;8;|32768;32;|65536;256;", ["Sent per node"]),
}


def excerpt(part: str, text: str) -> str:
    """What the manual keeps of a part's tables, with any text between them."""
    chosen = EXCERPTS.get(part, Excerpt())
    return "\n\n".join(
        chosen.of_table(block) if block.startswith("|") else block for block in text.split("\n\n")
    )
