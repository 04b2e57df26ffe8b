//! The ways in which S3 and its kin say that a bucket is not where it was asked for.

use reqwest::header::{HeaderMap, LOCATION};
use reqwest::{StatusCode, Url};

use super::complaint::Complaint;
use crate::mirror::failure::Failure;
use crate::settings::is_region;

/// The region in [`Failure::InRegion`] if the answer has not named one.
pub(in crate::mirror) const UNNAMED_REGION: &str = "";

/// The codes of errors that mean a wrong region, whether or not they name the right one.
const CODES: [&str; 7] = [
    "AuthorizationHeaderMalformed",
    "AuthorizationQueryParametersError",
    "IllegalLocationConstraintException",
    "IncorrectEndpoint",
    "InvalidRegion",
    "InvalidRegionName",
    "PermanentRedirect",
];

pub(super) fn in_header(headers: &HeaderMap) -> Option<&str> {
    headers.get("x-amz-bucket-region")?.to_str().ok().filter(|region| is_region(region))
}

/// The failure, if this answer to a request for the region `asked` sends it elsewhere.
pub(super) fn misdirection(
    status: StatusCode,
    headers: &HeaderMap,
    complaint: &Complaint,
    asked: &str,
) -> Option<Failure> {
    let code = complaint.code();
    // Some services name their region in every answer, so a mere denial is no reason to move.
    if !(status.is_redirection() || status == StatusCode::BAD_REQUEST || code == "SignatureDoesNotMatch") {
        return None;
    }
    let location = headers.get(LOCATION).and_then(|location| Url::parse(location.to_str().ok()?).ok());
    let host = complaint.between("<Endpoint>", "</Endpoint>").or(location.as_ref().and_then(Url::host_str));
    let named = [
        in_header(headers),
        complaint.between("<Region>", "</Region>"),
        complaint.between("expecting '", "'"),
        // Amazon's regions since 2019, which the others do not redirect to.
        complaint
            .between("<Message>The ", " location constraint")
            .map(|region| if region == "unspecified" { "us-east-1" } else { region }),
        // Cloudflare R2.
        (code == "InvalidRegionName" && complaint.mentions(&["auto"])).then_some("auto"),
        host.and_then(of_amazons_host),
    ];
    match named.into_iter().flatten().find(|region| is_region(region)) {
        Some(region) if region != asked => Some(Failure::InRegion(region.into())),
        None if host.is_none_or(|host| host.contains(".amazonaws.com"))
            && (status == StatusCode::MOVED_PERMANENTLY || CODES.contains(&code)) =>
        {
            Some(Failure::InRegion(UNNAMED_REGION.into()))
        }
        _ => status.is_redirection().then(|| elsewhere(status, host)),
    }
}

/// The failure of a bucket that has redirected to `host`, for which the request was not signed.
fn elsewhere(status: StatusCode, host: Option<&str>) -> Failure {
    let host = host.filter(|host| host.len() < 256 && host.split(['.', ':']).all(is_region));
    Failure::Refused(format!(
        "it answered HTTP {status}, and the bucket is at {}; set AWS_ENDPOINT_URL to the endpoint of its region",
        host.unwrap_or("another address")
    ))
}

/// The region in `[BUCKET.]s3.REGION.amazonaws.com`, or in the older `s3-REGION`.
fn of_amazons_host(host: &str) -> Option<&str> {
    let front = host.trim_end_matches(".cn").strip_suffix(".amazonaws.com")?;
    match front.rsplit('.').next()? {
        "s3" | "s3-external-1" => None,
        label => Some(label.trim_start_matches("s3-")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_amazons_regional_hosts_name_a_region() {
        for (host, region) in [
            ("a.b.s3.eu-west-1.amazonaws.com", Some("eu-west-1")),
            ("s3-us-west-2.amazonaws.com", Some("us-west-2")),
            ("a.s3.dualstack.cn-north-1.amazonaws.com.cn", Some("cn-north-1")),
            ("a.s3.amazonaws.com", None),
            ("s3.north-1.example.org", None),
        ] {
            assert_eq!(of_amazons_host(host), region);
        }
    }
}
