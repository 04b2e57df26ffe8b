//! Against nginx with TLS, and against minisign.

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use wavemoth_store::{Mode, Origin, PublicKey, SecretKey, Store};

use crate::common::*;

#[test]
#[ignore = "needs nginx and openssl"]
fn nginx_serves_a_mirror_over_tls_behind_a_token() {
    let scratch = Scratch::new();
    let (many, large) = (scratch.publish(MANY), scratch.publish(LARGE));
    let mut nginx = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/nginx.sh"));
    nginx.arg(scratch.path("mirror")).arg(scratch.path("nginx")).arg("s3cret");
    // The script stops nginx when its input closes, so also if this test panics.
    let mut nginx = nginx.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut url = String::new();
    std::io::BufRead::read_line(&mut std::io::BufReader::new(nginx.stdout.take().unwrap()), &mut url)
        .unwrap();
    assert!(url.starts_with("https://127.0.0.1:"), "nginx did not start");

    let anonymous = scratch.behind("store", &[url.trim()]).with_timeout(Duration::from_secs(60));
    assert_fails(Store::new(anonymous.clone()).fetch(&set(MANY)), "WAVEMOTH_CA_FILE");
    let trusting = anonymous.with_ca_file(scratch.path("nginx/ca.pem"));
    assert_fails(Store::new(trusting.clone()).fetch(&set(MANY)), "401");
    let store = Store::new(trusting.with_token("s3cret"));
    assert_eq!(store.list_mirrors().unwrap().len(), 2);
    assert_eq!(transform(&store, MANY, Mode::Require), (Origin::Fetched, vec![]));
    flip_bit(&scratch.shard("store", &many, 3), |size| size / 2);
    assert!(store.verify(None, true).unwrap()[0].repaired);

    // A file that ends early stands for a broken transfer; the next run asks nginx for the rest.
    let path = scratch.packed_shard(&large, 0);
    let whole = fs::read(&path).unwrap();
    fs::write(&path, &whole[..whole.len() - 1000]).unwrap();
    assert_fails(Store::new(scratch.behind("store", &[&scratch.mirror()])).fetch(&large), "cut short");
    fs::write(&path, whole).unwrap();
    store.fetch(&large).unwrap();
    assert_valid(&scratch.path("store"));

    drop(nginx.stdin.take());
    assert!(nginx.wait().unwrap().success());
    let log = fs::read_to_string(scratch.path("nginx/access.log")).unwrap();
    let count =
        |status| log.lines().filter(|line| line.contains(&format!(".zst HTTP/1.1\" {status} "))).count();
    assert_eq!((count(200), count(206)), (many.shards().len() + 1, 1));
}

#[test]
#[ignore = "needs minisign"]
fn keys_and_signatures_work_both_ways_with_minisign() {
    let scratch = Scratch::new();
    let manifest = scratch.publish(TINY);
    let minisign = |arguments: &str, input: &str| {
        let mut command = Command::new("minisign");
        command
            .args(arguments.split(' '))
            .current_dir(scratch.path(""))
            .stdin(Stdio::piped())
            .stdout(Stdio::null());
        let mut child = command.spawn().expect("this test needs minisign");
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        assert!(child.wait().unwrap().success(), "minisign {arguments}");
    };
    SecretKey::generate(scratch.path("ours.key")).unwrap();
    assert_eq!(scratch.path("ours.key").metadata().unwrap().mode() & 0o777, 0o600);
    minisign("-G -W -s plain.key -p plain.pub", "");
    minisign("-G -s locked.key -p locked.pub", "pass\npass\n");
    assert_fails(SecretKey::read(scratch.path("locked.key"), || None), "no password");

    let file = format!("mirror/manifests/{TINY}.toml");
    for name in ["ours", "plain", "locked"] {
        let key = SecretKey::read(scratch.path(&format!("{name}.key")), || Some("pass".into())).unwrap();
        scratch.store("origin").push(&manifest, scratch.path("mirror"), Some(&key)).unwrap();
        minisign(&format!("-V -p {name}.pub -m {file}"), "");
    }
    for name in ["ours", "plain"] {
        minisign(&format!("-S -s {name}.key -m {file}"), "");
        let trusted = PublicKey::read(scratch.path(&format!("{name}.pub"))).unwrap();
        let store = Store::new(scratch.behind(name, &[&scratch.mirror()]).with_trusted_keys([trusted]));
        assert_eq!(store.fetch(&set(TINY)).unwrap().shards_fetched, 1);
    }
}
