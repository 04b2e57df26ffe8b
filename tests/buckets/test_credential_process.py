"""A profile's `credential_process`, as AWS specifies it."""

import json
import shlex
from pathlib import Path

import pytest
from imitation import error, query_of
from program import NO_KEYS

KEYS = {"Version": 1, "AccessKeyId": "issued", "SecretAccessKey": "s3cret"}


@pytest.fixture
def push(client, bucket):
    """Pushes with the keys of a script, and keeps the queries that the bucket sees."""

    def push(script="cat printed", printed=KEYS, command="./keys", code=0, **options):
        Path("printed").write_bytes(printed if isinstance(printed, bytes) else json.dumps(printed).encode())
        Path("calls").write_text("")
        for file in map(Path, ["keys", "my keys"]):
            file.write_text(f"#!/bin/sh\necho >>calls\n{script}\n")
            file.chmod(0o755)
        Path("config").write_text(f"[default]\ncredential_process = {command}\n")
        push.queries.clear()
        return client(
            "push healpix-4-l8 --to s3://sets", code, AWS_CONFIG_FILE="config", **NO_KEYS, **options
        )

    push.queries = []
    bucket.objection = lambda request: push.queries.append(query_of(request))
    return push


@pytest.mark.parametrize(
    "command",
    [
        '"./my keys" plain "with spaces"',
        r"./my\ keys 'a \b' --name='c d' ''",
        r'./keys "{\"a\": 1}" $HOME ~ #1 a;b',
    ],
)
def test_a_command_is_split_as_python_does_for_aws(push, command):
    push('printf "%s\\n" "$@" >arguments; cat printed', command=command)
    assert Path("arguments").read_text().splitlines() == shlex.split(command)[1:]


def test_it_can_ask_for_a_code(push):
    Path("typed").write_text("123456\n")
    with open("typed") as typed:
        push('echo Code: >&2; read code; [ "$code" = 123456 ] && cat printed', stdin=typed)


def test_what_tools_print_is_read(push):
    for printed, token in [
        (KEYS | {"SessionToken": "t+", "Expiration": "2999-01-01T00:00:00+01:00", "AccountId": "1"}, "t+"),
        (KEYS | {"SessionToken": "", "Expiration": ""}, None),
        (KEYS | {"SessionToken": None, "Expiration": None}, None),
        (KEYS | {"SessionToken": "t", "Token": "u", "Expiration": "2999-01-01T00:00:00.123456"}, "t"),
        (json.dumps(KEYS, indent=2).replace("\n", "\r\n").encode("utf-8-sig"), None),
        (json.dumps(KEYS).encode("utf-16"), None),
        ({"AccessKeyId": "issued", "SecretAccessKey": "s3cret"}, None),
    ]:
        push(printed=printed)
        assert Path("calls").read_text() == "\n"
        for query in push.queries:
            assert query["X-Amz-Credential"].startswith("issued/")
            assert query.get("X-Amz-Security-Token") == token


def test_each_fault_is_named_before_any_request(push):
    for options, words in [
        ({"printed": KEYS | {"Version": 2}}, '"Version": 1'),
        ({"printed": KEYS | {"AccessKeyId": ""}}, "no AccessKeyId"),
        ({"printed": KEYS | {"Expiration": "tomorrow"}}, "ISO 8601"),
        ({"printed": KEYS | {"Expiration": 1700000000}}, "ISO 8601"),
        ({"printed": b"s3cret"}, "than JSON"),
        ({"script": "cat printed; echo Please log in. >&2; exit 3"}, "3), and said `Please log in.`"),
        ({"command": './keys "s3cret'}, "not closed"),
        ({"command": "~/keys"}, "full path"),
    ]:
        assert words in push(code=1, **options)
        assert not push.queries


def test_keys_that_come_expired_are_named_as_the_cause(push, bucket):
    bucket.objection = lambda _: error(403, "AccessDenied")
    assert "expired at 2001-01-01" in push(printed=KEYS | {"Expiration": "2001-01-01T00:00:00Z"}, code=1)
