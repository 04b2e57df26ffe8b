"""The reference of the installed Python package: sphinx-build -W docs/reference target/reference"""

import pkgutil
from typing import Any

from sphinx.util import logging

import wavemoth

project = "Wavemoth"
release = wavemoth.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_show_sourcelink = False
toc_object_entries_show_parents = "hide"

# A name in single backticks links to what it names. An argument's name stays plain code.
default_role = "py:obj"
autodoc_default_options = {"members": True, "undoc-members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = ["jax", "torch", "wavemoth._jax_primitive", "wavemoth._torch_operator"]
napoleon_use_param = False

_log = logging.getLogger(__name__)


def _require_docstring(_app: Any, what: str, name: str, _object: Any, _options: Any, lines: Any) -> None:
    if not any(lines):
        _log.warning(f"the public {what} {name} has no docstring")
    elif any(line.startswith(":type:") for line in lines):
        _log.warning(f"the first line of {name}'s docstring has a colon, and so is read as a type")


def _require_public_names(_app: Any, environment: Any) -> None:
    described = environment.domains["py"].objects
    modules = [each.name for each in pkgutil.iter_modules(wavemoth.__path__) if each.name[0] != "_"]
    for name in sorted({*modules, *wavemoth.__all__}):
        if f"wavemoth.{name}" not in described:
            _log.warning(f"wavemoth.{name} is public, but on no page of docs/reference")


def _link_to_package(app: Any, environment: Any, node: Any, text: Any) -> Any:
    """Lets the docstrings of every module say `Plan` for `wavemoth.Plan`."""
    target = f"wavemoth.{node['reftarget']}"
    domain = environment.domains["py"]
    return domain.resolve_xref(environment, node["refdoc"], app.builder, "obj", target, node, text)


def _hide_private_constructor(_app: Any, _what: str, _name: str, described: Any, *_: Any) -> Any:
    return ("", None) if described in (wavemoth.Grid, wavemoth.Transform) else None


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _require_docstring)
    app.connect("autodoc-process-signature", _hide_private_constructor)
    app.connect("env-check-consistency", _require_public_names)
    app.connect("missing-reference", _link_to_package)
