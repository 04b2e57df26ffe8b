//! The text of `~/.aws/config` and `~/.aws/credentials`.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::path::Path;

use crate::support::text::decode;

const COMMAND: &str = "credential_process";

/// The keys of a section. One that is indented under `s3 =` is `s3.KEY`.
pub(super) type Section = BTreeMap<String, String>;

pub(super) fn read_sections(path: &Path) -> Result<BTreeMap<String, Section>, String> {
    let bytes = match std::fs::read(path) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Vec::new(),
        bytes => bytes.map_err(|error| format!("cannot read {}: {error}", path.display()))?,
    };
    // Keys are ASCII, so a comment in an old encoding does no harm.
    let text = decode(bytes.clone()).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
    sections(&text)
        .map_err(|line| format!("{}: line {line} is neither `[NAME]` nor `KEY = VALUE`", path.display()))
}

/// The error is the number of a line, which is not quoted since it may hold a secret.
fn sections(text: &str) -> Result<BTreeMap<String, Section>, usize> {
    let mut sections = BTreeMap::<String, Section>::new();
    let (mut name, mut parent) = (None::<String>, None::<(String, usize)>);
    for (number, raw) in (1_usize..).zip(text.lines()) {
        let (line, indent) = (raw.trim(), raw.len() - raw.trim_start().len());
        if line.is_empty() || line.starts_with(['#', ';']) {
            continue;
        }
        // A command goes on in the lines that are indented under it.
        if let (Some(name), Some((key, depth))) = (&name, &parent)
            && key == COMMAND
            && indent > *depth
        {
            let command = sections.entry(name.clone()).or_default().entry(key.clone()).or_default();
            *command = format!("{command} {line}").trim().into();
            continue;
        }
        if let Some((title, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let title = title.replace(['"', '\''], "").split_whitespace().collect::<Vec<_>>().join(" ");
            sections.entry(title.clone()).or_default();
            (name, parent) = (Some(title), None);
            continue;
        }
        let (key, value) = line.split_once(['=', ':']).ok_or(number)?;
        let key = key.trim().to_ascii_lowercase();
        let comment =
            value.match_indices(['#', ';']).find(|(at, _)| value[..*at].ends_with(char::is_whitespace));
        let value = match comment {
            _ if key == COMMAND => value.trim(),
            Some((at, _)) => value[..at].trim().trim_matches(['"', '\'']),
            None => value.trim().trim_matches(['"', '\'']),
        };
        parent.take_if(|(_, depth)| indent <= *depth);
        let key = parent.as_ref().map_or(key.clone(), |(parent, _)| format!("{parent}.{key}"));
        if !value.is_empty() {
            sections.entry(name.clone().ok_or(number)?).or_default().insert(key.clone(), value.into());
        }
        if parent.is_none() && (value.is_empty() || key == COMMAND) {
            parent = Some((key, indent));
        }
    }
    Ok(sections)
}
