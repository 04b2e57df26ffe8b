//! Pixel windows, and HEALPix's files of weights.

use std::fs;

use wavemoth_io::{ErrorKind, Input, Output, PixelWindowWriter, Role, WeightsFile, Window};

const TEMPERATURE: [f64; 4] = [1.0, 0.99, 0.97, 0.9];
const POLARISATION: [f64; 4] = [0.0, 0.0, 0.98, 0.93];

#[test]
fn a_pixel_window_reads_back_with_its_nside() {
    let folder = tempfile::tempdir().unwrap();
    let [fits, text] = ["a.fits", "a.txt"].map(|name| folder.path().join(name));
    let writer = PixelWindowWriter::new(12, &TEMPERATURE, &POLARISATION);
    writer.write_fits(&Output::new(&fits)).unwrap();
    writer.write_text(&Output::new(&text)).unwrap();
    let lines = fs::read_to_string(&text).unwrap();
    let edited = folder.path().join("edited.txt");
    fs::write(&edited, format!("\u{feff}{}", lines.to_uppercase().replace('\n', "\r\n"))).unwrap();
    let pasted = folder.path().join("pasted.txt");
    fs::write(&pasted, format!("```\n{}```\n", lines.replace(' ', "\u{a0}"))).unwrap();
    for path in [fits, text, edited, pasted] {
        assert!(matches!(Input::open(&path), Ok(Input::Window(_))), "{path:?}");
        let window = Window::read(path).unwrap();
        assert_eq!((window.nside(), window.remarks().len()), (Some(12), 0));
        assert_eq!([Role::Intensity, Role::B].map(|role| window.factors(role)), [TEMPERATURE, POLARISATION]);
    }
    for (name, nside) in [("pixel_window_n0064.txt", Some(64)), ("beam_n0064.txt", None)] {
        fs::write(folder.path().join(name), "1\n0.9\n0.8\n").unwrap();
        assert_eq!(Window::read(folder.path().join(name)).unwrap().nside(), nside);
    }
}

#[test]
fn the_nside_is_found_in_a_reworded_comment_but_not_in_a_beams() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("window.txt");
    for (comment, nside) in [
        ("#  Pixel window  of\tnside 64", Some(64)),
        ("\"# pixel\",window,of,nside,64", Some(64)),
        ("# HEALPix pixel window function for N_side = 64.", Some(64)),
        ("# beam, without the pixel window of nside 64", None),
        ("# pixel window removed at nside 64", None),
    ] {
        fs::write(&path, format!("{comment}\n0 1\n1 0.9\n2 0.8\n")).unwrap();
        assert_eq!(Window::read(&path).unwrap().nside(), nside, "{comment}");
    }
}

#[test]
fn weights_are_read_or_refused_whatever_the_damage() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("weights.fits");
    PixelWindowWriter::new(2, &TEMPERATURE, &POLARISATION).write_fits(&Output::new(&path)).unwrap();
    assert_eq!(WeightsFile::read(&path).unwrap_err().kind(), ErrorKind::WrongKind);

    let mut bytes = fs::read(&path).unwrap();
    let name = bytes.windows(11).position(|word| word == b"TEMPERATURE").unwrap();
    bytes[name..name + 11].copy_from_slice(b"RINGWEIGHTS");
    let read = |bytes: &[u8]| fs::write(&path, bytes).map(|()| WeightsFile::read(&path)).unwrap();
    let file = read(&bytes).unwrap();
    assert_eq!((file.nside(), file.is_per_pixel(), file.into_table()), (2, false, TEMPERATURE.into()));
    for place in (2880..4400).step_by(3) {
        let mut damaged = bytes.clone();
        damaged[place] = b'7';
        assert!(read(&damaged).ok().is_none_or(|file| file.into_table().len() == 4));
        assert!(read(&bytes[..place]).is_err());
    }
}
