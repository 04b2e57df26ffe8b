//! The points of a FITS table: numbers, sexagesimal text, or the sky pixels of an event list.

mod pixels;
mod verbatim;

use super::angles::frame::{Family, Frame};
use super::angles::notation::{Angle, Angles};
use super::catalogue::{Catalogue, Places};
use super::columns::choice::{Choice, first_table, not_found};
use super::columns::heading::Heading;
use super::columns::legend::Legend;
use super::options::PointsOptions;
use super::totals::Totals;
use crate::base::error::{Fallible, fault};
use crate::disk::source::Source;
use crate::formats::fits::{Fits, Header, Table};
use crate::formats::text::cells::NumberStyle;
use verbatim::{Verbatim, holds_text};

pub(super) fn read(source: &mut Source, options: &PointsOptions) -> Fallible<Catalogue> {
    let fits = Fits::read(source)?;
    let mut found = Vec::new();
    for table in &fits.tables {
        let headings: Vec<_> = (0..table.columns.len()).map(|place| heading(table, place)).collect();
        found.extend(Choice::among(&headings, options)?.map(|choice| (table, choice, table.rows() > 0)));
    }
    let Some((table, mut choice)) = first_table(found, |table| table.title()) else {
        let columns = fits.tables.iter().flat_map(|table| &table.columns);
        return Err(not_found(&columns.map(|column| &column.name).collect::<Vec<_>>(), options));
    };
    let verbatim = Verbatim::find(source, table)?;
    let mut legend = Legend::default();
    verbatim.comments()?.iter().for_each(|comment| legend.take(comment));
    let frames = [frames(&table.header), frames(&fits.primary), legend.frames()].concat();

    let mut totals = Totals::default();
    if let Some(place) = (0..table.columns.len()).find(|&place| holds_text(table, place)) {
        verbatim.for_each_cell(place, |row, title| {
            totals.see(row, title, place > choice.places[1][0]);
            Ok(())
        })?;
    }
    let left_out = totals.rows(table.rows() as usize);
    let [east, north] = choice.places.each_ref().map(|places| angles(source, &verbatim, places, left_out));
    let mut angles = [east?, north?];
    if angles[0].values.len() != angles[1].values.len() {
        return Err(fault!(Malformed, "its two columns of angles differ in length"));
    }
    source.verify()?;
    pixels::deproject(table, choice.places.each_ref().map(|places| places[0]), &mut angles)?;
    if pixels::axis(table, choice.places[0][0]).is_some() {
        for (heading, angle) in choice.headings.iter_mut().zip(["longitude", "latitude"]) {
            heading.name = format!("the {angle} of pixel {}", heading.name);
        }
    }
    let repeat = (angles[0].values.len() / table.rows().max(1) as usize).max(1);
    let mut catalogue = Catalogue { choice, angles, places: Places::Rows(repeat), frames };
    if repeat == 1 {
        catalogue.leave_out(&totals);
    }
    Ok(catalogue)
}

fn heading(table: &Table, place: usize) -> Heading {
    let (column, card) = (&table.columns[place], |stem| table.header.text(&format!("{stem}{}", place + 1)));
    let heading = Heading::new(&column.name).with_frame(Frame::stated(card("RADE"), card("EQUI")));
    match pixels::axis(table, place) {
        Some((family, is_latitude)) => {
            let is_main = ["x", "y"].contains(&column.name.to_lowercase().as_str());
            heading.marked(family, is_latitude, is_main).with_unit(Some("deg"))
        }
        None => {
            heading.with_unit(column.unit.as_deref()).with_ucd(card("TUCD")).with_description(card("TCOMM"))
        }
    }
}

fn frames(header: &Header) -> Vec<Frame> {
    let (system, equinox) = (header.text("RADESYS").or(header.text("RADECSYS")), header.text("EQUINOX"));
    let coordinates = Frame::stated(header.text("COORDSYS"), equinox).filter(|frame| *frame != Frame::J2000);
    // EPOCH is the old name of EQUINOX, but later files give it the date of an observation.
    let epoch = header.text("EPOCH").filter(|year| year.contains("1950") || year.contains("1900"));
    let epoch = epoch.map(|year| Frame::Doubtful(Family::Equatorial, format!("EPOCH = {year}")));
    [Frame::stated(system, equinox), coordinates, epoch].into_iter().flatten().collect()
}

/// One angle of each point, from the column at each of `places`.
fn angles(source: &Source, verbatim: &Verbatim, places: &[usize], left_out: &[usize]) -> Fallible<Angles> {
    let table = verbatim.table;
    let numbers = |place: usize| -> Fallible<Vec<f64>> {
        let column = &table.columns[place];
        if !column.is_numeric() {
            return Err(fault!(Unsupported, "column {} holds neither plain numbers nor text", column.name)
                .remedy("save one number in each row"));
        }
        let mut values = table.read_column(source, column)?;
        if table.header.word("XTENSION").as_deref() == Some("TABLE") {
            // Catalogues leave an unknown position blank, which the standard would read as zero.
            verbatim.for_each_cell(place, |row, cell| {
                values[row] = if cell.is_empty() { f64::NAN } else { values[row] };
                Ok(())
            })?;
        }
        Ok(values)
    };
    if let &[place] = places
        && !holds_text(table, place)
    {
        return numbers(place).map(Angles::decimal);
    }
    let mut texts = Vec::<String>::new();
    for &place in places {
        let mut append = |row: usize, part: &str| {
            texts.resize(texts.len().max(row + 1), String::new());
            texts[row] = format!("{} {part}", texts[row]);
            Ok(())
        };
        if holds_text(table, place) {
            verbatim.for_each_cell(place, append)?;
        } else {
            numbers(place)?
                .iter()
                .enumerate()
                .try_for_each(|(row, value)| append(row, &value.to_string()))?;
        }
    }
    let mut style = NumberStyle::default();
    let parse = |(row, text): (usize, &String)| match left_out.binary_search(&row) {
        Ok(_) => Ok(Angle::MISSING),
        Err(_) => Angle::parse(text.trim(), &mut style, ("row", row + 1)),
    };
    texts.iter().enumerate().map(parse).collect()
}
