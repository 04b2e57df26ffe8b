//! The XML in which S3, Google Cloud Storage and Azure explain an error.

use std::io::Read;

use reqwest::blocking::Response;

use super::body;

/// The answer's text is never shown, since it can repeat the request's secrets.
pub(super) struct Complaint(String);

impl Complaint {
    pub fn read(response: Response) -> Self {
        let mut bytes = Vec::new();
        if let Ok(body) = body::decoded(response, false) {
            // The status stands, however much of its explanation arrives.
            let _ = body.take(4096).read_to_end(&mut bytes);
        }
        let text = String::from_utf8_lossy(&bytes);
        Self(["&apos;", "&#39;", "&#x27;"].iter().fold(text.into(), |text, quote| text.replace(quote, "'")))
    }

    /// The name of the error, which is safe to show, or nothing.
    pub fn code(&self) -> &str {
        let is_name = |code: &&str| code.len() < 64 && code.bytes().all(|byte| byte.is_ascii_alphabetic());
        self.between("<Code>", "</Code>").filter(is_name).unwrap_or_default()
    }

    pub fn between(&self, before: &str, after: &str) -> Option<&str> {
        Some(self.0.split_once(before)?.1.split_once(after)?.0.trim())
    }

    pub fn mentions(&self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.0.contains(phrase))
    }
}
