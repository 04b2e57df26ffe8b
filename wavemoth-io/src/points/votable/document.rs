//! The XML of a VOTable. Nothing that it links to is fetched.

use std::borrow::Cow;
use std::fmt::Display;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use crate::base::error::{Fallible, Fault, fault};
use crate::points::angles::frame::{Family, Frame};
use crate::points::columns::heading::Heading;

#[derive(Clone)]
pub struct Field {
    pub name: String,
    pub datatype: String,
    pub arraysize: Option<String>,
    pub null: Option<String>,
    id: Option<String>,
    unit: Option<String>,
    ucd: Option<String>,
    reference: Option<String>,
    description: Option<String>,
}

impl Field {
    fn new(element: &BytesStart) -> Self {
        let own = |key| attribute(element, key);
        Self {
            name: own("name").or(own("ID")).unwrap_or_default(),
            datatype: own("datatype").unwrap_or_default(),
            arraysize: own("arraysize"),
            null: None,
            id: own("ID"),
            unit: own("unit"),
            ucd: own("ucd"),
            reference: own("ref"),
            description: None,
        }
    }

    pub fn is_text(&self) -> bool {
        ["char", "unicodeChar"].contains(&self.datatype.as_str())
    }

    /// Whether a cell is one text or one real number.
    pub fn is_single(&self) -> bool {
        self.is_text()
            || (!self.datatype.ends_with("Complex") && self.arraysize.as_ref().is_none_or(|size| size == "1"))
    }
}

pub enum Data<'a> {
    None,
    /// The content of TABLEDATA.
    Cells(Cow<'a, str>),
    Binary {
        base64: Cow<'a, str>,
        has_null_flags: bool,
    },
    Elsewhere,
}

pub struct Table<'a> {
    id: Option<String>,
    pub fields: Vec<Field>,
    pub data: Data<'a>,
}

#[derive(Default)]
pub struct Document<'a> {
    pub tables: Vec<Table<'a>>,
    /// Each COOSYS, under its own ID and those of the fields that it lists.
    systems: Vec<(Option<String>, Frame)>,
    /// The PARAMs or INFOs named RADESYS and EQUINOX.
    keywords: [Option<String>; 2],
    pub has_overflowed: bool,
}

fn malformed(error: impl Display) -> Fault {
    fault!(Malformed, "its XML is damaged: {error}")
}

fn reader(xml: &str) -> Reader<&[u8]> {
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    reader
}

fn unescaped(text: &str) -> String {
    let text = text.trim();
    match text.strip_prefix("<![CDATA[").and_then(|text| text.strip_suffix("]]>")) {
        Some(plain) => plain.trim().into(),
        None => unescape(text).unwrap_or(text.into()).into(),
    }
}

fn attribute(element: &BytesStart, key: &str) -> Option<String> {
    Some(unescaped(&element.try_get_attribute(key).ok()??.value)).filter(|value| !value.is_empty())
}

/// What stands between the element's start, which was just read, and its end.
fn content<'a>(reader: &mut Reader<&'a [u8]>, element: &BytesStart) -> Fallible<Cow<'a, str>> {
    Ok(reader.read_text(element.name()).map_err(malformed)?.into_inner())
}

impl<'a> Document<'a> {
    pub fn parse(xml: &'a str) -> Fallible<Self> {
        let (mut document, mut reader, mut open) = (Self::default(), reader(xml), Vec::<String>::new());
        loop {
            match reader.read_event().map_err(malformed)? {
                Event::Start(element) => {
                    let name = element.local_name().to_string();
                    if open.is_empty() && name != "VOTABLE" {
                        return Err(fault!(WrongKind, "it is XML or a web page, but no VOTable"));
                    }
                    if !document.take(
                        &mut reader,
                        &element,
                        (open.last().map_or("", String::as_str), &name),
                    )? {
                        open.push(name);
                    }
                }
                Event::End(_) if open.len() == 1 => return Ok(document),
                Event::End(_) => drop(open.pop()),
                Event::Eof => {
                    return Err(fault!(Truncated, "the file is cut short before the end of a VOTable"));
                }
                _ => {}
            }
        }
    }

    /// Takes an element within its parent, and returns whether it was read to its end.
    fn take(
        &mut self,
        reader: &mut Reader<&'a [u8]>,
        element: &BytesStart,
        names: (&str, &str),
    ) -> Fallible<bool> {
        let own = |key| attribute(element, key);
        match (names, self.tables.last_mut()) {
            ((_, "TABLE"), _) => {
                let model = self.tables.iter().find(|table| table.id.is_some() && table.id == own("ref"));
                let fields = model.map(|table| table.fields.clone()).unwrap_or_default();
                self.tables.push(Table { id: own("ID"), fields, data: Data::None });
            }
            (("TABLE", "FIELD"), Some(table)) => table.fields.push(Field::new(element)),
            (("FIELD", "VALUES"), Some(table)) => {
                if let Some(field) = table.fields.last_mut() {
                    field.null = own("null");
                }
            }
            (("FIELD", "DESCRIPTION"), Some(table)) => {
                let text = unescaped(&content(reader, element)?);
                if let Some(field) = table.fields.last_mut() {
                    field.description = Some(text);
                }
                return Ok(true);
            }
            ((_, "TABLEDATA"), Some(table)) => {
                let rows = Some(content(reader, element)?).filter(|rows| !rows.trim().is_empty());
                table.data = rows.map_or(Data::None, Data::Cells);
                return Ok(true);
            }
            ((parent, "STREAM"), Some(table)) => {
                let is_here = parent.starts_with("BINARY") && own("href").is_none();
                let (base64, has_null_flags) = (content(reader, element)?, parent == "BINARY2");
                table.data = match is_here && own("encoding").is_none_or(|encoding| encoding == "base64") {
                    true if base64.trim().is_empty() => Data::None,
                    true => Data::Binary { base64, has_null_flags },
                    false => Data::Elsewhere,
                };
                return Ok(true);
            }
            ((_, "COOSYS"), _) => {
                let frame = Frame::stated(own("system").as_deref(), own("equinox").as_deref());
                self.systems.extend(frame.map(|frame| (own("ID"), frame)));
            }
            (("COOSYS", "FIELDref"), _) => {
                self.systems.extend(self.systems.last().map(|(_, frame)| (own("ref"), frame.clone())));
            }
            ((_, "PARAM" | "INFO"), _) => {
                let value = own("value").map(|value| value.trim_matches('\'').to_owned());
                match (own("name").unwrap_or_default().to_uppercase().as_str(), value.as_deref()) {
                    ("RADESYS" | "RADECSYS", _) => self.keywords[0] = value,
                    ("EQUINOX", _) => self.keywords[1] = value,
                    ("QUERY_STATUS", Some("OVERFLOW")) => self.has_overflowed = true,
                    ("QUERY_STATUS", Some("ERROR")) => {
                        let report: String =
                            unescaped(&content(reader, element)?).chars().take(200).collect();
                        return Err(fault!(WrongKind, "it reports that a query failed: {report:?}")
                            .remedy("correct the query, and run it again"));
                    }
                    _ => {}
                }
            }
            _ => {}
        }
        Ok(false)
    }

    pub fn heading(&self, field: &Field) -> Heading {
        let own =
            self.systems.iter().find(|(id, _)| id.is_some() && (*id == field.reference || *id == field.id));
        let heading =
            Heading::new(&field.name).with_unit(field.unit.as_deref()).with_ucd(field.ucd.as_deref());
        heading.with_frame(own.map(|(_, frame)| frame.clone())).with_description(field.description.as_deref())
    }

    /// The frames of fields that refer to none.
    pub fn frames(&self) -> Vec<Frame> {
        let keywords = Frame::stated(self.keywords[0].as_deref(), self.keywords[1].as_deref());
        let mut frames: Vec<_> =
            self.systems.iter().map(|(_, frame)| frame.clone()).chain(keywords).collect();
        let mut equatorial = frames.iter().filter(|frame| frame.family() == Family::Equatorial);
        if equatorial.next().is_some_and(|first| equatorial.any(|other| other != first)) {
            frames.insert(0, Frame::Doubtful(Family::Equatorial, "several systems".into()));
        }
        frames
    }
}

/// Calls `take` with the `count` cells of each row in the content of TABLEDATA.
pub fn for_each_row(
    xml: &str,
    count: usize,
    mut take: impl FnMut(&mut [String]) -> Fallible<()>,
) -> Fallible<()> {
    let (mut reader, mut cells, mut rows) = (reader(xml), Vec::new(), 0);
    loop {
        match reader.read_event().map_err(malformed)? {
            Event::Start(element) if element.local_name().as_ref() == "TD" => {
                cells.push(unescaped(&content(&mut reader, &element)?));
            }
            Event::End(element) if element.local_name().as_ref() == "TR" => {
                rows += 1;
                if cells.len() > count {
                    return Err(fault!(
                        Malformed,
                        "row {rows} has {} cells, but there are {count} fields",
                        cells.len()
                    ));
                }
                cells.resize(count, String::new());
                take(&mut cells)?;
                cells.clear();
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}
