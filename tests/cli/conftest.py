"""WAVEMOTH_PROGRAM names the program, and WAVEMOTH_REAL_FILES the folder of public files."""

import os
import shlex
import subprocess
from pathlib import Path

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "real_files: needs WAVEMOTH_REAL_FILES, and fails without it")


def pytest_itemcollected(item):
    if "real" in item.fixturenames:
        item.add_marker("real_files")


def required_path(variable):
    assert variable in os.environ, f"set {variable}"
    return Path(os.environ[variable]).resolve(strict=True)


@pytest.fixture(scope="session")
def program():
    return required_path("WAVEMOTH_PROGRAM")


@pytest.fixture(scope="session")
def real():
    return required_path("WAVEMOTH_REAL_FILES")


@pytest.fixture
def run(program, tmp_path, tmp_path_factory, monkeypatch):
    """Runs a command line in an empty folder. Each FITS file that it writes must pass fitsverify."""
    monkeypatch.chdir(tmp_path)
    environment = {name: value for name, value in os.environ.items() if not name.startswith("WAVEMOTH_")}
    environment["WAVEMOTH_STORE"] = str(tmp_path_factory.getbasetemp() / "cli-store")
    environment["XDG_CONFIG_HOME"] = str(tmp_path / "config")

    def run(line, *paths, code=0):
        before = set(tmp_path.glob("*.fits*"))
        command = [program, *shlex.split(line), *paths]
        result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
        assert result.returncode == code, result.stderr
        for path in set(tmp_path.glob("*.fits*")) - before:
            verdict = subprocess.run(["fitsverify", path], capture_output=True, text=True)
            assert verdict.returncode == 0, verdict.stdout + verdict.stderr
        return result

    return run
