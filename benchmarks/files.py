"""`wavemoth synth` and `wavemoth spectrum` against the equivalent healpy scripts, as whole processes."""

import contextlib
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import healpy
from astropy.io import fits
from common import built, compared, duration, output_of, program_json, relative_error, size

ROUNDS = 3
SYNTH = """import sys, healpy, numpy
alm, output, nside = sys.argv[1:]
healpy.write_map(output, healpy.alm2map(healpy.read_alm(alm), int(nside)), dtype=numpy.float64)
"""
SPECTRUM = """import sys, healpy
sky, output, lmax = sys.argv[1:]
healpy.write_cl(output, healpy.anafast(healpy.read_map(sky), lmax=int(lmax), iter=3))
"""


def measured(command: Sequence[object], peaks: Path) -> list[object]:
    """The command under GNU time, which appends its peak resident KiB to `peaks`."""
    return ["time", "--format", "%M", "--append", "--output", peaks, *command]


def run_process(
    command: Sequence[object], output: Path, launcher: Sequence[object] = ()
) -> tuple[float, int]:
    """The seconds, and the peak resident bytes of the largest process that the launcher starts."""
    peaks = output.with_name("peaks")
    for path in (output, peaks):
        path.unlink(missing_ok=True)
    os.sync()  # So that no run pays for the writes of the one before.
    start = time.perf_counter()
    output_of(*launcher, *measured(command, peaks))
    return time.perf_counter() - start, 1024 * max(map(int, peaks.read_text().split()))


@contextlib.contextmanager
def white_sky(lmax: int) -> Iterator[tuple[Path, Path]]:
    """Files of coefficients and of their map, with the operator set stored."""
    with tempfile.TemporaryDirectory() as folder:
        spectrum, alm, sky = (Path(folder, name) for name in ("white.txt", "alm.fits", "map.fits"))
        spectrum.write_text("# l Cl_TT\n" + "".join(f"{l} 1\n" for l in range(lmax + 1)))
        sizes = ["--nside", lmax // 2, "--lmax", lmax]
        output_of(built("wavemoth"), "store", "build", *sizes)
        output_of(built("wavemoth"), "simulate", spectrum, "-o", sky, "--alm", alm, "--seed", 1, *sizes)
        yield alm, sky


def compare(command: str, source: Path, lmax: int) -> Iterator[list[object]]:
    script, read, option, value = {
        "synth": (SYNTH, healpy.read_map, "--nside", lmax // 2),
        "spectrum": (SPECTRUM, healpy.read_cl, "--lmax", lmax),
    }[command]
    ours, theirs = source.with_name("ours.fits"), source.with_name("healpy.fits")
    program = [built("wavemoth"), command, source, "-o", ours, option, value, "--operators", "require", "-q"]
    peer = [sys.executable, "-c", script, source, theirs, value]
    runs = [(*run_process(program, ours), *run_process(peer, theirs)) for _ in range(ROUNDS)]
    seconds, peak, peer_seconds, peer_peak = map(statistics.median, zip(*runs, strict=True))

    difference = relative_error(read(ours), read(theirs))
    if not difference < 1e-10:
        sys.exit(f"{command} differs from healpy by {difference:.1e}")
    operators = program_json("store", "show", fits.getval(ours, "OPERATOR", 1))["size"]
    yield compared(
        f"a healpy script, and `wavemoth {command}`", [peer_seconds, seconds], duration, "at least", 4
    )
    yield compared(
        f"memory of `wavemoth {command}` beside the operators, and of the script",
        [peak - operators, peer_peak],
        size,
        "at most",
        1,
    )


def rows(lmax: int) -> Iterator[list[object]]:
    with white_sky(lmax) as (alm, sky):
        yield from compare("synth", alm, lmax)
        yield from compare("spectrum", sky, lmax)
