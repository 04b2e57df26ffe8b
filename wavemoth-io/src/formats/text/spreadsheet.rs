//! Users' words in text outputs, written so that they stay one cell, and no spreadsheet runs them.

/// A cell that begins with one of these is a formula, unless an apostrophe comes first.
const FORMULA_MARKS: [char; 4] = ['=', '+', '-', '@'];

/// Marks the text as such, at its start and after each separator at which a spreadsheet may split it.
fn as_text(text: &str, separators: &[char], is_formula: impl Fn(&str) -> bool) -> String {
    let marked =
        |piece: &str| match is_formula(piece.trim_start_matches(|c: char| c.is_whitespace() || c == '"')) {
            true => format!("'{piece}"),
            false => piece.into(),
        };
    text.split_inclusive(separators).map(marked).collect()
}

/// A name in the header of a CSV file, quoted as in RFC 4180 unless it is a plain word.
pub(crate) fn csv_name(name: &str) -> String {
    let name = as_text(name, &[';', '\t'], |cell| cell.starts_with(FORMULA_MARKS));
    let is_plain =
        name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_plain { name } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

/// A name among others between blanks.
pub(crate) fn blank_free_name(name: &str) -> String {
    let name = name.replace(|c: char| c.is_whitespace() || c.is_control() || c == '"', "_");
    if name.is_empty() {
        "_".into()
    } else {
        as_text(&name, &[',', ';'], |cell| cell.starts_with(FORMULA_MARKS))
    }
}

/// One line of comment. The flags and negative numbers of a command stay as they are.
pub(crate) fn comment(text: &str) -> String {
    let line = text.replace(|c: char| c.is_whitespace() || c.is_control(), " ");
    let is_formula = |cell: &str| match cell.trim_end().split_at_checked(1) {
        Some(("=" | "@", rest)) => !rest.is_empty(),
        Some(("+" | "-", rest)) => rest.contains(['(', '|', '!', '+', '*']),
        _ => false,
    };
    format!("# {}", as_text(&line, &[' ', ',', ';'], is_formula))
}
