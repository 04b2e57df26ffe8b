"""Fetching a set from nginx, over TLS on loopback, against building it; and what compression saves."""

import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import ROOT, built, compared, duration, output_of, program_json, seconds, size

LARGEST_COMPRESSED = {"1e-13": 0.8, "1e-8": 0.55}


def rows(lmax: int) -> Iterator[list[object]]:
    recipe = ["--nside", lmax // 2, "--lmax", lmax]
    with tempfile.TemporaryDirectory() as work:
        mirror, nginx = Path(work, "mirror"), Path(work, "nginx")

        def store(*arguments: object, name: str = "built") -> float:
            return seconds(
                lambda: output_of(built("wavemoth"), "store", *arguments, "--store", Path(work, name), "-q")
            )

        builds = {}
        for tolerance, limit in LARGEST_COMPRESSED.items():
            options = [*recipe, "--tolerance", tolerance]
            builds[tolerance] = store("build", *options)
            store("push", *options, "--to", mirror)
            shown = program_json("store", "show", *options, "--store", Path(work, "built"))
            sizes = [shown["compressed_size"], shown["size"]]
            yield compared(
                f"a set of tolerance {tolerance} on a mirror, and in a store", sizes, size, "at most", limit
            )
            sizes = sorted([program_json("store", "estimate", *options)["size"], shown["size"]], reverse=True)
            yield compared("its estimated and its true size, the larger first", sizes, size, "at most", 1.15)

        os.environ |= {"WAVEMOTH_CA_FILE": str(nginx / "ca.pem"), "no_proxy": "127.0.0.1"}
        script = ROOT / "wavemoth-store/tests/nginx.sh"
        # It serves until its input is closed.
        with subprocess.Popen(
            [script, mirror, nginx], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as server:
            assert server.stdout is not None
            os.sync()
            fetch = store("fetch", *recipe, "--mirror", server.stdout.readline().strip(), name="fetched")
        del os.environ["WAVEMOTH_CA_FILE"]
        yield compared("building the set, and fetching it", [builds["1e-13"], fetch], duration, "at least", 5)
