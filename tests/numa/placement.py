#!/usr/bin/env python3
"""Proves in a QEMU guest with two NUMA nodes that workers and operators end up together.

Four and eight nodes, and nodes without memory or CPUs, have only unit tests. Network file systems and full
nodes are not tried.
"""

import argparse
import json
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import guest

PAGE = 4096
CASES = ("cold", "cached", "uneven", "shared", "shared-copy", "off", "one-node", "policy", "refused")


@dataclass
class Case:
    """One run of `wavemoth bench`."""

    nodes: list[dict[str, int]]
    notes: str
    stderr: str
    difference: float
    migrated_bytes: int

    @classmethod
    def read(cls, sections: dict[str, str], name: str) -> "Case":
        stderr = sections[f"{name} stderr"]
        if not sections[name].strip():
            raise SystemExit(f"the case {name} failed: {stderr}")
        report = json.loads(sections[name])
        nodes, notes = report["placement"]["nodes"], "\n".join(report["placement"]["notes"])
        return cls(
            nodes, notes, stderr, report["relative_difference"], PAGE * int(sections[f"{name} migrated"])
        )

    def column(self, key: str) -> list[int]:
        return [node[key] for node in self.nodes]

    def share(self, key: str, whole: str = "resident_bytes") -> float:
        return sum(self.column(key)) / max(1, sum(self.column(whole)))

    def is_placed(self) -> bool:
        local = all(node["local_bytes"] >= 0.99 * node["assigned_bytes"] > 0 for node in self.nodes)
        return local and self.column("node") == [0, 1] and not self.notes and not self.stderr

    def is_untouched(self) -> bool:
        """Whether every page is still on node 0, where the case put it."""
        return [node["node"] for node in self.nodes if node["resident_bytes"]] == [0]

    def warns(self, words: str) -> bool:
        return words in self.notes and words in self.stderr


def claims(cases: dict[str, Case], sections: dict[str, str]) -> Iterator[tuple[str, bool]]:
    cold, cached, uneven, shared, copy, off, single, policy, refused = (cases[name] for name in CASES)
    size = sum(cold.column("assigned_bytes"))
    yield "each node has two workers", cold.column("workers") == [2, 2]
    yield "each node has about half of the set", 0.4 < cold.nodes[0]["assigned_bytes"] / size < 0.6
    yield "a cold set is placed", cold.is_placed()
    yield "mostly by first touch", cold.migrated_bytes < 0.2 * size
    yield "a set cached on one node is placed", cached.is_placed()
    yield "by moving half of it", 0.4 < cached.migrated_bytes / size < 0.6
    yield "most tasks are local", cached.share("stolen_tasks", "local_tasks") < 0.5
    yield (
        "a CPU set of one and two CPUs is followed",
        uneven.column("workers") == [1, 2] and uneven.is_placed(),
    )
    yield "and gets a third and two thirds", 0.25 < uneven.nodes[0]["assigned_bytes"] / size < 0.42
    yield "pages that another process maps stay", shared.is_untouched() and shared.warns("another process")
    yield "a copy is placed even then", copy.is_placed()
    yield "--no-numa does nothing", off.is_untouched() and off.column("workers") == [0]
    yield "nor does a CPU set within a node", single.is_untouched() and single.column("workers") == [0]
    yield "a memory policy is left alone", policy.is_untouched() and policy.warns("memory policy")
    yield "refused calls give notes", refused.warns("cannot be pinned") and refused.warns("cannot be moved")
    differences = {case.difference for case in cases.values()}
    yield "every case has the same small error", len(differences) == 1 and 0 < differences.pop() < 1e-12

    # These two do not rest on the program's own report.
    threads = dict(line.split() for line in sections["threads"].splitlines())
    expected = {"wavemoth": "0-3", "wavemoth0-1": "0-1", "wavemoth0-2": "0-1"}
    expected |= {"wavemoth1-1": "2-3", "wavemoth1-2": "2-3"}
    yield "/proc shows pinned workers and a free caller", expected.items() <= threads.items()
    homes = sorted(re.findall(r" N(\d)=", line) for line in sections["numa_maps"].splitlines())
    yield "/proc shows eight shards wholly on each node", homes == [["0"]] * 8 + [["1"]] * 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"It needs Debian's {guest.PACKAGES}.")
    parser.add_argument("program", type=Path, help="the wavemoth program; a kernel is kept beside it")
    parser.add_argument("--kernel", type=Path, help="with NVMe and ext4 built in; default: Debian's")
    parser.add_argument("--accel", choices=("tcg", "kvm"), default="tcg")
    parser.add_argument("--timeout", type=float, default=600, help="seconds that the guest may run")
    arguments = parser.parse_args()
    program = arguments.program.resolve()
    kernel = arguments.kernel or guest.debian_kernel(program.parent / "numa-kernel")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        store = folder / "store"
        recipe = ("--nside", "256", "--lmax", "512", "--band", "8")
        guest.run(program, "store", "build", *recipe, "--quiet", "--store", store)
        sections = guest.boot(kernel, program, store, folder, arguments.accel, arguments.timeout)

    cases = {name: Case.read(sections, name) for name in CASES}
    for name, case in cases.items():
        print(
            f"{name}: workers {case.column('workers')}, bytes {case.column('resident_bytes')}, "
            f"{case.share('local_bytes'):.1%} local, {case.migrated_bytes} moved, "
            f"tasks {case.column('local_tasks')} own and {case.column('stolen_tasks')} stolen"
        )
    results = list(claims(cases, sections))
    for claim, holds in results:
        print("ok    " if holds else "FAILED", claim)
    failed = sum(not holds for _, holds in results)
    if failed:
        print(sections["threads"], sections["numa_maps"], *(case.stderr for case in cases.values()), sep="")
    print(f"{len(results) - failed} passed, {failed} failed")
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
