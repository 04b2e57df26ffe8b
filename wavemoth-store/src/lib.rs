//! Builds, stores, shares and fetches operator sets.
