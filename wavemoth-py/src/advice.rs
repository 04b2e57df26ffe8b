//! The commands in the store's messages, made to run as printed for a caller in Python.

use std::path::PathBuf;

use wavemoth_store::{Settings, Store};

pub struct Advice {
    pub settings: Settings,
    /// The store that the program would use without `--store`.
    pub usual_store: PathBuf,
}

impl Advice {
    pub fn reword(&self, message: &str) -> String {
        let mut reworded = String::new();
        let mut rest = message;
        while let Some((before, after)) = rest.split_once("`wavemoth store ")
            && let Some((words, after)) = after.split_once('`')
        {
            reworded += before;
            reworded += &self.command(words);
            rest = after;
        }
        reworded + rest
    }

    /// What to say in place of `wavemoth store WORDS`.
    fn command(&self, words: &str) -> String {
        if let Some(set) = words.strip_prefix("build ")
            && !self.can_build_by_name(set)
        {
            return format!("a build of {set} by operators=\"build\" or by the switch's --build");
        }
        // These only mention an option, which would take `--store` for its value.
        let is_open_ended = words.ends_with("--mirror") || words.ends_with("--to");
        if is_open_ended || self.settings.store() == self.usual_store {
            return format!("`wavemoth store {words}`");
        }
        format!("`wavemoth store {words} --store {}`", quoted(&self.settings.store().to_string_lossy()))
    }

    /// The name of a set on a list of rings does not hold their latitudes.
    fn can_build_by_name(&self, set: &str) -> bool {
        !set.starts_with("rings-") || Store::new(self.settings.clone().with_mirrors([])).resolve(set).is_ok()
    }
}

/// One word for a shell.
fn quoted(text: &str) -> String {
    if text.chars().all(|each| each.is_alphanumeric() || "/._-+".contains(each)) {
        return text.into();
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}
