//! Complex Fourier transforms of rings: `output(j) = sum of input(k) exp(2 pi i jk / n)`.
//!
//! Multiples of 4, which include every HEALPix ring, have kernels of their own that take the real
//! and imaginary parts apart, as both stages want them. rustfft does all other and short lengths.

mod butterflies;
mod chirp;
pub(crate) mod lanewise;
mod smooth;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};

use num_complex::Complex;
use rustfft::FftPlanner;

use super::complex::Planes;
use crate::error::Result;
use crate::machine::memory::Coming;
use crate::machine::simd::{LANES, Simd};
use crate::machine::workers::Workers;
use chirp::{Chirp, Convolver};
use lanewise::Lanewise;
use smooth::Smooth;

const SHORTEST_OWN: usize = 64;

/// Threads are not woken to plan fewer lengths.
const FEWEST_SHARED: usize = 200;

pub(super) enum Fft {
    Smooth(Smooth),
    Chirp(Box<Chirp>),
    General(Arc<dyn rustfft::Fft<f64>>),
}

/// The first rows of tiles of eight that cover `rows`. The last may overlap the one before.
#[inline(always)]
fn tile_starts(rows: usize) -> impl Iterator<Item = usize> {
    (0..rows).step_by(LANES).map(move |first| first.min(rows - LANES))
}

pub(super) fn is_smooth(len: usize) -> bool {
    len >= SHORTEST_OWN && len.is_multiple_of(LANES) && lanewise::cost(len / LANES).is_some()
}

fn needs_chirp(len: usize) -> bool {
    len >= SHORTEST_OWN && len.is_multiple_of(4) && !is_smooth(len)
}

/// The blocks that each plane of a transform's work array needs.
pub(super) fn work_blocks(len: usize) -> usize {
    if needs_chirp(len) { Convolver::len_for(len) } else { 0 }
}

/// About the bytes of a length's tables.
pub(super) fn table_bytes(len: usize) -> usize {
    16 * len
}

/// The transforms of some distinct lengths.
pub(super) struct Ffts {
    simd: Simd,
    lengths: Vec<usize>,
    pub each: Vec<Fft>,
}

impl Ffts {
    /// Plans of one grid share these tables, which on HEALPix are most of their set-up.
    pub fn shared(simd: Simd, workers: &Workers, lengths: Vec<usize>) -> Result<Arc<Self>> {
        // Nobody waits for this lock, since a fork could leave it held.
        static LIVING: Mutex<Vec<Weak<Ffts>>> = Mutex::new(Vec::new());
        let fits = |ffts: &Arc<Self>| ffts.simd == simd && ffts.lengths == lengths;
        if let Some(ffts) =
            LIVING.try_lock().ok().and_then(|all| all.iter().filter_map(Weak::upgrade).find(fits))
        {
            return Ok(ffts);
        }
        let ffts = Arc::new(Self { each: plan(simd, workers, &lengths)?, simd, lengths });
        if let Ok(mut all) = LIVING.try_lock() {
            all.retain(|other| other.strong_count() > 0);
            all.push(Arc::downgrade(&ffts));
        }
        Ok(ffts)
    }
}

fn plan(simd: Simd, workers: &Workers, lengths: &[usize]) -> Result<Vec<Fft>> {
    let threads = if lengths.len() > FEWEST_SHARED { workers.count() } else { 1 };
    let mut plans: BTreeMap<usize, Fft> = BTreeMap::new();
    let mut by_convolver: BTreeMap<usize, (Vec<usize>, Option<Arc<Convolver>>)> = BTreeMap::new();
    let (mut general, mut smooth) = (FftPlanner::new(), Vec::new());
    for &len in lengths {
        if is_smooth(len) {
            smooth.push(len);
        } else if needs_chirp(len) {
            by_convolver.entry(Convolver::len_for(len)).or_default().0.push(len);
        } else {
            plans.insert(len, Fft::General(general.plan_fft_inverse(len)));
        }
    }
    workers.for_each(&mut vec![(); threads], by_convolver.iter_mut().rev(), |(), (&h, (_, convolver))| {
        *convolver = Some(Arc::new(Convolver::new(simd, h)));
        Ok(())
    })?;
    let chirps = by_convolver.values().rev().flat_map(|(lengths, convolver)| {
        lengths.chunks(Chirp::AT_ONCE).map(move |lengths| (lengths, convolver.as_ref()))
    });
    let tasks = smooth.chunks(1).rev().map(|lengths| (lengths, None)).chain(chirps);
    let mut made: Vec<_> = (0..threads).map(|_| (Vec::new(), Vec::new())).collect();
    workers.for_each(&mut made, tasks, |(work, made), (lengths, convolver)| {
        match convolver {
            Some(convolver) => {
                let chirps = Chirp::several(simd, lengths, convolver, work);
                made.extend(
                    lengths.iter().copied().zip(chirps.into_iter().map(|chirp| Fft::Chirp(chirp.into()))),
                );
            }
            None => made.push((
                lengths[0],
                Fft::Smooth(Smooth::new(Arc::new(Lanewise::new(simd, lengths[0] / LANES)))),
            )),
        }
        Ok(())
    })?;
    plans.extend(made.into_iter().flat_map(|(_, made)| made));
    Ok(lengths.iter().filter_map(|len| plans.remove(len)).collect())
}

/// What a transform fetches meanwhile: the input of the next, and the place of its own output.
pub(crate) type Traffic = [Coming<2>; 2];

/// Room that a transform works in.
pub(super) struct Work<'a> {
    pub planes: Planes<'a>,
    pub interleaved: &'a mut [Complex<f64>],
    pub coming: Traffic,
}

impl Fft {
    /// How many complex numbers [`Work::interleaved`] needs.
    pub fn interleaved_len(&self) -> usize {
        match self {
            Self::General(plan) => plan.len() + plan.get_inplace_scratch_len(),
            _ => 0,
        }
    }

    /// Overwrites the input too.
    pub fn run(&self, simd: Simd, input: &mut Planes, output: &mut Planes, work: &mut Work) {
        match self {
            Self::Smooth(plan) => plan.run(simd, input, output, &mut work.coming),
            Self::Chirp(plan) => plan.run(simd, input, output, work),
            Self::General(plan) => {
                let (values, scratch) = work.interleaved[..self.interleaved_len()].split_at_mut(plan.len());
                let ([re, im], [output_re, output_im]) = (input.parts(), output.parts());
                values
                    .iter_mut()
                    .zip(re.iter().zip(&*im))
                    .for_each(|(value, (&re, &im))| *value = Complex::new(re, im));
                plan.process_with_scratch(values, scratch);
                values
                    .iter()
                    .zip(output_re.iter_mut().zip(output_im))
                    .for_each(|(value, (re, im))| (*re, *im) = (value.re, value.im));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::simd::Block;

    #[test]
    fn every_length_agrees_with_rustfft() {
        let lengths: Vec<usize> =
            (1..70).chain((72..1500).step_by(4)).chain([2880, 4092, 8188, 8192, 10_800]).collect();
        for simd in Simd::available() {
            for (&len, fft) in lengths.iter().zip(plan(simd, &Workers::new(2), &lengths).unwrap()) {
                let mut expected: Vec<_> = (0..len)
                    .map(|k| Complex::new((k as f64).powi(2).sin(), (k as f64).powi(3).cos()))
                    .collect();
                let mut blocks = [(); 6]
                    .map(|()| vec![Block([f64::NAN; LANES]); len.div_ceil(LANES).max(work_blocks(len))]);
                let [a, b, c, d, e, f] = &mut blocks;
                let (mut input, mut output) = (Planes { re: a, im: b }, Planes { re: c, im: d });
                for (k, value) in expected.iter().enumerate() {
                    (input.parts()[0][k], input.parts()[1][k]) = (value.re, value.im);
                }
                let interleaved = &mut vec![Complex::ZERO; fft.interleaved_len()];
                fft.run(
                    simd,
                    &mut input,
                    &mut output,
                    &mut Work { planes: Planes { re: e, im: f }, interleaved, coming: [Coming::NOTHING; 2] },
                );
                FftPlanner::new().plan_fft_inverse(len).process(&mut expected);
                let [re, im] = output.parts();
                let error: f64 =
                    (0..len).map(|j| (Complex::new(re[j], im[j]) - expected[j]).norm_sqr()).sum();
                assert!(
                    error.sqrt() < 2e-15 * len as f64,
                    "{simd}, length {len}: {:e}",
                    error.sqrt() / len as f64
                );
            }
        }
    }
}
