//! Spherical harmonic transforms by butterfly-compressed Legendre operators.
