//! Reading the forms that HEALPix maps take.

use crate::samples::*;
use wavemoth_io::{ErrorKind, MapFile, Ordering, PixelMask, Remark, Selection, UNSEEN};

const NSIDE_1: &str = "PIXTYPE='HEALPIX';ORDERING='RING';NSIDE=1";

fn map(columns: &[Column], cards: &str) -> Vec<u8> {
    fits(&[binary_table(columns, &format!("{cards};{NSIDE_1}"))])
}

fn missing_pixels(mask: &PixelMask) -> Vec<usize> {
    (0..mask.pixels()).filter(|&pixel| mask.is_missing(pixel)).collect()
}

#[test]
fn every_column_type_is_read() {
    let values = ramp(1, 12);
    for form in ["E", "D", "B", "I", "J", "K", "1D", "4E", "  12J"] {
        assert_eq!(read_map(&map(&[("T", form, &values)], ""), "").unwrap().0, values, "{form}");
    }
    let text = fits(&[ascii_table(&[("T", "D24.16", &values)], NSIDE_1)]);
    assert_eq!(read_map(&text, "").unwrap().0, values);
    let truths = [f64::from(b'T'), f64::from(b'F')].repeat(6);
    assert_eq!(read_map(&map(&[("MASK", "L", &truths)], ""), "").unwrap().0, [1.0, 0.0].repeat(6));
}

#[test]
fn any_repeat_count_gives_the_same_fields_and_ranges() {
    let pixels = 12 * 96 * 96;
    let values = ramp(0, 3 * pixels);
    let fields: Vec<_> = values.chunks(pixels).collect();
    for repeat in [1, 9, 1024, pixels / 2, pixels] {
        let (single, double) = (format!("{repeat}E"), format!("{repeat}D"));
        let columns = [("I", &*single, fields[0]), ("Q", &*double, fields[1]), ("U", &*single, fields[2])];
        let bytes = fits(&[binary_table(&columns, "ORDERING='RING';NSIDE=96")]);
        let folder = Folder::new();
        for path in [folder.file(&bytes), folder.file(gzip(&bytes))] {
            let file = MapFile::open(path).unwrap();
            let reader = file.select(&Selection::default()).unwrap().threads(3);
            assert!(reader.read::<f64>().unwrap().0 == values, "{repeat}");
            let part: Vec<_> =
                fields.iter().flat_map(|field| &field[1001..70_003]).map(|&value| value as f32).collect();
            assert!(reader.pixels(1001..70_003).read::<f32>().unwrap().0 == part, "{repeat}");
        }
    }
}

#[test]
fn scaled_integers_and_their_nulls() {
    let bytes = map(&[("T", "I", &ramp(-2, 12))], "TSCAL1=0.5;TZERO1=1.0D+01;TNULL1=-1");
    let (values, report) = read_map(&bytes, "").unwrap();
    assert_eq!(values[..4], [9.0, 0.0, 10.0, 10.5]);
    assert_eq!(missing_pixels(&report.missing()[0]), [1]);
}

#[test]
fn each_mark_of_a_missing_pixel_is_counted_and_zeroed() {
    let mut values = ramp(1, 12);
    (values[2], values[5], values[11]) = (f64::NAN, UNSEEN, -999.9);
    for form in ["E", "D"] {
        let (read, report) = read_map(&map(&[("T", form, &values)], "BAD_DATA=-999.9"), "").unwrap();
        assert_eq!(read, [1.0, 2.0, 0.0, 4.0, 5.0, 0.0, 7.0, 8.0, 9.0, 10.0, 11.0, 0.0]);
        assert_eq!(missing_pixels(&report.missing()[0]), [2, 5, 11]);
        assert_eq!(report.remarks(), [Remark::MissingPixels { field: "T".into(), count: 3, total: 12 }]);
    }
}

#[test]
fn infinities_are_refused_and_so_is_overflow_of_f32() {
    let mut values = ramp(1, 12);
    values[7] = f64::INFINITY;
    assert_refused(read_map(&map(&[("T", "E", &values)], ""), ""), ErrorKind::BadValue, "pixel 7");
    values[7] = 1e100;
    let folder = Folder::new();
    let file = MapFile::open(folder.file(map(&[("T", "D", &values)], ""))).unwrap();
    let reader = file.select(&Selection::default()).unwrap();
    assert_eq!(reader.read::<f64>().unwrap().0, values);
    assert_refused(reader.read::<f32>(), ErrorKind::BadValue, "too large for f32");
}

#[test]
fn fields_are_found_by_role_name_or_number() {
    let (a, b, c, d) = (ramp(0, 12), ramp(20, 12), ramp(40, 12), ramp(60, 12));
    let firsts = |names: [&str; 4], wanted| {
        let bytes =
            map(&[(names[0], "E", &a), (names[1], "E", &b), (names[2], "E", &c), (names[3], "E", &d)], "");
        read_map(&bytes, wanted).map(|(values, _)| values.into_iter().step_by(12).collect::<Vec<_>>())
    };
    let shuffled = ["N_OBS", "U_STOKES", "I_STOKES", "Q-POLARISATION"];
    assert_eq!(firsts(shuffled, "").unwrap(), [40.0, 60.0, 20.0]);
    assert_eq!(firsts(shuffled, "u, n_obs,3").unwrap(), [20.0, 0.0, 60.0]);
    assert_eq!(firsts(shuffled, "all").unwrap(), [0.0, 20.0, 40.0, 60.0]);
    assert_eq!(firsts(["TEMPERATURE", "N_OBS", "TMASK", "Q_RMS"], "").unwrap(), [0.0]);
    assert_eq!(firsts(["HITS", "Q", "U", "QU"], "").unwrap(), [20.0, 40.0]);
    assert_refused(firsts(shuffled, "4"), ErrorKind::NoSuchField, "2 (I_STOKES)");
}

#[test]
fn iau_flips_u_alone() {
    let values = ramp(1, 12);
    let columns = [("I", "D", &values[..]), ("Q", "D", &values), ("U", "D", &values)];
    let (read, report) = read_map(&map(&columns, "POLCCONV='IAU'"), "").unwrap();
    assert_eq!([read[0], read[12], read[24]], [1.0, 1.0, -1.0]);
    assert!(report.remarks().contains(&Remark::ConvertedFromIau));
    assert_eq!(read_map(&map(&columns, "POLCCONV='COSMO'"), "U").unwrap().0, values);
    let unnamed = columns.map(|(_, form, values)| ("X", form, values));
    assert!(
        read_map(&map(&unnamed, "POLCCONV='IAU'"), "all").unwrap().1.remarks().contains(&Remark::IauWithoutU)
    );
    assert_eq!(read_map(&map(&unnamed, "POLCCONV='IAU';POLAR=T"), "").unwrap().0[24], -1.0);
}

#[test]
fn partial_maps_leave_other_pixels_missing() {
    let columns = [("PIX", "K", &[9.0, 2.0, 4.0][..]), ("T", "E", &[1.5, 2.5, UNSEEN])];
    let folder = Folder::new();
    for card in ["INDXSCHM='EXPLICIT'", "OBJECT='PARTIAL'"] {
        let file = MapFile::open(folder.file(map(&columns, card))).unwrap();
        let reader = file.select(&Selection::default()).unwrap();
        let mut values = [7.0; 12];
        let report = reader.read_into(&mut values).unwrap();
        assert_eq!(values, [0.0, 0.0, 2.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.5, 0.0, 0.0]);
        assert_eq!(report.missing()[0].count(), 10);
        assert_eq!(reader.pixels(8..10).read::<f64>().unwrap().0, [0.0, 1.5]);
    }
    let listing = |pixels: &[f64]| read_map(&map(&[("PIXEL", "J", pixels), ("T", "E", &[1.0, 2.0])], ""), "");
    assert_refused(listing(&[3.0, 3.0]), ErrorKind::BadValue, "twice");
    assert_refused(listing(&[3.0, 12.0]), ErrorKind::BadValue, "nside 1");
    assert_refused(listing(&[-1.0, 3.0]), ErrorKind::BadValue, "nside 1");
}

#[test]
fn cut_sky_files_have_stokes_parameters_in_three_extensions() {
    let extension = |pixel: f64, signal: f64| {
        let columns = [
            ("PIXEL", "J", &[pixel][..]),
            ("SIGNAL", "E", &[signal]),
            ("N_OBS", "J", &[5.0]),
            ("SERROR", "E", &[0.5]),
        ];
        binary_table(&columns, &format!("{NSIDE_1};OBJECT='PARTIAL';POLCCONV='IAU'"))
    };
    let bytes = fits(&[extension(0.0, 1.0), extension(1.0, 2.0), extension(2.0, 3.0)]);
    let (values, _) = read_map(&bytes, "").unwrap();
    assert_eq!(
        [values[0], values[13], values[26], values.iter().map(|v| v.abs()).sum()],
        [1.0, 2.0, -3.0, 6.0]
    );
    assert_eq!(read_map(&bytes, "SERROR_2").unwrap().0[1], 0.5);
}

#[test]
fn headers_may_be_sparse_or_sloppy() {
    let folder = Folder::new();
    let open = |pixels, cards| {
        MapFile::open(folder.file(fits(&[binary_table(&[("T", "E", &ramp(0, pixels))], cards)])))
    };
    let bare = open(1728, "").unwrap();
    assert_eq!(bare.remarks(), [Remark::AssumedRing, Remark::InferredNside(12)]);
    let sloppy =
        open(48, "ORDERING='nest';NSIDE='2';NSIDE=4;FIRSTPIX=1;CMBFAST;COORDSYS='G';TUNIT1='mK'").unwrap();
    assert_eq!((sloppy.nside(), sloppy.ordering()), (2, Ordering::Nested));
    assert_eq!((sloppy.coordinates(), sloppy.fields()[0].unit()), (Some("G"), Some("mK")));
    assert_refused(open(108, "ORDERING='NESTED'"), ErrorKind::BadValue, "power of two");
    assert_refused(open(48, "ORDERING='NUNIQ'"), ErrorKind::Unsupported, "multi-order");
    assert_refused(open(48, "ORDERING='RING';NSIDE=4"), ErrorKind::Malformed, "needs 192 pixels");
    assert_refused(open(48, "ORDERING='RING';NSIDE=1"), ErrorKind::Malformed, "needs 12 pixels");
    assert_refused(open(48, "ORDERING='RING';NSIDE=1073741824"), ErrorKind::Limit, "nside");
}

#[test]
fn a_padded_last_row_stray_bytes_and_foreign_parts_are_tolerated() {
    let values = ramp(0, 16);
    let table = binary_table(&[("NOTE", "3A", &[65.0; 6]), ("T", "8E", &values)], NSIDE_1);
    let beam = binary_table(&[("BEAM", "E", &values[..5])], "EXTNAME='BEAMTF'");
    let (read, report) = read_map(&[fits(&[table, beam]), vec![b'\n']].concat(), "").unwrap();
    assert_eq!(read, values[..12]);
    let [Remark::Ignored(column), Remark::Ignored(table)] = report.remarks() else {
        panic!("{:?}", report.remarks())
    };
    assert!(column.contains("NOTE") && table.contains("BEAMTF"));
}

#[test]
fn the_cost_of_a_read_is_known_before_it_is_made() {
    let folder = Folder::new();
    let table = binary_table(&[("PIXEL", "K", &[5e9]), ("T", "E", &[1.0])], "ORDERING='NESTED';NSIDE=65536");
    let file = MapFile::open(folder.file(fits(&[table]))).unwrap();
    let reader = file.select(&Selection::default()).unwrap();
    let values = 8 * 12 * 65536 * 65536;
    assert!((values..values + values / 10).contains(&reader.memory::<f64>()));
    assert_refused(reader.read_into(&mut [0.0; 5]), ErrorKind::InvalidArgument, "5 values");
    assert_eq!(reader.clone().pixels(4_999_999_999..5_000_000_001).read::<f64>().unwrap().0, [0.0, 1.0]);
    assert_refused(reader.pixels(0..u64::MAX).read::<f64>(), ErrorKind::InvalidArgument, "not among");
}
