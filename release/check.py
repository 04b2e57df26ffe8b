#!/usr/bin/env python3
"""Checks a release's tag and keys before anything is built, and prints the version as Python spells it.

SIGNING_KEY and PUBLIC_KEY each hold the last line of their file from `wavemoth store keygen`.
"""

import argparse
import os
import re
import sys
from pathlib import Path

MANIFEST = Path(__file__).resolve().parents[1] / "Cargo.toml"
STAGES = {"alpha": "a", "a": "a", "beta": "b", "b": "b", "rc": "rc"}


def python_spelling(version: str) -> str:
    """Cargo's 1.2.0-rc.1 is 1.2.0rc1 by PEP 440, and so in the names of all packages."""
    parts = re.fullmatch(rf"(\d+\.\d+\.\d+)(?:[-.]?({'|'.join(STAGES)})\.?(\d+))?", version)
    if not parts:
        sys.exit(f"{version} is no version to release; write 1.2.0, or 1.2.0-rc.1 with alpha, beta or rc")
    number, stage, count = parts.groups()
    return f"{number}{STAGES[stage]}{int(count)}" if stage else number


def is_prerelease(tag: str) -> bool:
    return not python_spelling(tag.removeprefix("v")).replace(".", "").isdigit()


def version_of(tag: str) -> str:
    (declared,) = re.findall(r'^version = "(.*)"', MANIFEST.read_text(), re.MULTILINE)
    if python_spelling(tag.removeprefix("v")) != python_spelling(declared):
        sys.exit(f"the tag is {tag}, but Cargo.toml has the version {declared}; change one of them")
    return python_spelling(declared)


def check_keys() -> None:
    # GitHub masks each line of a secret by itself, and warns against secrets with any structure.
    for name, length, command in [
        ("SIGNING_KEY", 212, "tail -n 1 release.key | gh secret set SIGNING_KEY"),
        ("PUBLIC_KEY", 56, "tail -n 1 release.pub | gh variable set PUBLIC_KEY"),
    ]:
        if not re.fullmatch(rf"RW[A-Za-z0-9+/=]{{{length - 2}}}", os.environ.get(name, "").strip()):
            sys.exit(f"{name} must be the one line of its file that begins with RW; run `{command}`")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tag", help="v and the version, as Cargo or as Python spells it")
    version = version_of(parser.parse_args().tag)
    check_keys()
    print(version)


if __name__ == "__main__":
    main()
