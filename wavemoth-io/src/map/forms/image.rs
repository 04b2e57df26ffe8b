//! A map in an image of one axis, or several maps along a second.

use super::cards::SkyCards;
use super::part::{Part, Plane, STEP, Target};
use crate::base::error::{Fallible, fault};
use crate::base::number::Real;
use crate::base::remark::Remark;
use crate::disk::source::Source;
use crate::field::Stack;
use crate::formats::fits::{Fits, Image};
use crate::map::{nside_of, pixel_count};

/// An image with more fields than this is a picture of something else.
const MOST_PLANES: u64 = 1024;

#[derive(Debug)]
pub(crate) struct Planes {
    image: usize,
    count: u64,
    pixels: u64,
    /// Whether the fields of one pixel lie together.
    interleaved: bool,
}

/// The nside of an image in the shape of a map, by the cards if its shape leaves a choice.
pub(crate) fn image_nside(fits: &Fits, image: &Image) -> Option<u64> {
    let stated = SkyCards::new(fits, &image.header).nsides();
    let fits =
        |&(pixels, count): &(u64, u64)| (1..=MOST_PLANES).contains(&count) && nside_of(pixels).is_some();
    let shapes = match image.axes[..] {
        [pixels] => vec![(pixels, 1)],
        [first, second] => vec![(second, first), (first, second)],
        _ => return None,
    };
    let nsides = shapes.into_iter().filter(fits).filter_map(|(pixels, _)| nside_of(pixels));
    nsides.max_by_key(|&nside| (stated.iter().any(|&(_, own)| own == nside), nside))
}

impl Planes {
    pub(super) fn describe(fits: &Fits, index: usize) -> Fallible<(Self, Part)> {
        let image = &fits.images[index];
        let (cards, mut remarks) = (SkyCards::new(fits, &image.header), Vec::new());
        let ordering = cards.ordering(&mut remarks)?;
        let whole_sky = image_nside(fits, image).map(|nside| pixel_count(nside as usize));
        let nside = cards.nside(ordering, whole_sky, &mut remarks)?;
        let pixels = pixel_count(nside);
        if whole_sky != Some(pixels) {
            let axes = &image.axes;
            return Err(fault!(
                Malformed,
                "NSIDE = {nside} needs {pixels} pixels, but the image has the axes {axes:?}"
            )
            .remedy("get the whole map, or correct NSIDE"));
        }
        let form = Self {
            image: index,
            count: image.length() / pixels,
            pixels,
            interleaved: image.axes[0] != pixels,
        };
        let own_name = image.header.extension_name().unwrap_or("IMAGE");
        let axis = (if form.interleaved { 1 } else { 2 }, form.count);
        let stack = Stack::new(fits, &image.header, image.axes.get(1).map(|_| axis).into_iter().collect());
        if stack.is_taken_as_stokes() {
            remarks.push(Remark::Assumed("that the three maps in the image are I, Q, U".into()));
        }
        remarks.extend(stack.remarks());
        let names = (0..form.count).map(|plane| stack.name(own_name, plane)).collect::<Fallible<Vec<_>>>()?;
        let stored_as = image.stored_as()?;
        let planes =
            names.into_iter().map(|name| Plane { name, unit: None, stored_as: stored_as.clone(), nside });
        Ok((form, Part::new(&image.header, ordering, planes.collect(), remarks)))
    }

    pub(super) fn pour<T: Real>(
        &self,
        source: &Source,
        fits: &Fits,
        targets: &mut [Target<T>],
    ) -> Fallible<()> {
        let (mut reader, mut values) = (fits.images[self.image].reader(source)?, Vec::new());
        let stride = if self.interleaved { self.count as usize } else { 1 };
        for Target { plane, sink } in targets {
            let wanted = sink.wanted();
            for first in wanted.clone().step_by(STEP / stride) {
                values.resize((wanted.end - first).min((STEP / stride) as u64) as usize * stride, 0.0);
                if self.interleaved {
                    reader.read(first * self.count, &mut values)?;
                    sink.put(first, &values[*plane..].iter().step_by(stride).copied().collect::<Vec<_>>())?;
                } else {
                    reader.read(*plane as u64 * self.pixels + first, &mut values)?;
                    sink.put(first, &values)?;
                }
            }
        }
        Ok(())
    }
}
