//! `.npy` arrays.

use crate::samples::*;
use wavemoth_io::{Complex, Dtype, ErrorKind, NpyFile, NpyWriter, PixelMask, UNSEEN};

#[test]
fn every_type_and_byte_order_is_read() {
    let folder = Folder::new();
    for (descr, data) in [
        ("<f8", [3f64, -2.0].map(f64::to_le_bytes).concat()),
        (">f8", [3f64, -2.0].map(f64::to_be_bytes).concat()),
        (">f4", [3f32, -2.0].map(f32::to_be_bytes).concat()),
        ("<i8", [3i64, -2].map(i64::to_le_bytes).concat()),
        (">i2", [3i16, -2].map(i16::to_be_bytes).concat()),
        ("|i1", vec![3, 254]),
    ] {
        let file = NpyFile::open(folder.file(npy(descr, false, "(2,)", &data))).unwrap();
        assert_eq!(file.read::<f64>().unwrap(), [3.0, -2.0], "{descr}");
        assert_eq!(file.read::<Complex<f32>>().unwrap(), [Complex::new(3.0, 0.0), Complex::new(-2.0, 0.0)]);
    }
}

#[test]
fn fortran_order_is_transposed() {
    let folder = Folder::new();
    let position = |stored: usize| (stored % 2 * 9000 + stored / 2 % 3 * 3000 + stored / 6) as f32;
    let data: Vec<_> =
        (0..18_000).flat_map(|stored| [position(stored), 1.0]).flat_map(f32::to_be_bytes).collect();
    let file = NpyFile::open(folder.file(gzip(&npy(">c8", true, "(2, 3, 3000)", &data)))).unwrap();
    assert_eq!((file.shape(), file.stored_as().as_str()), (&[2, 3, 3000][..], "complex f32"));
    assert!(
        file.read::<Complex<f64>>()
            .unwrap()
            .into_iter()
            .eq((0..18_000).map(|n| Complex::new(f64::from(n), 1.0)))
    );
    assert_refused(file.read::<f64>(), ErrorKind::WrongKind, "complex");
}

#[test]
fn maps_may_have_missing_pixels_and_other_arrays_may_not() {
    let folder = Folder::new();
    let open = |values: [f64; 4]| {
        NpyFile::open(folder.file(npy("<f8", false, "(2, 2)", &values.map(f64::to_le_bytes).concat())))
            .unwrap()
    };
    let file = open([1.0, f64::NAN, UNSEEN, 4.0]);
    let (values, report) = file.read_map::<f32>(2).unwrap();
    assert_eq!(values, [1.0, 0.0, 0.0, 4.0]);
    assert_eq!(report.missing(), [1, 0].map(|missing| PixelMask::from_fn(2, |pixel| pixel == missing)));
    assert_refused(file.read::<f64>(), ErrorKind::BadValue, "element 1");
    assert_refused(file.read_map::<f64>(0), ErrorKind::InvalidArgument, "0 fields");
    assert_refused(open([0.0, 0.0, f64::INFINITY, 0.0]).read_map::<f64>(1), ErrorKind::BadValue, "element 2");
}

#[test]
fn unreadable_arrays_are_refused_on_opening() {
    let folder = Folder::new();
    let open = |descr, shape| NpyFile::open(folder.file(npy(descr, false, shape, &[0; 16])));
    assert_refused(open("|O", "(2,)"), ErrorKind::Unsupported, "|O");
    assert_refused(open("<f8", "(3,)"), ErrorKind::Truncated, "cut short");
    assert_refused(open("<f8", "(4294967296, 4294967296)"), ErrorKind::Malformed, "impossible");
    assert_refused(open("<f8", "(-1,)"), ErrorKind::Malformed, "shape");
}

#[test]
fn written_arrays_read_back() {
    let folder = Folder::new();
    let output = folder.output("array.npy");
    let values: Vec<_> = ramp(0, 100_000).into_iter().map(|value| Complex::new(value, -value)).collect();
    for precision in [Dtype::F32, Dtype::F64] {
        NpyWriter::new(&[2, 50_000]).precision(precision).threads(3).write(&output, &values).unwrap();
        assert!(NpyFile::open(output.path()).unwrap().threads(3).read::<Complex<f64>>().unwrap() == values);
    }
    let mask = [PixelMask::from_fn(2, |pixel| pixel == 1)];
    NpyWriter::new(&[4]).missing(&mask).write(&output, &[1f32, 2.0, 3.0, 4.0]).unwrap();
    let bytes = std::fs::read(output.path()).unwrap();
    assert!(bytes[10..].starts_with(b"{'descr': '<f8', 'fortran_order': False, 'shape': (4,), }"));
    assert_eq!(bytes[128..], [1.0, UNSEEN, 3.0, UNSEEN].map(f64::to_le_bytes).concat());
    assert_refused(NpyWriter::new(&[3]).write(&output, &[0.0; 4]), ErrorKind::InvalidArgument, "4 values");
}
