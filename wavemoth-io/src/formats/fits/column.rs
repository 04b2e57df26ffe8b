//! One column of a binary or ASCII table: where it lies in a row, and how its cells decode.

use super::Header;
use super::scaling::Scaling;
use crate::base::error::{Fallible, fault};
use crate::base::number::{Stored, parse_real};

#[derive(Clone, Debug, PartialEq)]
enum Cell {
    Binary(Stored),
    Logical,
    Text {
        integer: bool,
        implied_decimals: i32,
        null: Option<String>,
    },
    /// The length and the place in the heap of an array, whose elements have this many bytes.
    Descriptor(u64),
    /// Strings, bits and complex numbers.
    Unreadable,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub unit: Option<String>,
    /// Bytes from the start of a row.
    pub offset: u64,
    /// Cells in a row.
    pub repeat: u64,
    /// Bytes in a cell.
    pub width: u64,
    cell: Cell,
    scaling: Scaling,
}

impl Column {
    /// Column `number`, from 1. In a binary table it starts at `binary_offset`.
    pub fn new(header: &Header, number: u64, binary_offset: Option<u64>) -> Fallible<Self> {
        let key = |stem: &str| format!("{stem}{number}");
        let form = header.word(&key("TFORM")).unwrap_or_default();
        let null = header.text(&key("TNULL"));
        let (layout, offset) = match binary_offset {
            Some(offset) => (binary_form(&form), offset),
            None => (text_form(&form, null), header.required_count(&key("TBCOL"))?.wrapping_sub(1)),
        };
        let (repeat, width, cell) =
            layout.ok_or_else(|| fault!(Malformed, "TFORM{number} = '{form}' is not a column format"))?;
        let stored = if let Cell::Binary(stored) = cell { Some(stored) } else { None };
        Ok(Self {
            name: header.text(&key("TTYPE")).map_or_else(|| key("COLUMN_"), Into::into),
            unit: header.text(&key("TUNIT")).map(Into::into),
            offset,
            repeat,
            width,
            scaling: Scaling::new(header, [&key("TSCAL"), &key("TZERO"), &key("TNULL")], stored)?,
            cell,
        })
    }

    /// The offset in a row of the byte after this column.
    pub fn end(&self) -> u64 {
        self.offset.saturating_add(self.repeat.saturating_mul(self.width))
    }

    pub fn is_numeric(&self) -> bool {
        !matches!(self.cell, Cell::Unreadable | Cell::Descriptor(_)) && self.repeat > 0
    }

    pub fn is_integer(&self) -> bool {
        match self.cell {
            Cell::Binary(stored) => stored.is_integer(),
            Cell::Text { integer, .. } => integer,
            _ => false,
        }
    }

    pub fn stored_as(&self) -> String {
        match self.cell {
            Cell::Binary(stored) => self.scaling.type_name(stored),
            Cell::Logical => "bool".into(),
            _ => "text".into(),
        }
    }

    /// Fills `values` from the cells found every `stride` bytes. Null cells become NaN.
    pub fn decode(&self, bytes: &[u8], stride: usize, values: &mut [f64]) -> Fallible<()> {
        match &self.cell {
            Cell::Binary(stored) => {
                self.scaling.decode(*stored, bytes, stride, values);
                return Ok(());
            }
            Cell::Logical => {
                for (value, cell) in values.iter_mut().zip(bytes.iter().step_by(stride)) {
                    *value = match cell {
                        b'T' => 1.0,
                        b'F' => 0.0,
                        _ => f64::NAN,
                    };
                }
            }
            Cell::Text { implied_decimals, null, .. } => {
                for (value, row) in values.iter_mut().zip(bytes.chunks(stride)) {
                    let text = String::from_utf8_lossy(row[..self.width as usize].trim_ascii());
                    *value = parse_cell(&text, *implied_decimals, null.as_deref()).ok_or_else(|| {
                        fault!(Malformed, "{text:?} in column {} is not a number", self.name)
                    })?;
                }
            }
            Cell::Unreadable | Cell::Descriptor(_) => {
                return Err(fault!(Unsupported, "column {} does not hold plain numbers", self.name));
            }
        }
        self.scaling.apply(values);
        Ok(())
    }

    /// The value in a `cell` of 64 bits, with all its digits.
    pub fn exact(&self, cell: &[u8]) -> Option<i128> {
        self.scaling.exact(cell).filter(|_| self.cell == Cell::Binary(Stored::I64))
    }

    /// The offset in the heap and the length in bytes of the array that `cell` describes.
    pub fn heap_array(&self, cell: &[u8]) -> Option<(u64, u64)> {
        let Cell::Descriptor(element) = self.cell else { return None };
        let number = |bytes: &[u8]| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let (count, offset) = cell.get(..self.width as usize)?.split_at(self.width as usize / 2);
        Some((number(offset), number(count).checked_mul(element)?))
    }

    /// One column for each cell of a row, numbered from 0.
    pub fn split(&self) -> impl Iterator<Item = Self> {
        (0..self.repeat).map(|nth| Self {
            name: format!("{}_{nth}", self.name),
            offset: self.offset + nth * self.width,
            repeat: 1,
            ..self.clone()
        })
    }
}

fn parse_cell(text: &str, implied_decimals: i32, null: Option<&str>) -> Option<f64> {
    if Some(text) == null {
        return Some(f64::NAN);
    }
    // The standard reads a blank cell as zero, and supplies a decimal point where digits lack one.
    if text.is_empty() {
        return Some(0.0);
    }
    let value = parse_real(text)?;
    Some(if text.contains('.') { value } else { value / 10f64.powi(implied_decimals) })
}

/// The repeat count, cell width and cell type in a form such as `1024E`.
fn binary_form(form: &str) -> Option<(u64, u64, Cell)> {
    let (digits, code) = form.split_at(form.find(|c: char| !c.is_ascii_digit())?);
    let repeat: u64 = if digits.is_empty() { 1 } else { digits.parse().ok()? };
    let descriptor = Cell::Descriptor(match code.trim_start().chars().nth(1) {
        Some('I') => 2,
        Some('J' | 'E') => 4,
        Some('K' | 'D') => 8,
        _ => 1,
    });
    let stored = match code.trim_start().chars().next()? {
        'B' => Stored::U8,
        'I' => Stored::I16,
        'J' => Stored::I32,
        'K' => Stored::I64,
        'E' => Stored::F32,
        'D' => Stored::F64,
        'L' => return Some((repeat, 1, Cell::Logical)),
        'A' => return Some((repeat, 1, Cell::Unreadable)),
        'X' => return Some((repeat.div_ceil(8), 1, Cell::Unreadable)),
        'C' => return Some((repeat, 8, Cell::Unreadable)),
        'M' => return Some((repeat, 16, Cell::Unreadable)),
        'P' => return Some((repeat, 8, descriptor)),
        'Q' => return Some((repeat, 16, descriptor)),
        _ => return None,
    };
    Some((repeat, stored.bytes() as u64, Cell::Binary(stored)))
}

/// The repeat count, width and kind of a cell of an ASCII table, from a form such as `E15.7`.
fn text_form(form: &str, null: Option<&str>) -> Option<(u64, u64, Cell)> {
    let (code, size) = form.split_at_checked(1)?;
    let (width, decimals) = size.split_once('.').unwrap_or((size, "0"));
    let width = width.parse::<u16>().ok().filter(|&width| width > 0)?;
    let null = null.map(Into::into);
    let cell = match code {
        "A" => Cell::Unreadable,
        "I" => Cell::Text { integer: true, implied_decimals: 0, null },
        "E" | "D" | "F" | "G" => {
            Cell::Text { integer: false, implied_decimals: decimals.parse::<u8>().ok()?.into(), null }
        }
        _ => return None,
    };
    Some((1, width.into(), cell))
}
