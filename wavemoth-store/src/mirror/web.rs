//! One HTTP request: TLS, redirects, the token, ranges, and what each answer means.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::time::{Duration, SystemTime};

use reqwest::blocking::{Client, Response};
use reqwest::header::{ACCEPT_ENCODING, CONTENT_RANGE, HeaderName, LOCATION, RANGE, RETRY_AFTER};
use reqwest::{Url, redirect};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;

use super::session::{Failure, Sink};
use crate::error::{At, Error, Result};
use crate::job::{Job, TICK};
use crate::settings::{Settings, Token};

const MAX_REDIRECTS: usize = 10;

/// Proxies come from the usual variables, which reqwest reads.
pub(super) fn client(settings: &Settings) -> Result<Client> {
    let mut roots = rustls::RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if let Some(file) = &settings.ca_file {
        let pem = std::fs::read(file).at("read the CA file", file)?;
        if roots.add_parsable_certificates(CertificateDer::pem_slice_iter(&pem).flatten()).0 == 0 {
            return Err(Error::malformed(file.display(), "it holds no certificate in PEM form"));
        }
    }
    let failed =
        |cause: &dyn std::error::Error| Error::Invalid(format!("cannot set up HTTP: {}", root_cause(cause)));
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds in seconds")]
    let provider = rustls::crypto::ring::default_provider();
    let tls = rustls::ClientConfig::builder_with_provider(Arc::new(provider))
        .with_safe_default_protocol_versions()
        .map_err(|cause| failed(&cause))?
        .with_root_certificates(roots)
        .with_no_client_auth();
    Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("wavemoth/", env!("CARGO_PKG_VERSION")))
        .redirect(redirect::Policy::none())
        .connect_timeout(settings.timeout / 2)
        // The blocking client applies this to each read, which makes it a limit on stalls.
        .timeout(settings.timeout)
        .build()
        .map_err(|cause| failed(&cause))
}

pub(super) struct Get {
    pub client: Client,
    pub url: Url,
    pub token: Option<Token>,
    pub offset: u64,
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
                    break Err(Failure::transient("the connection was lost"));
                }
            }
        };
        let _ = reader.join();
        outcome
    }

    fn stream(&self, sender: &SyncSender<Piece>) -> Result<(), Failure> {
        let mut response = self.follow_redirects()?;
        let mut position = start_of_body(&response, self.offset)?;
        let mut buffer = vec![0; 1 << 19];
        loop {
            let count = response.read(&mut buffer).map_err(|cause| {
                Failure::transient(format!("the transfer broke off: {}", root_cause(&cause)))
            })?;
            if count == 0 {
                return Ok(());
            }
            // None of our files can begin like this.
            if position == 0 && buffer[..count].trim_ascii_start().starts_with(b"<") {
                return Err(Failure::transient(
                    "it answered with an HTML page, perhaps a login or error page, and not with the file",
                ));
            }
            let unwanted = self.offset.saturating_sub(position).min(count as u64) as usize;
            position += count as u64;
            if unwanted < count && sender.send(Ok(buffer[unwanted..count].to_vec())).is_err() {
                return Ok(());
            }
        }
    }

    fn follow_redirects(&self) -> Result<Response, Failure> {
        let mut url = self.url.clone();
        for _ in 0..MAX_REDIRECTS {
            let mut request = self.client.get(url.clone()).header(ACCEPT_ENCODING, "identity");
            if self.offset > 0 {
                request = request.header(RANGE, format!("bytes={}-", self.offset));
            }
            if let Some(token) = self.token.as_ref().filter(|_| url.origin() == self.url.origin()) {
                request = request.bearer_auth(&token.0);
            }
            let response = request.send().map_err(request_failure)?;
            let target = header(&response, LOCATION).filter(|_| response.status().is_redirection());
            let Some(target) = target else { return Ok(response) };
            let is_safe = |next: &Url| next.scheme() == "https" || next.scheme() == url.scheme();
            let refused = || Failure::Refused("it redirects to an invalid or less secure address".into());
            url = url.join(target).ok().filter(is_safe).ok_or_else(refused)?;
        }
        Err(Failure::Refused("it redirects in a circle".into()))
    }
}

/// Where in the file the body begins. A server may ignore the range and send all of it.
fn start_of_body(response: &Response, offset: u64) -> Result<u64, Failure> {
    let status = response.status();
    let answered = format!("it answered HTTP {status}");
    match status.as_u16() {
        200 => Ok(0),
        206 => header(response, CONTENT_RANGE)
            .and_then(|range| range.strip_prefix("bytes ")?.split('-').next()?.trim().parse().ok())
            .filter(|&start| start <= offset)
            .ok_or(Failure::WrongBytes("it sent another range than was asked for".into())),
        404 | 410 => Err(Failure::Missing),
        416 => Err(Failure::WrongBytes("its file is cut short".into())),
        401 | 403 => Err(Failure::Refused(format!("{answered}; check the token in WAVEMOTH_TOKEN"))),
        408 | 425 | 429 | 500.. => {
            let retry_after = header(response, RETRY_AFTER).and_then(parse_retry_after);
            Err(Failure::Transient { cause: answered, retry_after })
        }
        _ => Err(Failure::Refused(answered)),
    }
}

fn header(response: &Response, name: HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

fn parse_retry_after(value: &str) -> Option<Duration> {
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).ok();
    value
        .trim()
        .parse()
        .ok()
        .map(Duration::from_secs)
        .or_else(|| until(httpdate::parse_http_date(value).ok()?))
}

fn request_failure(error: reqwest::Error) -> Failure {
    // A URL may hold secrets.
    let error = error.without_url();
    let cause = root_cause(&error);
    if error.is_builder() {
        Failure::Refused("the token holds characters that HTTP does not allow".into())
    } else if cause.contains("certificate") {
        Failure::Refused(format!("{cause}; if its authority is your own, name it in WAVEMOTH_CA_FILE"))
    } else if error.is_timeout() {
        Failure::Unreachable("it did not answer, and the request timed out".into())
    } else if error.is_connect() {
        Failure::Unreachable(format!("cannot connect: {cause}"))
    } else {
        Failure::transient(cause)
    }
}

fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        assert_eq!(parse_retry_after("7"), Some(Duration::from_secs(7)));
        let soon = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(1000));
        assert!((900..=1000).contains(&parse_retry_after(&soon).unwrap().as_secs()));
        assert_eq!(parse_retry_after("Sun, 06 Nov 1994 08:49:37 GMT"), None);
    }
}
