//! The rows of a VOTable in BINARY or BINARY2: big-endian cells, with a count before any of varying length.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;

use super::document::Field;
use crate::base::error::{Fallible, fault};

/// How a cell lies in the stream.
struct Shape {
    bits: u64,
    /// The number of a cell's elements, or with `is_counted` that of one slice along its last axis.
    elements: u64,
    is_counted: bool,
}

impl Shape {
    fn of(field: &Field) -> Option<Self> {
        let bits = match field.datatype.as_str() {
            "bit" => 1,
            "boolean" | "unsignedByte" | "char" => 8,
            "short" | "unicodeChar" => 16,
            "int" | "float" => 32,
            "long" | "double" | "floatComplex" => 64,
            "doubleComplex" => 128,
            _ => return None,
        };
        let size = field.arraysize.as_deref().unwrap_or("1");
        let mut fixed = size.split('x').filter(|axis| !axis.ends_with('*'));
        let elements = fixed.try_fold(1u64, |count, axis| count.checked_mul(axis.trim().parse().ok()?))?;
        Some(Self { bits, elements, is_counted: size.ends_with('*') })
    }

    fn take<'a>(&self, stream: &mut &'a [u8]) -> Option<&'a [u8]> {
        let slices =
            if self.is_counted { u32::from_be_bytes(stream.split_off(..4)?.try_into().ok()?) } else { 1 };
        let bits = self.elements.checked_mul(slices.into())?.checked_mul(self.bits)?;
        stream.split_off(..usize::try_from(bits.div_ceil(8)).ok()?)
    }
}

/// Calls `take` with the cells of each row. Numbers are left empty, except at the `wanted` places.
pub fn for_each_row(
    base64: &str,
    has_null_flags: bool,
    fields: &[Field],
    wanted: &[usize],
    mut take: impl FnMut(&mut [String]) -> Fallible<()>,
) -> Fallible<()> {
    let packed: Vec<u8> = base64.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
    // Some writers encode a table in pieces, and pad each.
    let mut bytes = Vec::new();
    for piece in packed.split(|&byte| byte == b'=') {
        STANDARD_PAD_INDIFFERENT
            .decode_vec(piece, &mut bytes)
            .map_err(|error| fault!(Malformed, "its base64 is damaged: {error}"))?;
    }
    let shape = |field: &Field| {
        Shape::of(field)
            .ok_or_else(|| fault!(Malformed, "column {} has no valid datatype and arraysize", field.name))
    };
    let shapes = fields.iter().map(shape).collect::<Fallible<Vec<_>>>()?;
    let (mut stream, mut cells) = (&bytes[..], vec![String::new(); fields.len()]);
    for row in 1usize.. {
        let (before, cut) = (stream.len(), || fault!(Truncated, "its data end within row {row}"));
        if before == 0 {
            break;
        }
        let flags =
            stream.split_off(..if has_null_flags { fields.len().div_ceil(8) } else { 0 }).ok_or_else(cut)?;
        for (place, field) in fields.iter().enumerate() {
            let cell = shapes[place].take(&mut stream).ok_or_else(cut)?;
            let is_null = flags.get(place / 8).is_some_and(|flags| flags & (0x80 >> (place % 8)) != 0);
            let is_read = !is_null && (field.is_text() || wanted.contains(&place));
            cells[place] = is_read.then(|| as_text(&field.datatype, cell)).flatten().unwrap_or_default();
        }
        if stream.len() == before {
            return Err(fault!(Malformed, "its rows have no length"));
        }
        take(&mut cells)?;
    }
    Ok(())
}

/// A number is written so that it parses to the same value.
fn as_text(datatype: &str, cell: &[u8]) -> Option<String> {
    let text = match datatype {
        "char" => String::from_utf8_lossy(cell).into(),
        "unicodeChar" => String::from_utf16_lossy(
            &cell.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)).collect::<Vec<_>>(),
        ),
        "double" => f64::from_be_bytes(cell.try_into().ok()?).to_string(),
        "float" => f64::from(f32::from_be_bytes(cell.try_into().ok()?)).to_string(),
        "long" => i64::from_be_bytes(cell.try_into().ok()?).to_string(),
        "int" => i32::from_be_bytes(cell.try_into().ok()?).to_string(),
        "short" => i16::from_be_bytes(cell.try_into().ok()?).to_string(),
        "unsignedByte" => cell.first()?.to_string(),
        _ => return None,
    };
    Some(text.split('\0').next()?.trim().into())
}
