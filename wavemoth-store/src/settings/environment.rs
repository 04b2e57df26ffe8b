//! Every environment variable of ours, and where the configuration file is.

use std::ffi::OsString;
use std::fmt::Display;
use std::num::NonZero;
use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;

use super::config_file::ConfigFile;
use super::size::parse_size;
use super::tokens::Token;
use super::values::Settings;
use super::words::{keys, locate, mirrors, simd};
use crate::error::{Error, Result};
use crate::support::text::read_toml;

pub(super) type Variables<'a> = &'a dyn Fn(&str) -> Option<OsString>;

impl Settings {
    /// The defaults, overridden by the configuration file, overridden by the environment.
    pub fn from_env() -> Result<Self> {
        settings(&|name| std::env::var_os(name))
    }
}

/// Job scripts often export a variable with nothing in it, which counts as unset.
pub(super) fn filled(variables: Variables) -> impl Fn(&str) -> Option<OsString> {
    move |name| variables(name).filter(|value| !value.is_empty())
}

/// The user's folders for caches and for configuration.
fn user_folders() -> (PathBuf, PathBuf) {
    match etcetera::choose_base_strategy() {
        Ok(folders) => (folders.cache_dir(), folders.config_dir()),
        Err(_) => (".cache".into(), ".config".into()),
    }
}

pub(super) fn usual_config_file() -> PathBuf {
    user_folders().1.join("wavemoth").join("config.toml")
}

/// The configuration file in force, if any.
pub(super) fn config_file(variables: Variables) -> Option<PathBuf> {
    let usual = || Some(usual_config_file()).filter(|file| file.exists());
    variables("WAVEMOTH_CONFIG").map(PathBuf::from).or_else(usual)
}

/// OpenMP's variable may list nested levels. It is not ours, so a strange value is passed over.
pub(super) fn openmp_threads(variables: Variables) -> Option<NonZero<usize>> {
    variables("OMP_NUM_THREADS")?.to_string_lossy().split(',').next()?.trim().parse().ok()
}

fn settings(variables: Variables) -> Result<Settings> {
    let variables = &filled(variables);
    let mut settings = Settings::new(user_folders().0.join("wavemoth"));
    if let Some(file) = config_file(variables) {
        settings = read_toml::<ConfigFile>(&file)?
            .apply(settings, file.parent().unwrap_or(Path::new("")))
            .map_err(|cause| Error::malformed(file.display(), cause))?;
    }
    apply_variables(settings, variables)
}

fn apply_variables(mut settings: Settings, variables: Variables) -> Result<Settings> {
    let here = Path::new("");
    let text = |name: &str| variables(name).map(|value| value.to_string_lossy().trim().to_owned());
    let wrong = |name: &str, cause: &dyn Display| Error::Invalid(format!("{name}: {cause}"));

    if let Some(folder) = variables("WAVEMOTH_STORE") {
        settings.store = locate(here, folder);
    }
    if let Some(folders) = variables("WAVEMOTH_STORE_PATH") {
        let folders = std::env::split_paths(&folders).filter(|folder| folder != here);
        settings.read_only_stores = folders.map(|folder| locate(here, folder)).collect();
    }
    if let Some(list) = text("WAVEMOTH_MIRROR") {
        settings.mirrors = mirrors(here, &split(&list, |word| word.contains("://")))
            .map_err(|cause| wrong("WAVEMOTH_MIRROR", &cause))?;
    }
    if let Some(token) = text("WAVEMOTH_TOKEN") {
        let beside = if variables("WAVEMOTH_MIRROR").is_some() { &settings.mirrors[..] } else { &[] };
        settings.tokens.add(Token(token), beside);
    }
    if let Some(list) = text("WAVEMOTH_TRUSTED_KEYS") {
        settings.trusted_keys = keys(here, &split(&list, |word| word.starts_with("RW")))
            .map_err(|cause| wrong("WAVEMOTH_TRUSTED_KEYS", &cause))?;
    }
    if let Some(file) = variables("WAVEMOTH_CA_FILE") {
        settings.ca_file = Some(locate(here, file));
    }
    for (name, switch) in [
        ("WAVEMOTH_OFFLINE", &mut settings.offline),
        ("WAVEMOTH_NUMA", &mut settings.numa),
        ("WAVEMOTH_INSTANCE_CREDENTIALS", &mut settings.instance_credentials),
    ] {
        let Some(word) = text(name) else { continue };
        *switch = match word.to_ascii_lowercase().as_str() {
            "1" | "true" | "yes" | "on" => true,
            "0" | "false" | "no" | "off" => false,
            _ => return Err(wrong(name, &format!("`{word}` is neither 1 nor 0"))),
        };
    }
    if let Some(word) = text("WAVEMOTH_SHARD_ACCESS") {
        settings.shard_access = word.parse().map_err(|cause| wrong("WAVEMOTH_SHARD_ACCESS", &cause))?;
    }
    if let Some(size) = text("WAVEMOTH_AUTO_LIMIT") {
        settings.auto_limit = Some(parse_size(&size).map_err(|cause| wrong("WAVEMOTH_AUTO_LIMIT", &cause))?);
    }
    let openmp = openmp_threads(variables);
    if let Some(count) = text("WAVEMOTH_THREADS") {
        let cause = format!("`{count}` is not a number of threads");
        settings = settings.with_threads(count.parse().map_err(|_| wrong("WAVEMOTH_THREADS", &cause))?);
    } else if openmp.is_some() {
        settings.threads = openmp;
    }
    if let Some(word) = text("WAVEMOTH_SIMD") {
        settings.simd = Some(simd(&word).map_err(|cause| wrong("WAVEMOTH_SIMD", &cause))?);
    }
    Ok(settings)
}

/// Splits at commas, and at spaces too unless the item may be a path with a space in it.
fn split(list: &str, is_no_path: fn(&str) -> bool) -> Vec<String> {
    let mut items = Vec::new();
    for item in list.split([',', '\n']).map(str::trim).filter(|item| !item.is_empty()) {
        if item.split_whitespace().any(is_no_path) {
            items.extend(item.split_whitespace().map(String::from));
        } else {
            items.push(item.to_owned());
        }
    }
    items
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::{Mirror, ShardAccess};

    fn read(config: &str, variables: &[(&str, &str)]) -> (Result<Settings>, PathBuf) {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("config.toml");
        std::fs::write(&file, config).unwrap();
        let lookup = |name: &str| match variables.iter().find(|(key, _)| *key == name) {
            Some((_, value)) => Some(value.into()),
            None => (name == "WAVEMOTH_CONFIG").then(|| file.clone().into()),
        };
        (settings(&lookup), folder.path().to_owned())
    }

    #[test]
    fn a_flag_beats_a_variable_which_beats_the_file() {
        let config = "store = 'sets'\nthreads = 3\noffline = true\nmirror = 'http://localhost/a'";
        let (settings, folder) = read(config, &[("WAVEMOTH_STORE", "")]);
        let settings = settings.unwrap();
        assert_eq!((settings.store(), settings.threads()), (&*folder.join("sets"), 3));
        assert!(settings.offline());

        let variables = [
            ("WAVEMOTH_STORE", "/mine"),
            ("WAVEMOTH_OFFLINE", "0"),
            ("OMP_NUM_THREADS", "5,2"),
            ("WAVEMOTH_SIMD", "scalar"),
            ("WAVEMOTH_MIRROR", "http://localhost/b http://localhost/c, /my mirror"),
        ];
        let settings = read(config, &variables).0.unwrap();
        assert_eq!((settings.store(), settings.threads()), (Path::new("/mine"), 5));
        assert_eq!((settings.offline(), settings.simd().to_string()), (false, "scalar".into()));
        let mirrors: Vec<_> = settings.mirrors.iter().map(Mirror::to_string).collect();
        assert_eq!(mirrors, ["http://localhost/b", "http://localhost/c", "/my mirror"]);
        assert_eq!(settings.with_threads(7).threads(), 7);

        let both = [("OMP_NUM_THREADS", "5"), ("WAVEMOTH_THREADS", "6")];
        assert_eq!(read(config, &both).0.unwrap().threads(), 6);
    }

    #[test]
    fn placement_is_set_by_file_and_by_variable() {
        let placement = |config, variables| {
            read(config, variables).0.map(|settings| (settings.numa, settings.shard_access)).ok()
        };
        let config = "numa = false\nshard_access = 'map'";
        assert_eq!(placement("", &[]), Some((true, ShardAccess::Auto)));
        assert_eq!(placement(config, &[]), Some((false, ShardAccess::Map)));
        let variables = &[("WAVEMOTH_NUMA", "On"), ("WAVEMOTH_SHARD_ACCESS", " Copy ")];
        assert_eq!(placement(config, variables), Some((true, ShardAccess::Copy)));
        assert_eq!(placement("", &[("WAVEMOTH_SHARD_ACCESS", "bind")]), None);
    }

    /// The token that each of these mirrors gets when a flag names them, or `-`.
    fn sent(config: &str, variables: &[(&str, &str)], flag: &str) -> String {
        let mirrors = flag.split(' ').map(|url| url.parse().unwrap());
        let settings = read(config, variables).0.unwrap().with_mirrors(mirrors);
        let token = |url: &str| settings.tokens.get(&url.parse().unwrap(), &settings.mirrors);
        flag.split(' ').map(|url| token(url).map_or("-", |token| &token.0)).collect()
    }

    #[test]
    fn a_token_goes_only_to_the_origin_that_it_was_given_for() {
        let config = "token = 'F'\nmirror = ['/folder', 'https://a/x', 'https://b']";
        let (mirror, token) = (("WAVEMOTH_MIRROR", "https://c"), ("WAVEMOTH_TOKEN", "V"));
        assert_eq!(sent(config, &[], "https://b http://a https://a:8443 https://A:443/y"), "---F");
        assert_eq!(sent(config, &[mirror], "https://c https://a"), "-F");
        assert_eq!(sent("token = 'F'", &[mirror], "https://c"), "-");
        assert_eq!(sent(config, &[mirror, token], "https://d https://c https://a"), "-VF");
        assert_eq!(sent(config, &[token], "https://a https://b"), "V-");
        assert_eq!(sent("", &[token], "https://d https://d:8443 http://d"), "V--");
    }

    #[test]
    fn the_table_of_tokens_takes_hosts_and_origins() {
        let config = "mirror = ['http://a:81', 'http://b', 'https://b']\n[tokens]\n\
                      a = 'A'\nb = 'B'\nc = 'C'\n'c:444' = 'P'\n'http://d:82/x' = 'D'\n'no host' = 'N'";
        assert_eq!(sent(config, &[], "http://a:81 http://a:82 https://b http://b https://b:444"), "A-B--");
        assert_eq!(sent(config, &[], "https://c http://c https://c:444 http://d:82 http://d"), "C-PD-");
    }

    #[test]
    fn mistakes_are_named_and_tokens_are_not() {
        let message = |config, variables| read(config, variables).0.unwrap_err().to_string();
        assert!(message("\nmirorr = 'x'", &[]).contains("config.toml: line 2: unknown field `mirorr`"));
        assert!(message("", &[("WAVEMOTH_THREADS", "many")]).contains("WAVEMOTH_THREADS"));
        assert!(message("", &[("WAVEMOTH_TRUSTED_KEYS", "RWbad")]).contains("WAVEMOTH_TRUSTED_KEYS"));
        for config in ["token = s3cret", "tokens = 's3cret'", "token = 53", "[tokens]\na.b = 's3cret'"] {
            let message = message(config, &[]);
            let (_, cause) = message.split_once("config.toml: line").unwrap();
            assert!(!cause.contains("s3cret") && !cause.contains("53"), "{cause}");
        }
        assert!(!format!("{:?}", read("mirror = 'me:s3cret@host/x'", &[]).0.unwrap()).contains("s3cret"));
        let settings = read("token = 's3cret'\nmirror = 'http://me:s3cret@localhost/?k=s3cret'", &[]).0;
        assert!(!format!("{:?}", settings.unwrap()).contains("s3cret"));
    }
}
