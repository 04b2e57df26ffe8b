//! Keys as a `credential_process` prints them, and as the metadata service sends them.

use jiff::tz::Offset;
use jiff::{Timestamp, civil};
use serde_json::Value;

pub(super) struct Issued {
    pub id: String,
    pub secret: String,
    pub token: Option<String>,
    pub expiration: Option<Timestamp>,
}

impl Issued {
    /// The error says what the JSON has wrong, and quotes none of it.
    pub fn from_json(json: &Value) -> Result<Self, String> {
        // Tools print an empty text or null for what they lack.
        let text = |name: &str| json[name].as_str().filter(|text| !text.is_empty()).map(str::to_owned);
        let required = |name: &str| text(name).ok_or(format!("no {name}"));
        let expiration = match &json["Expiration"] {
            value if value.is_null() || value == "" => None,
            value => Some(value.as_str().and_then(time).ok_or("an Expiration that is no ISO 8601 time")?),
        };
        Ok(Self {
            id: required("AccessKeyId")?,
            secret: required("SecretAccessKey")?,
            token: text("SessionToken").or(text("Token")),
            expiration,
        })
    }
}

/// A time without an offset is in UTC. The cache of AWS's own program writes `UTC` for `Z`.
fn time(text: &str) -> Option<Timestamp> {
    let text = text.trim_end_matches("UTC").trim();
    text.parse().ok().or_else(|| Offset::UTC.to_timestamp(text.parse::<civil::DateTime>().ok()?).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_time_is_the_same_moment() {
        for text in [
            "2023-11-14T22:13:20Z",
            "2023-11-14T22:13:20.000000Z",
            "2023-11-14T23:13:20+01:00",
            "2023-11-14T17:13:20-0500",
            "2023-11-14 22:13:20+00:00",
            "2023-11-14T22:13:20",
            "2023-11-14T22:13:20UTC",
            "20231114T221320Z",
        ] {
            assert_eq!(time(text).map(Timestamp::as_second), Some(1_700_000_000), "{text}");
        }
    }
}
