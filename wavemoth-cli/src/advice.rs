//! The commands that messages advise, made to act on the store that the program was given.

use std::path::Path;
use std::sync::OnceLock;

use wavemoth_store::shell_word;

const COMMAND: &str = "`wavemoth store ";

/// A variable or a configuration file reaches an advised command by itself, but a flag does not.
static STORE_FLAG: OnceLock<String> = OnceLock::new();

pub fn set_store(folder: &Path) {
    let _ = STORE_FLAG.set(format!(" --store {}", shell_word(&folder.to_string_lossy())));
}

/// Adds `--store`, if the program has it, to each `wavemoth store` command that a message quotes.
pub fn complete(message: &str) -> String {
    let flag = STORE_FLAG.get().map_or("", String::as_str);
    let (mut completed, mut rest) = (String::new(), message);
    while let Some((before, after)) = rest.split_once(COMMAND)
        && let Some((arguments, after)) = after.split_once('`')
    {
        completed.extend([before, COMMAND, arguments, flag, "`"]);
        rest = after;
    }
    completed + rest
}
