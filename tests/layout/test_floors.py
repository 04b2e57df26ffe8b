"""No two modules of one folder use each other, directly or by way of others or of re-exports."""

import graphlib
import re
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CRATES = sorted(path.parents[1].name for path in ROOT.glob("wavemoth*/src/lib.rs"))
FLOORS = [
    "error",
    "machine",
    "geometry",
    "kernels",
    "operators",
    "engine",
    "transforms",
    "plans",
    "pixels",
    "sky",
]


def code_of(path):
    """Without comments and tests, which may name anything."""
    text = re.sub(r"//.*", "", path.read_text())
    return re.split(r"#\[cfg\((?:all\()?test\b.*\n(?:pub\S* )?mod \w+ \{", text)[0]


def expand(tree):
    """The paths of a `use`, as lists of names."""
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        items = [group[1] + item.strip() for item in group[2].split(",") if item.strip()]
        tree = tree[: group.start()] + ",".join(items) + tree[group.end() :]
    return [item.split(" as ")[0].strip().removesuffix("::self").split("::") for item in tree.split(",")]


class Crate:
    def __init__(self, source):
        files = {
            tuple(
                part for part in path.relative_to(source).with_suffix("").parts if part not in ("mod", "lib")
            ): path
            for path in source.rglob("*.rs")
        }
        code = {module: code_of(path) for module, path in files.items()}
        only_for_tests = {
            (*module, name)
            for module, text in code.items()
            for name in re.findall(r"cfg\(test\)\]\nmod (\w+);", text)
        }
        self.code = {module: text for module, text in code.items() if module not in only_for_tests}
        self.uses = {
            module: [path for tree in re.findall(r"\buse ([^;<]+);", text) for path in expand(tree)]
            for module, text in self.code.items()
        }

    def home(self, module, path):
        """The module that defines what `path` names there, or None if another crate does."""
        if path[0] not in ("crate", "super", "self") and (*module, path[0]) not in self.code:
            return None
        for name in path:
            if name in ("crate", "super", "self"):
                module = {"crate": (), "super": module[:-1], "self": module}[name]
            elif (*module, name) in self.code:
                module = (*module, name)
            else:
                origin = next((own for own in self.uses[module] if own[-1] == name and len(own) > 1), None)
                return module if origin is None else self.home(module, origin)
        return module

    def named(self, module):
        inline = re.findall(
            r"\b(?:crate|super)(?:::\w+)+", re.sub(r"\buse [^;<]+;|pub\(in .*?\)", "", self.code[module])
        )
        return self.uses[module] + [path.split("::") for path in inline]

    def arrows(self):
        """For each module, the others of its folder that it or its submodules use."""
        arrows = defaultdict(set)
        for module in self.code:
            for target in filter(None, (self.home(module, path) for path in self.named(module))):
                fork = next(
                    (
                        depth
                        for depth, names in enumerate(zip(module, target, strict=False))
                        if len(set(names)) > 1
                    ),
                    None,
                )
                if fork is not None:
                    arrows["::".join(module[: fork + 1])].add("::".join(target[: fork + 1]))
        return arrows


def circle(arrows):
    try:
        graphlib.TopologicalSorter(arrows).prepare()
    except graphlib.CycleError as error:
        return " -> ".join(reversed(error.args[1]))
    return None


@pytest.mark.parametrize("name", CRATES)
def test_no_crate_has_a_circle(name):
    assert circle(Crate(ROOT / name / "src").arrows()) is None


def test_each_floor_of_the_core_uses_only_lower_ones_and_names_them():
    core = Crate(ROOT / "wavemoth-core/src")
    assert {module[0] for module in core.code if module} == set(FLOORS)
    arrows = core.arrows()
    for height, floor in enumerate(FLOORS):
        assert arrows[floor] <= set(FLOORS[:height]), floor
    for module in filter(None, core.code):
        hidden = [path for path in core.named(module) if path[0] == "crate" and path[1] not in FLOORS]
        assert not hidden, f"{'::'.join(module)} goes through lib.rs"


def test_a_circle_behind_re_exports_is_found(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "lib.rs").write_text("mod a; mod b; pub use {a::{A, Other}, b::B};")
    (tmp_path / "a/mod.rs").write_text("mod inner; pub use inner::A;")
    (tmp_path / "a/inner.rs").write_text("pub struct A(crate::B);")
    (tmp_path / "b.rs").write_text("pub struct B; // crate::A")
    assert circle(Crate(tmp_path).arrows()) is None
    (tmp_path / "b.rs").write_text("use crate::{A, Other};")
    assert circle(Crate(tmp_path).arrows()) in ("a -> b -> a", "b -> a -> b")
