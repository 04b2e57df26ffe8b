//! A request to a bucket with a short answer, and perhaps a long upload.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use reqwest::blocking::Body;
use reqwest::header::HeaderMap;
use reqwest::{Method, Url};

use super::body;
use super::client::Web;
use super::refusal::{self, Shown};
use crate::error::At;
use crate::mirror::failure::{Failure, Outage};
use crate::support::job::{Job, TICK};
use crate::support::text::TEXT_LIMIT;

/// Bytes in a second. A slower upload is given up even if it never stalls.
const SLOWEST: u64 = 10_000;

#[derive(Clone)]
pub(in crate::mirror) enum Payload {
    Text(String),
    File(PathBuf),
}

pub(in crate::mirror) struct Exchange {
    pub web: Web,
    pub method: Method,
    pub url: Url,
    /// The region that the request is signed for.
    pub region: String,
    pub headers: Vec<(&'static str, String)>,
    pub payload: Option<Payload>,
    /// How long the server may stay silent.
    pub timeout: Duration,
}

pub(in crate::mirror) struct Answer {
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

/// `None` says that more of the upload has gone out.
type Report = Option<Result<Answer, Failure>>;

impl Exchange {
    /// The request runs on a thread of its own, which a cancel or a stall leaves behind to time out.
    pub fn run(self, job: &Job) -> Result<Answer, Failure> {
        // The last megabytes of an upload wait in the system's buffers, where we see no progress.
        let silence = 3 * self.timeout;
        let (sender, reports) = mpsc::channel();
        let thread = std::thread::Builder::new().name("wavemoth-http".into()).spawn(move || {
            let _ = sender.send(Some(self.send(&sender, silence)));
        });
        let thread = thread.at("start", Path::new("a thread"))?;
        let mut heard = Instant::now();
        while heard.elapsed() < silence {
            job.check()?;
            match reports.recv_timeout(TICK) {
                Ok(None) => heard = Instant::now(),
                Ok(Some(outcome)) => {
                    let _ = thread.join();
                    return outcome;
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Err(Failure::Outage(Outage::Silent, "it took no more data, and the request timed out".into()))
    }

    fn send(self, reports: &Sender<Report>, silence: Duration) -> Result<Answer, Failure> {
        let mut request = self.web.client.request(self.method, self.url.clone());
        for (name, value) in self.headers {
            request = request.header(name, value);
        }
        request = match self.payload {
            None => request,
            Some(Payload::Text(text)) => request.body(text),
            Some(Payload::File(path)) => {
                let file = File::open(&path).at("read", &path)?;
                let size = file.metadata().at("read", &path)?.len();
                // The client's own limit would count the whole upload as one silence.
                let longest = silence + Duration::from_secs(size / SLOWEST);
                request.timeout(longest).body(Body::sized(Watched(file, reports.clone()), size))
            }
        };
        let response = request.send().map_err(|error| self.web.explain(error, &self.url))?;
        if !response.status().is_success() {
            return Err(refusal::explain(response, Shown::Bucket(&self.region), false));
        }
        let (headers, mut bytes) = (response.headers().clone(), Vec::new());
        body::decoded(response, false)?.take(TEXT_LIMIT).read_to_end(&mut bytes).map_err(body::failure)?;
        Ok(Answer { headers, body: bytes })
    }
}

/// Reports each read, and ends the upload when nobody listens any more.
struct Watched(File, Sender<Report>);

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.send(None).map_err(|_| io::Error::other("the upload was given up"))?;
        self.0.read(buffer)
    }
}
