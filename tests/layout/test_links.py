"""Every relative link of the Markdown files leads somewhere, and so does every page that code names."""

import os
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

ROOT = Path(__file__).parents[2]
CODE = {".rs", ".py", ".pyi", ".sh", ".h", ".c", ".f90", ".toml", ".yml", ".yaml", ".rst", ".md", ""}
UNTRACKED = {"target", "dist", "build", "_build", "venv", "__pycache__"}


def files(root):
    for folder, folders, names in os.walk(root):
        folders[:] = [
            name
            for name in folders
            if name in (".ci", ".github") or not (name.startswith(".") or name in UNTRACKED)
        ]
        yield from (Path(folder, name) for name in names)


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ +(.*?) *$", prose(page), re.MULTILINE)
    texts = (re.sub(r"\]\(.*?\)", "", heading).lower() for heading in headings)
    counts = Counter(re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in texts)
    return {f"{slug}-{index}" if index else slug for slug, count in counts.items() for index in range(count)}


def resolves(target, anchor):
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors(target))


def broken_links(root):
    for page in (path for path in files(root) if path.suffix == ".md"):
        text = re.sub(r"`[^`\n]*`", "", prose(page))
        for link in re.findall(r"\]\(([^)\s]+)", text) + re.findall(r"^\[.+\]: +(\S+)", text, re.MULTILINE):
            path, _, anchor = unquote(link).partition("#")
            if not re.match(r"\w+:", link) and not resolves(page.parent / path if path else page, anchor):
                yield f"{page.relative_to(root).as_posix()}: {link}"


def missing_pages(root):
    for path in files(root):
        if path.suffix in CODE and path != Path(__file__):
            # Not within a URL, which names another project's pages.
            text = re.sub(r"https?://\S+", "", path.read_text(encoding="utf-8", errors="replace"))
            for page, anchor in re.findall(r"\b(docs/[\w/-]+\.md)(?:#([\w-]+))?", text):
                if not resolves(root / page, anchor):
                    yield f"{path.relative_to(root).as_posix()}: {page}{anchor and '#'}{anchor}"


def test_every_link_resolves():
    assert ROOT / "docs/glossary.md" in files(ROOT)
    assert list(broken_links(ROOT)) == []


def test_every_page_that_code_names_exists():
    assert list(missing_pages(ROOT)) == []


def test_what_is_broken_is_found(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/a.md").write_text(
        "# When `auto` builds, and why\n```sh\n# Comment [x](gone.md)\n```\n"
        "[1](#when-auto-builds-and-why) [2](../x.rs) [3](https://example.org/b.md) `f[4](y)`\n"
        "[5](a.md#comment) ![6](b.png)\n\n[7]: c.md\n"
    )
    (tmp_path / "x.rs").write_text("//! See docs/a.md, docs/a.md#why and docs/b.md.")
    assert list(broken_links(tmp_path)) == ["docs/a.md: a.md#comment", "docs/a.md: b.png", "docs/a.md: c.md"]
    assert list(missing_pages(tmp_path)) == ["x.rs: docs/a.md#why", "x.rs: docs/b.md"]
