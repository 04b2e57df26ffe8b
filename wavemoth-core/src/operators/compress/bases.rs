//! Evaluates the functions of a band's two bases on every ring, in double-double, and keeps three things:
//! each leaf's sketch, its seeds, and one random sum for each base with which the finished band is tried.
//!
//! The recurrence is that of `lowering`, and lanes run over rings.

use super::levels::{check_level, level_of};
use super::random::{Dealer, Scatter};
use super::records::Record;
use super::tree::Builder;
use crate::geometry::grid::Pair;
use crate::kernels::butterfly::SEEDS_PER_RING;
use crate::kernels::legendre::{Basis, Starts, live_orders};
use crate::kernels::lowering::SEGMENT;
use crate::machine::precise::{Double, Scaled, power_of_two};
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};
use crate::operators::recipe::Recipe;
use crate::operators::shape::Shape;

/// Vectors of rings in flight, which hide each other's latency.
const VECTORS: usize = 2;

/// The degrees between two looks at the functions' size.
const STRETCH: usize = 16;

/// Until a function of a tile passes 2 to this power, none is sketched.
const SIGNIFICANT: i32 = -90;

type OnRings<T> = [T; VECTORS];

/// Scatters one degree's function, whose weights include g, and moves q on.
struct Step {
    scatter: Scatter,
    slope: Double,
}

/// The steps of one base through one leaf.
struct Run {
    steps: Vec<Step>,
    /// What turns q and the q before it into the seeds: g, and g r.
    seed_scales: [Double; 2],
}

/// The recurrence of one base on one vector of rings.
#[derive(Clone, Copy, Default)]
struct Track {
    /// q at the degree before, and at the present one.
    state: [Double<Block>; 2],
    level: Block,
    /// The trial's, over odd and over even functions.
    sums: [Block; 2],
}

#[derive(Default)]
struct Tile {
    x: OnRings<Double<Block>>,
    tracks: [OnRings<Track>; 2],
    matters: bool,
}

/// Hands the builder the records of each pair, whose seeds are `[base][function or difference]`. Returns
/// the trial's sums as `[pair][base]`: over odd functions, and over even ones.
pub(super) fn sketch(
    recipe: &Recipe,
    shape: &Shape,
    band: usize,
    attempt: usize,
    simd: Simd,
    builder: &mut Builder,
) -> Vec<[f64; 2]> {
    let (pairs, lowest) = (recipe.grid().pairs(), recipe.stored_orders(band).start);
    let live = live_orders(pairs, Basis::default(), recipe.lmax(), lowest);
    let first_live = live.partition_point(|&live| live <= lowest);
    builder.skip(first_live);
    let (leaves, starts) = (runs(recipe, shape, band, attempt), Starts::new(Basis::default(), lowest + 2));
    let (mut references, len) = (vec![[0.0; 2]; 2 * first_live], shape.sketch_rows + SEEDS_PER_RING);
    let mut rows = vec![[Block::ZERO; VECTORS]; len.next_multiple_of(LANES)];
    for pairs in pairs[first_live..].chunks(VECTORS * LANES) {
        let mut tile = Tile::new(&starts, pairs, lowest);
        let mut records: Vec<_> = pairs.iter().map(|_| Vec::with_capacity(leaves.len())).collect();
        for runs in &leaves {
            sketch_leaf(simd, runs, &mut tile, shape.sketch_rows, &mut rows);
            for own in &mut records {
                own.push(if tile.matters { builder.records().take() } else { Record::default() });
            }
            if tile.matters {
                transpose(simd, &rows, &mut records);
            }
        }
        for (ring, record) in records.into_iter().enumerate() {
            references
                .extend(tile.tracks.map(|tracks| tracks[ring / LANES].sums.map(|sum| sum[ring % LANES])));
            builder.push(record);
        }
    }
    references
}

/// `[leaf][base]`
fn runs(recipe: &Recipe, shape: &Shape, band: usize, attempt: usize) -> Vec<[Run; 2]> {
    let lowest = recipe.stored_orders(band).start;
    // For each base: the slopes at the degree before and at the present one.
    let mut slopes = [[Double::default(), Double::ONE]; 2];
    let leaf = |segments: std::ops::Range<usize>| {
        let mut dealer = Dealer::new(Basis::default(), recipe.lmax(), shape.sketch_rows, attempt);
        [0, 1].map(|base| {
            let (order, [before, slope]) = (lowest + base, &mut slopes[base]);
            let degrees = order + segments.start * SEGMENT..order + segments.end * SEGMENT;
            let (m, l) = (order as f64, degrees.start as f64);
            let g = (*slope / Double::from(2.0 * m + 3.0)).sqrt();
            let seed_scales = [g, g * *before * Double::ratio(l + m, 2.0 * l - 1.0)];
            let step = |degree: usize| {
                let (l, g) = (degree as f64, (slope.hi / (2.0 * m + 3.0)).sqrt());
                let Scatter { weights, trial, rows } = dealer.next(order, degree, 0);
                let product = Double::ratio((2.0 * l + 1.0) * (2.0 * l + 3.0), (l + 1.0 - m) * (l + 1.0 + m));
                (*before, *slope) = (*slope, product / *slope);
                Step {
                    scatter: Scatter { weights: weights.map(|weight| weight * g), trial: trial * g, rows },
                    slope: *before,
                }
            };
            Run { steps: degrees.map(step).collect(), seed_scales }
        })
    };
    shape.leaves(0..recipe.extent(band).terms).into_iter().map(leaf).collect()
}

impl Tile {
    fn new(starts: &Starts, pairs: &[Pair], lowest: usize) -> Self {
        let (mut tile, mut values) = (Self::default(), [Scaled::ZERO; 2]);
        for (ring, pair) in pairs.iter().enumerate() {
            let (vector, lane) = (ring / LANES, ring % LANES);
            (tile.x[vector].hi[lane], tile.x[vector].lo[lane]) = (pair.cos.hi, pair.cos.lo);
            starts.precise(pair, 0, lowest, &mut values);
            for (tracks, value) in tile.tracks.iter_mut().zip(&values) {
                let (track, (level, stored)) = (&mut tracks[vector], level_of(value));
                (track.state[1].hi[lane], track.state[1].lo[lane], track.level[lane]) =
                    (stored.hi, stored.lo, level);
            }
        }
        tile
    }
}

#[inline(always)]
fn load<V: Vector>(value: &Double<Block>) -> Double<V> {
    Double { hi: V::load(&value.hi), lo: V::load(&value.lo) }
}

dispatch!(
    /// Fills the rows with the leaf's sketch, and then its seeds.
    fn sketch_leaf = sketch_leaf_with(runs: &[Run; 2], tile: &mut Tile, sketch_rows: usize, rows: &mut [OnRings<Block>])
);

#[inline(always)]
fn sketch_leaf_with<V: Vector>(
    runs: &[Run; 2],
    tile: &mut Tile,
    sketch_rows: usize,
    rows: &mut [OnRings<Block>],
) {
    bytemuck::fill_zeroes(rows);
    let x = [load::<V>(&tile.x[0]), load::<V>(&tile.x[1])];
    let mut values = [[V::zero(); VECTORS]; STRETCH];
    for (base, run) in runs.iter().enumerate() {
        let tracks = &mut tile.tracks[base];
        let (mut states, mut visible) = ([[x[0]; 2]; VECTORS], [V::zero(); VECTORS]);
        for vector in 0..VECTORS {
            states[vector] = [load(&tracks[vector].state[0]), load(&tracks[vector].state[1])];
            visible[vector] = check_level(&mut states[vector], &mut tracks[vector].level);
            let function = states[vector][1] * Double::splat(run.seed_scales[0]);
            let difference = function - states[vector][0] * Double::splat(run.seed_scales[1]);
            (function.hi * visible[vector]).store(&mut rows[sketch_rows + 2 * base][vector]);
            (difference.hi * visible[vector]).store(&mut rows[sketch_rows + 2 * base + 1][vector]);
        }
        for steps in run.steps.as_chunks::<STRETCH>().0 {
            for (step, values) in steps.iter().zip(&mut values) {
                for vector in 0..VECTORS {
                    // The high parts run on by themselves, and the low ones gather what they lose.
                    let [before, q] = states[vector];
                    values[vector] = (q.hi + q.lo) * visible[vector];
                    states[vector] =
                        [q, Double::splat(step.slope).loose_mul(x[vector]).loose_mul(q).loose_add(-before)];
                }
            }
            if !tile.matters {
                let ([a, b], [c, d]) = (values[STRETCH - 2], values[STRETCH - 1]);
                let largest = a.abs().max(b.abs()).max(c.abs().max(d.abs())).to_array();
                tile.matters = largest.iter().any(|&size| size > power_of_two(SIGNIFICANT));
            }
            if tile.matters {
                scatter(steps, &values, rows, tracks);
            }
            for vector in 0..VECTORS {
                visible[vector] = check_level(&mut states[vector], &mut tracks[vector].level);
            }
        }
        for vector in 0..VECTORS {
            for part in 0..2 {
                states[vector][part].hi.store(&mut tracks[vector].state[part].hi);
                states[vector][part].lo.store(&mut tracks[vector].state[part].lo);
            }
        }
    }
}

#[inline(always)]
fn scatter<V: Vector>(
    steps: &[Step; STRETCH],
    values: &[OnRings<V>; STRETCH],
    rows: &mut [OnRings<Block>],
    tracks: &mut OnRings<Track>,
) {
    let mut sums = [[V::zero(); 2]; VECTORS];
    for (steps, values) in steps.as_chunks::<2>().0.iter().zip(values.as_chunks::<2>().0) {
        for odd in 0..2 {
            let Scatter { weights, trial, rows: places } = steps[odd].scatter;
            for nth in 0..2 {
                let row = &mut rows[places[nth] as usize];
                for vector in 0..VECTORS {
                    values[odd][vector]
                        .mul_add(V::splat(weights[nth]), V::load(&row[vector]))
                        .store(&mut row[vector]);
                }
            }
            for vector in 0..VECTORS {
                sums[vector][1 - odd] = values[odd][vector].mul_add(V::splat(trial), sums[vector][1 - odd]);
            }
        }
    }
    for vector in 0..VECTORS {
        for part in 0..2 {
            (V::load(&tracks[vector].sums[part]) + sums[vector][part]).store(&mut tracks[vector].sums[part]);
        }
    }
}

dispatch!(
    /// Fills each ring's last record.
    fn transpose = transpose_with(rows: &[OnRings<Block>], records: &mut [Vec<Record>])
);

#[inline(always)]
fn transpose_with<V: Vector>(rows: &[OnRings<Block>], records: &mut [Vec<Record>]) {
    for (vector, records) in records.chunks_mut(LANES).enumerate() {
        for (nth, square) in rows.as_chunks::<LANES>().0.iter().enumerate() {
            let mut values = [V::zero(); LANES];
            for row in 0..LANES {
                values[row] = V::load(&square[row][vector]);
            }
            values = V::transpose(values);
            for lane in 0..LANES {
                if let Some([.., record]) = records.get_mut(lane).map(Vec::as_mut_slice) {
                    values[lane].store(&mut record[nth]);
                }
            }
        }
    }
}
