//! Compression, truncation and files of the wrong kind.

use crate::samples::*;
use wavemoth_io::{AlmFile, Compression, ErrorKind, Input, MapFile};
use zip::CompressionMethod::{Deflated, Stored};

fn sky() -> Vec<u8> {
    fits(&[binary_table(&[("T", "1024D", &ramp(0, 12288))], "ORDERING='RING';NSIDE=32")])
}

#[test]
fn packing_is_told_by_content() {
    let (folder, plain) = (Folder::new(), sky());
    for (bytes, compression) in [
        (plain[..5760 + 8 * 12288].to_vec(), Compression::None),
        (gzip(&plain), Compression::Gzip),
        ([gzip(&plain[..9000]), gzip(&plain[9000..]), vec![0; 100]].concat(), Compression::Gzip),
        (zip(&[("__MACOSX/._a", b"x"), ("a", &plain)], Deflated), Compression::Zip),
        (zip(&[("a", &plain)], Stored), Compression::Zip),
    ] {
        assert_eq!(Input::open(folder.file(&bytes)).unwrap().compression(), compression);
        assert!(read_map(&bytes, "").unwrap().0 == ramp(0, 12288));
    }
    assert_refused(
        read_map(&zip(&[("a", &plain), ("b", &plain)], Stored), ""),
        ErrorKind::Unsupported,
        "2 files",
    );
}

#[test]
fn a_short_file_is_refused_on_opening() {
    let (folder, plain) = (Folder::new(), sky());
    let packed = gzip(&plain);
    for bytes in [
        &plain[..50_000],
        &plain[..3000],
        &plain[..2884],
        &plain[..100],
        &gzip(&plain[..50_000]),
        &packed[..packed.len() / 2],
    ] {
        assert_refused(Input::open(folder.file(bytes)), ErrorKind::Truncated, "again");
    }
    let boast = fits(&[header(
        "XTENSION='BINTABLE';BITPIX=8;NAXIS=2;NAXIS1=8;NAXIS2=51539607552;TFIELDS=1;TFORM1='D';NSIDE=65536",
    )]);
    for bytes in [&boast, &gzip(&boast), &zip(&[("a", &boast)], Deflated)] {
        assert_refused(Input::open(folder.file(bytes)), ErrorKind::Truncated, "header claims");
    }
}

#[test]
fn damage_is_caught_by_the_checksum() {
    let mut zipped = zip(&[("a", &sky())], Stored);
    zipped[20_000] ^= 1;
    assert_refused(read_map(&zipped, ""), ErrorKind::Malformed, "checksum");
    let mut gzipped = gzip(&sky());
    let checksum = gzipped.len() - 8;
    gzipped[checksum] ^= 1;
    assert_refused(read_map(&gzipped, ""), ErrorKind::Malformed, "damaged");
}

#[test]
fn an_endless_header_meets_the_limit() {
    let endless = [b"SIMPLE  = T".to_vec(), vec![b' '; 17 << 20]].concat();
    assert_refused(Input::open(Folder::new().file(gzip(&endless))), ErrorKind::Limit, "headers");
}

#[test]
fn other_files_are_refused_by_name() {
    let folder = Folder::new();
    let image =
        [header("SIMPLE=T;BITPIX=8;NAXIS=2;NAXIS1=9;NAXIS2=9;CTYPE2='DEC--CAR'"), vec![0; 2880]].concat();
    for (bytes, name) in [
        (&image[..], "WCS"),
        (b"", "nothing"),
        (b"<html>", "text"),
        (b"\x89PNG", "PNG"),
        (&[0; 9], "binary"),
        (b"2 1.0\n3 2.0", "spectrum"),
    ] {
        assert_refused(MapFile::open(folder.file(bytes)), ErrorKind::WrongKind, name);
    }
    assert_refused(AlmFile::open(folder.file(sky())), ErrorKind::WrongKind, "holds a HEALPix map");
    assert_refused(Input::open(folder.path("absent")), ErrorKind::NotFound, "absent");
    #[cfg(unix)]
    assert_refused(Input::open(folder.path("")), ErrorKind::WrongKind, "folder");
}

#[cfg(target_os = "linux")]
#[test]
fn a_pipe_is_read_like_a_file() {
    use std::{io::Write, os::fd::AsRawFd};
    let (reader, mut writer) = std::io::pipe().unwrap();
    let feeder = std::thread::spawn(move || writer.write_all(&sky()));
    assert_eq!(MapFile::open(format!("/dev/fd/{}", reader.as_raw_fd())).unwrap().nside(), 32);
    feeder.join().unwrap().unwrap();
}
