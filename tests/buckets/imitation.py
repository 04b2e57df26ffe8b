"""A bucket in memory, which a test makes answer as one service or another does."""

import hashlib
from urllib.parse import parse_qsl, quote, unquote, urlsplit
from xml.sax.saxutils import escape

AMAZON = ' xmlns="http://s3.amazonaws.com/doc/2006-03-01/"'
GOOGLE = " xmlns='http://doc.s3.amazonaws.com/2006-03-01'"


def error(status, code, message="", headers=None, **elements):
    more = "".join(f"<{name}>{text}</{name}>" for name, text in elements.items())
    body = f"<Error><Code>{code}</Code><Message>{message}</Message>{more}</Error>"
    return status, headers or {}, f'<?xml version="1.0" encoding="UTF-8"?>\n{body}'


def query_of(request):
    return dict(parse_qsl(urlsplit(request.path).query))


def region_of(request):
    """That of its signature, if it has one."""
    return query_of(request).get("X-Amz-Credential", "//").split("/")[2]


class Imitation:
    """`objection` is shown each request first, and may give an answer. A page of a listing has one file."""

    def __init__(self):
        self.files, self.objection = {}, lambda request: None
        self.namespace, self.encoding_element, self.metadata = AMAZON, "EncodingType", "x-amz-meta-"

    def __call__(self, request):
        return self.objection(request) or self.serve(request)

    def serve(self, request):
        key = unquote(urlsplit(request.path).path).split("/", 2)[2]
        if not key:
            return 200, {}, self.listing(query_of(request))
        if request.command == "PUT":
            self.files[key] = request.body, request.headers.get("x-amz-meta-sha256", "")
            return 200, {}, ""
        if key not in self.files:
            return error(404, "NoSuchKey")
        content, checksum = self.files[key]
        return 200, {f"{self.metadata}sha256": checksum}, content

    def listing(self, query):
        start, after = query.get("prefix", ""), bytes.fromhex(query.get("continuation-token", "")).decode()
        keys = sorted(
            k for k in self.files if k.startswith(start) and "/" not in k[len(start) :] and k > after
        )
        text = f"<Name>sets</Name><Prefix>{escape(start)}</Prefix><KeyCount>{len(keys[:1])}</KeyCount>"
        text += f"<IsTruncated>{str(len(keys) > 1).lower()}</IsTruncated>"
        text += f"<{self.encoding_element}>url</{self.encoding_element}>"
        if len(keys) > 1:
            text += f"<NextContinuationToken>{keys[0].encode().hex()}</NextContinuationToken>"
        for key in keys[:1]:
            content = self.files[key][0]
            text += (
                f"<Contents><Key>{quote(key, safe='')}</Key><Generation>1700000000000000</Generation>"
                "<MetaGeneration>1</MetaGeneration><LastModified>2023-11-14T22:13:20.000Z</LastModified>"
                f'<ETag>"{hashlib.md5(content).hexdigest()}"</ETag><Size>{len(content)}</Size></Contents>'
            )
        root = f"<ListBucketResult{self.namespace}>{text}</ListBucketResult>"
        return f"<?xml version='1.0' encoding='UTF-8'?>{root}"
