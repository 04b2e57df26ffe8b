//! The points of a VOTable, whose rows are TABLEDATA, BINARY or BINARY2.

mod binary;
mod document;

use super::catalogue::{Catalogue, Gatherer};
use super::columns::choice::{Choice, first_table, not_found};
use super::options::PointsOptions;
use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use document::{Data, Document, for_each_row};

pub(super) fn is_xml(text: &str) -> bool {
    let start: String = text.trim_start().chars().take(9).collect::<String>().to_lowercase();
    ["<?xml", "<!", "<votable", "<vot:", "<html"].iter().any(|mark| start.starts_with(mark))
}

pub(super) fn read(text: &str, options: &PointsOptions) -> Fallible<Catalogue> {
    let document = Document::parse(text)?;
    let mut found = Vec::new();
    for (table, number) in document.tables.iter().zip(1..) {
        let headings: Vec<_> = table.fields.iter().map(|field| document.heading(field)).collect();
        let has_rows = !matches!(table.data, Data::None);
        found.extend(Choice::among(&headings, options)?.map(|choice| ((table, number), choice, has_rows)));
    }
    let Some(((table, _), mut choice)) = first_table(found, |(_, number)| format!("table {number}")) else {
        let fields = document.tables.iter().flat_map(|table| &table.fields);
        return Err(not_found(&fields.map(|field| &field.name).collect::<Vec<_>>(), options));
    };
    if document.has_overflowed {
        choice
            .remarks
            .push(Remark::Assumed("that no more rows are wanted: the service cut the table short".into()));
    }
    let places = choice.places.concat();
    let mut decoded = places.clone();
    decoded.extend(
        choice.frame_columns.iter().map(|&(place, _)| place).filter(|&place| table.fields[place].is_single()),
    );
    let (mut rows, mut number) = (Gatherer::new("row"), 0);
    let take = |cells: &mut [String]| {
        number += 1;
        for &place in &places {
            let null = table.fields[place].null.as_deref();
            if Some(cells[place].as_str()) == null {
                cells[place].clear();
            }
        }
        rows.push(&choice, cells, number)
    };
    if let Some(field) = places.iter().map(|&place| &table.fields[place]).find(|field| !field.is_single()) {
        return Err(fault!(Unsupported, "column {} holds neither single numbers nor text", field.name)
            .remedy("save one number in each row"));
    }
    match &table.data {
        Data::None => {}
        Data::Cells(xml) => for_each_row(xml, table.fields.len(), take)?,
        Data::Binary { base64, has_null_flags } => {
            binary::for_each_row(base64, *has_null_flags, &table.fields, &decoded, take)?;
        }
        Data::Elsewhere => {
            return Err(fault!(
                Unsupported,
                "its rows are in another file, or in FITS or compressed within it"
            )
            .remedy("save the VOTable as TABLEDATA or BINARY2, or save a FITS table"));
        }
    }
    Ok(rows.finish(choice, document.frames()))
}
