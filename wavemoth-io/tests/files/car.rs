//! Maps in the CAR projection.

use crate::samples::*;
use wavemoth_io::{
    CarFile, CarGeometry, CarRings, CarWriter, ErrorKind, Input, MapFile, Metadata, PixelMask, Remark,
    Selection,
};

/// The first of repeated cards counts.
pub fn image(cards: &str, values: &[f64]) -> Vec<u8> {
    let cards = format!("SIMPLE=T;BITPIX=-64;{cards};CTYPE1='RA---CAR';CTYPE2='DEC--CAR'");
    [header(&cards), padded(values.iter().flat_map(|value| value.to_be_bytes()).collect(), 0)].concat()
}

fn open(path: impl AsRef<std::path::Path>) -> CarFile {
    let Input::Car(file) = Input::open(path).unwrap() else { panic!("not a CAR map") };
    file
}

#[test]
fn pixels_land_where_the_cards_say() {
    // Longitudes 90, 0 and 270, at latitudes -45 and 0.
    let cards = "NAXIS=2;NAXIS1=3;NAXIS2=2;CRPIX1=2;CDELT1=-90;CRPIX2=2;CD2_2=45";
    let (folder, bytes) = (Folder::new(), image(cards, &[1.0, 2.0, 3.0, 4.0, f64::NAN, 6.0]));
    for bytes in [gzip(&bytes), bytes] {
        let file = open(folder.file(bytes));
        let (geometry, (values, report)) =
            (file.geometry(), file.select(&Selection::all()).unwrap().read::<f32>().unwrap());
        assert_eq!(
            (geometry.kind(), geometry.rings(), geometry.ring_pixels()),
            (CarRings::ClenshawCurtis, 5, 4)
        );
        assert_eq!(
            values,
            [[0.0; 4], [0.0; 4], [0.0, 4.0, 0.0, 6.0], [2.0, 1.0, 0.0, 3.0], [0.0; 4]].concat()
        );
        assert_eq!(report.missing()[0].count(), 15);
        assert!(report.remarks().contains(&Remark::MissingPixels {
            field: "IMAGE".into(),
            count: 1,
            total: 6
        }));
    }
}

#[test]
fn every_kind_of_grid_comes_back_as_it_was_written() {
    let folder = Folder::new();
    for kind in [CarRings::ClenshawCurtis, CarRings::Fejer, CarRings::McEwenWiaux, CarRings::DriscollHealy] {
        for (rings, ring_pixels) in [(2, 1), (7, 13), (70, 1000)] {
            let (geometry, pixels) =
                (CarGeometry::whole_sky(kind, rings, ring_pixels).unwrap(), rings * ring_pixels);
            assert_eq!((geometry.kind(), geometry.rings(), geometry.first_longitude()), (kind, rings, 0.0));
            let (values, missing) = (ramp(0, 2 * pixels), [PixelMask::from_fn(pixels, |pixel| pixel == 1)]);
            let writer = CarWriter::new(geometry.clone(), ["Q", "U"]).missing(&missing).threads(2);
            let writer = writer.metadata(Metadata::new().unit("K").coordinates("galactic"));
            writer.write(&folder.output("sky.fits"), &values).unwrap();

            let file = open(folder.path("sky.fits"));
            assert_eq!((file.geometry(), file.header_value("CTYPE1")), (&geometry, Some("GLON-CAR")));
            assert_eq!((file.fields()[1].name(), file.fields()[1].unit()), ("U", Some("K")));
            let (mut found, report) =
                file.select(&Selection::default()).unwrap().threads(2).read::<f64>().unwrap();
            assert_eq!((report.missing(), found[1]), (&[missing[0].clone(), missing[0].clone()][..], 0.0));
            (found[1], found[pixels + 1]) = (values[1], values[pixels + 1]);
            assert_eq!(found, values);
        }
    }
}

#[test]
fn other_geometries_are_refused_by_name() {
    let folder = Folder::new();
    for (cards, words) in [
        ("CTYPE2='DEC--TAN'", "TAN projection"),
        ("CTYPE2='GLAT-CEA'", "CEA projection"),
        ("CTYPE1='FREQ'", "not a longitude and a latitude"),
        ("CROTA2=20", "oblique"),
        ("PC001002=0.1", "oblique"),
        ("CRVAL2=30", "oblique"),
        ("PC1_2=0.1", "oblique"),
        ("CUNIT1='arcmin'", "degrees"),
        ("CDELT1=7", "divide 360"),
        ("CDELT1=0", "divide 360"),
        ("CRPIX2=1.3", "evenly"),
        ("CRPIX2=-89.5", "beyond a pole"),
    ] {
        let bytes = image(&format!("NAXIS=2;NAXIS1=9;NAXIS2=9;{cards}"), &[0.0; 81]);
        assert_refused(MapFile::open(folder.file(bytes)), ErrorKind::WrongKind, words);
    }
}
