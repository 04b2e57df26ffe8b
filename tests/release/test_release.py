"""The scripts of the release workflow, against a fake `gh`."""

import hashlib
import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import pytest
from fake_github import LIMITED, FakeGitHub

SCRIPTS = Path(__file__).resolve().parents[2] / "release"
PUBLIC, SECRET = "RW" + "p" * 54, "RW" + "s" * 209 + "="


@pytest.fixture
def site(monkeypatch, tmp_path):
    site = FakeGitHub()
    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.setattr(subprocess, "run", site.gh)
    monkeypatch.setattr(time, "sleep", site.sleep)
    for clock in ("monotonic", "time"):
        monkeypatch.setattr(time, clock, lambda: site.now)
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.setenv("GH_REPO", "o/r")
    monkeypatch.setenv("PUBLIC_KEY", PUBLIC)
    monkeypatch.chdir(tmp_path)
    return site


def run(script, tag="v1.0.0"):
    sys.argv[:] = [script, tag, "."]
    runpy.run_path(str(SCRIPTS / script), run_name="__main__")


def make_files(count):
    texts = ["wavemoth-index.toml", "wavemoth-manifests-a.toml", "wavemoth-manifests-a.toml.minisig"]
    for name in texts + [f"wavemoth-shards-{number}.zst" for number in range(count - 3)]:
        Path(name).write_text(name)


def assert_complete(site):
    found = {name: (asset["state"], asset["digest"]) for name, asset in site.assets.items()}
    digests = {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in Path().iterdir()}
    assert found == {name: ("uploaded", f"sha256:{digest}") for name, digest in digests.items()}


@pytest.mark.parametrize(("count", "minutes"), [(265, 5), (1000, 125)])
def test_no_limit_is_met_and_the_index_comes_last(site, count, minutes):
    make_files(count)
    start = site.now
    run("draft.py")
    assert_complete(site)
    assert (site.refused, len(site.writes)) == (0, count + 1)
    assert site.now - start < 60 * minutes
    assert site.uploads[-2:] == ["wavemoth-manifests-a.toml", "wavemoth-index.toml"]


def test_a_second_run_sends_only_what_is_missing_broken_or_changed(site):
    def cancel(asset):
        site.assets[asset["name"]] = asset | {"state": "starter", "digest": None}
        raise KeyboardInterrupt

    make_files(265)
    site.faults[230] = cancel
    with pytest.raises(KeyboardInterrupt):
        run("draft.py")
    changed = Path(site.uploads[0])
    changed.write_text(changed.read_text().upper())
    run("draft.py")
    assert_complete(site)
    assert (len(site.releases), len(site.uploads)) == (1, 265 + 2)
    writes = len(site.writes)
    run("draft.py")
    assert len(site.writes) == writes


def test_limits_and_outages_are_waited_out(site):
    def bad_gateway(asset):
        site.assets[asset["name"]] = asset | {"state": "starter", "digest": None}
        return 502, {}, {}

    def lost_answer(asset):
        site.assets[asset["name"]] = asset
        raise ConnectionError

    def used_up(_):
        return 403, {"X-Ratelimit-Remaining": 0, "X-Ratelimit-Reset": site.now + 2000}, {}

    make_files(12)
    # Somebody else has used up this hour's writes.
    site.writes = [site.now] * 500
    site.faults = {
        2: bad_gateway,
        4: lost_answer,
        6: lambda _: (403, {"Retry-After": 700}, LIMITED),
        8: used_up,
    }
    run("draft.py")
    assert_complete(site)
    times = site.writes[-len(site.uploads) + 2 :]
    assert times[4] - times[3] >= 700
    assert times[6] - times[5] >= 2000
    assert (site.refused, len(site.uploads)) == (6, 12 + 3)


@pytest.mark.parametrize(
    ("status", "change", "words", "uploads"),
    [
        (502, {"state": "starter"}, "again later", 7),
        (404, {}, "404", 1),
        (201, {"digest": "0"}, "damaged", 1),
    ],
)
def test_a_lasting_failure_ends_the_run(site, status, change, words, uploads):
    def fail(asset):
        site.assets[asset["name"]] = asset | change
        return status, {}, asset | change

    make_files(3)
    site.faults = dict.fromkeys(range(20), fail)
    with pytest.raises(SystemExit, match=words):
        run("draft.py")
    assert len(site.uploads) == uploads


@pytest.mark.parametrize(("tag", "early"), [("v1.0.0", False), ("v1.0.0-rc.1", True), ("v1.0.0b2", True)])
def test_a_candidate_is_a_prerelease(site, tag, early):
    make_files(3)
    run("draft.py", tag)
    (release,) = site.releases
    assert (release["tag_name"], release["draft"], release["prerelease"]) == (tag, True, early)
    assert f"/o/r/releases/download/{tag}\n    export WAVEMOTH_TRUSTED_KEYS={PUBLIC}\n" in release["body"]


def test_only_an_upload_by_hand_changes_a_published_release(site):
    make_files(3)
    with pytest.raises(SystemExit, match="gh release create"):
        run("upload.py")
    site.add_release(tag_name="v1.0.0", draft=False)
    with pytest.raises(SystemExit, match="is published"):
        run("draft.py")
    assert not site.writes
    run("upload.py")
    assert_complete(site)


@pytest.mark.parametrize(
    ("make", "words"),
    [(lambda _: None, "no folder with files"), (Path.mkdir, "a folder"), (Path.touch, "rename")],
)
def test_a_folder_that_a_release_cannot_hold_is_refused(site, make, words):
    make(Path("a b"))
    with pytest.raises(SystemExit, match=words):
        run("draft.py")
    assert not site.writes


def check(folder, version, tag, **keys):
    """Runs check.py in a checkout of this version."""
    (folder / "release").mkdir(exist_ok=True)
    (folder / "release/check.py").write_text((SCRIPTS / "check.py").read_text())
    manifest = (SCRIPTS.parent / "Cargo.toml").read_text()
    before, _, rest = manifest.partition('\nversion = "')
    (folder / "Cargo.toml").write_text(before + '\nversion = "' + version + rest[rest.index('"') :])
    variables = os.environ | {"SIGNING_KEY": SECRET, "PUBLIC_KEY": PUBLIC} | keys
    command = [sys.executable, folder / "release/check.py", tag]
    return subprocess.run(command, env=variables, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("version", "tag"),
    [
        ("1.2.0", "v1.2.0"),
        ("1.2.0-rc.1", "v1.2.0rc1"),
        ("1.2.0-rc1", "v1.2.0-rc.1"),
        ("1.2.0-beta.12", "v1.2.0-beta.12"),
    ],
)
def test_the_version_is_that_in_the_name_of_maturins_archive(tmp_path, version, tag):
    spelt = check(tmp_path, version, tag).stdout.strip()
    (tmp_path / "main.rs").write_text("fn main() {}")
    package = f'[package]\nname = "a"\nversion = "{version}"\n[[bin]]\nname = "a"\npath = "main.rs"\n'
    (tmp_path / "Cargo.toml").write_text(package)
    (tmp_path / "pyproject.toml").write_text(
        '[build-system]\nrequires = ["maturin"]\nbuild-backend = "maturin"'
    )
    subprocess.run(["maturin", "sdist", "--out", "made"], cwd=tmp_path, check=True)
    assert os.listdir(tmp_path / "made") == [f"a-{spelt}.tar.gz"]


def test_a_wrong_tag_or_key_stops_the_release_at_once(tmp_path):
    for version, tag, keys, words in [
        ("1.2.0", "v1.2.0-rc.1", {}, "Cargo.toml has"),
        ("1.2.0-rc.1", "v1.2.0rc2", {}, "Cargo.toml has"),
        ("1.2.0", "vintage", {}, "no version"),
        ("1.2.0", "v1.2.0", {"SIGNING_KEY": f"untrusted comment: a\n{SECRET}"}, "gh secret set"),
        ("1.2.0", "v1.2.0", {"SIGNING_KEY": ""}, "gh secret set"),
        ("1.2.0", "v1.2.0", {"PUBLIC_KEY": SECRET}, "gh variable set"),
    ]:
        done = check(tmp_path, version, tag, **keys)
        assert (done.returncode, done.stdout) == (1, "")
        assert words in done.stderr
        assert SECRET not in done.stderr
