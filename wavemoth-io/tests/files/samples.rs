//! Makes sample files byte by byte, independently of the crate's writers.

use std::io::{Cursor, Write};
use std::path::PathBuf;
use wavemoth_io::{ErrorKind, MapFile, MapReport, Output, Result};

/// A temporary folder.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn output(&self, name: &str) -> Output {
        Output::new(self.path(name)).overwrite(true)
    }

    /// Writes a new file whose name says nothing of its kind.
    pub fn file(&self, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(&format!("sample{}", self.names().len()));
        std::fs::write(&path, bytes).unwrap();
        path
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }
}

/// A header from cards written as `KEY=value;KEY=value`.
pub fn header(cards: &str) -> Vec<u8> {
    let card =
        |card: &str| card.split_once('=').map_or(card.into(), |(key, value)| format!("{key:<8}= {value}"));
    let text: String = cards.split(';').chain(["END"]).map(|text| format!("{:<80}", card(text))).collect();
    padded(text.into_bytes(), b' ')
}

pub fn padded(mut bytes: Vec<u8>, filler: u8) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(2880), filler);
    bytes
}

pub fn fits(extensions: &[Vec<u8>]) -> Vec<u8> {
    [header("SIMPLE=T;BITPIX=8;NAXIS=0"), extensions.concat()].concat()
}

/// A column's name, TFORM and values.
pub type Column<'a> = (&'a str, &'a str, &'a [f64]);

pub fn binary_table(columns: &[Column], cards: &str) -> Vec<u8> {
    let repeat = |form: &str| form[..form.len() - 1].trim().parse().unwrap_or(1);
    let rows = columns[0].2.len() / repeat(columns[0].1);
    let mut data = Vec::new();
    for row in 0..rows {
        for (_, form, values) in columns {
            for &value in &values[row * repeat(form)..][..repeat(form)] {
                match form.chars().last().unwrap() {
                    'A' | 'B' | 'L' => data.push(value as u8),
                    'I' => data.extend((value as i16).to_be_bytes()),
                    'J' => data.extend((value as i32).to_be_bytes()),
                    'K' => data.extend((value as i64).to_be_bytes()),
                    'E' => data.extend((value as f32).to_be_bytes()),
                    _ => data.extend(value.to_be_bytes()),
                }
            }
        }
    }
    [table_header("BINTABLE", columns, data.len() / rows, rows, cards), padded(data, 0)].concat()
}

/// Every TFORM must be 24 characters wide. Exponents are written with Fortran's D.
pub fn ascii_table(columns: &[Column], cards: &str) -> Vec<u8> {
    let rows = columns[0].2.len();
    let cell = |(_, form, values): &Column, row: usize| match form.starts_with('I') {
        true => format!("{:>24}", values[row]),
        false => format!("{:>24.16e}", values[row]).replace('e', "D"),
    };
    let data: String =
        (0..rows).flat_map(|row| columns.iter().map(move |column| cell(column, row))).collect();
    let starts: String = (0..columns.len()).map(|n| format!("TBCOL{}={};", n + 1, 24 * n + 1)).collect();
    [
        table_header("TABLE", columns, 24 * columns.len(), rows, &(starts + cards)),
        padded(data.into_bytes(), b' '),
    ]
    .concat()
}

fn table_header(kind: &str, columns: &[Column], row_bytes: usize, rows: usize, cards: &str) -> Vec<u8> {
    let described: String = columns
        .iter()
        .zip(1..)
        .map(|((name, form, _), n)| format!("TTYPE{n}='{name}';TFORM{n}='{form}';"))
        .collect();
    let count = columns.len();
    header(&format!(
        "XTENSION='{kind}';BITPIX=8;NAXIS=2;NAXIS1={row_bytes};NAXIS2={rows};\
         PCOUNT=0;GCOUNT=1;TFIELDS={count};{described}{cards}"
    ))
}

pub fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let text = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), data].concat()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(members: &[(&str, &[u8])], method: zip::CompressionMethod) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default().compression_method(method))
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// `count` consecutive numbers from `first`.
pub fn ramp(first: i32, count: usize) -> Vec<f64> {
    (first..).take(count).map(f64::from).collect()
}

/// Reads the `fields` of a map that is given as bytes.
pub fn read_map(bytes: &[u8], fields: &str) -> Result<(Vec<f64>, MapReport)> {
    let folder = Folder::new();
    MapFile::open(folder.file(bytes))?.select(&fields.parse().unwrap())?.threads(3).read()
}

/// Asserts a failure of this kind whose message holds `words`.
#[track_caller]
pub fn assert_refused<T>(result: Result<T>, kind: ErrorKind, words: &str) {
    let Err(error) = result else { panic!("accepted, where {kind:?} was expected") };
    let message = error.to_string();
    assert_eq!(error.kind(), kind, "{message}");
    assert!(message.contains(words), "{message}");
    assert!(message.starts_with(error.path().to_str().unwrap()) && !error.remedy().is_empty());
}
