//! The header of a `.npy` file: a Python dictionary with `descr`, `fortran_order` and `shape`.

use crate::base::error::{Fallible, fault};
use crate::base::limits::MAX_HEADER_BYTES;
use crate::base::number::{ByteOrder, Stored};
use crate::disk::source::Source;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit.
pub(super) const MOST_AXES: usize = 64;

#[derive(Debug)]
pub(super) struct Header {
    /// The type of a real element, or of each part of a complex one.
    pub stored: Stored,
    pub complex: bool,
    pub byte_order: ByteOrder,
    pub fortran_order: bool,
    pub shape: Vec<usize>,
    pub data_start: u64,
}

impl Header {
    pub fn read(source: &Source) -> Fallible<Self> {
        let mut lead = [0; 12];
        source.read_exact(0, &mut lead)?;
        let [.., version, _, a, b, c, d] = lead;
        let (start, length) = match version {
            1 => (10, u16::from_le_bytes([a, b]).into()),
            2 | 3 => (12, u64::from(u32::from_le_bytes([a, b, c, d]))),
            _ => {
                return Err(fault!(Unsupported, "version {version} of the .npy format is unknown"));
            }
        };
        if length > MAX_HEADER_BYTES {
            return Err(fault!(Limit, "its header exceeds the limit of {MAX_HEADER_BYTES} bytes")
                .remedy("check that the file is not damaged"));
        }
        let mut bytes = vec![0; length as usize];
        source.read_exact(start, &mut bytes)?;
        let text = String::from_utf8_lossy(&bytes).replace('"', "'").replace(char::is_whitespace, "");
        let damaged = |key| fault!(Malformed, "the .npy header has no valid '{key}'");
        let after =
            |key| text.split_once(&format!("'{key}':")).map(|(_, rest)| rest).ok_or_else(|| damaged(key));

        let descr = after("descr")?.strip_prefix('\'').and_then(|rest| rest.split('\'').next());
        let Some((byte_order, stored, complex)) = descr.and_then(element_type) else {
            let found = descr.map_or("records".into(), |descr| format!("of type {descr:?}"));
            return Err(fault!(Unsupported, "the array's elements are {found}")
                .remedy("save it as float64 or complex128"));
        };
        let fortran_order = match after("fortran_order")? {
            rest if rest.starts_with("True") => true,
            rest if rest.starts_with("False") => false,
            _ => return Err(damaged("fortran_order")),
        };
        let shape = parse_shape(after("shape")?).ok_or_else(|| damaged("shape"))?;
        let data_start = start + length;
        let end = byte_count(&shape, stored.bytes() * (1 + usize::from(complex)))
            .ok_or_else(|| fault!(Malformed, "the header claims an impossible size"))?
            + data_start;
        source.require(end, end)?;
        Ok(Self { stored, complex, byte_order, fortran_order, shape, data_start })
    }
}

/// The bytes of an array, unless its axes are too long for any file.
pub(super) fn byte_count(shape: &[usize], element_bytes: usize) -> Option<u64> {
    let bound =
        shape.iter().try_fold(element_bytes as u64, |bytes, &axis| bytes.checked_mul(axis.max(1) as u64))?;
    (bound < 1 << 62).then_some(if shape.contains(&0) { 0 } else { bound })
}

fn element_type(descr: &str) -> Option<(ByteOrder, Stored, bool)> {
    let (mark, code) = descr.split_at_checked(1)?;
    let order = match mark {
        ">" => ByteOrder::Big,
        "=" if cfg!(target_endian = "big") => ByteOrder::Big,
        "<" | "|" | "=" => ByteOrder::Little,
        _ => return None,
    };
    let stored = match code {
        "b1" | "u1" => Stored::U8,
        "u2" => Stored::U16,
        "u4" => Stored::U32,
        "u8" => Stored::U64,
        "i1" => Stored::I8,
        "i2" => Stored::I16,
        "i4" => Stored::I32,
        "i8" => Stored::I64,
        "f4" | "c8" => Stored::F32,
        "f8" | "c16" => Stored::F64,
        _ => return None,
    };
    Some((order, stored, code.starts_with('c')))
}

fn parse_shape(text: &str) -> Option<Vec<usize>> {
    let (axes, _) = text.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote long integers with an L.
    let shape: Vec<_> = axes
        .split_terminator(',')
        .map(|axis| axis.trim_end_matches('L').parse().ok())
        .collect::<Option<_>>()?;
    (shape.len() <= MOST_AXES).then_some(shape)
}

/// A version 1 header for a little-endian array in C order, padded so that the data are aligned.
pub(super) fn encode(shape: &[usize], complex: bool, element_bytes: usize) -> Vec<u8> {
    let code = if complex { 'c' } else { 'f' };
    let axes: String = shape.iter().map(|axis| format!("{axis}, ")).collect();
    let dictionary = format!(
        "{{'descr': '<{code}{element_bytes}', 'fortran_order': False, 'shape': ({}), }}",
        axes.trim_end()
    );
    let length = (10 + dictionary.len() + 1).next_multiple_of(64) - 10;
    let text = format!("{dictionary:<0$}\n", length - 1);
    [MAGIC, &[1, 0], &(length as u16).to_le_bytes(), text.as_bytes()].concat()
}
