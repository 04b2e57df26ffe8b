use std::fs;

use serde_json::{Value, json};

use crate::Folder;

/// Each key of the configuration file, a value for it, and how that is shown.
const KEYS: [(&str, &str, &str); 18] = [
    ("store", "'/sets'", "/sets"),
    ("store_path", "['/a', '/b']", "/a, /b"),
    ("mirror", "'http://me:s3cret@localhost/x?key=s3cret'", "http://localhost/x"),
    ("token", "'s3cret'", "hidden"),
    ("trusted_keys", "[]", "none"),
    ("ca_file", "'/ca.pem'", "/ca.pem"),
    ("instance_credentials", "false", "false"),
    ("auto_limit", "'2GB'", "2.00 GB"),
    ("offline", "true", "true"),
    ("threads", "3", "3"),
    ("simd", "'BEST'", "BEST"),
    ("numa", "false", "false"),
    ("shard_access", "'map'", "map"),
    ("tokens", "{ 'http://me:s3cret@localhost' = 's3cret' }", "1, hidden"),
    ("build_memory", "'500MB'", "500 MB"),
    ("connections", "9", "9"),
    ("retries", "0", "0"),
    ("timeout", "1.5", "1.5 s"),
];

fn printed(folder: &Folder, variables: &[(&str, &str)], flags: &str) -> String {
    let mut command = folder.command(&format!("settings {flags}"));
    command.env_remove("WAVEMOTH_STORE").env_remove("OMP_NUM_THREADS").envs(variables.iter().copied());
    let output = command.output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(!text.contains("s3cret"), "{text}");
    text
}

fn settings(folder: &Folder, variables: &[(&str, &str)], flags: &str) -> Value {
    serde_json::from_str(&printed(folder, variables, &format!("--json {flags}"))).unwrap()
}

fn entry(value: &str, source: &str) -> Value {
    json!({"value": value, "source": source})
}

#[test]
fn every_key_of_the_file_is_shown_and_no_secret() {
    let folder = Folder::new();
    let config = [("WAVEMOTH_CONFIG", "my.toml")];
    let fill = |text: &str| text.replace("BEST", &wavemoth_core::Simd::best().to_string());
    let lines = KEYS.map(|(key, value, _)| format!("{key} = {}\n", fill(value)));
    fs::write(folder.path("my.toml"), lines.concat()).unwrap();
    let (defaults, found) = (settings(&folder, &[], ""), settings(&folder, &config, ""));
    assert_eq!(found["config"], entry("my.toml", "WAVEMOTH_CONFIG"));
    for (key, _, shown) in KEYS {
        assert_eq!(
            (&defaults[key]["source"], &found[key]),
            (&json!("default"), &entry(&fill(shown), "my.toml"))
        );
    }
    let table = printed(&folder, &config, "");
    assert!(table.lines().any(|line| line.split_whitespace().eq(["threads", "3", "my.toml"])), "{table}");

    // The refusal of an unknown key names all that the file knows.
    fs::write(folder.path("my.toml"), "unknown = 1").unwrap();
    let refusal = folder.command("settings").envs(config).output().unwrap().stderr;
    let refusal = String::from_utf8(refusal).unwrap();
    let known: Vec<_> = refusal.split('`').skip(3).step_by(2).filter(|key| *key != "mirrors").collect();
    assert!(known.len() == KEYS.len() && known.iter().all(|key| found.get(key).is_some()), "{known:?}");
}

#[test]
fn the_source_is_the_one_that_wins() {
    let folder = Folder::new();
    fs::write(folder.path("my.toml"), "threads = 3\nmirrors = '/m'").unwrap();
    let threads = |ours, openmp, flags| {
        let variables =
            [("WAVEMOTH_CONFIG", "my.toml"), ("WAVEMOTH_THREADS", ours), ("OMP_NUM_THREADS", openmp)];
        settings(&folder, &variables, flags)["threads"].clone()
    };
    assert_eq!(threads("", "many", ""), entry("3", "my.toml"));
    assert_eq!(threads("", "4,2", ""), entry("4", "OMP_NUM_THREADS"));
    assert_eq!(threads("5", "4", ""), entry("5", "WAVEMOTH_THREADS"));
    assert_eq!(threads("5", "4", "--threads 6"), entry("6", "--threads"));

    let variables = [("WAVEMOTH_CONFIG", "my.toml"), ("WAVEMOTH_TOKEN", "s3cret"), ("WAVEMOTH_TIMEOUT", "1")];
    let found = settings(&folder, &variables, "--store here --offline --no-numa --shard-access copy");
    for (key, value, source) in [
        ("mirror", "/m", "my.toml"),
        ("token", "hidden", "WAVEMOTH_TOKEN"),
        ("timeout", "20 s", "default"),
        ("store", "here", "--store"),
        ("offline", "true", "--offline"),
        ("numa", "false", "--no-numa"),
        ("shard_access", "copy", "--shard-access"),
    ] {
        assert_eq!(found[key], entry(value, source));
    }
    let without_scheme = settings(&folder, &[], "--mirror me:s3cret@localhost/x?key=s3cret");
    assert_eq!(without_scheme["mirror"], entry("...@localhost/x?...", "--mirror"));
}
