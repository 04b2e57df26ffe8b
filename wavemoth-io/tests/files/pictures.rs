//! PNG pictures, decoded again and inspected.

use crate::samples::*;
use std::f64::consts::PI;
use std::io::Cursor;
use wavemoth_io::{ErrorKind, MollweidePlot, Output, Pair, Spectra, SpectrumPlot};

/// The rows of the picture.
fn decode(output: &Output) -> Vec<Vec<[u8; 3]>> {
    let mut reader =
        png::Decoder::new(Cursor::new(std::fs::read(output.path()).unwrap())).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    bytes.as_chunks().0.chunks(width).map(<[_]>::to_vec).collect()
}

#[test]
fn north_is_up_longitude_rises_to_the_left_and_missing_is_grey() {
    let folder = Folder::new();
    let output = folder.output("sky.png");
    let sky = |colatitude: f64, longitude: f64| (colatitude < PI / 2.0).then_some(longitude.sin());
    MollweidePlot::new().title("Sky").unit("uK").width(600).write(&output, sky).unwrap();
    let rows = decode(&output);
    let (left, right) = (rows[150][155], rows[150][445]);
    assert!(left[0] > left[2] && right[2] > right[0], "{left:?} {right:?}");
    assert_eq!((rows[250][300], rows[35][15], rows[0].len()), ([128; 3], [255; 3], 600));
    assert!(rows[..25].concat().iter().any(|pixel| pixel[0] < 100), "no title");
}

#[test]
fn degenerate_data_still_give_pictures() {
    let folder = Folder::new();
    let output = folder.output("plot.png");
    let plot = MollweidePlot::new().width(200).title(&"long ".repeat(99));
    for value in [None, Some(0.0), Some(f64::MAX), Some(5e-324), Some(f64::NAN)] {
        plot.write(&output, |_, _| value).unwrap();
        assert_eq!(decode(&output)[57][100] == [128; 3], value.is_none_or(f64::is_nan));
        for length in [1, 3] {
            let spectra = Spectra::new().with(Pair::TT, vec![value.unwrap_or(-1.0); length]);
            SpectrumPlot::new().width(200).write(&output, &spectra).unwrap();
            assert_eq!(decode(&output)[0].len(), 200);
        }
    }
    for (low, high) in [(1.0, 0.0), (0.0, f64::NAN)] {
        assert_refused(
            plot.clone().range(Some(low), Some(high)).write(&output, |_, _| None),
            ErrorKind::InvalidArgument,
            "colour bar",
        );
    }
    assert_refused(plot.width(0).write(&output, |_, _| None), ErrorKind::InvalidArgument, "wide");
}

#[test]
fn a_scale_invariant_spectrum_is_a_level_line() {
    let folder = Folder::new();
    let output = folder.output("cl.png");
    let cl = ramp(0, 500).iter().map(|l| if *l < 2.0 { 0.0 } else { 1.0 / (l * (l + 1.0)) }).collect();
    SpectrumPlot::new().write(&output, &Spectra::new().with(Pair::TT, cl)).unwrap();
    let is_blue = |pixel: &&[u8; 3]| pixel[2] > pixel[0].saturating_add(60);
    let counts: Vec<_> = decode(&output)
        .iter()
        .map(|row| row.iter().filter(is_blue).count())
        .filter(|&count| count > 0)
        .collect();
    assert!(counts.len() <= 3 && counts.iter().any(|&count| count > 1000), "{counts:?}");
}
