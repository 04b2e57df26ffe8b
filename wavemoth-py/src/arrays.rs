//! Contiguous numpy arrays of either precision, borrowed without a copy.

use numpy::{Complex32, Complex64, PyArray1, PyArrayMethods, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use wavemoth_core::{ArrayMut, ArrayRef};

/// Defines an enum of the four kinds of array, and how each is borrowed from Python and lent to the core.
macro_rules! any_array {
    ($name:ident: $borrowed:ident by $borrow:ident, $lent:ident by $slice:ident) => {
        pub enum $name<'py> {
            Double($borrowed<'py, f64>),
            Single($borrowed<'py, f32>),
            ComplexDouble($borrowed<'py, Complex64>),
            ComplexSingle($borrowed<'py, Complex32>),
        }

        impl<'py> $name<'py> {
            /// A derived conversion would build an exception for each kind that it tries in vain.
            pub fn of(array: &Bound<'py, PyAny>) -> PyResult<Self> {
                Ok(if let Ok(array) = array.cast::<PyArray1<f64>>() {
                    Self::Double(array.$borrow()?)
                } else if let Ok(array) = array.cast::<PyArray1<Complex64>>() {
                    Self::ComplexDouble(array.$borrow()?)
                } else if let Ok(array) = array.cast::<PyArray1<f32>>() {
                    Self::Single(array.$borrow()?)
                } else {
                    Self::ComplexSingle(array.cast::<PyArray1<Complex32>>()?.$borrow()?)
                })
            }

            pub fn lend(&mut self) -> PyResult<$lent<'_>> {
                Ok(match self {
                    Self::Double(array) => array.$slice()?.into(),
                    Self::Single(array) => array.$slice()?.into(),
                    Self::ComplexDouble(array) => array.$slice()?.into(),
                    Self::ComplexSingle(array) => array.$slice()?.into(),
                })
            }
        }
    };
}

any_array!(Input: PyReadonlyArray1 by try_readonly, ArrayRef by as_slice);
any_array!(Output: PyReadwriteArray1 by try_readwrite, ArrayMut by as_slice_mut);
