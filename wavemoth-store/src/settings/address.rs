//! Where a mirror is.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use reqwest::Url;

use crate::error::{Error, Result};

/// Where a mirror is. It parses from an `http`, `https`, `s3` or `file` URL, or from a folder's path.
///
/// It prints without the password and the query of its URL, which may be secrets.
#[derive(Clone, PartialEq, Eq)]
pub struct Mirror(pub(crate) Place);

#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Place {
    Folder(PathBuf),
    Web(Url),
    Bucket(BucketPath),
}

/// The parts of `s3://NAME/PREFIX`.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct BucketPath {
    pub name: String,
    /// Empty, or ending in a slash. As in other tools for buckets, nothing in it is escaped.
    pub prefix: String,
}

impl BucketPath {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let (name, prefix) = text.split_once('/').unwrap_or((text, ""));
        if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        {
            return Err(
                "write s3://BUCKET/PREFIX; keys go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and a host in AWS_ENDPOINT_URL",
            );
        }
        let folders = prefix.split('/').filter(|folder| !folder.is_empty());
        if folders.clone().chain([name]).any(|folder| folder == "." || folder == "..") {
            return Err("a bucket has no folder `.` or `..`");
        }
        Ok(Self { name: name.into(), prefix: folders.flat_map(|folder| [folder, "/"]).collect() })
    }
}

impl Mirror {
    /// The mirror in this folder.
    pub fn folder(path: impl Into<PathBuf>) -> Self {
        Self(Place::Folder(path.into()))
    }

    pub(crate) fn url(&self) -> Option<&Url> {
        match &self.0 {
            Place::Web(url) => Some(url),
            _ => None,
        }
    }

    /// Whether it prints without a part of its address.
    pub(crate) fn has_secret(&self) -> bool {
        match &self.0 {
            Place::Web(url) => !url.username().is_empty() || url.password().or(url.query()).is_some(),
            Place::Folder(path) => path.as_os_str() != &*self.to_string(),
            Place::Bucket(_) => false,
        }
    }

    pub(crate) fn is_folder(&self) -> bool {
        matches!(self.0, Place::Folder(_))
    }
}

impl FromStr for Mirror {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = |cause: &dyn fmt::Display| {
            Error::Invalid(format!(
                "a mirror must be a folder, or an http://, https:// or s3:// URL: {cause}"
            ))
        };
        if text.is_empty() {
            return Err(wrong(&"this one is empty"));
        }
        if !text.contains("://") {
            return Ok(Self::folder(text));
        }
        if let Some((_, rest)) =
            text.split_once("://").filter(|(scheme, _)| scheme.eq_ignore_ascii_case("s3"))
        {
            return BucketPath::parse(rest)
                .map(|path| Self(Place::Bucket(path)))
                .map_err(|cause| wrong(&cause));
        }
        let url = Url::parse(text).map_err(|cause| wrong(&cause))?;
        match url.scheme() {
            "http" | "https" => Ok(Self(Place::Web(url))),
            "file" => url.to_file_path().map(Self::folder).map_err(|()| wrong(&"write file:///PATH")),
            other => Err(wrong(&format!(
                "{other}:// is not spoken; for a service that speaks S3, write s3:// and set AWS_ENDPOINT_URL"
            ))),
        }
    }
}

impl fmt::Display for Mirror {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Folder(path) => {
                let path = path.display().to_string();
                // `user:password@host` is a URL whose scheme was forgotten.
                let authority = path
                    .split('/')
                    .find(|part| part.split_once('@').is_some_and(|(user, _)| user.contains(':')));
                match authority.and_then(|part| part.rsplit_once('@')) {
                    Some((secret, _)) => path.replacen(secret, "...", 1).fmt(f),
                    None => path.fmt(f),
                }
            }
            Place::Bucket(BucketPath { name, prefix }) => {
                f.write_str(format!("s3://{name}/{prefix}").trim_end_matches('/'))
            }
            Place::Web(url) => {
                write!(f, "{}{}", url.origin().ascii_serialization(), url.path().trim_end_matches('/'))
            }
        }
    }
}

impl fmt::Debug for Mirror {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mirror({self})")
    }
}
