"""The program against a real S3 server. WAVEMOTH_PROGRAM names the program."""

import json
import shlex
import sys
from pathlib import Path

import pytest
from loopback import Mock, Relay, serving
from program import NO_KEYS, finish, running
from seaweed import Seaweed, keys_of

TINY, SINGLE, TABLE = "healpix-4-l8", "healpix-4-l8-t1e-5-f32", "healpix-8-pixel-weights"
LARGE = "healpix-256-l511-w8"
MANY = [f"healpix-2-l{lmax}" for lmax in range(8)]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Seaweed(tmp_path_factory.mktemp("seaweed")) as server:
        yield server


@pytest.fixture
def store(server, tmp_path, tmp_path_factory, monkeypatch):
    """Runs `wavemoth store`. Sets are pushed from one store for all tests, and fetched into a new one."""
    monkeypatch.chdir(tmp_path)
    with running(server.endpoint, tmp_path_factory.getbasetemp() / "origin") as program:
        program(f"build {TINY} {SINGLE} {TABLE} {LARGE} {' '.join(MANY)}")
        yield program


def files(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def assert_fetched(store, count, folder="store"):
    shards = list(Path(folder).glob("v*/shards/*"))
    assert len(shards) == count
    assert all(path.read_bytes() == (store.origin / path.relative_to(folder)).read_bytes() for path in shards)


def shards_of(store, name):
    return (store.origin / f"v1/manifests/{name}.toml").read_text().count("[[shard]]")


@pytest.mark.parametrize(("prefix", "flag"), [("a/b", ""), ("flat", "--flat"), ("odd +&%20é=", "")])
def test_a_bucket_holds_what_a_folder_would(store, server, prefix, flag):
    bucket = shlex.quote(f"s3://private/{prefix}/")
    for place in ("folder", bucket):
        store(f"push {TINY} {SINGLE} {TABLE} --to {place} {flag}")
    assert server.files(f"private/{prefix}") == files("folder")
    assert store(f"push {TINY} {SINGLE} {TABLE} --to {bucket}").count("0 shards written") == 3
    assert store.listed(bucket) == [TINY, SINGLE, TABLE]
    store(f"fetch {TINY} {SINGLE} {TABLE} --mirror {bucket}", **keys_of("reader"))
    assert_fetched(store, 3)
    assert "not found on mirror s3://private/" in store(f"fetch {LARGE} --mirror {bucket}", code=1)


def test_a_push_mends_what_is_damaged_and_signatures_travel(store, server):
    key = store("keygen team.key -q").strip()
    fetch = f"fetch {TINY} --mirror s3://private/mend"
    store(f"push {TINY} {MANY[0]} --to s3://private/mend")
    assert "not signed" in store(fetch, code=1, WAVEMOTH_TRUSTED_KEYS=key)
    for path, content in server.files("private/mend/shards").items():
        server.remove(f"private/mend/shards/{path}")
        server.write(f"private/mend/shards/{path}", content[::-1])
    server.remove(f"private/mend/manifests/{MANY[0]}.toml")
    assert "1 shard written" in store(f"push {TINY} --to s3://private/mend --sign team.key")
    assert store(f"push {TINY} --to s3://private/mend").endswith(", signed\n")
    store(fetch, WAVEMOTH_TRUSTED_KEYS=key)
    assert_fetched(store, 1)
    assert store.listed("s3://private/mend") == [TINY]


def test_a_public_bucket_needs_no_keys_and_minds_no_wrong_ones(store, server):
    store(f"push {TINY} --to s3://public")
    for number, keys in enumerate([NO_KEYS, keys_of("stranger"), {"AWS_NO_SIGN_REQUEST": "YES"}]):
        store(f"fetch {TINY} --store {number}", WAVEMOTH_MIRROR="s3://public", **keys)
        assert_fetched(store, 1, str(number))
    assert store.listed(f"{server.endpoint}/public") == [TINY]


def test_a_flat_bucket_that_denies_what_it_lacks_is_read_despite_expired_keys(store):
    store(f"push {TINY} --to folder --flat")

    def answer(request):
        if "Signature" in request.path:
            return 400, {}, "<Error><Code>ExpiredToken</Code></Error>"
        file = Path("folder", request.path.removeprefix("/open/"))
        return (200, {}, file.read_text()) if file.is_file() else (403, {}, "")

    with serving(Mock(answer)) as address:
        assert store.listed("s3://open", AWS_ENDPOINT_URL=address) == [TINY]


def test_each_refusal_names_its_remedy(store):
    fetch, push = f"fetch {TINY} --mirror s3://private/shut", f"push {LARGE} --to s3://private/shut"
    store(f"push {TINY} --to s3://private/shut")
    for line, variables, words in [
        (fetch, NO_KEYS, "set AWS_ACCESS_KEY_ID"),
        (push, NO_KEYS, "set AWS_ACCESS_KEY_ID"),
        (fetch, keys_of("stranger"), "InvalidAccessKeyId"),
        (push, {"AWS_SECRET_ACCESS_KEY": "wrong s3cret"}, "SignatureDoesNotMatch"),
        (push, keys_of("reader"), "s3:PutObject"),
        (fetch, {"AWS_PROFILE": "absent"}, "`absent`"),
        (f"fetch {TINY} --mirror s3://absent", {}, "no such bucket"),
        (f"{fetch} --offline", {}, "offline"),
        (f"{push} --offline", {}, "offline"),
        (f"{push} --flat", {}, "a mirror with folders"),
    ]:
        assert words in store(line, code=1, **variables)
    assert "AWS_ACCESS_KEY_ID" in store(f"push {TINY} --to s3://me:s3cret@private", code=2)
    assert store.listed("s3://private/shut") == [TINY]


def issued(expiration):
    id, secret = keys_of("writer").values()
    return json.dumps({"Version": 1, "AccessKeyId": id, "SecretAccessKey": secret, "Expiration": expiration})


def test_profiles_give_keys_and_endpoint(store, server):
    store(f"push {TINY} --to s3://private/profiles")
    Path(".aws").mkdir()
    Path(".aws/credentials").write_text(
        "[lab]\n" + "".join(f"{k.lower()} = {v}\n" for k, v in keys_of("reader").items())
    )
    Path("my keys.py").write_text(
        "import sys; open('calls', 'a').write('x'); print(open(sys.argv[1]).read())"
    )
    processes = {"lasting": "2999-01-01T00:00:00Z", "brief": "2001-01-01T00:00:00.5+00:00", "broken": None}
    config = f"[profile lab]\nregion = lab-1\nendpoint_url = {server.endpoint}\n"
    for name, expiration in processes.items():
        Path(name).write_text(issued(expiration) if expiration else "s3cret")
        config += f'[profile {name}]\ncredential_process = {sys.executable} "my keys.py" {name}\n'
    Path(".aws/config").write_text(config)
    assert store.listed("s3://private/profiles", AWS_PROFILE="lab", AWS_ENDPOINT_URL="", **NO_KEYS) == [TINY]

    def calls(profile, code=0):
        Path("calls").write_text("")
        store(
            f"fetch {TINY} --mirror s3://private/profiles --store store-{profile}",
            code,
            AWS_PROFILE=profile,
            **NO_KEYS,
        )
        return len(Path("calls").read_text())

    assert (calls("lasting"), calls("brief"), calls("broken", code=1)) == (1, 2, 1)


def test_the_metadata_service_is_asked_only_by_consent(store):
    def answer(request):
        if request.command == "PUT":
            return 200, {}, "session"
        if request.headers["X-aws-ec2-metadata-token"] != "session":
            return 401, {}, ""
        return 200, {}, issued("2999-01-01T00:00:00Z") if request.path.endswith("/role") else "role\n"

    service, push = Mock(answer), f"push {TINY} --to s3://private/role"
    with serving(service) as address:
        variables = {"AWS_EC2_METADATA_SERVICE_ENDPOINT": address, **NO_KEYS}
        assert "WAVEMOTH_INSTANCE_CREDENTIALS=1" in store(push, code=1, **variables)
        assert not service.seen
        store(push, WAVEMOTH_INSTANCE_CREDENTIALS="1", **variables)
    assert len(service.seen) == 3


def test_a_bucket_in_another_region_is_asked_there(store):
    store(f"push {TINY} --to folder")

    def answer(request):
        if "%2Fnorth-1%2Fs3" not in request.path or "X-Amz-Security-Token=t%2B" not in request.path:
            return 301, {"x-amz-bucket-region": "north-1"}, ""
        file = Path("folder", request.path.split("?")[0].removeprefix("/far/"))
        return (200, {}, file.read_text()) if file.is_file() else (404, {}, "")

    bucket = Mock(answer)
    with serving(bucket) as address:
        assert store.listed("s3://far", AWS_ENDPOINT_URL_S3=address, AWS_SESSION_TOKEN="t+") == [TINY]
    assert sum("us-east-1" in line for line in bucket.seen) == 1


def test_pushes_at_once_lose_no_set(store):
    for round in range(3):
        for process in [store.start(f"push {name} --to s3://private/race{round}") for name in MANY]:
            finish(process)
        assert store.listed(f"s3://private/race{round}") == MANY


def test_an_index_that_arrives_late_is_put_right(store, server):
    def delay_index(piece):
        if piece.startswith(b"PUT /private/late/index.toml") and len(held) < 2:
            held.append(store(f"push {MANY[1 + len(held)]} --to s3://private/late"))
        return piece

    held = []
    with serving(Relay(server.port, alter=delay_index)) as address:
        store(f"push {MANY[0]} --to s3://private/late", AWS_ENDPOINT_URL=address)
    assert store.listed("s3://private/late") == MANY[:3]


def test_an_upload_that_is_damaged_on_its_way_is_sent_again(store, server):
    def damage(piece):
        if b"\x28\xb5\x2f\xfd" in piece and not damaged:
            damaged.append(piece)
            return piece[:-1] + bytes([piece[-1] ^ 1])
        return piece

    damaged = []
    with serving(Relay(server.port, alter=damage)) as address:
        assert "BadDigest" in store(f"push {TINY} --to s3://private/noise", AWS_ENDPOINT_URL=address)
    store(f"fetch {TINY} --mirror s3://private/noise")
    assert_fetched(store, 1)


def test_a_killed_client_goes_on_where_it_was(store, server):
    store(f"push {LARGE} --to folder")
    size = sum(map(len, files("folder").values()))

    def in_two_runs(line, between):
        first, second = Relay(server.port, limit=0.7 * size), Relay(server.port)
        with serving(first) as address:
            process = store.start(line, AWS_ENDPOINT_URL=address)
            assert first.reached.wait(120)
            process.kill()
            process.wait()
            first.released.set()
        between()
        with serving(second) as address:
            store(line, AWS_ENDPOINT_URL=address)
        assert 0 < second.passed < 0.7 * size

    def only_whole_shards():
        there = server.files("private/killed")
        assert there.items() < files("folder").items()
        assert all(path.startswith("shards/") for path in there)

    in_two_runs(f"push {LARGE} --to s3://private/killed", only_whole_shards)
    assert server.files("private/killed") == files("folder")
    assert not files(store.origin / "v1/tmp")
    in_two_runs(f"fetch {LARGE} --mirror s3://private/killed", lambda: store("verify"))
    assert_fetched(store, shards_of(store, LARGE))


def test_transfers_outlast_a_killed_server(store, server):
    store(f"push {LARGE} --to s3://private/before")
    size = sum(map(len, server.files("private/before").values()))
    up, down = (Relay(server.port, limit=size / 2) for _ in range(2))
    with serving(up) as to_server, serving(down) as from_server:
        push = store.start(f"push {LARGE} --to s3://private/during", AWS_ENDPOINT_URL=to_server)
        fetch = store.start(f"fetch {LARGE} --mirror s3://private/before", AWS_ENDPOINT_URL=from_server)
        assert up.reached.wait(120)
        assert down.reached.wait(120)
        server.kill()
        up.released.set()
        down.released.set()
        server.start()
        assert all("trying again" in finish(process) for process in (push, fetch))
    assert_fetched(store, shards_of(store, LARGE))
    assert server.files("private/during") == server.files("private/before")
