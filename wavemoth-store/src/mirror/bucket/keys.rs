//! The keys that sign requests to a bucket. Those that expire are renewed in time.

use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use reqwest::Url;
use reqwest::blocking::{RequestBuilder, Response};
use rusty_s3::Credentials;

use super::issued::Issued;
use super::process;
use crate::mirror::web::direct_client;
use crate::settings::KeySource;
use crate::support::job::locked;

const RENEWAL: SignedDuration = SignedDuration::from_mins(2);
/// The metadata service is on the machine itself, if it is anywhere.
const INSTANCE_TIMEOUT: Duration = Duration::from_secs(3);

pub(super) struct Keys {
    source: KeySource,
    issued: Mutex<Option<Issued>>,
    /// Why the source gave none. It is not asked again, since it may prompt the user or be slow to fail.
    failure: OnceLock<String>,
}

impl Keys {
    pub fn new(source: KeySource) -> Self {
        Self { source, issued: Mutex::default(), failure: OnceLock::new() }
    }

    pub fn exist(&self) -> bool {
        !matches!(self.source, KeySource::Nowhere(_))
    }

    /// The keys for a request that is made now, or `None` to leave it unsigned.
    pub fn current(&self) -> Result<Option<Credentials>, String> {
        let credentials = |id: &str, secret: &str, token: &Option<String>| match token {
            Some(token) => Credentials::new_with_token(id, secret, token),
            None => Credentials::new(id, secret),
        };
        let mut slot = locked(&self.issued);
        if let Some(cause) = self.failure.get() {
            return Err(cause.clone());
        }
        let fail = |cause: String| self.failure.get_or_init(|| cause).clone();
        slot.take_if(|keys| {
            keys.expiration.is_some_and(|end| end.duration_since(Timestamp::now()) < RENEWAL)
        });
        let keys = match (slot.take(), &self.source) {
            (_, KeySource::Nowhere(_)) => return Ok(None),
            (_, KeySource::Given { id, secret, token, .. }) => {
                return Ok(Some(credentials(id, secret, token)));
            }
            (Some(keys), _) => keys,
            (None, KeySource::Process { command, origin }) => process::run(command)
                .map_err(|cause| fail(format!("{origin} {cause}; try that command by itself")))?,
            (None, KeySource::Instance(address)) => ask_instance(address).ok_or_else(|| {
                let remedy = "attach a role to the machine, or unset WAVEMOTH_INSTANCE_CREDENTIALS";
                fail(format!("the instance's metadata service gave no keys; {remedy}"))
            })?,
        };
        let keys = slot.insert(keys);
        Ok(Some(credentials(&keys.id, &keys.secret, &keys.token)))
    }

    /// What to tell a user who was not let in.
    pub fn remedy(&self, rights: &str) -> String {
        let origin = match &self.source {
            KeySource::Nowhere(reason) => return format!("the request was not signed, since {reason}"),
            KeySource::Given { origin, .. } | KeySource::Process { origin, .. } => origin,
            KeySource::Instance(_) => "the instance's role",
        };
        match locked(&self.issued).as_ref().and_then(|keys| keys.expiration) {
            Some(end) if end < Timestamp::now() => {
                format!("the keys of {origin} expired at {end}; renew them")
            }
            _ => format!(
                "check that the keys of {origin} are valid for this endpoint and region, and allow {rights}"
            ),
        }
    }
}

/// Version 2 of the service: a session, the name of the role, and the role's keys.
fn ask_instance(address: &Url) -> Option<Issued> {
    let client = direct_client(INSTANCE_TIMEOUT)?;
    let at = |path: &str| format!("{}/latest/{path}", address.as_str().trim_end_matches('/'));
    let text = |request: RequestBuilder| {
        request.send().and_then(Response::error_for_status).and_then(Response::text).ok()
    };
    let session =
        text(client.put(at("api/token")).header("x-aws-ec2-metadata-token-ttl-seconds", "60").body(""))?;
    let get = |role: &str| {
        let url = at(&format!("meta-data/iam/security-credentials/{role}"));
        text(client.get(url).header("x-aws-ec2-metadata-token", session.trim()))
    };
    Issued::from_json(&serde_json::from_str(&get(get("")?.lines().next()?)?).ok()?).ok()
}
