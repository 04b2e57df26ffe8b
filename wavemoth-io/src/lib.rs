//! Users' files: maps, coefficients and spectra.
