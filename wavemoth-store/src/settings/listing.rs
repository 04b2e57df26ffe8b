//! Each setting in words, with where its value came from. No secret is among them.

use super::environment::{config_file, filled, openmp_threads, usual_config_file};
use super::values::{DEFAULT_AUTO_LIMIT, Settings};
use crate::error::Result;
use crate::support::text::read_toml;
use crate::units::format_size;

/// The keys that only the configuration file can set. Any other has the variable `WAVEMOTH_KEY`.
const WITHOUT_VARIABLE: [&str; 5] = ["tokens", "build_memory", "connections", "retries", "timeout"];

const NONE: &str = "none";

impl Settings {
    /// The key, the value and the source of each of these settings, which [`Settings::from_env`] gave.
    ///
    /// The source is a variable, a file's path or `default`. The caller knows what it has set itself.
    #[doc(hidden)]
    pub fn listing(&self) -> Result<Vec<[String; 3]>> {
        let variables = &filled(&|name| std::env::var_os(name));
        let file = config_file(variables);
        let table: toml::Table = file.as_deref().map(read_toml).transpose()?.unwrap_or_default();
        let source = |key: &str| {
            let variable = format!("WAVEMOTH_{}", key.to_ascii_uppercase());
            if !WITHOUT_VARIABLE.contains(&key) && variables(&variable).is_some() {
                Some(variable)
            } else if key == "threads" && openmp_threads(variables).is_some() {
                Some("OMP_NUM_THREADS".into())
            } else {
                let is_in_file =
                    table.contains_key(key) || (key == "mirror" && table.contains_key("mirrors"));
                file.as_ref().filter(|_| is_in_file).map(|file| file.display().to_string())
            }
        };
        let config = match &file {
            Some(file) => file.display().to_string(),
            None => format!("{} (absent)", usual_config_file().display()),
        };
        let tokens = table.get("tokens").and_then(toml::Value::as_table).map_or(0, toml::Table::len);
        // A URL whose scheme was forgotten passes for a folder, and prints with its query.
        let mirrors = self.mirrors.iter().map(|mirror| match mirror.to_string().split_once('?') {
            Some((path, query)) if query.contains('=') => format!("{path}?..."),
            _ => mirror.to_string(),
        });
        let (limit, share) = DEFAULT_AUTO_LIMIT;
        let auto_limit = format!("{}, at most {}% of the free space", format_size(limit), 100.0 * share);
        let values = [
            ("config", config),
            ("store", self.store.display().to_string()),
            ("store_path", list(self.read_only_stores.iter().map(|folder| folder.display()))),
            ("mirror", list(mirrors)),
            ("token", source("token").map_or(NONE, |_| "hidden").into()),
            ("trusted_keys", list(&self.trusted_keys)),
            ("ca_file", list(self.ca_file.iter().map(|file| file.display()))),
            ("instance_credentials", self.instance_credentials.to_string()),
            ("auto_limit", self.auto_limit.map_or(auto_limit, format_size)),
            ("offline", self.offline.to_string()),
            ("threads", self.threads().to_string()),
            ("simd", self.simd().to_string()),
            ("numa", self.numa.to_string()),
            ("shard_access", format!("{:?}", self.shard_access).to_ascii_lowercase()),
            ("tokens", if tokens == 0 { NONE.into() } else { format!("{tokens}, hidden") }),
            (
                "build_memory",
                self.build_memory.map_or("by threads, lmax and free memory".into(), format_size),
            ),
            ("connections", self.connections.to_string()),
            ("retries", self.retries.map_or("by the command".into(), |count| count.to_string())),
            ("timeout", format!("{} s", self.timeout.as_secs_f64())),
        ];
        Ok(values.map(|(key, value)| [key.into(), value, source(key).unwrap_or("default".into())]).into())
    }
}

fn list(items: impl IntoIterator<Item: ToString>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { NONE.into() } else { items.join(", ") }
}
