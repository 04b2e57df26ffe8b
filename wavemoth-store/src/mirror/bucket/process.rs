//! A profile's `credential_process`, which is split and run as AWS's own program does it: without a shell.
//!
//! It may prompt on the terminal, and runs again two minutes before its `Expiration`.

use std::io::{self, IsTerminal};
use std::process::{Command, Stdio};

use serde_json::Value;

use super::issued::Issued;
use crate::support::text::decode;

/// How much of the end of a failed command's messages is repeated.
const QUOTED_LETTERS: usize = 400;

/// The error never repeats the command's output. AWS forbids secrets in its messages, which are passed on.
pub(super) fn run(command: &str) -> Result<Issued, String> {
    let words = if cfg!(windows) { windows_words(command) } else { posix_words(command) };
    let words = words.ok_or("has a quote that is not closed, or ends in a backslash")?;
    let (program, arguments) = words.split_first().ok_or("is empty")?;
    // It may ask for a password or a one-time code.
    let messages = if io::stderr().is_terminal() { Stdio::inherit() } else { Stdio::piped() };
    let output = Command::new(program).args(arguments).stdin(Stdio::inherit()).stderr(messages).output();
    let output = output.map_err(|error| match program.contains(['~', '$', '%']) {
        true => format!("cannot be started: {error}; give its full path, without `~` or variables"),
        false => format!("cannot be started: {error}"),
    })?;
    if !output.status.success() {
        return Err(format!("failed ({}){}", output.status, last_words(&output.stderr)));
    }
    let json = decode(output.stdout).ok().and_then(|text| serde_json::from_str::<Value>(&text).ok());
    let json = json.ok_or("printed something else than JSON")?;
    // AWS requires the field, but releases have accepted programs that leave it out.
    if json.get("Version").is_some_and(|version| version.as_f64() != Some(1.0)) {
        return Err("printed JSON of another version than `\"Version\": 1`".into());
    }
    Issued::from_json(&json).map_err(|fault| format!("printed JSON with {fault}"))
}

fn last_words(messages: &[u8]) -> String {
    let text = String::from_utf8_lossy(messages).replace(char::is_control, " ");
    let text = text.trim();
    let start = text.char_indices().nth_back(QUOTED_LETTERS).map_or(0, |(at, _)| at);
    if text.is_empty() { String::new() } else { format!(", and said `{}`", &text[start..]) }
}

/// Splits by the quotes and backslashes of a POSIX shell, and expands nothing.
fn posix_words(command: &str) -> Option<Vec<String>> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<String>, None);
    let mut letters = command.chars().peekable();
    while let Some(letter) = letters.next() {
        let escapes = quote.is_none() || (quote == Some('"') && matches!(letters.peek(), Some('"' | '\\')));
        match (quote, letter) {
            (_, '\\') if escapes => word.get_or_insert_default().push(letters.next()?),
            (None, '"' | '\'') => (quote, word) = (Some(letter), Some(word.unwrap_or_default())),
            (Some(open), _) if open == letter => quote = None,
            (None, ' ' | '\t' | '\n') => words.extend(word.take()),
            _ => word.get_or_insert_default().push(letter),
        }
    }
    quote.is_none().then(|| words.into_iter().chain(word).collect())
}

/// Splits as the C library of Windows does: only `"` quotes, and backslashes escape only before one.
fn windows_words(command: &str) -> Option<Vec<String>> {
    let (mut words, mut word, mut is_quoted, mut backslashes) = (Vec::new(), None::<String>, false, 0_usize);
    for letter in command.chars() {
        match letter {
            '"' => {
                let word = word.get_or_insert_default();
                word.truncate(word.len() - backslashes.div_ceil(2));
                if backslashes % 2 == 1 { word.push('"') } else { is_quoted = !is_quoted }
            }
            ' ' | '\t' | '\n' if !is_quoted => words.extend(word.take()),
            _ => word.get_or_insert_default().push(letter),
        }
        backslashes = if letter == '\\' { backslashes + 1 } else { 0 };
    }
    (!is_quoted).then(|| words.into_iter().chain(word).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The expected words are those of botocore 1.45.
    #[test]
    fn a_command_is_split_by_the_rules_of_its_system() {
        for (command, posix, windows) in [
            (r#""/my tools/keys"  a "b c" """#, Some("/my tools/keys|a|b c|"), Some("/my tools/keys|a|b c|")),
            (
                r#""C:\My tools\keys.cmd" a\b"#,
                Some(r"C:\My tools\keys.cmd|ab"),
                Some(r"C:\My tools\keys.cmd|a\b"),
            ),
            (r"my\ keys 'a b'", Some("my keys|a b"), Some(r"my\|keys|'a|b'")),
            (r#"sh "a \"b\" \$c\\" #d"#, Some(r#"sh|a "b" \$c\|#d"#), Some(r#"sh|a "b" \$c\|#d"#)),
            (r#"a\\\"b x="y z""#, Some(r#"a\"b|x=y z"#), Some(r#"a\"b|x=y z"#)),
            (r"C:\O'Neil\keys", None, Some(r"C:\O'Neil\keys")),
            (r"keys a\", None, Some(r"keys|a\")),
            (r#"keys "a"#, None, None),
        ] {
            let found = [posix_words, windows_words].map(|split| split(command).map(|words| words.join("|")));
            assert_eq!(found.each_ref().map(Option::as_deref), [posix, windows], "{command}");
        }
    }
}
