"""GitHub's REST API through `gh`, at a pace that keeps within its limits."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar

# GitHub takes 80 writes a minute and 500 an hour, and asks for a second between two.
GAP, HOURLY_WRITES, HOUR = 1.0, 480, 3600.0
# GitHub asks for a minute, and then for ever more. Together they outlast an hour's limit.
PAUSES = [60.0 * 2**doublings for doublings in range(6)]
PAGE = 100
# `gh` fills these in, from GH_REPO or from the checkout.
RELEASES = "repos/{owner}/{repo}/releases"

T = TypeVar("T")


class Setback(Exception):
    """A failure that time may heal. A write that ends so may still have been done."""

    def __init__(self, cause: str, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait


class GitHub:
    def __init__(self) -> None:
        self.writes: list[float] = []
        self.setbacks = 0

    def get_all(self, path: str) -> list[Any]:
        items: list[Any] = []
        while True:
            page = call("GET", f"{path}?per_page={PAGE}&page={len(items) // PAGE + 1}")
            items += page
            if len(page) < PAGE:
                return items

    def write(self, method: str, path: str, *options: str) -> Any:
        earliest = [end + GAP for end in self.writes[-1:]]
        if len(self.writes) >= HOURLY_WRITES:
            earliest.append(self.writes[-HOURLY_WRITES] + HOUR)
        pause(max(earliest, default=0) - time.monotonic(), "GitHub limits the writes of an hour")
        try:
            answer = call(method, path, *options)
        finally:
            self.writes.append(time.monotonic())
        # Clearing away what a failed upload has left is no progress.
        if method != "DELETE":
            self.setbacks = 0
        return answer

    def persevere(self, work: Callable[[], T]) -> T:
        """Begins `work` again after each setback, so it must first look at what has been done."""
        while True:
            try:
                return work()
            except Setback as setback:
                if self.setbacks == len(PAUSES):
                    sys.exit(f"{setback}; run this again later, which keeps what has arrived")
                pause(max(setback.wait, PAUSES[self.setbacks]), str(setback))
                self.setbacks += 1


def pause(seconds: float, reason: str) -> None:
    if seconds > 2 * GAP:
        print(f"{reason}; waiting for {seconds:.0f} s", flush=True)
    time.sleep(max(seconds, 0))


def call(method: str, path: str, *options: str) -> Any:
    command = ["gh", "api", "--include", "--method", method, path, *options]
    try:
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    except FileNotFoundError:
        sys.exit("GitHub's program `gh` is not on the PATH; install it, and run `gh auth login`")
    head, _, body = done.stdout.partition("\n\n")
    if done.returncode == 0:
        return json.loads(body) if body.strip() else None
    cause = f"{method} {path}: {done.stderr.strip()}"
    if not head.startswith("HTTP/"):
        # Only a failed connection names the request. All else is a matter of setup, such as a login.
        if '"http' in done.stderr or "error connecting" in done.stderr:
            raise Setback(cause)
        sys.exit(cause)
    first, *lines = head.lower().splitlines()
    status = int(first.split()[1])
    headers = {name: value.strip() for name, _, value in (line.partition(":") for line in lines)}
    wait = float(headers.get("retry-after", 0))
    if headers.get("x-ratelimit-remaining") == "0":
        wait = max(wait, float(headers.get("x-ratelimit-reset", 0)) - time.time() + 1)
    # An upload that has broken off can hold its name before it is listed.
    if status == 429 or status >= 500 or wait > 0 or "rate limit" in body or "already_exists" in body:
        raise Setback(cause, wait)
    sys.exit(cause)
