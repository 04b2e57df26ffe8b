//! Reading one file: redirects, credentials and ranges.

use std::io::Read;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};

use reqwest::blocking::Response;
use reqwest::header::{ACCEPT_ENCODING, CONTENT_RANGE, HeaderName, LOCATION, RANGE};
use reqwest::{StatusCode, Url};

use super::body;
use super::client::Web;
use super::refusal::{self, Shown};
use super::region;
use crate::error::{At, Result};
use crate::mirror::failure::{Failure, Sink};
use crate::mirror::pointer::refuse_pointer;
use crate::settings::Token;
use crate::support::job::{Job, TICK};

const MAX_REDIRECTS: usize = 10;

pub(in crate::mirror) struct Get {
    pub web: Web,
    pub url: Url,
    pub token: Option<Token>,
    pub offset: u64,
    /// The region that the URL was made for, if it is a bucket's.
    pub region: Option<String>,
}

/// An empty piece ends the body.
type Piece = Result<Vec<u8>, Failure>;

impl Get {
    /// Shows `sink` the file from `offset` on.
    ///
    /// The socket is read on a thread of its own, which a cancel leaves behind to time out.
    pub fn run(self, job: &Job, sink: Sink) -> Result<(), Failure> {
        let (sender, pieces) = mpsc::sync_channel::<Piece>(8);
        let reader = std::thread::Builder::new().name("wavemoth-http".into()).spawn(move || {
            let last = self.stream(&sender).map(|()| Vec::new());
            let _ = sender.send(last);
        });
        let reader = reader.at("start", Path::new("a thread"))?;
        let outcome = loop {
            job.check()?;
            match pieces.recv_timeout(TICK) {
                Ok(Ok(piece)) if !piece.is_empty() => sink(&piece)?,
                Ok(last) => break last.map(drop),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    break Err(Failure::Garbled("the connection was lost".into()));
                }
            }
        };
        let _ = reader.join();
        outcome
    }

    fn stream(&self, sender: &SyncSender<Piece>) -> Result<(), Failure> {
        let is_shard = self.is_shard();
        let (mut response, mut position) = self.ask(self.offset)?;
        // A range counts coded bytes, which cannot be decoded from the middle.
        if position > 0 && !body::codings(&response, is_shard).is_empty() {
            (response, position) = self.ask(0)?;
        }
        let (head, mut body) = body::peek(body::decoded(response, is_shard)?);
        if position == 0 {
            refuse_pointer(&head)?;
            // None of our files can begin like this.
            if head.trim_ascii_start().starts_with(b"<") {
                let cause =
                    "it answered with an HTML page, perhaps a login or error page, and not with the file";
                return Err(Failure::Garbled(cause.into()));
            }
        }
        let mut buffer = vec![0; 1 << 19];
        loop {
            let count = body.read(&mut buffer).map_err(body::failure)?;
            if count == 0 {
                return Ok(());
            }
            let unwanted = self.offset.saturating_sub(position).min(count as u64) as usize;
            position += count as u64;
            if unwanted < count && sender.send(Ok(buffer[unwanted..count].to_vec())).is_err() {
                return Ok(());
            }
        }
    }

    fn is_shard(&self) -> bool {
        self.url.path().ends_with(".zst")
    }

    /// An answer with the file, and where in it the body begins. A server may ignore the range.
    fn ask(&self, offset: u64) -> Result<(Response, u64), Failure> {
        let (response, shown) = self.follow_redirects(offset)?;
        let start = match response.status() {
            StatusCode::OK => 0,
            StatusCode::PARTIAL_CONTENT => header(&response, CONTENT_RANGE)
                .and_then(|range| range.strip_prefix("bytes ")?.split('-').next()?.trim().parse().ok())
                .filter(|&start| start <= offset)
                .ok_or(Failure::WrongBytes("it sent another range than was asked for".into()))?,
            _ => return Err(refusal::explain(response, shown, self.is_shard())),
        };
        Ok((response, start))
    }

    fn follow_redirects(&self, offset: u64) -> Result<(Response, Shown<'_>), Failure> {
        let mut url = self.url.clone();
        for _ in 0..MAX_REDIRECTS {
            let shown = self.shown_to(&url);
            let mut address = url.clone();
            if shown != Shown::Redirected {
                // reqwest turns these into a header. Neither call can fail on an HTTP URL.
                let _ = address.set_username(self.url.username());
                let _ = address.set_password(self.url.password());
            }
            let mut request = self.web.client.get(address).header(ACCEPT_ENCODING, "identity");
            if offset > 0 {
                request = request.header(RANGE, format!("bytes={offset}-"));
            }
            if let (Shown::Token, Some(token)) = (shown, &self.token) {
                request = request.bearer_auth(&token.0);
            }
            let response = request.send().map_err(|error| self.web.explain(error, &url))?;
            let target = header(&response, LOCATION).filter(|_| response.status().is_redirection());
            let Some(target) = target else { return Ok((response, shown)) };
            if let Shown::Bucket(asked) = shown
                && is_for_another_endpoint(&response, target, asked)
            {
                return Ok((response, shown));
            }
            let is_safe = |next: &Url| next.scheme() == "https" || next.scheme() == url.scheme();
            let refused = || Failure::Refused("it redirects to an invalid or less secure address".into());
            // The answer's own URL is without the password, so that no target inherits it.
            url = response.url().join(target).ok().filter(is_safe).ok_or_else(refused)?;
        }
        Err(Failure::Refused("it redirects in a circle".into()))
    }

    /// A request has room for one credential, and that in the mirror's own URL is the more specific.
    fn shown_to(&self, url: &Url) -> Shown<'_> {
        if url.origin() != self.url.origin() {
            Shown::Redirected
        } else if let Some(region) = &self.region {
            Shown::Bucket(region)
        } else if !self.url.username().is_empty() || self.url.password().is_some() {
            Shown::Password
        } else if self.token.is_some() {
            Shown::Token
        } else if self.url.query().is_some() {
            Shown::Query
        } else if self.web.has_tokens {
            Shown::Withheld
        } else {
            Shown::Nothing
        }
    }
}

/// Whether a bucket's redirect needs a new request. A signature holds for one host under either scheme,
/// whereas a gateway that redirects to its storage signs for it.
fn is_for_another_endpoint(response: &Response, target: &str, asked: &str) -> bool {
    let signature =
        |url: &Url| Some(url.query_pairs().find(|(name, _)| name == "X-Amz-Signature")?.1.into_owned());
    let (url, ours) = (response.url(), signature(response.url()));
    let repeats_ours =
        |next: Url| ours.is_some() && next.authority() != url.authority() && signature(&next) == ours;
    region::in_header(response.headers()).is_some_and(|region| region != asked)
        || url.join(target).is_ok_and(repeats_ours)
}

fn header(response: &Response, name: HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}
