//! From the plan's rings to the fine grid's, by FFTs along the whole meridian circle.
//!
//! Continued over the poles with `g(-theta) = (-1)^(m+s) g(theta)`, each order's sum is a Fourier series
//! of degree lmax. Its coefficients are divided by the window's response, and summed on the finer
//! circle. Neighbouring orders have opposite parities, so one FFT takes a group plus the next one
//! with its lanes reversed, and the symmetry parts them again.

use num_complex::Complex;

use super::window::Window;
use crate::error::Result;
use crate::kernels::fourier::complex::{Cx, Planes, unit};
use crate::kernels::fourier::fft::lanewise::Lanewise;
use crate::kernels::ring_modes::Row;
use crate::machine::memory::{Buffer, Columns, Coming};
use crate::machine::precise::Double;
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch, finish_streaming, prefetch};
use crate::plans::on_rings::Plan;

/// Lines between a prefetch and its use.
const LOOKAHEAD: usize = 6;

/// A complex factor for each order of a group.
pub(super) type Factors = [Block; 2];

/// Samples at `theta = 2 pi (j + 1/2) / len`.
struct Circle {
    fft: Lanewise,
    /// Line `i` has sample `i - margin`, and its mirror image in the equator.
    margin: usize,
    lines: usize,
}

pub(super) struct Meridians {
    simd: Simd,
    spin: usize,
    coarse: Circle,
    fine: Circle,
    /// For the frequencies from 0 to lmax. Those below 0 have the conjugates.
    filter: Vec<Complex<f64>>,
}

/// Two groups' part in the lines of one circle.
struct Channel<'a> {
    circle: &'a Circle,
    spin: usize,
    /// The rows of the first group that hold the north and the south. The second's are `depth` further.
    rows: [usize; 2],
    depth: usize,
    factors: [Factors; 2],
    stream: bool,
}

/// One run of orders on both grids.
pub(super) struct Lines<'a, 'c, 'f> {
    pub coarse: &'a mut Columns<'c, Row>,
    pub fine: &'a mut Columns<'f, Row>,
    pub depth: usize,
    /// By group.
    pub factors: &'a [Factors],
    pub stream: bool,
}

impl Meridians {
    /// The fine grid has `rings` from pole to pole, and this many `lines`.
    pub fn new(plan: &Plan, window: &Window, rings: usize, lines: usize) -> Self {
        let (simd, coarse) = (plan.simd(), plan.grid().rings().len());
        let shift = Double::ratio(0.25, rings as f64) - Double::ratio(0.25, coarse as f64);
        // Parting the two groups takes a half, and so does going back to even and odd sums.
        let scale = if plan.spin() == 0 { 0.25 } else { 0.5 } / (2 * coarse) as f64;
        let factor =
            |k: f64| unit(shift * Double::from(k)) * (scale / window.response(k / (2 * rings) as f64));
        Self {
            simd,
            spin: plan.spin(),
            coarse: Circle { fft: Lanewise::new(simd, 2 * coarse), margin: 0, lines: coarse / 2 },
            fine: Circle { fft: Lanewise::new(simd, 2 * rings), margin: window.reach(), lines },
            filter: (0..=plan.lmax()).map(|k| factor(k as f64)).collect(),
        }
    }

    /// Sets the fine lines from the coarse ones, or with `transposed` the coarse from the fine.
    pub fn resample(&self, lines: Lines, transposed: bool, scratch: &mut Buffer<Block>) -> Result<()> {
        let (simd, Lines { coarse, fine, depth, factors, stream }) = (self.simd, lines);
        // Planes that are not a whole number of pages apart do not compete for cache sets.
        let plane = self.coarse.fft.len().max(self.fine.fft.len()).next_multiple_of(64) + 9;
        let (first, second) = scratch.get(4 * plane)?.split_at_mut(2 * plane);
        let (mut first, mut second) = (Planes::halves(first), Planes::halves(second));
        let (ones, nothing) = ([Block([1.0; LANES]), Block::ZERO], &mut [Coming::NOTHING; 2]);
        for (group, slot) in
            (0..factors.len()).step_by(2).flat_map(|group| (0..depth).map(move |slot| (group, slot)))
        {
            // With a spin, the other family has the south.
            let rows = [slot, slot ^ usize::from(self.spin > 0)].map(|slot| group * depth + slot);
            let channel =
                |circle, factors, stream| Channel { circle, spin: self.spin, rows, depth, factors, stream };
            let own = [factors[group], *factors.get(group + 1).unwrap_or(&ones)];
            let channels = [channel(&self.coarse, [ones; 2], false), channel(&self.fine, own, stream)];
            let (from, to) = (&channels[usize::from(transposed)], &channels[usize::from(!transposed)]);
            if transposed {
                pack(simd, from, fine, &mut first)
            } else {
                pack(simd, from, coarse, &mut first)
            }
            from.circle.fft.transform(simd, &mut first, nothing);
            filter(simd, &self.filter, transposed, [&from.circle.fft, &to.circle.fft], &first, &mut second);
            to.circle.fft.transform(simd, &mut second, nothing);
            if transposed { unpack(simd, to, &second, coarse) } else { unpack(simd, to, &second, fine) }
        }
        Ok(())
    }
}

impl Circle {
    /// A line's northern and southern sample, each with its mirror image in the poles.
    #[inline(always)]
    fn samples(&self, line: usize) -> [[usize; 2]; 2] {
        let len = self.fft.len();
        let wrap = |sample: usize| if sample < len { sample } else { sample % len };
        let north = wrap(if line < self.margin { line + len } else { line } - self.margin);
        let beyond_south = wrap(north + len / 2);
        [[north, len - 1 - north], [len - 1 - beyond_south, beyond_south]]
    }
}

#[inline(always)]
fn parities<V: Vector>(spin: usize) -> V {
    V::load(&[1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0])
        * V::splat(if spin.is_multiple_of(2) { 1.0 } else { -1.0 })
}

dispatch!(fn pack = pack_with(channel: &Channel, lines: &Columns<Row>, circle: &mut Planes));

#[inline(always)]
fn pack_with<V: Vector>(channel: &Channel, lines: &Columns<Row>, circle: &mut Planes) {
    let (&Channel { rows: [north, south], depth, spin, .. }, count) = (channel, channel.circle.lines);
    let parity = parities::<V>(spin);
    circle.re[..channel.circle.fft.len()].fill(Block::ZERO);
    circle.im[..channel.circle.fft.len()].fill(Block::ZERO);
    for index in 0..count {
        let (line, coming) = (lines.peek(index), lines.peek((index + LOOKAHEAD).min(count - 1)).as_ptr());
        if line.len() <= north {
            continue;
        }
        let mut sides = [[Cx::<V>::zero(); 2]; 2];
        for group in 0..2 {
            for block in 0..4 {
                let row = coming.wrapping_add(channel.rows[block / 2] + group * depth);
                prefetch(row.cast::<Block>().wrapping_add(block));
            }
            if let (Some(north), Some(south)) =
                (line.get(north + group * depth), line.get(south + group * depth))
            {
                let factor = Cx::load(&channel.factors[group]).conj();
                let (first, second) = (Cx::load(north) * factor, Cx::load(&south[2..]) * factor);
                (sides[0][group], sides[1][group]) =
                    if spin == 0 { (first + second, first - second) } else { (first, second) };
            }
        }
        let samples = channel.circle.samples(index);
        for side in 0..2 {
            let ([own, image], first, second) = (samples[side], sides[side][0], sides[side][1].reversed());
            circle.set(own, circle.get(own) + first + second);
            circle.set(image, circle.get(image) + (first - second).scaled(parity));
        }
    }
}

dispatch!(
    /// The transpose of [`pack`], from a circle in the order in which its FFT leaves it.
    fn unpack = unpack_with(channel: &Channel, circle: &Planes, lines: &mut Columns<Row>)
);

#[inline(always)]
fn unpack_with<V: Vector>(channel: &Channel, circle: &Planes, lines: &mut Columns<Row>) {
    let (&Channel { rows, depth, spin, stream, .. }, positions) = (channel, &channel.circle.fft.positions);
    let parity = parities::<V>(spin);
    for index in 0..channel.circle.lines {
        let line = lines.line(index);
        if line.len() <= rows[0] {
            continue;
        }
        for &sample in channel.circle.samples(index + LOOKAHEAD).as_flattened() {
            prefetch(circle.re.as_ptr().wrapping_add(positions[sample] as usize));
            prefetch(circle.im.as_ptr().wrapping_add(positions[sample] as usize));
        }
        let (samples, mut groups) = (channel.circle.samples(index), [[Cx::<V>::zero(); 2]; 2]);
        for side in 0..2 {
            let own = circle.get::<V>(positions[samples[side][0]] as usize);
            let image = circle.get::<V>(positions[samples[side][1]] as usize).scaled(parity);
            (groups[0][side], groups[1][side]) = (own + image, (own - image).reversed());
        }
        for group in 0..2 {
            let ([north, south], factor) = (groups[group], Cx::load(&channel.factors[group]));
            let sums = if spin == 0 { [north + south, north - south] } else { [north, south] };
            for side in 0..2 {
                let Some(row) = line.get_mut(rows[side] + group * depth) else { continue };
                let sum = sums[side] * factor;
                if stream {
                    sum.re.stream(&mut row[2 * side]);
                    sum.im.stream(&mut row[2 * side + 1]);
                } else {
                    sum.re.store(&mut row[2 * side]);
                    sum.im.store(&mut row[2 * side + 1]);
                }
            }
        }
    }
    finish_streaming();
}

dispatch!(
    /// From the output of the first FFT to the input of the second. Both have the sign +, so the first
    /// has each frequency at its negative.
    fn filter = filter_with(factors: &[Complex<f64>], conjugate: bool, ffts: [&Lanewise; 2], from: &Planes, to: &mut Planes)
);

#[inline(always)]
fn filter_with<V: Vector>(
    factors: &[Complex<f64>],
    conjugate: bool,
    ffts: [&Lanewise; 2],
    from: &Planes,
    to: &mut Planes,
) {
    let (positions, len) = (&ffts[0].positions, ffts[1].len());
    to.re[factors.len()..=len - factors.len()].fill(Block::ZERO);
    to.im[factors.len()..=len - factors.len()].fill(Block::ZERO);
    to.set(0, from.get::<V>(positions[0] as usize) * Cx::splat(factors[0]));
    for k in 1..factors.len() {
        let ahead = (k + LOOKAHEAD).min(positions.len() - 1);
        for position in [positions[ahead], positions[positions.len() - ahead]] {
            prefetch(from.re.as_ptr().wrapping_add(position as usize));
            prefetch(from.im.as_ptr().wrapping_add(position as usize));
        }
        let factor = Cx::<V>::splat(if conjugate { factors[k].conj() } else { factors[k] });
        to.set(k, from.get(positions[positions.len() - k] as usize) * factor);
        to.set(len - k, from.get(positions[k] as usize) * factor.conj());
    }
}
