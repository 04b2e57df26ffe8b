//! One bucket during one call: its address, its region, and reading from it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use reqwest::{Method, Url};
use rusty_s3::{Bucket, Credentials, S3Action, UrlStyle};

use super::keys::Keys;
use crate::mirror::failure::{Failure, Sink};
use crate::mirror::web::{Exchange, Get, UNNAMED_REGION, Web};
use crate::settings::{Aws, BucketPath, Settings};
use crate::support::job::{Job, locked};

/// For how long a request may begin after it was signed. This also forgives a clock that is behind.
pub(super) const VALIDITY: Duration = Duration::from_secs(3600);

pub(in crate::mirror) struct BucketClient {
    web: Web,
    timeout: Duration,
    place: BucketPath,
    endpoint: Option<Url>,
    name_in_path: Option<bool>,
    /// As configured, until the server names another.
    region: Mutex<String>,
    keys: Keys,
    /// Whether the bucket has refused our keys, and let us read without them.
    is_public: AtomicBool,
}

impl BucketClient {
    pub fn new(settings: &Settings, place: &BucketPath) -> Result<Self, String> {
        let aws = Aws::from_env(settings.instance_credentials)?;
        let ca_file = settings.ca_file.as_deref().or(aws.ca_file.as_deref());
        Ok(Self {
            web: Web::new(settings, ca_file).map_err(|error| error.to_string())?,
            timeout: settings.timeout,
            place: place.clone(),
            endpoint: aws.endpoint,
            name_in_path: aws.name_in_path,
            region: Mutex::new(aws.region),
            keys: Keys::new(aws.source),
            is_public: AtomicBool::new(false),
        })
    }

    pub(super) fn key(&self, file: &str) -> String {
        format!("{}{file}", self.place.prefix)
    }

    /// Shows `sink` a file from `offset` on.
    pub fn read(&self, job: &Job, file: &str, offset: u64, sink: Sink) -> Result<(), Failure> {
        let mut get = |is_signed: bool| {
            self.request(
                job,
                is_signed,
                "s3:GetObject; AWS_NO_SIGN_REQUEST=YES reads a public bucket without them",
                |bucket, keys| {
                    let url = bucket.get_object(keys, &self.key(file)).sign(VALIDITY);
                    let region = Some(bucket.region().to_owned());
                    Get { web: self.web.clone(), url, token: None, offset, region }.run(job, sink)
                },
            )
        };
        let is_signed = self.keys.exist() && !self.is_public.load(Relaxed);
        match get(is_signed) {
            // Keys that have expired, or are for another service, must not shut a public bucket.
            Err(refusal @ Failure::Refused(_)) if is_signed => match get(false) {
                // The file may merely be missing.
                Err(Failure::Denied(_)) => Err(Failure::Denied(refusal.cause())),
                Err(Failure::Refused(_)) => Err(refusal),
                outcome => outcome.inspect(|()| self.is_public.store(true, Relaxed)),
            },
            outcome => outcome,
        }
    }

    /// Runs `send`, and again if the bucket turns out to lie in another region. It needs these `rights`.
    pub(super) fn request<T>(
        &self,
        job: &Job,
        is_signed: bool,
        rights: &str,
        mut send: impl FnMut(&Bucket, Option<&Credentials>) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let keys = if is_signed { self.keys.current().map_err(Failure::Refused)? } else { None };
        let mut outcome = send(&self.bucket()?, keys.as_ref());
        if let Err(Failure::InRegion(named)) = outcome {
            let region = if named == UNNAMED_REGION { self.ask_region(job)? } else { named };
            *locked(&self.region) = region;
            outcome = send(&self.bucket()?, keys.as_ref());
        }
        outcome.map_err(|failure| match failure {
            Failure::Denied(cause) => Failure::Denied(format!("{cause}; {}", self.keys.remedy(rights))),
            Failure::BadKeys(cause) => Failure::Refused(format!("{cause}; {}", self.keys.remedy(rights))),
            Failure::InRegion(region) if region == UNNAMED_REGION => self.wrong_region(),
            failure => failure,
        })
    }

    fn bucket(&self) -> Result<Bucket, Failure> {
        let region = locked(&self.region).clone();
        address(&self.place.name, &region, self.endpoint.as_ref(), self.name_in_path)
            .map_err(Failure::Refused)
    }

    /// Amazon names a bucket's region to anyone who sends HEAD to the wrong one.
    fn ask_region(&self, job: &Job) -> Result<String, Failure> {
        let bucket = self.bucket()?;
        match self.exchange(&bucket, Method::HEAD, bucket.base_url().clone()).run(job) {
            Err(Failure::InRegion(region)) if region != UNNAMED_REGION => Ok(region),
            Err(failure @ Failure::Local(_)) => Err(failure),
            // Another connection may have learnt it meanwhile.
            _ => Ok(locked(&self.region).clone()),
        }
    }

    fn wrong_region(&self) -> Failure {
        let region = locked(&self.region);
        let also = if self.endpoint.is_some() { ", and check AWS_ENDPOINT_URL" } else { "" };
        Failure::Refused(format!("it refuses the region {region}, and names no other; set AWS_REGION{also}"))
    }

    pub(super) fn exchange(&self, bucket: &Bucket, method: Method, url: Url) -> Exchange {
        let (web, region) = (self.web.clone(), bucket.region().to_owned());
        Exchange { web, method, url, region, headers: Vec::new(), payload: None, timeout: self.timeout }
    }
}

fn address(
    name: &str,
    region: &str,
    endpoint: Option<&Url>,
    name_in_path: Option<bool>,
) -> Result<Bucket, String> {
    let unfit = |cause: &dyn std::fmt::Display| format!("its name and the endpoint make no address: {cause}");
    let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
    let amazon = || Url::parse(&format!("https://s3.{region}.{domain}")).map_err(|cause| unfit(&cause));
    // Amazon's certificates cover one label before the endpoint, and other services may cover none.
    let is_label = name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'));
    let style = match name_in_path.unwrap_or(endpoint.is_some() || !is_label) {
        true => UrlStyle::Path,
        false => UrlStyle::VirtualHost,
    };
    let endpoint = endpoint.cloned().map_or_else(amazon, Ok)?;
    Bucket::new(endpoint, style, name.to_owned(), region.to_owned()).map_err(|cause| unfit(&cause))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_goes_in_the_host_only_where_a_certificate_covers_it() {
        let own = Url::parse("https://s3.example.org:9000/base").unwrap();
        for (name, region, endpoint, name_in_path, expected) in [
            ("sets", "eu-west-1", None, None, "https://sets.s3.eu-west-1.amazonaws.com/"),
            ("a.b", "cn-north-1", None, None, "https://s3.cn-north-1.amazonaws.com.cn/a.b/"),
            ("sets", "auto", Some(&own), None, "https://s3.example.org:9000/base/sets/"),
            ("sets", "auto", Some(&own), Some(false), "https://sets.s3.example.org:9000/base/"),
        ] {
            assert_eq!(address(name, region, endpoint, name_in_path).unwrap().base_url().as_str(), expected);
        }
    }
}
