//! What the user should know about how a file was read.

use std::fmt;

/// An assumption or conversion made in reading. It displays as a phrase for the user.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Remark {
    /// The map has no ORDERING card.
    AssumedRing,
    /// The map has no NSIDE card, and this nside follows from its length.
    InferredNside(usize),
    /// The sign of U was flipped, from the IAU convention to COSMO.
    ConvertedFromIau,
    /// The map is in the IAU convention, but no column is known to be U, so none was flipped.
    IauWithoutU,
    /// Which of a file's several fields were read.
    FieldsUsed {
        /// The fields read, in order.
        used: Vec<String>,
        /// The fields left out.
        unused: Vec<String>,
    },
    /// Pixels that were missing and now are zero.
    MissingPixels {
        /// The field's name.
        field: String,
        /// How many were missing.
        count: u64,
        /// How many were read.
        total: u64,
    },
    /// The file has coefficients beyond these limits, which were left out.
    CoefficientsDropped {
        /// The largest degree kept.
        lmax: usize,
        /// The largest order kept.
        mmax: usize,
    },
    /// A part of the file, described here, is not read.
    Ignored(String),
    /// The file does not say all that is needed; this is the reading taken.
    Assumed(String),
    /// The file holds its values in another form, described here, than that in which they are read.
    Converted(String),
    /// A map was averaged down.
    #[non_exhaustive]
    Averaged {
        /// The file's nside.
        from: usize,
        /// The nside read.
        to: usize,
    },
    /// The header says that the values are multiplied by weights, which were not divided out.
    Weighted,
}

/// How the assumption of C_l or D_l begins.
const QUANTITY: &str = "that the values are ";

impl Remark {
    pub(crate) fn assumed_quantity(reading: impl fmt::Display) -> Self {
        Self::Assumed(format!("{QUANTITY}{reading}"))
    }

    /// Whether it is a doubt that [`SpectrumOptions::quantity`](crate::SpectrumOptions::quantity) would settle.
    pub fn is_about_quantity(&self) -> bool {
        matches!(self, Self::Assumed(reading) if reading.starts_with(QUANTITY))
    }

    /// Whether the result may not be what the user meant. Other remarks only inform.
    pub fn is_warning(&self) -> bool {
        matches!(
            self,
            Self::AssumedRing
                | Self::IauWithoutU
                | Self::Weighted
                | Self::MissingPixels { .. }
                | Self::Assumed(_)
        )
    }
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AssumedRing => write!(f, "no ORDERING in the header: assuming RING"),
            Self::InferredNside(nside) => {
                write!(f, "no NSIDE in the header: the length gives nside {nside}")
            }
            Self::ConvertedFromIau => {
                write!(f, "POLCCONV is IAU: flipped the sign of U to get COSMO")
            }
            Self::IauWithoutU => {
                write!(f, "POLCCONV is IAU, but no column is named as U: no sign was flipped")
            }
            Self::Weighted => write!(
                f,
                "the map is weighted (WEIGHTED = T), so the result is that of the sky times its weights; \
                 for the sky's own, remove the weights with the software that made the map"
            ),
            Self::FieldsUsed { used, unused } => {
                write!(f, "using {}", used.join(", "))?;
                if !unused.is_empty() {
                    write!(f, " (not {})", unused.join(", "))?;
                }
                Ok(())
            }
            Self::MissingPixels { field, count, total } => {
                write!(f, "{count} of {total} pixels of {field} are missing and count as zero")
            }
            Self::CoefficientsDropped { lmax, mmax } => {
                write!(f, "leaving out the coefficients beyond lmax {lmax}, mmax {mmax}")
            }
            Self::Ignored(part) => write!(f, "ignoring {part}"),
            Self::Assumed(reading) => write!(f, "assuming {reading}"),
            Self::Converted(form) => write!(f, "reading {form}"),
            Self::Averaged { from, to } => write!(f, "averaging nside {from} down to {to}"),
        }
    }
}
