//! Seeded damage to each kind of file: every reader must return, with values or an error.

use crate::coefficients::{m_major, table};
use crate::samples::*;
use crate::surveys;
use fastrand::Rng;
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;
use wavemoth_io::{Complex, Gaps, Input, Points, PointsOptions, Result, Selection, SpectrumOptions, Window};

/// As a program would, the test declines reads that need more than this.
const MEMORY: u64 = 16 << 20;

const TOKENS: [&str; 22] = [
    "0",
    "1",
    "-1",
    "2",
    "3",
    "999",
    "4294967296",
    "18446744073709551615",
    "1E308",
    "NaN",
    "inf",
    "''",
    "'0E'",
    "'2J'",
    "'99999999999999999999D'",
    "'1PE(3)'",
    "'I0'",
    "'EXPLICIT'",
    "\u{e9}",
    "\n",
    ",",
    "(",
];

fn read_everything(path: &Path) -> Result<()> {
    match Input::open(path)? {
        Input::Map(file) => {
            let reader = file.select(&Selection::all())?;
            let coarse = reader.clone().averaged(1, Gaps::Skip)?.read::<f32>();
            if reader.memory::<f32>() < MEMORY {
                assert!(reader.read::<f32>()?.0.iter().all(|value| value.is_finite()));
            }
            assert!(coarse?.0.iter().all(|value| value.is_finite()));
        }
        Input::Car(file) => {
            let reader = file.select(&Selection::all())?;
            if reader.value_count() < MEMORY / 4 {
                assert!(reader.read::<f32>()?.0.iter().all(|value| value.is_finite()));
            }
        }
        Input::Coefficients(file) => {
            let reader = file.select(&Selection::all())?;
            if reader.memory::<f64>() < MEMORY {
                assert!(reader.read::<f64>()?.iter().all(|value| value.is_finite()));
            }
        }
        Input::Spectrum(file) => {
            let window = file.bandpowers(&SpectrumOptions::new()).and(Window::read(path));
            let named = file.read(&SpectrumOptions::new().columns("TT"));
            assert!(file.read(&SpectrumOptions::new())?.0.iter().count() > 0);
            window.and(named)?;
        }
        Input::Array(file) => assert_eq!(file.read::<Complex<f64>>()?.len() as u64, file.value_count()),
        _ => {}
    }
    Ok(())
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    let at = rng.usize(..bytes.len());
    let token = TOKENS[rng.usize(..TOKENS.len())];
    let values: Vec<_> =
        (8..bytes.len().saturating_sub(72)).step_by(80).filter(|&at| bytes[at] == b'=').collect();
    match (rng.u8(..8), rng.choice(values)) {
        (0..5, Some(value)) => {
            bytes[value + 2..value + 32].copy_from_slice(&format!("{token:<32}").as_bytes()[..30])
        }
        (0 | 5, _) => bytes[at] ^= 1 << rng.u8(..8),
        (1 | 6, _) => bytes.truncate(at + 1),
        (2, _) => bytes[at] = rng.u8(..),
        _ => drop(bytes.splice(at..(at + rng.usize(..3)).min(bytes.len()), token.bytes())),
    }
}

fn survives(samples: Vec<Vec<u8>>) {
    reader_survives(read_everything, samples);
}

/// `WAVEMOTH_MUTATIONS` sets the number of damaged copies of each sample.
fn reader_survives(read: fn(&Path) -> Result<()>, samples: Vec<Vec<u8>>) {
    let rounds = std::env::var("WAVEMOTH_MUTATIONS").map_or(600, |rounds| rounds.parse().unwrap());
    let (progress, watchdog) = channel();
    let worker = std::thread::spawn(move || {
        let folder = Folder::new();
        for sample in samples {
            read(&folder.file(&sample)).unwrap();
            let mut refused = 0;
            for seed in 0..rounds {
                progress.send(seed).unwrap();
                let (mut bytes, mut rng) = (sample.clone(), Rng::with_seed(seed));
                (0..rng.u8(1..4)).for_each(|_| mutate(&mut bytes, &mut rng));
                let path = folder.file(bytes);
                refused += u64::from(read(&path).is_err());
                std::fs::remove_file(path).unwrap();
            }
            assert!(
                refused > 0 && refused < rounds,
                "the damage is too slight or too heavy to test anything"
            );
        }
    });
    let mut seed = 0;
    loop {
        match watchdog.recv_timeout(Duration::from_secs(60)) {
            Ok(next) => seed = next,
            Err(RecvTimeoutError::Timeout) => panic!("seed {seed} hangs"),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    assert!(worker.join().is_ok(), "seed {seed} panics");
}

fn full_sky() -> Vec<u8> {
    let values = ramp(0, 192);
    let cards = "ORDERING='NESTED';NSIDE=4;TSCAL2=2;TNULL2=3;BAD_DATA=7;POLAR=T;INDXSCHM='IMPLICIT'";
    fits(&[binary_table(&[("A", "2D", &values), ("Q", "2J", &values), ("U", "2E", &values)], cards)])
}

#[test]
fn maps() {
    let values = ramp(0, 150);
    let partial =
        binary_table(&[("PIXEL", "K", &values), ("SIGNAL", "D", &values)], "NSIDE=4;OBJECT='PARTIAL'");
    survives(vec![full_sky(), fits(&[partial.clone(), partial.clone(), partial])]);
}

#[test]
fn car_images() {
    let cards = "NAXIS=3;NAXIS1=4;NAXIS2=2;NAXIS3=3;CTYPE3='STOKES';CRPIX3=1;CRVAL1=0;CRPIX1=2;CRPIX2=1";
    survives(vec![crate::car::image(&format!("{cards};CDELT1=-60;CDELT2=45"), &ramp(0, 24))]);
}

#[test]
fn survey_maps() {
    let values = ramp(20, 40);
    survives(vec![
        surveys::healsparse(&surveys::rice_tiles()),
        surveys::healsparse(&surveys::shuffled_tiles()),
        fits(&[binary_table(&[("UNIQ", "K", &values), ("P", "E", &values)], "ORDERING='NUNIQ'")]),
        fits(&[binary_table(
            &[("PIX", "J", &values), ("CHANNEL", "I", &[1.0; 40]), ("VALUE", "E", &values)],
            "ORDER=2;INDXSCHM='SPARSE'",
        )]),
    ]);
}

#[test]
fn coefficients() {
    let binary = table(&m_major(15, 15), ["J", "D"], "MAX-LPOL=15;MAX-MPOL=15");
    survives(vec![fits(&[binary.clone(), binary]), fits(&[table(&m_major(7, 7), ["I24", "D24.16"], "")])]);
}

#[test]
fn spectra_and_windows() {
    let values = ramp(1, 40);
    survives(vec![
        fits(&[ascii_table(&[("Index", "I24", &values), ("C_l", "E24.16", &values)], "")]),
        [header("SIMPLE=T;BITPIX=-32;NAXIS=2;NAXIS1=180;NAXIS2=4;BSCALE=1"), vec![60; 2880]].concat(),
        "# l TT [uK^2] EE BB TE\n2 1.0e3 2 3 4\n3 900 2 3 -4\n4 1 1 1 1\n".into(),
        ",l,note,Dl,err\n0,2,\"a, b\",1,2\n1,3,,1,2\n".into(),
        "2;1,5;2;3;4\r\n3;9;2;3;-4\r\n".into(),
    ]);
}

#[test]
fn arrays_and_archives() {
    survives(vec![
        npy(">c8", true, "(2, 3)", &[1; 48]),
        gzip(&full_sky()),
        zip(&[("a", &full_sky())], zip::CompressionMethod::Deflated),
    ]);
}

#[test]
fn catalogues() {
    let read = |path: &Path| {
        let points = Points::read(path, &PointsOptions::new())?;
        assert!(points.theta.len() == points.phi.len());
        assert!(points.theta.iter().chain(&points.phi).all(|angle| angle.is_finite()));
        Ok(())
    };
    let votable = |data: &str| {
        let fields = "<FIELD name='id' datatype='char' arraysize='*'/><FIELD name='ra' datatype='short' ref='a'/>\
            <FIELD name='dec' datatype='short'><VALUES null='9'/></FIELD>";
        format!(
            "<VOTABLE><COOSYS ID='a' system='eq_FK4'/><TABLE>{fields}<DATA>{data}</DATA></TABLE></VOTABLE>"
        )
        .into()
    };
    let (values, rule) = (ramp(1, 4), "-------\n");
    let pixels = "TCTYP1='RA---TAN';TCTYP2='DEC--TAN';TCRPX1=1;TCRPX2=1;TCDLT1=1;TCDLT2=1;TCRVL1=1;TCRVL2=1";
    let samples = vec![
        votable("<TABLEDATA><TR><TD>a</TD><TD>1</TD><TD>2</TD></TR></TABLEDATA>"),
        votable("<BINARY2><STREAM encoding='base64'>AAAAAAFhAAEAAg==</STREAM></BINARY2>"),
        "\\EQUINOX = 1950\n|ra  |dec |id|\n|real|real|c |\n|deg |deg |  |\n 1.5  2.5  a\n".into(),
        "# 1 FLUX [count]\n# 3 ALPHA_B1950 [deg]\n# 4 DELTA_B1950 [deg]\n1 2 3 4\n5 6 7 8\n".into(),
        format!("Byte-by-byte Description\n{rule}Bytes\n{rule} 1- 2 I2 h RAh\n 4 I1 deg DEd\n{rule}12 3\n")
            .into(),
        "id RAh RAm DE- DEd DEm\na 1 2 - 3 4\nTotal 1 2 + 3 4\nb 1 2 + 3 4\n".into(),
        "id ra dec\nh:m:s d:m:s\na 01 02 03.4 -00 05 06\nb 1h2m3s 4°5′6″\n".into(),
        fits(&[ascii_table(&[("RA", "E24.16", &values), ("DEC", "I24", &values)], "EQUINOX=1950")]),
        fits(&[binary_table(&[("X", "E", &values), ("Y", "J", &values)], pixels)]),
    ];
    reader_survives(read, samples);
}
