//! Text whose header says where each column lies: IPAC's tables, those of the CDS and the AAS journals,
//! HEASARC's and SExtractor's. Each reader gives `None` for text of another form.

use std::ops::Range;

use super::lines::{cells, holds_only};
use crate::base::error::{Fallible, fault};
use crate::points::angles::frame::Frame;
use crate::points::angles::notation::is_angle;
use crate::points::catalogue::{Catalogue, Gatherer};
use crate::points::columns::choice::{Choice, not_found};
use crate::points::columns::heading::Heading;
use crate::points::columns::legend::Legend;
use crate::points::options::PointsOptions;
use crate::points::totals::is_total;

const IPAC_TYPES: [&str; 9] =
    ["integer", "long", "double", "float", "real", "char", "date", "short", "boolean"];

fn filled_lines(text: &str) -> impl Iterator<Item = (&str, usize)> + Clone {
    text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty())
}

fn choose(headings: &[Heading], options: &PointsOptions) -> Fallible<Choice> {
    Choice::among(headings, options)?
        .ok_or_else(|| not_found(&headings.iter().map(|heading| &heading.name).collect::<Vec<_>>(), options))
}

fn cut(line: &[char], spans: &[Range<usize>]) -> Vec<String> {
    let cell = |span: &Range<usize>| line.iter().take(span.end).skip(span.start).collect::<String>();
    spans.iter().map(|span| cell(span).trim().into()).collect()
}

/// Keywords after backslashes, up to four lines between bars for names, types, units and nulls, and rows
/// whose cells lie under the names.
pub fn ipac(text: &str, options: &PointsOptions) -> Fallible<Option<Catalogue>> {
    let is_keyword = |(line, _): &(&str, usize)| line.starts_with(['\\', '#']);
    let lines = filled_lines(text).filter(|line| !is_keyword(line));
    let barred: Vec<_> =
        lines.clone().map(|(line, _)| line).take_while(|line| line.starts_with('|')).take(5).collect();
    let entries = |nth: usize| -> Vec<&str> {
        let inner = barred.get(nth).map_or("", |line| line[1..].trim_end());
        inner.split_terminator('|').map(str::trim).collect()
    };
    let is_type = |entry: &&str| {
        let entry = entry.trim_matches('-').to_lowercase();
        !entry.is_empty() && IPAC_TYPES.iter().any(|own| own.starts_with(&entry))
    };
    let is_ipac = match barred.len() {
        1 => lines.clone().nth(1).is_some_and(|(row, _)| !row.contains('|') && !holds_only(row, "-=+")),
        2..=4 => entries(1).iter().all(is_type),
        _ => false,
    };
    if !is_ipac {
        return Ok(None);
    }
    let mut legend = Legend::default();
    filled_lines(text).take_while(is_keyword).for_each(|(line, _)| legend.take(line));
    let (names, units, nulls) = (entries(0), entries(2), entries(3));
    let heading = |(place, name): (usize, &&str)| {
        let name = if name.ends_with("E-") { name } else { name.trim_matches('-') };
        Heading::new(name).with_unit(units.get(place).copied())
    };
    let choice = choose(&names.iter().enumerate().map(heading).collect::<Vec<_>>(), options)?;
    let mut bars: Vec<_> = barred[0].chars().zip(0..).filter(|&(c, _)| c == '|').map(|(_, at)| at).collect();
    bars.resize(names.len() + 1, usize::MAX);
    let spans: Vec<_> = bars.windows(2).map(|pair| pair[0] + 1..pair[1]).collect();
    let (places, mut rows) = (choice.places.concat(), Gatherer::new("line"));
    for (line, number) in lines.skip(barred.len()) {
        let characters: Vec<_> = line.chars().collect();
        let is_clear = |bar: usize| characters.get(bars[bar]).is_none_or(|&c| c == ' ');
        let mut row = cut(&characters, &spans);
        if line.contains('\t') || !places.iter().all(|&place| is_clear(place) && is_clear(place + 1)) {
            row = cells(line, ' ').into_iter().map(Into::into).collect();
            if row.len() != names.len() {
                return Err(fault!(Malformed, "line {number} has cells that do not lie under their names")
                    .remedy("align each cell between the bars of the header"));
            }
        }
        for &place in &places {
            if nulls.get(place) == Some(&row[place].as_str()) {
                row[place].clear();
            }
        }
        rows.push(&choice, &row, number)?;
    }
    Ok(Some(rows.finish(choice, legend.frames())))
}

/// A "Byte-by-byte Description", and the rows after the last rule.
pub fn cds(text: &str, options: &PointsOptions) -> Fallible<Option<Catalogue>> {
    let is_title = |line: &str| {
        line.get(..24).is_some_and(|start| start.eq_ignore_ascii_case("Byte-by-byte Description"))
    };
    let is_rule = |line: &str| line.starts_with("------") || line.starts_with("======");
    let Some((_, title)) = filled_lines(text).take(1000).find(|(line, _)| is_title(line)) else {
        return Ok(None);
    };
    let lines = filled_lines(text).skip_while(|&(_, number)| number <= title);
    let described = lines.clone().map(|(line, _)| line).skip(3).take_while(|line| !is_rule(line));
    let (spans, headings): (Vec<_>, Vec<_>) = described.filter_map(cds_column).unzip();
    let choice = choose(&headings, options)?;
    let last_rule = lines.clone().filter(|(line, _)| is_rule(line)).last().map_or(0, |(_, number)| number);
    let mut body =
        lines.filter(|(line, number)| *number > last_rule && !line.starts_with("(End)")).peekable();
    if body.peek().is_none() {
        return Err(fault!(WrongKind, "it describes a table, but holds no rows")
            .remedy("download the table as FITS, a VOTable or tab-separated values"));
    }
    let mut rows = Gatherer::new("line");
    for (line, number) in body {
        rows.push(&choice, &cut(&line.chars().collect::<Vec<_>>(), &spans), number)?;
    }
    Ok(Some(rows.finish(choice, Vec::new())))
}

/// From a line such as `11- 15 F5.2 s RAs Second of right ascension`.
fn cds_column(line: &str) -> Option<(Range<usize>, Heading)> {
    let (bytes, rest) = line.split_at(line.find(char::is_alphabetic)?);
    let (first, last) = bytes.split_once('-').unwrap_or((bytes, bytes));
    let span = first.trim().parse::<usize>().ok()?.checked_sub(1)?..last.trim().parse().ok()?;
    let mut words = rest.split_whitespace();
    let is_format = |word: &&str| word.starts_with(['A', 'I', 'F', 'E']) && word[1..].parse::<f64>().is_ok();
    let (_, unit, name) = (words.next().filter(is_format)?, words.next()?, words.next()?);
    let description = words.collect::<Vec<_>>().join(" ");
    Some((span, Heading::new(name).with_unit(Some(unit)).with_description(Some(&description))))
}

/// Lines such as `field[ra] = float8:.4f_degree [pos.eq.ra] // Right ascension`, the order of the columns
/// in `line[1]`, and cells between bars after `<DATA>`.
pub fn tdat(text: &str, options: &PointsOptions) -> Fallible<Option<Catalogue>> {
    let mut lines = filled_lines(text).filter(|(line, _)| !line.starts_with('#') && !line.starts_with("//"));
    if lines.next().is_none_or(|(line, _)| line.trim() != "<HEADER>") {
        return Ok(None);
    }
    let header = lines.by_ref().take_while(|(line, _)| line.trim() != "<DATA>");
    let entries: Vec<_> = header.filter_map(|(line, _)| line.split_once('=')).collect();
    let value =
        |key: &str| entries.iter().find(|(own, _)| own.trim() == key).map_or("", |(_, value)| value.trim());
    let heading = |name: &str| {
        let field = value(&format!("field[{name}]"));
        let (form, description) = field.split_once("//").unwrap_or((field, ""));
        let unit = form.split_whitespace().next().and_then(|kind| kind.split_once('_')).map(|(_, unit)| unit);
        let ucd = form.split(['[', ']']).nth(1);
        Heading::new(name).with_unit(unit).with_ucd(ucd).with_description(Some(description))
    };
    let choice = choose(&value("line[1]").split_whitespace().map(heading).collect::<Vec<_>>(), options)?;
    let mut rows = Gatherer::new("line");
    for (line, number) in lines.take_while(|(line, _)| line.trim() != "<END>") {
        rows.push(&choice, &line.split('|').collect::<Vec<_>>(), number)?;
    }
    Ok(Some(rows.finish(choice, Vec::from_iter(Frame::stated(None, Some(value("equinox")))))))
}

/// Comments such as `#  3 ALPHA_J2000  Right ascension  [deg]`, whose numbers skip where a column is a vector.
pub fn sextractor(text: &str, options: &PointsOptions) -> Fallible<Option<Catalogue>> {
    let mut body = filled_lines(text).filter(|(line, _)| !line.starts_with('#')).peekable();
    let first = body.peek().map(|(line, _)| cells(line, ' '));
    let (mut headings, mut legend) = (Vec::new(), Legend::default());
    for line in filled_lines(text).map_while(|(line, _)| line.strip_prefix('#')) {
        let mut words = line.split_whitespace();
        let number = words.next().and_then(|word| word.trim_end_matches([':', '.', ')']).parse::<u16>().ok());
        let is_next = |number: &usize| *number > headings.len() && (*number == 1 || !headings.is_empty());
        let Some((number, name)) = number.map(usize::from).filter(is_next).zip(words.next()) else {
            legend.take(line);
            continue;
        };
        let unit =
            line.trim_end().strip_suffix(']').and_then(|line| line.rsplit_once('[')).map(|(_, unit)| unit);
        headings.resize(number - 1, Heading::new(""));
        headings.push(
            Heading::new(name).with_unit(unit).with_description(Some(&words.collect::<Vec<_>>().join(" "))),
        );
    }
    let is_row =
        |row: &Vec<&str>| row.len() >= headings.len() && row.iter().filter(|cell| is_angle(cell)).count() > 1;
    if headings.len() < 2 || !first.as_ref().is_none_or(is_row) {
        return Ok(None);
    }
    let is_sextractors = headings.iter().all(|heading| !heading.name.contains(char::is_lowercase));
    if !is_sextractors && Choice::among(&headings, options)?.is_none() {
        return Ok(None);
    }
    let (choice, mut rows) = (choose(&headings, options)?, Gatherer::new("line"));
    let count = first.map_or(0, |row| row.len());
    for (line, number) in body {
        let row = cells(line, ' ');
        if row.len() != count && !row.iter().take(2).any(|cell| is_total(cell)) {
            return Err(fault!(
                Malformed,
                "line {number} has {} cells, but the first row has {count}",
                row.len()
            )
            .remedy("complete the line, or remove it"));
        }
        rows.push(&choice, &row, number)?;
    }
    Ok(Some(rows.finish(choice, legend.frames())))
}
