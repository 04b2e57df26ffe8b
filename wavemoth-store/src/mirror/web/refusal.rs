//! What an answer without the file means, and what the user can do about it.

use std::time::{Duration, SystemTime};

use reqwest::blocking::Response;
use reqwest::header::DATE;

use super::complaint::Complaint;
use super::limits::stated_wait;
use super::region;
use crate::mirror::failure::{Failure, Outage};
use crate::units::format_time;

/// How Amazon, Ceph and others say that a signature is too old or too new.
const UNTIMELY: [&str; 4] = ["Request has expired", "URL has expired", "not yet valid", "not valid yet"];

/// What the request showed to be let in.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shown<'a> {
    Token,
    Password,
    /// The query of the mirror's URL, which may be a signature.
    Query,
    /// The keys of a bucket, if there are any, for this region.
    Bucket(&'a str),
    Nothing,
    /// Nothing, though there are tokens for other origins.
    Withheld,
    /// Nothing, since the mirror has redirected to another origin.
    Redirected,
}

impl Shown<'_> {
    fn remedy(self) -> &'static str {
        match self {
            Self::Token => "check the token, which comes from WAVEMOTH_TOKEN or the configuration",
            Self::Password => {
                "check the user and password in its URL, which take the place of WAVEMOTH_TOKEN"
            }
            Self::Query => "check the query of its URL, whose signature may have expired",
            Self::Bucket(_) => "check the keys",
            Self::Nothing => "if the address is right and the mirror private, give a token in WAVEMOTH_TOKEN",
            Self::Withheld => {
                "no token was sent, since none was given for this scheme, host and port; name the mirror \
                 under [tokens] in the configuration, or in WAVEMOTH_MIRROR beside WAVEMOTH_TOKEN"
            }
            Self::Redirected => {
                "that came after a redirect to another scheme, host or port, which no token or password \
                 follows; if they belong there, name that address as the mirror"
            }
        }
    }
}

pub(super) fn explain(response: Response, shown: Shown, is_shard: bool) -> Failure {
    let (status, number) = (response.status(), response.status().as_u16());
    let answered = format!("it answered HTTP {status}");
    let wait = stated_wait(response.headers(), number == 429, SystemTime::now());
    match (number, wait) {
        (416, _) => return Failure::WrongBytes("its file is cut short".into()),
        (501 | 505 | 511, _) => return Failure::Refused(answered),
        // GitHub reports its limits with 403.
        (403 | 408 | 425 | 429 | 500.., Some(time)) => {
            let cause = format!("{answered}, and asks for a pause of {}", format_time(time.as_secs_f64()));
            return Failure::Outage(Outage::Limited(wait), cause);
        }
        (429, None) => return Failure::Outage(Outage::Limited(None), answered),
        (408 | 425 | 500.., None) => return Failure::Outage(Outage::Failing, answered),
        _ => {}
    }
    let (headers, is_late) = (response.headers().clone(), arrived_expired(&response));
    let complaint = Complaint::read(response);
    let (code, is_bucket) = (complaint.code(), matches!(shown, Shown::Bucket(_)));
    if let Shown::Bucket(asked) = shown
        && let Some(failure) = region::misdirection(status, &headers, &complaint, asked)
    {
        return failure;
    }
    let answered = if code.is_empty() { answered } else { format!("{answered} ({code})") };
    let refused = |remedy: &str| Failure::Refused(format!("{answered}; {remedy}"));
    match (number, code) {
        (_, "NoSuchBucket" | "ContainerNotFound") => refused("there is no such bucket, so check the address"),
        (404 | 410, _) => Failure::Missing,
        (_, "RequestTimeout") => Failure::Outage(Outage::Failing, answered),
        (_, "PermanentRedirect") => refused("the bucket is in another region, so use that region's address"),
        (_, "InvalidObjectState" | "BlobArchived") => refused("the file is archived, and must be restored"),
        (_, "PublicAccessNotPermitted") => refused("the storage account allows no public access"),
        (_, "QuotaExceeded" | "XMinioAdminBucketQuotaExceeded") => {
            refused("the quota of the bucket or its owner is used up; delete files, or have it raised")
        }
        (_, "UserSuspended" | "AccountProblem" | "AllAccessDisabled" | "NotEntitled") => {
            refused("the account or the bucket is suspended, so ask the service's administrator")
        }
        (403, _) if complaint.mentions(&["Presigned URLs are disabled"]) => {
            refused("the service takes no signature in a URL; ask its administrator to allow presigned URLs")
        }
        (407, _) => {
            refused("give the proxy's user and password in its variable, as http://USER:PASSWORD@HOST")
        }
        (400 | 401 | 403, _) if is_bucket => match code {
            _ if is_late
                || matches!(code, "RequestTimeTooSkewed" | "ExpiredRequest")
                || complaint.mentions(&UNTIMELY) =>
            {
                refused("check this machine's clock")
            }
            "" | "AccessDenied" if number == 403 => Failure::Denied(answered),
            "BadDigest" | "IncompleteBody" => Failure::Garbled(answered),
            "EntityTooLarge" => {
                refused("the service takes no file of this size; build the set with a smaller `--band`")
            }
            "InvalidBucketName" => refused("check the bucket's name"),
            _ => Failure::BadKeys(answered),
        },
        (403, "" | "AccessDenied") if !complaint.mentions(&["has expired"]) => {
            let mut cause = format!(
                "{answered}, as a bucket does both for a file that is missing and for one that is private; \
                 check the address, and that all files were uploaded and may be read"
            );
            // A bucket has other codes for bad credentials, and a shard is asked for after its
            // manifest has been let through.
            if shown == Shown::Withheld || (code.is_empty() && !(is_shard && shown == Shown::Nothing)) {
                cause = format!("{cause}; {}", shown.remedy());
            }
            Failure::Denied(cause)
        }
        (400, "InvalidArgument" | "InvalidRequest") if matches!(shown, Shown::Token | Shown::Password) => {
            refused("an S3 bucket takes neither a bearer token nor a password, so give it none")
        }
        (401 | 403, _) | (400, "ExpiredToken" | "InvalidToken" | "InvalidAuthenticationInfo") => {
            refused(shown.remedy())
        }
        _ => Failure::Refused(answered),
    }
}

/// Whether the server's date is past the end of a signature that was made just now. That shows a slow
/// clock where the answer does not: for HEAD, and from versions of Ceph that only say `AccessDenied`.
fn arrived_expired(response: &Response) -> bool {
    let validity = response.url().query_pairs().find(|(name, _)| name == "X-Amz-Expires");
    let validity = validity.and_then(|(_, seconds)| seconds.parse().ok()).map(Duration::from_secs);
    let date =
        response.headers().get(DATE).and_then(|date| httpdate::parse_http_date(date.to_str().ok()?).ok());
    let lag = date.and_then(|date| date.duration_since(SystemTime::now()).ok());
    lag.zip(validity).is_some_and(|(lag, validity)| lag >= validity)
}
