//! The largest sizes that are read or written. All lie above any real use.

/// The largest HEALPix resolution that is written.
pub const MAX_NSIDE: usize = 1 << 20;

/// The largest resolution in a file that is read, of which the pixel numbers still fit 63 bits.
pub const MAX_FILE_NSIDE: usize = 1 << 29;

/// The largest degree of a coefficient, spectrum or window.
pub const MAX_LMAX: usize = 1 << 20;

/// The most bytes in all the headers of one file together.
pub const MAX_HEADER_BYTES: u64 = 16 << 20;

/// The most bytes that a gzip or zip file, or a pipe, may yield.
pub const MAX_DECOMPRESSED_BYTES: u64 = 1 << 40;

/// The most bytes in a text file.
pub const MAX_TEXT_BYTES: u64 = 256 << 20;
