//! One image of a CAR file: its planes, and where their values lie.

use super::cards::{Placement, coordinates_of, has_axes, old_equinox, placement_of};
use crate::base::error::{Fallible, fault};
use crate::base::remark::Remark;
use crate::field::{Convention, Field, Role, Stack, iau_in_comments, weighting};
use crate::formats::fits::{Fits, Image};

const MOST_PLANES: u64 = 1 << 16;

#[derive(Debug)]
pub(super) struct Layer {
    /// The position of the layer's image among the file's.
    pub image: usize,
    pub placement: Placement,
    /// The letter of the system that its axes name.
    pub coordinates: Option<&'static str>,
    pub fields: Vec<Field>,
    pub convention: Convention,
    /// What to tell when any of its planes is read.
    pub remarks: Vec<Remark>,
    /// What to tell when its U is read.
    pub doubt_of_u: Option<Remark>,
}

impl Layer {
    /// The layer, or else a phrase for what the image is. One without axes of its own has those of `donor`,
    /// or else of a primary header without data.
    pub fn new(fits: &Fits, index: usize, donor: Option<&Image>) -> Fallible<Result<Self, &'static str>> {
        let image = &fits.images[index];
        let axes_header = match donor {
            _ if has_axes(&image.header) => &image.header,
            Some(donor) if has_axes(&donor.header) => &donor.header,
            _ => &fits.primary,
        };
        let mut remarks = Vec::new();
        let placement = match placement_of(axes_header, &image.axes, &mut remarks)? {
            Ok(placement) => placement,
            Err(description) => return Ok(Err(description)),
        };
        let further =
            (1..).zip(image.axes.iter().copied()).filter(|(n, _)| !placement.axes.contains(&(n - 1)));
        let stack = Stack::new(fits, axes_header, further.collect());
        let planes = stack.planes();
        if !(1..=MOST_PLANES).contains(&planes) {
            return Err(fault!(Limit, "the image has {planes} planes, and 1 to {MOST_PLANES} are read"));
        }
        let extension = image.header.extension_name();
        let field = |plane| -> Fallible<Field> {
            let name = match image.header.text(&format!("FIELD{}", plane + 1)) {
                Some(name) => name.into(),
                None => stack.name(extension.unwrap_or("IMAGE"), plane)?,
            };
            Ok(Field {
                role: Role::from_name(name.trim_end_matches(|c: char| c.is_ascii_digit())),
                name,
                extension: extension.map(Into::into),
                unit: image.header.text("BUNIT").map(Into::into),
                stored_as: image.stored_as()?,
            })
        };
        let fields = (0..planes).map(field).collect::<Fallible<_>>()?;
        let headers = [&image.header, axes_header, &fits.primary];
        remarks.extend(stack.remarks().chain(weighting(&headers)));
        let (convention, doubt_of_u) =
            convention_of(image, Convention::stated(&headers), stack.stokes_axis().is_some());
        let doubt_of_u = doubt_of_u.or_else(|| iau_in_comments(&headers));
        let coordinates = coordinates_of(axes_header);
        remarks.extend(old_equinox(axes_header).filter(|_| coordinates == Some("C")));
        Ok(Ok(Self { image: index, placement, coordinates, fields, convention, remarks, doubt_of_u }))
    }
}

/// The convention, and a warning if it is assumed or is not the one that pixell would take.
fn convention_of(
    image: &Image,
    stated: Option<Convention>,
    has_stokes_axis: bool,
) -> (Convention, Option<Remark>) {
    // pixell flips U only along a STOKES axis, and knows two cards of the image's own, in capitals.
    let own = ["POLCCONV", "POLCONV"].iter().find_map(|key| image.header.text(key));
    let is_labelled =
        (1..=image.axes.len()).any(|n| image.header.text(&format!("CTYPE{n}")) == Some("STOKES"));
    let pixell_flips = is_labelled && own.is_none_or(|word| word == "IAU");
    let reading = match &stated {
        None if has_stokes_axis && pixell_flips => {
            Some("the IAU convention for a STOKES axis without POLCCONV, as pixell does")
        }
        None if has_stokes_axis => Some("the IAU convention for a STOKES axis without POLCCONV"),
        Some(Convention::Iau) if !pixell_flips => {
            Some("the IAU convention, as the header says, though pixell would not flip this U")
        }
        Some(Convention::Cosmo) if pixell_flips => {
            Some("the COSMO convention, as the header says, though pixell would flip this U")
        }
        _ => None,
    };
    let usual = if has_stokes_axis { Convention::Iau } else { Convention::Cosmo };
    (stated.unwrap_or(usual), reading.map(|reading| Remark::Assumed(reading.into())))
}
