//! The largest sizes.

/// The largest lmax, and the largest spin.
pub const MAX_LMAX: usize = 1 << 18;

/// The largest HEALPix nside.
pub const MAX_NSIDE: usize = 1 << 17;
