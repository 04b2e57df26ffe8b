"""A projection to many cores, from the time of each task of a run on one.

A plan divides its work for many threads, one core times every task and every serial stretch, and a replay
hands the tasks out in the same order. Each counts with its shortest time of several runs. The figure is the
ideal time over the replayed one, and above 100% it is noise. The memory is that of real runs.
"""

import json
from collections.abc import Iterator

from common import built, duration, output_of, size, table, verdict

WORKERS = (16, 64, 128)
# By lmax: the workers that must reach this part of the ideal.
TARGETS = {1024: 64, 4096: 128}
LEAST_EFFICIENCY = 0.8


def run(max_lmax: int) -> str:
    def rows() -> Iterator[list[object]]:
        for lmax in (lmax for lmax in TARGETS if lmax <= max_lmax):
            for line in output_of(built("replay"), lmax // 2, lmax, *WORKERS).splitlines():
                step = json.loads(line)
                cells = []
                for workers, projected in zip(WORKERS, step["projected"], strict=True):
                    efficiency = step["alone"] / workers / projected
                    met = workers != TARGETS[lmax] or efficiency >= LEAST_EFFICIENCY
                    target = f"{step['name']} at lmax {lmax} on {workers} workers: {LEAST_EFFICIENCY:.0%}"
                    cells.append(verdict(f"{efficiency:.0%}", met, target))
                memory = " to ".join(map(size, step["memory"]))
                yield [lmax, step["name"], duration(step["alone"]), *cells, memory]

    return table(
        ["lmax", "Step", "On one core", *map(str, WORKERS), f"Memory, 1 to {WORKERS[-1]} threads"], rows()
    )
