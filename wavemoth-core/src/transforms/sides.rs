//! The two sides of a transform: a caller's arrays of any kind and precision, and the shapes that they need.

use std::fmt;

use num_complex::Complex;

use crate::error::{Error, Result};
use crate::kernels::arrays::{Arrays, Exclusive, Real, Source, complex_source};

/// One field on one side of a [`Transform`](crate::Transform). A slice of several fields is a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FieldShape {
    /// 1, or 2 as in E and B, or Q and U.
    pub components: usize,
    /// The elements of each component.
    pub len: usize,
    /// Whether they are coefficients, and not values.
    pub is_complex: bool,
}

impl FieldShape {
    /// The elements of all components.
    pub fn size(self) -> usize {
        self.components * self.len
    }

    pub(crate) fn arrays<V>(self, numbers: V, fields: usize, interleaved: bool) -> Arrays<V> {
        Arrays::new(numbers, fields * self.components, self.len, interleaved)
    }
}

/// The input of a transform: a slice of coefficients or of values, in f32 or f64.
#[derive(Clone, Copy)]
pub struct ArrayRef<'a> {
    pub(crate) numbers: Source<'a>,
    is_complex: bool,
}

/// The output of a transform: a slice of coefficients or of values, in f32 or f64.
pub struct ArrayMut<'a> {
    pub(crate) numbers: Exclusive<'a>,
    is_complex: bool,
}

impl<'a, R: Real> From<&'a [R]> for ArrayRef<'a> {
    fn from(values: &'a [R]) -> Self {
        Self { numbers: R::source(values), is_complex: false }
    }
}

impl<'a, R: Real> From<&'a [Complex<R>]> for ArrayRef<'a> {
    fn from(alm: &'a [Complex<R>]) -> Self {
        Self { numbers: complex_source(alm), is_complex: true }
    }
}

impl<'a, R: Real> From<&'a mut [R]> for ArrayMut<'a> {
    fn from(values: &'a mut [R]) -> Self {
        Self { numbers: R::exclusive(values), is_complex: false }
    }
}

impl<'a, R: Real> From<&'a mut [Complex<R>]> for ArrayMut<'a> {
    fn from(alm: &'a mut [Complex<R>]) -> Self {
        Self { numbers: R::exclusive(bytemuck::cast_slice_mut(alm)), is_complex: true }
    }
}

impl ArrayRef<'_> {
    fn len(self) -> usize {
        self.numbers.len() / (1 + usize::from(self.is_complex))
    }
}

impl ArrayMut<'_> {
    fn read(&self) -> ArrayRef<'_> {
        ArrayRef { numbers: self.numbers.source(), is_complex: self.is_complex }
    }
}

fn kind(is_complex: bool) -> &'static str {
    if is_complex { "complex" } else { "real" }
}

impl fmt::Debug for ArrayRef<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "[{} {} numbers]", self.len(), kind(self.is_complex))
    }
}

impl fmt::Debug for ArrayMut<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.read().fmt(formatter)
    }
}

/// The number of fields in both arrays. A rank that owns nothing cannot tell.
pub(crate) fn count_fields(
    shapes: [FieldShape; 2],
    input: ArrayRef,
    output: &ArrayMut,
) -> Result<Option<usize>> {
    let mut sides = [(shapes[0], input, "the input"), (shapes[1], output.read(), "the output")];
    if let Some((shape, array, name)) =
        sides.iter().find(|(shape, array, _)| shape.is_complex != array.is_complex)
    {
        return Err(Error::parameter(name, kind(array.is_complex), kind(shape.is_complex)));
    }
    sides.rotate_left(usize::from(!shapes[0].is_complex));
    let [(alm_len, alm), (map_len, map)] = sides.map(|(shape, array, _)| (shape.size(), array.len()));
    let fields = alm.checked_div(alm_len).or(map.checked_div(map_len));
    let count = fields.unwrap_or(0);
    if alm != count * alm_len {
        let expected = format!("{alm_len} for each field");
        return Err(Error::WrongLength { array: "coefficient", found: alm, expected });
    }
    if Some(map) != count.checked_mul(map_len) {
        let expected = format!("{map_len} for each of the {count} fields of the coefficients");
        return Err(Error::WrongLength { array: "map", found: map, expected });
    }
    Ok(fields)
}
