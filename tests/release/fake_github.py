"""GitHub's releases and limits as documented, behind a fake `gh`, on a clock that only sleeping moves."""

import argparse
import hashlib
import json
import subprocess
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

LIMITED = {"message": "You have exceeded a secondary rate limit. Please wait a few minutes."}


class FakeGitHub:
    def __init__(self):
        self.now, self.writes, self.refused = 1e9, [], 0
        self.releases, self.assets, self.uploads = [], {}, []
        # By the number of an upload: what takes its place. That is given the asset, and gives the answer.
        self.faults = {}

    def sleep(self, seconds):
        self.now += seconds

    def add_release(self, **fields):
        number = len(self.releases) + 1
        address = f"https://uploads.github.invalid/repos/o/r/releases/{number}/assets{{?name,label}}"
        self.releases.append({"id": number, "upload_url": address, **fields})
        return self.releases[-1]

    def answer(self, method, url, body):
        """The status, the headers and the JSON."""
        path, query = urlsplit(url).path.split("/releases")[1], dict(parse_qsl(urlsplit(url).query))
        if method == "GET":
            size, page = min(int(query.get("per_page", 30)), 100), int(query.get("page", 1))
            items = list(self.assets.values()) if path else self.releases
            return 200, {}, items[size * (page - 1) : size * page]
        recent = [sum(self.now - time < span for time in self.writes) for span in (60, 3600)]
        if recent[0] >= 80 or recent[1] >= 500:
            self.refused += 1
            return 403, {}, LIMITED
        self.writes.append(self.now)
        if method == "DELETE":
            (name,) = [name for name, asset in self.assets.items() if path == f"/assets/{asset['id']}"]
            del self.assets[name]
            return 204, {}, None
        if not path:
            return 201, {}, self.add_release(**json.loads(body))
        name = query["name"]
        if name in self.assets:
            return 422, {}, {"errors": [{"code": "already_exists"}]}
        digest = f"sha256:{hashlib.sha256(body).hexdigest()}"
        asset = {"id": len(self.writes), "name": name, "state": "uploaded", "digest": digest}
        self.uploads.append(name)
        if fault := self.faults.get(len(self.uploads)):
            return fault(asset)
        self.assets[name] = asset
        return 201, {}, asset

    def gh(self, command, **_):
        """Stands in for `subprocess.run`."""
        assert command[:3] == ["gh", "api", "--include"]
        parser = argparse.ArgumentParser()
        parser.add_argument("url")
        for name in ("--method", "--header", "--input"):
            parser.add_argument(name)
        for name in ("--field", "--raw-field"):
            parser.add_argument(name, action="append", default=[])
        options = parser.parse_args(command[3:])
        fields = dict(field.split("=", 1) for field in options.raw_field)
        fields |= {name: json.loads(value) for name, value in (field.split("=") for field in options.field)}
        body = Path(options.input).read_bytes() if options.input else json.dumps(fields)
        try:
            status, headers, answer = self.answer(options.method, options.url, body)
        except ConnectionError:
            return subprocess.CompletedProcess(command, 1, "", f'Post "{options.url}": EOF\n')
        head = "".join(f"{name}: {value}\n" for name, value in headers.items())
        printed = f"HTTP/2.0 {status} Status\n{head}\n{'' if answer is None else json.dumps(answer)}"
        return subprocess.CompletedProcess(command, int(status >= 400), printed, f"gh: HTTP {status}\n")
