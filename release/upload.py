#!/usr/bin/env python3
"""Uploads the files of a folder to a GitHub release, within GitHub's limits. Needs `gh`.

A second run sends only what is missing, broken or changed. GH_REPO names the repository as
OWNER/REPOSITORY, unless it is that of the current folder.
"""

import argparse
import hashlib
import re
import sys
from pathlib import Path
from typing import Any

from github import RELEASES, GitHub


def files_of(folder: Path) -> list[Path]:
    """In the order of a push, so that no reader meets a manifest without its shards and signature."""
    files = [file for file in folder.glob("*") if file.suffix != ".tmp" and not file.name.startswith(".")]
    if not files:
        sys.exit(f"{folder} is no folder with files; make it with `wavemoth store push --host github`")
    for file in files:
        if file.is_dir():
            sys.exit(f"{file} is a folder, which a release cannot hold; push with `--host github`")
        if not re.fullmatch(r"[\w.+-]*\w", file.name, re.ASCII):
            sys.exit(f"GitHub would rename {file}; use only letters, digits and . _ + - in its name")
    return sorted(files, key=lambda file: (file.name.endswith("index.toml"), file.suffix == ".toml", file))


def digest(file: Path) -> str:
    checksum = hashlib.sha256()
    with file.open("rb") as stream:
        while piece := stream.read(1 << 20):
            checksum.update(piece)
    return f"sha256:{checksum.hexdigest()}"


def find_release(github: GitHub, tag: str) -> Any:
    """Only the list of all releases has the drafts."""
    return next((release for release in github.get_all(RELEASES) if release["tag_name"] == tag), None)


def upload(github: GitHub, release: Any, files: list[Path]) -> None:
    pending = {file: digest(file) for file in files}
    address = release["upload_url"].partition("{")[0]

    def send_pending() -> None:
        assets = {asset["name"]: asset for asset in github.get_all(f"{RELEASES}/{release['id']}/assets")}
        for file, checksum in list(pending.items()):
            asset = assets.get(file.name)
            if not (asset and asset["state"] == "uploaded" and asset.get("digest") == checksum):
                if asset:
                    github.write("DELETE", f"{RELEASES}/assets/{asset['id']}")
                target = f"{address}?name={file.name.replace('+', '%2B')}"
                content = ["--header", "Content-Type: application/octet-stream", "--input", str(file)]
                if github.write("POST", target, *content).get("digest") not in (checksum, None):
                    sys.exit(f"{file} has changed, or was damaged on its way; run this again")
                print(f"uploaded {file.name}", flush=True)
            del pending[file]

    github.persevere(send_pending)
    print(f"{release['tag_name']} has all {len(files)} files")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tag", help="that of a release or a draft that exists")
    parser.add_argument("folder", type=Path)
    options = parser.parse_args()
    github, files = GitHub(), files_of(options.folder)
    release = github.persevere(lambda: find_release(github, options.tag))
    if not release:
        sys.exit(f"there is no release {options.tag}; run `gh release create {options.tag} --draft`")
    upload(github, release, files)


if __name__ == "__main__":
    main()
