#!/usr/bin/env python3
"""Uses an installed program as a new user would, in an empty folder, and checks the results.

The arguments are the command that starts the program. It needs only Python, on any system.
"""

import array
import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

NSIDE, LMAX = 64, 128
SET = f"healpix-{NSIDE}-l{LMAX}"
SPECTRA = Path(__file__).resolve().parents[2] / "examples/data/lcdm.txt"


def wavemoth(line, code=0):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WAVEMOTH_")}
    environment |= {"WAVEMOTH_STORE": "store", "WAVEMOTH_CONFIG": "config.toml"}
    print(f"$ wavemoth {line}", flush=True)
    assert subprocess.run([*sys.argv[1:], *line.split()], env=environment, timeout=300).returncode == code


def load(path):
    content = Path(path).read_bytes()
    return array.array("d", content[content.index(b"\n", 10) + 1 :])


def error(found, expected):
    return math.dist(found, expected) / math.hypot(*expected)


def main():
    Path("config.toml").touch()
    shutil.copy(SPECTRA, "lcdm.txt")
    wavemoth(f"simulate lcdm.txt -o sky.fits --nside {NSIDE} --lmax {LMAX} --seed 1 --png sky.png")
    assert Path("sky.png").read_bytes().startswith(b"\x89PNG")
    wavemoth(f"spectrum sky.fits -o cl.txt --lmax {LMAX}")
    wavemoth(f"analyse sky.fits -o alm.fits --lmax {LMAX} --lsq")

    wavemoth("store keygen team.key")
    wavemoth(f"store build {SET} {SET}-s2 --store origin")
    wavemoth(f"store push {SET} {SET}-s2 --store origin --to mirror --flat --sign team.key")
    Path("config.toml").write_text("trusted_keys = 'team.pub'\nmirror = 'mirror'\n")
    wavemoth(f"synth alm.fits -o fast.npy --nside {NSIDE} --operators require")
    wavemoth(f"simulate lcdm.txt -o sky.npy --nside {NSIDE} --lmax {LMAX} --seed 1 --operators none")
    assert error(load("fast.npy"), load("sky.npy")) < 1e-8

    shard = next(Path("store/v1/shards").iterdir())
    shard.chmod(0o644)
    shard.write_bytes(shard.read_bytes()[::-1])
    wavemoth("store verify", code=1)
    wavemoth("store verify --repair")

    # The dipole along z is sqrt(3 / 4 pi) z, and the first ring lies at z = 1 - 1 / (3 nside^2).
    header = b"{'descr': '<c16', 'fortran_order': False, 'shape': (3,)}".ljust(117) + b"\n"
    Path("dipole.npy").write_bytes(
        b"\x93NUMPY\1\0\x76\0" + header + array.array("d", [0, 0, 1, 0, 0, 0]).tobytes()
    )
    wavemoth(f"synth dipole.npy -o fast.npy --nside {NSIDE} --operators require --overwrite")
    assert abs(load("fast.npy")[0] - math.sqrt(3 / 4 / math.pi) * (1 - 1 / 3 / NSIDE**2)) < 1e-12

    wavemoth("store gc --max-size 0")
    assert not list(Path("store/v1/shards").iterdir())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            main()
        finally:
            os.chdir(Path(folder).parent)
