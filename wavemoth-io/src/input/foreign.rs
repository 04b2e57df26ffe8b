//! Evidence that a table, in FITS or in text, holds something other than a map or functions of l.

use crate::spectrum::Sheet;
use std::collections::HashSet;

pub(super) const CATALOGUE: &str = "a catalogue or a list of events";

/// Whether columns of these names place objects or events, on the sky or in time.
pub(super) fn names_a_catalogue<'a>(names: impl Iterator<Item = &'a str>) -> bool {
    const PAIRS: [[&[&str]; 2]; 4] = [
        [&["RA", "RAJ", "RADEG", "ALPHA"], &["DEC", "DE", "DEJ", "DECJ", "DEDEG", "DECL", "DELTA"]],
        [&["LON", "GLON", "ELON", "LONGITUDE", "LII"], &["LAT", "GLAT", "ELAT", "LATITUDE", "BII"]],
        [&["THETA"], &["PHI"]],
        [&["TIME", "MJD"], &["ENERGY", "E", "PI", "PHA", "X", "RAWX", "FLUX", "RATE"]],
    ];
    let names: Vec<_> = names.map(str::to_ascii_uppercase).collect();
    let words: HashSet<_> =
        names.iter().flat_map(|name| name.split(|c: char| !c.is_ascii_alphabetic())).collect();
    PAIRS.iter().any(|pair| pair.iter().all(|side| side.iter().any(|word| words.contains(word))))
}

/// Whether a column named `l` beside one named `b` holds Galactic longitudes, and not multipoles.
pub(super) fn are_galactic(names: &[String], l: &[f64]) -> bool {
    let has = |wanted: &str| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    has("l")
        && has("b")
        && !["t", "e", "tt", "ee"].into_iter().any(has)
        && l.iter().all(|value| value.abs() <= 360.0)
        && l.iter().any(|value| value.fract() != 0.0)
}

/// What text is, if its keywords tell.
pub(super) fn text_by_keywords(text: &str) -> Option<&'static str> {
    let starts = |line: &str, word: &str| {
        line.trim_start().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    text.split(['\n', '\r']).take(10_000).find_map(|line| {
        if ["end_of_head", "gfc ", "gfc\t", "gfct ", "GRCOF2 "].iter().any(|word| starts(line, word)) {
            Some("a gravity field model")
        } else {
            starts(line, "<VOTABLE").then_some(CATALOGUE)
        }
    })
}

/// What the columns of a text file are, if their names or values rule out functions of l.
pub(super) fn text_by_columns(sheet: &Sheet) -> Option<&'static str> {
    let count = sheet.columns.len() + sheet.skipped.len();
    let lists_positions = |line: &str| {
        let words = line.split(|c: char| c.is_whitespace() || "#,;|".contains(c));
        let names: Vec<_> = words.filter(|word| !word.is_empty() && !word.starts_with(['[', '('])).collect();
        names.len() == count
            && !names.iter().any(|name| name.parse::<f64>().is_ok())
            && names_a_catalogue(names.into_iter())
    };
    let l =
        sheet.names.iter().position(|name| name.eq_ignore_ascii_case("l")).and_then(|l| sheet.columns.get(l));
    if (sheet.names.is_empty() && sheet.comments().lines().any(lists_positions))
        || names_a_catalogue(sheet.names.iter().map(String::as_str))
        || l.is_some_and(|l| are_galactic(&sheet.names, l))
    {
        return Some(CATALOGUE);
    }
    let [first, second, _, ..] = &sheet.columns[..] else { return None };
    (lists_modes(first, second) || lists_modes(second, first))
        .then_some("a table of coefficients by degree and order")
}

/// Whether each row has a mode of its own, and both degrees and orders recur.
fn lists_modes(degrees: &[f64], orders: &[f64]) -> bool {
    let is_mode = |(l, m): (&f64, &f64)| l.fract() == 0.0 && m.fract() == 0.0 && m.abs() <= *l;
    let distinct = |values: &[f64]| values.iter().map(|&value| value as i64).collect::<HashSet<_>>().len();
    let modes = || degrees.iter().zip(orders).map(|(&l, &m)| (l as i64, m as i64)).collect::<HashSet<_>>();
    degrees.len() > 3
        && degrees.iter().zip(orders).all(is_mode)
        && distinct(degrees).max(distinct(orders)) < degrees.len()
        && modes().len() == degrees.len()
}
