"""MPI ranks on this machine against one process, and a projection to many machines."""

import json
import statistics
import sys
from collections.abc import Iterator

import healpy
import numpy as np
import scaling
from common import THREADS, built, compared, duration, output_of, program_json, relative_error, size, table
from files import run_process, white_sky

ROUNDS = 7
CALLS_PER_ROUND = 3
CALIBRATION_LMAX = 4096
CORES_PER_NODE = 64
LINK_BYTES_PER_SECOND = 10e9
PROJECTED = [(16384, 8), (32768, 8), (32768, 32), (65536, 8), (65536, 32), (65536, 256)]


def launcher(ranks: int, threads: int) -> list[object]:
    options = "--allow-run-as-root --oversubscribe --bind-to none --mca pml ob1 --mca btl self,vader"
    return ["env", f"WAVEMOTH_THREADS={threads}", "mpirun", *options.split(), "-n", ranks]


def warm_seconds(ranks: int, threads: int, lmax: int) -> dict[str, float]:
    command = [built("time_ranks"), lmax // 2, lmax, CALLS_PER_ROUND]
    return dict(json.loads(output_of(*launcher(ranks, threads), *command)))


def rows(lmax: int) -> Iterator[list[object]]:
    with white_sky(lmax) as (alm, sky):
        runs = [(warm_seconds(THREADS, 1, lmax), warm_seconds(1, THREADS, lmax)) for _ in range(ROUNDS)]
        for name in ("synthesis", "adjoint"):
            times = [statistics.median(run[name] for run in side) for side in zip(*runs, strict=True)]
            yield compared(
                f"{name} on 2 ranks of one thread, and in one process", times, duration, "at most", 1.3
            )

        output = sky.with_name("ranks.fits")
        synth = [
            built("wavemoth"),
            "synth",
            alm,
            "-o",
            output,
            "--nside",
            lmax // 2,
            "--operators",
            "require",
        ]
        alone, largest = run_process(synth, output)[1], run_process(synth, output, launcher(4, 1))[1]
        if not relative_error(healpy.read_map(output), healpy.read_map(sky)) <= 1e-14:
            sys.exit("the map of four ranks is not that of one process")
        yield compared(
            "memory of `synth` on the largest of 4 ranks, and in one process",
            [largest, alone],
            size,
            "at most",
            0.4,
        )


def projection() -> str:
    """The table of docs/mpi.md: one scalar synthesis with nside = L / 2 on N nodes.

    A node holds its share of the set, of the coefficients and the map (32 L² bytes), and of the array
    between the stages (27 L² bytes) in both its layouts. It sends all but 1 / N of its share of that array.
    The arithmetic is divided among all cores, but takes no less than the heaviest task, of 8 orders.
    """
    name = f"healpix-{CALIBRATION_LMAX // 2}-l{CALIBRATION_LMAX}"
    output_of(built("wavemoth"), "store", "build", name)
    shards = program_json("store", "show", name)["manifest"]["shard"]
    cost = sum(shard["cost"] for shard in shards)
    first, end = shards[0]["orders"]
    heaviest_order = shards[0]["cost"] / (end + 1 - first) / (cost / (CALIBRATION_LMAX + 1))
    rate = cost / warm_seconds(1, 1, CALIBRATION_LMAX)["synthesis"]
    sizes = np.array(scaling.SAMPLED, float)

    def row(lmax: int, nodes: int) -> list[object]:
        stored, work = (
            float(
                scaling.fit(
                    sizes,
                    np.array([scaling.estimate(each, 1e-13)[key] for each in scaling.SAMPLED]),
                    np.array(float(lmax)),
                )
            )
            for key in ("size", "cost")
        )
        arrays, spectra = 32.0 * lmax**2, 27.0 * lmax**2
        traffic = spectra / nodes * (1 - 1 / nodes)
        compute = work / rate * max(1 / (nodes * CORES_PER_NODE), heaviest_order * 8 / lmax)
        memory = (stored + arrays + 2 * spectra) / nodes
        return [
            lmax,
            nodes,
            size(stored),
            size(memory),
            size(traffic),
            duration(compute),
            duration(traffic / LINK_BYTES_PER_SECOND),
        ]

    header = ["lmax", "Nodes", "Set", "Memory per node", "Sent per node", "Arithmetic", "Transpose"]
    text = table(header, (row(*case) for case in PROJECTED))
    return (
        f"{text}\n\nMeasured: r = {rate / 1e9:.1f}e9 multiply-adds per second, and h = {heaviest_order:.1f}."
    )
