"""Runs a script or a module under the switch."""

import argparse
import os
import runpy
import sys
import types

from . import install


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m wavemoth.accelerate",
        usage="%(prog)s [--report] [--check] [--build] (SCRIPT | -m MODULE | -c CODE) [ARGUMENT ...]",
        description="Run a Python program with healpy's and ducc0's transforms sent to Wavemoth.",
        allow_abbrev=False,
    )
    for name, meaning in {
        "--report": "list at exit the calls, those passed on and why, and the sets that would help",
        "--check": "also run the original once for each kind of call, and print the difference",
        "--build": "build and store the operator sets that --report would name",
    }.items():
        parser.add_argument(name, action="store_true", help=meaning)
    words = sys.argv[1:]
    first = next((i for i, word in enumerate(words) if word in ("-m", "-c") or word[:1] != "-"), len(words))
    options, command = parser.parse_args(words[:first]), words[first:]
    if command in ([], ["-m"], ["-c"]):
        parser.error("name a script, a module after -m, or code after -c")
    if command[0] not in ("-m", "-c") and not os.path.exists(command[0]):
        parser.error(f"there is no script {command[0]}")
    install(report=options.report, check=options.check, build=options.build)
    _run(*command)


def _run(first: str, *rest: str) -> None:
    """As Python would. The program stays ``__main__`` until the end, for its threads and exit handlers."""
    main = sys.modules["__main__"] = types.ModuleType("__main__")
    if first == "-m":
        sys.argv = [first, *rest[1:]]
        runpy._run_module_as_main(rest[0])  # type: ignore[attr-defined]
    elif first == "-c":
        sys.argv = [first, *rest[1:]]
        exec(compile(rest[0], "<string>", "exec"), vars(main))
    else:
        sys.argv, path = [first, *rest], os.path.abspath(first)
        if not getattr(sys.flags, "safe_path", False):
            sys.path[0] = os.path.dirname(os.path.realpath(path))
        if os.path.isdir(path) or path.endswith((".pyc", ".pyz", ".zip")):
            runpy.run_path(first, run_name="__main__")
            return
        with open(path, "rb") as script:
            code = compile(script.read(), path, "exec")
        main.__file__ = path
        exec(code, vars(main))


if __name__ == "__main__":
    # Replacing it in `sys.modules` must not end this module's life.
    _self = sys.modules[__name__]
    main()
