//! What the lines above the rows say: the names of the columns, and their unit.

use crate::formats::text::cells::{COMMENT_MARKS, DELIMITERS, split, words};
use crate::spectrum::Label;

/// The names on the last header line that names `count` columns. Failing that, the last line of
/// names of any count, so that a header that does not fit is noticed.
pub(super) fn column_names(header: &[&str], count: usize) -> Vec<String> {
    // An aside can follow the names, as in "l TT (without l(l+1)/2pi)".
    let before_aside = |line: &&str| {
        Some(bare(line.split_once(" (").filter(|(_, aside)| aside.trim_end().ends_with(')'))?.0))
    };
    let lines: Vec<_> =
        header.iter().rev().flat_map(|line| [Some(bare(line)), before_aside(line)]).flatten().collect();
    let by_words = |line: &String| {
        cleaned(
            words(line)
                .into_iter()
                .flat_map(|cell| cell.split(','))
                .filter(|name| !name.trim_start_matches('#').is_empty()),
        )
    };
    // Between delimiters a name can have blanks, or be absent, as that of pandas' index.
    let readings = |line: &String| {
        let marks = DELIMITERS.into_iter().filter(|&mark| line.contains(mark));
        marks.map(|mark| cleaned(split(line, |c| c == mark))).chain([by_words(line)]).collect::<Vec<_>>()
    };
    let fits = |names: &Vec<String>| {
        let labels: Vec<_> =
            names.iter().filter(|name| !name.is_empty()).map(|name| Label::parse(name)).collect();
        let known = labels.iter().filter(|&&label| label != Label::Other).count();
        let has_both =
            labels.iter().any(|label| label.is_multipole()) && labels.iter().any(|label| label.is_spectrum());
        names.len() == count
            && (labels.first().is_some_and(|label| label.is_multipole())
                || has_both
                || 2 * known > labels.len())
    };
    let lists_spectra = |names: &Vec<String>| {
        let known = names
            .iter()
            .map(|name| Label::parse(name))
            .filter(|label| label.is_spectrum() || label.is_multipole())
            .count();
        known >= 2 && 2 * known > names.len()
    };
    lines
        .iter()
        .flat_map(readings)
        .find(fits)
        .or_else(|| lines.iter().map(by_words).find(lists_spectra))
        .unwrap_or_default()
}

/// A line without its comment mark and its units.
fn bare(line: &str) -> String {
    let line = line.trim_start_matches(' ');
    let line = if line.trim_start().starts_with(COMMENT_MARKS) {
        line.trim_start().trim_start_matches(COMMENT_MARKS).trim_start()
    } else {
        line
    };
    without_units(["columns:", "Columns:"].iter().find_map(|lead| line.strip_prefix(lead)).unwrap_or(line))
}

fn cleaned<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    names.map(|name| name.trim_start_matches('#').replace(char::is_control, " ")).collect()
}

/// Drops what stands in brackets, except the (l+1) of a formula.
fn without_units(mut line: &str) -> String {
    let mut kept = String::new();
    while let Some((before, rest)) = line.split_once(['[', '(']) {
        let Some((inside, after)) = rest.split_once([']', ')']) else {
            break;
        };
        kept.push_str(before);
        if inside.contains('+') || inside.contains("pi") {
            kept.push_str(&inside.replace(' ', ""));
        }
        line = after;
    }
    kept + line
}

pub(super) fn stated_unit(header: &[&str]) -> Option<String> {
    let own = header.iter().find_map(|line| line.trim_start_matches(['#', ' ']).strip_prefix("unit ="));
    if let Some(unit) = own {
        return Some(unit.trim().replace(char::is_control, " ")).filter(|unit| !unit.is_empty());
    }
    let text = header
        .join("\n")
        .to_lowercase()
        .replace(['\u{b5}', '\u{3bc}'], "u")
        .replace('\u{b2}', "2")
        .replace(['^', '*', ']'], "");
    let says = |words: &[&str]| words.iter().any(|word| text.contains(word));
    let unit = if says(&["dimensionless"]) {
        "dimensionless"
    } else if says(&["uk2", "microk2"]) {
        "uK^2"
    } else if says(&["mk2"]) {
        "mK^2"
    } else if says(&[" k2", "[k2", "(k2"]) {
        "K^2"
    } else {
        return None;
    };
    Some(unit.into())
}
