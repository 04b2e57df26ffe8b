#!/usr/bin/env python3
"""Drafts the release of a tag with the files of a folder, or completes the draft of an earlier run.

Needs `gh`, and the variables GH_REPO and PUBLIC_KEY.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from check import is_prerelease
from github import RELEASES, GitHub
from upload import files_of, find_release, upload


def notes(tag: str) -> str:
    server = os.environ.get("GITHUB_SERVER_URL", "https://github.com")
    return (
        "To fetch its operator sets:\n\n"
        f"    export WAVEMOTH_MIRROR={server}/{os.environ['GH_REPO']}/releases/download/{tag}\n"
        f"    export WAVEMOTH_TRUSTED_KEYS={os.environ['PUBLIC_KEY'].strip()}\n"
    )


def create(github: GitHub, tag: str) -> Any:
    texts = [f"--raw-field={field}" for field in (f"tag_name={tag}", f"name={tag}", f"body={notes(tag)}")]
    flags = ["--field=draft=true", f"--field=prerelease={str(is_prerelease(tag)).lower()}"]
    return github.write("POST", RELEASES, *texts, *flags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tag")
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    github, files = GitHub(), files_of(options.folder)
    release = github.persevere(lambda: find_release(github, options.tag) or create(github, options.tag))
    if not release["draft"]:
        sys.exit(f"{options.tag} is published, so its files must stay as they are; tag a new version")
    upload(github, release, files)


if __name__ == "__main__":
    main()
