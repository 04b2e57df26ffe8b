//! Writing maps and coefficients, whole and in parts.

use crate::coefficients::{m_major, value};
use crate::samples::*;
use std::fs;
use wavemoth_io::{
    AlmFile, AlmWriter, Dtype, ErrorKind, MapFile, MapWriter, Metadata, Ordering, PixelMask, Selection,
    UNSEEN,
};

#[test]
fn maps_read_back_with_their_masks() {
    let folder = Folder::new();
    let output = folder.output("map.fits");
    for (nside, fields) in [(1, 1), (12, 2), (64, 3), (50, 4)] {
        let pixels = 12 * nside * nside;
        let values = ramp(1, fields * pixels);
        let masks: Vec<_> =
            (0..fields).map(|field| PixelMask::from_fn(pixels, |pixel| pixel % 7 == field)).collect();
        let expected: Vec<_> = values
            .iter()
            .enumerate()
            .map(|(i, &v)| if i % pixels % 7 == i / pixels { 0.0 } else { v })
            .collect();
        for precision in [Dtype::F32, Dtype::F64] {
            MapWriter::new(nside, fields)
                .precision(precision)
                .missing(&masks)
                .threads(3)
                .write(&output, &values)
                .unwrap();
            let file = MapFile::open(output.path()).unwrap();
            let (read, report) = file.select(&Selection::all()).unwrap().read::<f64>().unwrap();
            assert!(read == expected && report.missing() == masks, "nside {nside}");
        }
    }
}

#[test]
fn a_map_has_the_bytes_that_the_standard_prescribes() {
    let folder = Folder::new();
    let output = folder.output("map.fits");
    let mask = [PixelMask::from_fn(12, |pixel| pixel == 1)];
    MapWriter::new(1, 2).missing(&mask).write(&output, &ramp(0, 24)).unwrap();
    let bytes = fs::read(output.path()).unwrap();
    assert_eq!(bytes.len(), 3 * 2880);
    assert_eq!(bytes[5760..][..40], [0.0, 12.0, UNSEEN, UNSEEN, 2.0].map(f64::to_be_bytes).concat());
}

#[test]
fn any_text_leaves_a_valid_header() {
    let folder = Folder::new();
    let output = folder.output("map.fits");
    let long = "it's a long/path ".repeat(20);
    let metadata = Metadata::new()
        .unit("\u{b5}K")
        .coordinates("G")
        .text("INPUT", &long, "a comment")
        .text("user", "Zo\u{eb}\n", "\u{2603}")
        .real("TOL", 1e-13, "")
        .history(&long);
    MapWriter::new(2, 1)
        .ordering(Ordering::Nested)
        .names(["a b"])
        .metadata(metadata)
        .write(&output, &[0f32; 48])
        .unwrap();
    let bytes = fs::read(output.path()).unwrap();
    assert!(bytes[..bytes.len() - 2880].iter().all(|byte| (b' '..=b'~').contains(byte)));
    let file = MapFile::open(output.path()).unwrap();
    let cards = ["INPUT", "USER", "TOL", "COORDSYS"].map(|key| file.header_value(key).unwrap());
    assert_eq!(cards, [long.trim(), "Zo\\u{eb}\\n", "1.0E-13", "G"]);
    assert_eq!(
        (file.ordering(), file.fields()[0].name(), file.fields()[0].unit()),
        (Ordering::Nested, "a_b", Some("uK"))
    );
}

#[test]
fn a_refused_write_leaves_no_file() {
    let folder = Folder::new();
    let output = folder.output("map.fits");
    let with_key =
        |key| MapWriter::new(1, 1).metadata(Metadata::new().integer(key, 1, "")).write(&output, &[0.0; 12]);
    assert_refused(with_key("NSIDE"), ErrorKind::InvalidArgument, "set by the writer");
    assert_refused(with_key("TSCAL1"), ErrorKind::InvalidArgument, "set by the writer");
    assert_refused(with_key("MUCH TOO LONG"), ErrorKind::InvalidArgument, "keyword");
    assert_refused(MapWriter::new(1, 1).write(&output, &[0.0; 13]), ErrorKind::InvalidArgument, "13 values");
    assert_refused(MapWriter::new(0, 1).preflight(&output), ErrorKind::Limit, "nside 0");
    assert_refused(MapWriter::new(1, 0).preflight(&output), ErrorKind::InvalidArgument, "fields");
    assert_refused(
        MapWriter::new(1, 1).precision(Dtype::F32).write(&output, &[1e300; 12]),
        ErrorKind::BadValue,
        "f32",
    );
    assert_refused(AlmWriter::new(2, 3, 1).preflight(&output), ErrorKind::InvalidArgument, "mmax 3");
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn pixel_ranges_add_up_to_the_whole_file() {
    let folder = Folder::new();
    let (whole, parts) = (folder.output("whole"), folder.output("parts"));
    for nside in [32, 31] {
        let pixels = 12 * nside * nside;
        let values = ramp(0, 3 * pixels);
        let writer = MapWriter::new(nside, 3).threads(2);
        writer.write(&whole, &values).unwrap();
        let pending = writer.begin(&parts).unwrap();
        for range in [5000..pixels, 10..20, 20..20, 0..10, 1024..5000, 20..1024] {
            let part: Vec<_> =
                values.chunks(pixels).flat_map(|field| &field[range.clone()]).copied().collect();
            writer
                .write_pixels(pending.temporary_path(), range.start as u64..range.end as u64, &part)
                .unwrap();
        }
        let stranger = MapWriter::new(nside, 1).write_pixels(pending.temporary_path(), 0..1, &[0.0]);
        assert_refused(stranger, ErrorKind::InvalidArgument, "same settings");
        pending.commit().unwrap();
        assert!(fs::read(whole.path()).unwrap() == fs::read(parts.path()).unwrap());
    }
}

#[test]
fn coefficients_read_back_and_orders_add_up_to_the_whole_file() {
    let folder = Folder::new();
    let (whole, parts) = (folder.output("whole"), folder.output("parts"));
    let fields = |modes: Vec<_>| {
        [1.0, 2.0, 3.0]
            .iter()
            .flat_map(|scale| modes.iter().map(move |&mode| value(mode) * scale))
            .collect::<Vec<_>>()
    };
    for precision in [Dtype::F32, Dtype::F64] {
        let writer =
            AlmWriter::new(20, 5, 3).precision(precision).metadata(Metadata::new().unit("K")).threads(2);
        writer.write(&whole, &fields(m_major(20, 5))).unwrap();
        let file = AlmFile::open(whole.path()).unwrap();
        assert_eq!(
            (file.lmax(), file.mmax(), file.fields()[2].name(), file.fields()[2].unit()),
            (20, 5, "B", Some("K"))
        );
        assert_eq!(
            file.select(&Selection::default()).unwrap().read::<f64>().unwrap(),
            fields(m_major(20, 5))
        );

        let pending = writer.begin(&parts).unwrap();
        for orders in [&[5, 0, 2][..], &[], &[1, 3, 4]] {
            let modes = orders.iter().flat_map(|&m| (m..=20).map(move |l| (l, m))).collect();
            writer.write_orders(pending.temporary_path(), 0..3, orders, &fields(modes)).unwrap();
        }
        pending.commit().unwrap();
        assert!(fs::read(whole.path()).unwrap() == fs::read(parts.path()).unwrap());
    }
}

#[test]
fn indices_beyond_32_bits_are_written_in_64() {
    let folder = Folder::new();
    let output = folder.output("alm.fits");
    let values: Vec<_> = m_major(70_000, 0).into_iter().map(value).collect();
    AlmWriter::new(70_000, 0, 1).write(&output, &values).unwrap();
    let file = AlmFile::open(output.path()).unwrap();
    assert_eq!(file.header_value("TFORM1"), Some("K"));
    assert!(file.select(&Selection::default()).unwrap().read::<f64>().unwrap() == values);
}
