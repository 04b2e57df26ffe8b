"""The program against imitations of the services that SeaweedFS does not resemble."""

import email.utils
import time

import pytest
from imitation import AMAZON, GOOGLE, error, query_of, region_of
from loopback import Mock, serving

TINY, OTHER = "healpix-4-l8", "healpix-2-l3"
PUSH, FETCH = f"push {TINY} --to s3://sets", f"fetch {TINY} --mirror s3://sets"


@pytest.mark.parametrize(
    ("namespace", "encoding_element", "metadata"),
    [
        (AMAZON, "EncodingType", "x-amz-meta-"),
        (GOOGLE, "EncodingType", "x-goog-meta-"),
        ("", "Encoding-Type", "x-amz-meta-"),
    ],
    ids=["amazon", "google", "bare"],
)
def test_each_form_of_listing_keeps_the_index_whole(client, bucket, namespace, encoding_element, metadata):
    bucket.namespace, bucket.encoding_element, bucket.metadata = namespace, encoding_element, metadata
    client(f"push {TINY} {OTHER} --to s3://sets/a+b")
    del bucket.files["a+b/index.toml"]
    assert "0 shards written" in client(f"push {TINY} --to s3://sets/a+b")
    assert client.listed("s3://sets/a+b") == [OTHER, TINY]


@pytest.mark.parametrize("page", ["<html>Welcome</html>", f"<ListBucketResult{GOOGLE}><Name>sets</Name>"])
def test_what_is_no_whole_listing_is_not_taken_for_an_empty_one(client, bucket, page):
    bucket.objection = lambda _: (200, {}, page)
    assert "no listing" in client(PUSH, code=1)


HEADER = {"x-amz-bucket-region": "eu-north-1"}
WRONG = (
    "Error parsing the X-Amz-Credential parameter; the region 'ap-south-1' is wrong; expecting 'eu-north-1'"
)
CONSTRAINT = (
    "The {} location constraint is incompatible for the region specific endpoint this request was sent to."
)
REGIONS = {
    "301": ("eu-north-1", error(301, "PermanentRedirect", headers=HEADER)),
    "302": ("eu-north-1", (302, HEADER | {"Location": "/elsewhere"}, "")),
    "307": ("eu-north-1", error(307, "TemporaryRedirect", headers=HEADER | {"Location": "/elsewhere"})),
    "400": ("eu-north-1", (400, HEADER, "")),
    "403": ("eu-north-1", error(403, "SignatureDoesNotMatch", headers=HEADER)),
    "element": ("garage", error(400, "AuthorizationHeaderMalformed", "unexpected scope", Region="garage")),
    "message": ("eu-north-1", error(400, "AuthorizationQueryParametersError", WRONG)),
    "escaped": ("eu-north-1", error(400, "AuthorizationQueryParametersError", WRONG.replace("'", "&#39;"))),
    "endpoint": ("eu-north-1", error(301, "PermanentRedirect", Endpoint="sets.s3-eu-north-1.amazonaws.com")),
    "opt-in": (
        "af-south-1",
        error(400, "IllegalLocationConstraintException", CONSTRAINT.format("af-south-1")),
    ),
    "oldest": (
        "us-east-1",
        error(400, "IllegalLocationConstraintException", CONSTRAINT.format("unspecified")),
    ),
    "r2": ("auto", error(400, "InvalidRegionName", "It is not valid. Must be one of: wnam, weur, auto")),
}


@pytest.mark.parametrize("way", REGIONS)
def test_the_region_that_a_refusal_names_is_asked_next(client, bucket, way):
    def objection(request):
        asked.append(region_of(request))
        return None if asked[-1] == region else answer

    (region, answer), asked, bucket.objection = REGIONS[way], [], objection
    client(PUSH, AWS_REGION="ap-south-1")
    client(FETCH, AWS_REGION="ap-south-1")
    assert [each for each in asked if each != region] == ["ap-south-1"] * 2


@pytest.mark.parametrize("answer", [(301, {}, ""), error(400, "AuthorizationQueryParametersError")])
def test_a_region_that_is_not_named_is_asked_for_or_left_to_the_user(client, bucket, answer):
    bucket.objection = lambda request: None if region_of(request) == "eu-north-1" else answer
    for line in (PUSH, FETCH):
        assert "set AWS_REGION" in client(line, code=1)
    client(PUSH, AWS_REGION="eu-north-1")

    refuse = bucket.objection
    bucket.objection = lambda request: (301, HEADER, "") if request.command == "HEAD" else refuse(request)
    client(FETCH)


def test_a_denial_moves_no_request_to_the_region_in_its_header(client, bucket):
    asked = []
    bucket.objection = lambda request: (
        asked.append(region_of(request)) or error(403, "AccessDenied", "", HEADER)
    )
    assert "s3:PutObject" in client(PUSH, code=1)
    assert asked == ["us-east-1"]


def test_a_redirect_is_followed_only_with_a_signature_for_its_target(client, bucket):
    client(PUSH)
    storage = Mock(bucket.serve)
    with serving(storage) as address:

        def moved(request):
            location = {"Location": address + request.path}
            return (307, HEADER | location, "") if region_of(request) else error(403, "AccessDenied")

        bucket.objection = moved
        for line in (PUSH, FETCH):
            assert "is at 127.0.0.1; set AWS_ENDPOINT_URL" in client(line, code=1)
        assert not storage.seen

        def signed_anew(request):
            return request.path.replace(query_of(request)["X-Amz-Signature"], "0")

        bucket.objection = lambda request: (302, {"Location": address + signed_anew(request)}, "")
        client(FETCH)


def test_each_refusal_names_its_own_remedy(client, bucket):
    later = {"Date": email.utils.formatdate(time.time() + 7200, usegmt=True)}
    for answer, words in [
        # Ceph
        (error(403, "UserSuspended"), "is suspended"),
        (error(403, "AccessDenied", "The pre-signed URL has expired"), "clock"),
        (error(403, "AccessDenied", headers=later), "clock"),
        (error(403, "RequestTimeTooSkewed"), "clock"),
        (error(403, "AccessDenied", "Presigned URLs are disabled by admin"), "allow presigned"),
        (error(403, "AccessDenied"), "check that the keys"),
        (error(403, "InvalidAccessKeyId"), "check that the keys"),
        # Cloudflare R2
        (error(403, "ExpiredRequest"), "clock"),
        (error(401, "Unauthorized"), "check that the keys"),
        (error(400, "InvalidBucketName"), "bucket's name"),
    ]:
        bucket.objection = lambda request, answer=answer: (
            answer if region_of(request) else error(403, "AccessDenied")
        )
        for line in (PUSH, FETCH):
            printed = client(line, code=1)
            assert words in printed
            assert ("keys" in printed) == ("keys" in words)


def test_a_full_bucket_and_a_suspended_owner_are_not_blamed_on_keys_or_tokens(client, bucket):
    bucket.objection = lambda request: error(403, "QuotaExceeded") if request.command == "PUT" else None
    assert "(QuotaExceeded); the quota" in client(PUSH, code=1)
    bucket.objection = lambda _: error(403, "UserSuspended")
    assert "is suspended" in client(
        f"fetch {TINY} --mirror {client.variables['AWS_ENDPOINT_URL']}/sets", code=1
    )
