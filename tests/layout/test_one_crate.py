"""The crate `wavemoth` exports all that its parts offer to users, and nothing that they hide."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The crate has one `Result`, and the core's `Complex`. The store's helpers serve the program.
LEFT_OUT = {
    "core": {"Result"},
    "io": {"Complex", "Result"},
    "mpi": {"Result"},
    "store": {"Result", "available_memory", "format_size", "parse_size", "shell_word"},
}


def code_of(crate):
    text = re.sub(r"//.*", "", (ROOT / crate / "src/lib.rs").read_text())
    return re.sub(r"#\[doc\(hidden\)\][^;]*;", "", text)


def names_in(trees):
    return {name for tree in trees for name in re.findall(r"(?<!\bas )\b(\w+)\s*(?:,|\}|$|\bas\b)", tree)}


@pytest.mark.parametrize("part", LEFT_OUT)
def test_each_public_name_is_exported_or_left_out_on_purpose(part):
    offered = names_in(re.findall(r"pub (?:use|mod|const|fn) ([^;=(]+)", code_of(f"wavemoth-{part}")))
    exported = names_in(re.findall(rf"pub use wavemoth_{part}::([^;]+);", code_of("wavemoth")))
    assert exported == offered - LEFT_OUT[part]
