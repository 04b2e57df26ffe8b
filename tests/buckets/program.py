"""Runs `wavemoth store` in a world of its own. WAVEMOTH_PROGRAM names the program."""

import contextlib
import json
import os
import shlex
import subprocess
from pathlib import Path

from loopback import Mock, serving
from seaweed import keys_of

NO_KEYS = dict.fromkeys(keys_of("writer"), "")


class Program:
    """Sees none of our variables. All that is not for loopback goes to `trap`, which must stay unused."""

    def __init__(self, endpoint, trap, origin):
        self.origin, self.started = origin, []
        self.variables = {
            "HOME": str(Path.cwd()),
            "WAVEMOTH_STORE": "store",
            "AWS_ENDPOINT_URL": endpoint,
        }
        self.variables |= {
            "AWS_EC2_METADATA_SERVICE_ENDPOINT": trap,
            "ALL_PROXY": trap,
            "NO_PROXY": "127.0.0.1",
        }
        self.variables |= keys_of("writer")

    def start(self, line, stdin=subprocess.DEVNULL, **variables):
        command = [os.environ["WAVEMOTH_PROGRAM"], "store", *shlex.split(line)]
        if line.startswith(("build", "push")):
            command += ["--store", self.origin]
        pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        self.started.append(subprocess.Popen(command, env=self.variables | variables, **pipes))
        return self.started[-1]

    def __call__(self, line, code=0, **variables):
        return finish(self.start(line, **variables), code)

    def listed(self, mirror, **variables):
        return sorted(
            each["name"] for each in json.loads(self(f"list --json --mirror {mirror}", **variables))
        )


def finish(process, code=0):
    printed = process.communicate(timeout=240)[0]
    assert process.returncode == code, printed
    assert "s3cret" not in printed
    assert "X-Amz-" not in printed
    return printed


@contextlib.contextmanager
def running(endpoint, origin):
    """Sets are pushed from the store `origin`, and fetched into one in the current folder."""
    trap = Mock(lambda _: (404, {}, ""))
    with serving(trap) as address:
        program = Program(endpoint, address, origin)
        try:
            yield program
        finally:
            for process in program.started:
                process.kill()
                process.wait()
    assert not trap.seen
