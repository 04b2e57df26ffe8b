//! What a push asks of a bucket: listing, checking, writing and removing files. Each is one attempt.

use std::path::Path;

use ct_codecs::{Base64, Encoder};
use md5::{Digest, Md5};
use reqwest::Method;
use reqwest::header::CONTENT_LENGTH;
use rusty_s3::S3Action;
use rusty_s3::actions::{ListObjectsV2, ListObjectsV2Response};

use super::client::{BucketClient, VALIDITY};
use crate::mirror::failure::{Failure, Outage};
use crate::mirror::web::{Answer, Exchange, Payload};
use crate::support::checksum::{Checksum, hash_file};
use crate::support::job::Job;

const RIGHTS: &str = "s3:ListBucket, s3:GetObject, s3:PutObject and s3:DeleteObject";
/// Kept with each large file, so that a later push need not download it to know it.
const CHECKSUM: &str = "x-amz-meta-sha256";
/// The name under which Google Cloud Storage may give it back.
const GOOGLES_CHECKSUM: &str = "x-goog-meta-sha256";

type Headers = Vec<(&'static str, String)>;

/// A file in a listing.
pub(crate) struct Listed {
    pub name: String,
    pub size: u64,
    /// Changes with the content, if there is one.
    pub version: Option<String>,
}

impl BucketClient {
    /// The files whose names begin with `start`, without those in folders below.
    pub fn list(&self, job: &Job, start: &str) -> Result<Vec<Listed>, Failure> {
        let (mut files, mut next, top) = (Vec::new(), None::<String>, self.key(""));
        loop {
            let answer = self.request(job, true, RIGHTS, |bucket, keys| {
                let mut action = bucket.list_objects_v2(keys);
                action.with_prefix(self.key(start));
                action.with_delimiter("/");
                next.iter().for_each(|token| action.with_continuation_token(token.clone()));
                self.exchange(bucket, Method::GET, action.sign(VALIDITY)).run(job)
            })?;
            let page = page_of(&answer.body).ok_or_else(|| {
                Failure::Refused("its answer is no listing of a bucket; check AWS_ENDPOINT_URL".into())
            })?;
            files.extend(page.contents.into_iter().filter_map(|file| {
                let name = file.key.strip_prefix(&top)?.to_owned();
                Some(Listed { name, size: file.size.unwrap_or(0), version: file.etag })
            }));
            match page.next_continuation_token.filter(|token| !token.is_empty()) {
                Some(token) if next.as_ref() != Some(&token) => next = Some(token),
                Some(_) => return Err(Failure::Refused("its listing goes in a circle".into())),
                None => return Ok(files),
            }
        }
    }

    /// A small file. A push reads with the keys that it writes with.
    pub fn get(&self, job: &Job, file: &str) -> Result<Vec<u8>, Failure> {
        let answer = self.request(job, true, RIGHTS, |bucket, keys| {
            self.exchange(bucket, Method::GET, bucket.get_object(keys, &self.key(file)).sign(VALIDITY))
                .run(job)
        });
        answer.map(|answer| answer.body)
    }

    /// Whether a push has put exactly this file there.
    pub fn holds(&self, job: &Job, file: &str, size: u64, sha256: &Checksum) -> Result<bool, Failure> {
        let Answer { headers, .. } = self.request(job, true, RIGHTS, |bucket, keys| {
            self.exchange(bucket, Method::HEAD, bucket.head_object(keys, &self.key(file)).sign(VALIDITY))
                .run(job)
        })?;
        let has = |name: &str, value: &str| headers.get(name).is_some_and(|found| found == value);
        Ok(has(CONTENT_LENGTH.as_str(), &size.to_string())
            && [CHECKSUM, GOOGLES_CHECKSUM].iter().any(|name| has(name, sha256.as_str())))
    }

    pub fn put_text(&self, job: &Job, file: &str, text: &str) -> Result<(), Failure> {
        let headers = vec![
            content_md5(Md5::new_with_prefix(text)),
            ("content-type", "text/plain;charset=utf-8".into()),
            // A cache in front of the bucket must not keep an old index.
            ("cache-control", "no-cache".into()),
        ];
        self.put(job, file, &headers, &Payload::Text(text.into()))
    }

    pub fn put_file(&self, job: &Job, file: &str, source: &Path) -> Result<(), Failure> {
        let mut md5 = Md5::new();
        let sha256 = hash_file(source, |piece| {
            md5.update(piece);
            job.check()
        })?;
        let headers = vec![content_md5(md5), (CHECKSUM, sha256.to_string())];
        let mut outcome = self.put(job, file, &headers, &Payload::File(source.into()));
        // A server that refuses a large file hangs up on it, and its reason is lost. A small one is answered.
        if let Err(Failure::Outage(Outage::Broken, cause)) = &mut outcome {
            const PROBE: &str = ".wavemoth-write-test";
            match self.put_text(job, PROBE, "") {
                Ok(()) => {
                    *cause += "; it takes an empty file, so if this lasts, check the bucket's quota";
                    drop(self.remove(job, PROBE));
                }
                Err(Failure::Outage(..)) => {}
                refusal => return refusal,
            }
        }
        outcome
    }

    fn put(&self, job: &Job, file: &str, headers: &Headers, payload: &Payload) -> Result<(), Failure> {
        let key = self.key(file);
        let outcome = self.request(job, true, RIGHTS, |bucket, keys| {
            let mut action = bucket.put_object(keys, &key);
            headers.iter().for_each(|(name, value)| action.headers_mut().insert(*name, value.clone()));
            let exchange = self.exchange(bucket, Method::PUT, action.sign(VALIDITY));
            Exchange { headers: headers.clone(), payload: Some(payload.clone()), ..exchange }.run(job)
        });
        outcome.map(drop)
    }

    pub fn remove(&self, job: &Job, file: &str) -> Result<(), Failure> {
        let outcome = self.request(job, true, RIGHTS, |bucket, keys| {
            let url = bucket.delete_object(keys, &self.key(file)).sign(VALIDITY);
            self.exchange(bucket, Method::DELETE, url).run(job)
        });
        outcome.map(drop)
    }
}

/// `rusty-s3` reads only Amazon's spelling. Google Cloud Storage has another namespace, and some services
/// have none, or a hyphen in `EncodingType`.
fn page_of(body: &[u8]) -> Option<ListObjectsV2Response> {
    let text = String::from_utf8_lossy(body).replace("Encoding-Type>", "EncodingType>");
    let content = text.split_once("<ListBucketResult")?.1.split_once('>')?.1;
    // Its parser would take a listing that is cut short for a whole one.
    let content = Some(content).filter(|content| content.contains("</ListBucketResult>"))?;
    let root = r#"<ListBucketResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">"#;
    ListObjectsV2::parse_response(&format!("{root}{content}")).ok()
}

/// The one checksum by which every S3 service refuses an upload that was damaged on its way.
fn content_md5(md5: Md5) -> (&'static str, String) {
    ("content-md5", Base64::encode_to_string(md5.finalize()).expect("sixteen bytes have an encoding"))
}
