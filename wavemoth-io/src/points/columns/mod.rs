//! What the columns of a table mean, and which of them hold the points.
//!
//! `choice` compares each `pair` of `heading`s, which rest on a `name` and on the `legend` in a file's comments.
//! An angle can have `parts` in several columns.

pub(super) mod choice;
pub(super) mod heading;
pub(super) mod legend;
mod name;
mod pair;
mod parts;
