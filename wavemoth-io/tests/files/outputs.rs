//! The atomic output routine.

use crate::samples::*;
use std::fs;
use std::io::Read;
use wavemoth_io::{ErrorKind, Output};

#[test]
fn nothing_is_replaced_unless_allowed() {
    let folder = Folder::new();
    let output = Output::new(folder.path("out"));
    let overtaken = output.begin(0).unwrap();
    output.write(b"first").unwrap();
    assert_refused(overtaken.commit(), ErrorKind::Exists, "exists");
    assert_refused(output.preflight(0), ErrorKind::Exists, "exists");
    assert_eq!(fs::read(output.path()).unwrap(), b"first");
    folder.output("out").write(b"second").unwrap();
    drop(folder.output("out").begin(0).unwrap());
    assert_eq!(fs::read(output.path()).unwrap(), b"second");
    assert_eq!(folder.names(), ["out"]);
}

#[test]
fn the_preflight_names_the_obstacle_and_leaves_nothing() {
    let folder = Folder::new();
    folder.output("out").preflight(1000).unwrap();
    assert_refused(folder.output("absent/out").preflight(0), ErrorKind::NotFound, "absent does not exist");
    assert_refused(folder.output("out").preflight(u64::MAX), ErrorKind::NoSpace, "MB free");
    assert_refused(folder.output("new/").preflight(0), ErrorKind::InvalidArgument, "no file name");
    assert_eq!(folder.names(), [""; 0]);
    fs::create_dir(folder.path("inner")).unwrap();
    assert_refused(folder.output("inner").preflight(0), ErrorKind::InvalidArgument, "folder");
}

#[test]
fn a_gz_name_gets_gzip() {
    let folder = Folder::new();
    folder.output("out.gz").write(b"content").unwrap();
    let mut content = String::new();
    flate2::read::GzDecoder::new(fs::File::open(folder.path("out.gz")).unwrap())
        .read_to_string(&mut content)
        .unwrap();
    assert_eq!(content, "content");
    assert_eq!(folder.names(), ["out.gz"]);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_respected() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    let ordinary = folder.file("old");
    folder.output("new").write(b"").unwrap();
    assert_eq!(mode(folder.path("new")), mode(ordinary.clone()));

    fs::set_permissions(&ordinary, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&ordinary, folder.path("link")).unwrap();
    folder.output("link").write(b"replaced").unwrap();
    assert!(folder.path("link").is_symlink());
    assert_eq!((fs::read(&ordinary).unwrap(), mode(ordinary)), (b"replaced".into(), 0o640));
}
