//! The points of a FITS table: numbers, sexagesimal text, or the sky pixels of an event list.

mod pixels;

use super::angles::frame::{Family, Frame};
use super::angles::notation::{Angle, Angles};
use super::catalogue::{Catalogue, Places};
use super::columns::choice::{Choice, first_table, not_found};
use super::columns::heading::Heading;
use super::columns::legend::Legend;
use super::options::PointsOptions;
use super::totals::{Totals, title_of};
use crate::base::error::{Fallible, fault};
use crate::disk::source::Source;
use crate::formats::fits::{Fits, Header, Table};
use crate::formats::text::cells::NumberStyle;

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
    let mut legend = Legend::default();
    table.header.comments().iter().for_each(|comment| legend.take(comment));
    let of_rows = frame_of_rows(source, table, &choice)?;
    let frames = [frames(&table.header), frames(&fits.primary), legend.frames(), of_rows].concat();

    let totals = totals(source, table, &choice)?;
    let left_out = totals.rows(table.rows() as usize);
    let [east, north] = [0, 1].map(|axis| angles(source, table, (&choice, axis), left_out));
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

/// The title of a row is its first text that is not blank.
fn totals(source: &Source, table: &Table, choice: &Choice) -> Fallible<Totals> {
    let (mut totals, mut has_title) = (Totals::default(), Vec::new());
    for place in (0..table.columns.len()).filter(|&place| table.holds_text(place)) {
        has_title.resize(table.rows() as usize, false);
        table.for_each_text(source, place, |row, cell| {
            if !has_title[row] && title_of([cell]).is_some() {
                has_title[row] = true;
                totals.see(row, cell, place > choice.places[1][0]);
            }
            Ok(())
        })?;
        if !has_title.contains(&false) {
            break;
        }
    }
    Ok(totals)
}

/// The doubt that a column of epochs or frames casts, if there is any.
fn frame_of_rows(source: &Source, table: &Table, choice: &Choice) -> Fallible<Vec<Frame>> {
    let mut doubt = None;
    for (place, name) in &choice.frame_columns {
        let mut see = |cell: &str| doubt = doubt.take().or_else(|| Frame::doubted_by(name, cell));
        if table.holds_text(*place) {
            table.for_each_text(source, *place, |_, cell| {
                see(cell);
                Ok(())
            })?;
        } else if table.columns[*place].is_numeric() {
            let years = table.read_column(source, &table.columns[*place])?;
            years
                .iter()
                .filter(|&&year| year == 1950.0 || year == 1900.0)
                .for_each(|year| see(&year.to_string()));
        }
    }
    Ok(Vec::from_iter(doubt))
}

fn heading(table: &Table, place: usize) -> Heading {
    let (column, card) = (&table.columns[place], |stem| table.header.text(&format!("{stem}{}", place + 1)));
    let heading = Heading::new(&column.name).with_frame(Frame::stated(card("RADE"), card("EQUI")));
    match pixels::axis(table, place) {
        Some((family, is_latitude)) => {
            let is_main = ["x", "y"].contains(&column.name.to_lowercase().as_str());
            heading.marked(family, is_latitude, is_main).with_unit(Some("deg"))
        }
        None => heading
            .with_unit(column.unit.as_deref())
            .with_ucd(card("TUCD"))
            .with_description(table.header.description(place + 1)),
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

/// One angle of each point: the longitude if `axis` is 0.
fn angles(
    source: &Source,
    table: &Table,
    (choice, axis): (&Choice, usize),
    left_out: &[usize],
) -> Fallible<Angles> {
    let places = &choice.places[axis][..];
    let numbers = |place: usize| -> Fallible<Vec<f64>> {
        let column = &table.columns[place];
        if !column.is_numeric() {
            return Err(fault!(Unsupported, "column {} holds neither plain numbers nor text", column.name)
                .remedy("save one number in each row"));
        }
        let mut values = table.read_column(source, column)?;
        if table.header.word("XTENSION").as_deref() == Some("TABLE") {
            // Catalogues leave an unknown position blank, which the standard would read as zero.
            table.for_each_text(source, place, |row, cell| {
                values[row] = if cell.is_empty() { f64::NAN } else { values[row] };
                Ok(())
            })?;
        }
        Ok(values)
    };
    if let &[place] = places
        && !choice.is_one_cell
        && !table.holds_text(place)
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
        if table.holds_text(place) {
            table.for_each_text(source, place, append)?;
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
        Err(_) => choice.angle(choice.share(text, axis), &mut style, ("row", row + 1)),
    };
    texts.iter().enumerate().map(parse).collect()
}
