//! Evaluates all of a band's functions on every ring, in double-double, and keeps three things:
//! for each leaf a few random combinations of its functions (a *sketch*), the leaf's seeds, and one
//! random sum per order with which the finished band is tried.
//!
//! Each function goes into two rows of the sketch. One is taken in turn, so that a few functions
//! never crowd into fewer rows, and the other at random. Lanes run over rings.

use std::ops::Range;

use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Basis, Latitude, Starts, equator, live_orders};
use crate::machine::precise::{Double, Scaled, power_of_two};
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};
use crate::operators::recipe::Recipe;
use crate::operators::shape::Shape;

/// Vectors of rings in flight, which hide each other's latency.
const VECTORS: usize = 2;
const RINGS: usize = VECTORS * LANES;

/// A value that is `level` levels down is stored times `2^(900 level)`, and counts as zero.
const LEVEL_EXPONENT: i32 = 900;
const CEILING_EXPONENT: i32 = 100;
const STEPS_PER_CHECK: usize = 16;

/// One ring: for each leaf its sketch, then its seeds as `[group][family][2][lane]`.
pub(super) struct RingRecord {
    pub leaves: Vec<Box<[f64]>>,
}

/// The SplitMix64 finaliser (Steele, Lea and Flood 2014), as a function of a counter.
fn random_bits(order: usize, degree: usize, purpose: usize) -> u64 {
    let counter = (order as u64) << 40 | (degree as u64) << 16 | purpose as u64;
    let mut bits = (counter + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// A random sign, and a size within 50% of 1.
fn random_weight(bits: u64) -> f64 {
    let size = 0.5 + f64::from((bits >> 32) as u32) * power_of_two(-32);
    if bits >> 31 & 1 == 0 { size } else { -size }
}

/// The coefficient a(l, m) of the trial.
pub(super) fn trial_coefficient(order: usize, degree: usize) -> f64 {
    random_weight(random_bits(order, degree, 0))
}

/// Where one function goes.
#[derive(Clone, Copy, Default)]
struct Scatter {
    weights: [f64; 2],
    trial: f64,
    rows: [u32; 2],
}

/// Moves q on to a term k, and scatters that term's functions.
struct Step {
    slope: Double,
    offset: Double,
    /// The factors of q(k) and q(k-1) in the even function, at spin 0.
    even: [Double; 2],
    /// g(k)
    scale: f64,
    /// The function that is a multiple of q(k), and the even one.
    scatters: [Scatter; 2],
}

/// The steps of one *track*, an order and family, through one leaf.
struct Run {
    steps: Vec<Step>,
    /// What turns the state before the first step into the leaf's seeds.
    seed_scales: [Double; 2],
}

pub(super) struct Sketcher<'a> {
    recipe: &'a Recipe,
    orders: Range<usize>,
    sketch_rows: usize,
    /// `[leaf][family][order]`
    runs: Vec<Vec<Run>>,
}

/// c(k) and d(k) of `legendre`, and the factors of f(k) and f(k-1) in the even function.
fn jacobi_entries(basis: Basis, order: usize, family: usize, term: usize) -> (Double, Double, [Double; 2]) {
    let (m, s) = (order as f64, basis.spin as f64);
    let e_squared =
        |l: f64| if l > m { Double::ratio(l * l - m * m, 4.0 * l * l - 1.0) } else { Double::default() };
    if basis.spin == 0 {
        let l = m + 2.0 * term as f64 + 1.0;
        let [below, own, above, next] = [l - 1.0, l, l + 1.0, l + 2.0].map(e_squared);
        return ((above * next).sqrt(), own + above, [own.sqrt(), below.sqrt()]);
    }
    let next = (basis.lowest_degree(order) + term + 1) as f64;
    let coupling = (e_squared(next) * Double::ratio(next * next - s * s, next * next)).sqrt();
    let tilt = Double::ratio(m * s, next * (next - 1.0));
    (coupling, if family == 0 { -tilt } else { tilt }, Default::default())
}

impl<'a> Sketcher<'a> {
    pub fn new(recipe: &'a Recipe, shape: &Shape, band: usize, attempt: usize) -> Self {
        let (basis, orders, sketch_rows) = (recipe.basis(), recipe.band_orders(band), shape.sketch_rows);
        let leaves = shape.leaves(0..recipe.extent(band).terms);
        let mut runs: Vec<Vec<Run>> = leaves.iter().map(|_| Vec::new()).collect();
        let mut turns = vec![0; leaves.len()];
        for (family, order) in
            (0..basis.families()).flat_map(|family| orders.clone().map(move |order| (family, order)))
        {
            let (mut previous_g, mut g) = (Double::ONE, Double::ONE);
            let (mut slope, mut offset) = (Double::default(), Double::default());
            for ((leaf, runs), turn) in leaves.iter().zip(&mut runs).zip(&mut turns) {
                let mut scatter = |degree: usize| {
                    if degree > recipe.lmax() {
                        return Scatter::default();
                    }
                    let [first, second] =
                        [1, 2].map(|nth| random_bits(order, degree, 8 * attempt + 2 * family + nth));
                    *turn = (*turn + 1) % sketch_rows;
                    let other = (*turn + 1 + (second & 0xff_ffff) as usize % (sketch_rows - 1)) % sketch_rows;
                    Scatter {
                        weights: [first, second]
                            .map(|bits| random_weight(bits) * emphasis(basis, degree) * 0.68),
                        trial: trial_coefficient(order, degree),
                        rows: [*turn as u32, other as u32],
                    }
                };
                let mut run = Run {
                    steps: Vec::with_capacity(leaf.len()),
                    seed_scales: [Double::ONE / previous_g, previous_g],
                };
                for term in leaf.start..leaf.end.min(basis.term_count(recipe.lmax(), order)) {
                    let (coupling, diagonal, even) = jacobi_entries(basis, order, family, term);
                    let degree = basis.lowest_degree(order) + term * basis.degrees_per_term();
                    let scatters = if basis.spin == 0 {
                        [scatter(degree + 1), scatter(degree)]
                    } else {
                        [scatter(degree), Scatter::default()]
                    };
                    run.steps.push(Step {
                        slope,
                        offset,
                        even: [even[0] * g, even[1] * previous_g],
                        scale: g.hi,
                        scatters,
                    });
                    slope = g * g;
                    offset = -slope * diagonal;
                    (previous_g, g) = (g, Double::ONE / (coupling * g));
                }
                runs.push(run);
            }
        }
        Self { recipe, orders, sketch_rows, runs }
    }

    /// Hands over the record of each pair, or `None` where the band vanishes. Returns the trial's
    /// sums as `[pair][family][order]`: over the multiples of q(k), and over even functions.
    pub fn run(&mut self, simd: Simd, mut accept: impl FnMut(Option<RingRecord>)) -> Vec<[f64; 2]> {
        let (basis, pairs) = (self.recipe.basis(), self.recipe.grid().stored_pairs());
        let (width, families) = (self.orders.len(), basis.families());
        let live = live_orders(pairs, basis, self.recipe.lmax(), self.orders.start);
        let first_live = live.partition_point(|&live| live <= self.orders.start);
        (0..first_live).for_each(|_| accept(None));
        let starts = Starts::new(basis, self.orders.end);
        let mut references = vec![[0.0; 2]; first_live * families * width];
        let mut sketch = vec![[Block::ZERO; VECTORS]; self.sketch_rows];
        let seed_count = width.next_multiple_of(LANES) * families * 2;
        for pairs in pairs[first_live..].chunks(RINGS) {
            let mut tile = Tile::new(basis, &starts, pairs, self.orders.clone());
            let mut records: Vec<_> =
                pairs.iter().map(|_| RingRecord { leaves: Vec::with_capacity(self.runs.len()) }).collect();
            for runs in &self.runs {
                sketch.fill([Block::ZERO; VECTORS]);
                sketch_leaf(simd, basis, runs, &mut tile, &mut sketch);
                for (ring, record) in records.iter_mut().enumerate() {
                    let (vector, lane) = (ring / LANES, ring % LANES);
                    let mut values = Vec::with_capacity(self.sketch_rows + seed_count);
                    values.extend(sketch.iter().map(|row| row[vector][lane]));
                    values.resize(self.sketch_rows + seed_count, 0.0);
                    for (family, tracks) in tile.tracks.chunks(width).enumerate() {
                        for (order, track) in tracks.iter().enumerate() {
                            let at = self.sketch_rows
                                + (order / LANES * families + family) * 2 * LANES
                                + order % LANES;
                            values[at] = track[vector].seeds[0][lane];
                            values[at + LANES] = track[vector].seeds[1][lane];
                        }
                    }
                    record.leaves.push(values.into());
                }
            }
            for (ring, record) in records.into_iter().enumerate() {
                references.extend(
                    tile.tracks.iter().map(|track| track[ring / LANES].sums.map(|sum| sum[ring % LANES])),
                );
                accept(Some(record));
            }
        }
        references
    }
}

/// Real skies have most of their power in the lowest degrees, often in a monopole or dipole alone,
/// so these few functions are interpolated more accurately than the average.
fn emphasis(basis: Basis, degree: usize) -> f64 {
    1.0 + 16.0 / (1 + degree - basis.spin) as f64
}

/// The recurrence of one order and family on one vector of rings.
#[derive(Clone, Copy, Default)]
struct Track {
    /// q at the two latest terms.
    state: [Double<Block>; 2],
    level: Block,
    seeds: [Block; 2],
    sums: [Block; 2],
}

struct Tile {
    y: [Double<Block>; VECTORS],
    /// The factor of q in the function that is a multiple of it, beside g.
    x: [Block; VECTORS],
    /// 1 on the rings whose first seed is the leaf's first even function, else 0.
    equatorial: [Block; VECTORS],
    /// `[family][order]`
    tracks: Vec<[Track; VECTORS]>,
}

impl Tile {
    fn new(basis: Basis, starts: &Starts, pairs: &[Pair], orders: Range<usize>) -> Self {
        let tracks = vec![Default::default(); basis.families() * orders.len()];
        let mut tile =
            Self { y: Default::default(), x: Default::default(), equatorial: Default::default(), tracks };
        let mut values = vec![Scaled::ZERO; orders.len()];
        for (ring, pair) in pairs.iter().enumerate() {
            let (vector, lane) = (ring / LANES, ring % LANES);
            let (y, x) = if basis.spin == 0 { (pair.cos * pair.cos, pair.cos.hi) } else { (pair.cos, 1.0) };
            (tile.y[vector].hi[lane], tile.y[vector].lo[lane], tile.x[vector][lane]) = (y.hi, y.lo, x);
            tile.equatorial[vector][lane] = equator::is_near(basis, &Latitude::new(pair)).into();
            for (family, tracks) in tile.tracks.chunks_mut(orders.len()).enumerate() {
                starts.precise(pair, family, orders.start, &mut values);
                for (track, value) in tracks.iter_mut().zip(&values) {
                    let level = (CEILING_EXPONENT - value.exponent) / LEVEL_EXPONENT;
                    let stored = -value.relative_to(-level * LEVEL_EXPONENT);
                    let track = &mut track[vector];
                    (track.state[0].hi[lane], track.state[0].lo[lane]) = (stored.hi, stored.lo);
                    track.level[lane] = level.into();
                }
            }
        }
        tile
    }
}

#[inline(always)]
fn load<V: Vector>(value: &Double<Block>) -> Double<V> {
    Double { hi: V::load(&value.hi), lo: V::load(&value.lo) }
}

/// Raises the lanes that have grown by a level, and gives 1 for those at level 0, else 0.
#[inline(always)]
fn check_level<V: Vector>(state: &mut [Double<V>; 2], level: &mut Block) -> V {
    let (zero, one) = (V::zero(), V::splat(1.0));
    let (size, ceiling) =
        (state[0].hi.abs().max(state[1].hi.abs()), V::splat(power_of_two(CEILING_EXPONENT)));
    let factor = size.select_above(ceiling, V::splat(power_of_two(-LEVEL_EXPONENT)), one);
    *state = [state[0].scaled(factor), state[1].scaled(factor)];
    let raised = V::load(level) - size.select_above(ceiling, one, zero);
    raised.store(level);
    raised.select_above(zero, zero, one)
}

#[inline(always)]
fn advance<V: Vector>(step: &Step, y: &Double<Block>, [before, previous]: [Double<V>; 2]) -> [Double<V>; 2] {
    let factor = Double::splat(step.slope).loose_mul(load(y)).loose_add(Double::splat(step.offset));
    [previous, factor.loose_mul(previous) - before]
}

/// Near the equator its two products almost cancel.
#[inline(always)]
fn even_function<V: Vector>(step: &Step, [previous, q]: [Double<V>; 2]) -> V {
    let (own, weight) = (q.loose_mul(Double::splat(step.even[0])), Double::<V>::splat(step.even[1]));
    let low = previous.lo.mul_add(weight.hi, previous.hi.mul_add(weight.lo, own.lo));
    previous.hi.mul_add(weight.hi, own.hi) + low
}

#[inline(always)]
fn scatter<V: Vector>(
    value: V,
    target: &Scatter,
    vector: usize,
    sketch: &mut [[Block; VECTORS]],
    sum: &mut V,
) {
    for nth in 0..2 {
        let cell = &mut sketch[target.rows[nth] as usize][vector];
        value.mul_add(V::splat(target.weights[nth]), V::load(cell)).store(cell);
    }
    *sum = value.mul_add(V::splat(target.trial), *sum);
}

dispatch!(fn sketch_leaf = sketch_leaf_with(basis: Basis, runs: &[Run], tile: &mut Tile, sketch: &mut [[Block; VECTORS]]));

#[inline(always)]
fn sketch_leaf_with<V: Vector>(basis: Basis, runs: &[Run], tile: &mut Tile, sketch: &mut [[Block; VECTORS]]) {
    let mut states = [[Double::<V>::splat(Double::ONE); 2]; VECTORS];
    let mut visible = [V::zero(); VECTORS];
    for (run, tracks) in runs.iter().zip(&mut tile.tracks) {
        let mut sums = [[V::zero(); 2]; VECTORS];
        for vector in 0..VECTORS {
            let (state, track, visible) = (&mut states[vector], &mut tracks[vector], &mut visible[vector]);
            *state = [load(&track.state[0]), load(&track.state[1])];
            *visible = check_level(state, &mut track.level);
            track.seeds = [Block::ZERO; 2];
            if let Some(first) = run.steps.first() {
                let even = even_function(first, advance(first, &tile.y[vector], *state));
                let ordinary = (state[0] * Double::splat(run.seed_scales[0])).hi;
                (V::load(&tile.equatorial[vector]).select_above(V::zero(), even, ordinary) * *visible)
                    .store(&mut track.seeds[0]);
                ((state[1] * Double::splat(run.seed_scales[1])).hi * *visible).store(&mut track.seeds[1]);
            }
        }
        for steps in run.steps.chunks(STEPS_PER_CHECK) {
            for step in steps {
                for vector in 0..VECTORS {
                    states[vector] = advance(step, &tile.y[vector], states[vector]);
                    let multiple = states[vector][1].hi
                        * V::splat(step.scale)
                        * (V::load(&tile.x[vector]) * visible[vector]);
                    scatter(multiple, &step.scatters[0], vector, sketch, &mut sums[vector][0]);
                    if basis.spin == 0 {
                        let even = even_function(step, states[vector]) * visible[vector];
                        scatter(even, &step.scatters[1], vector, sketch, &mut sums[vector][1]);
                    }
                }
            }
            for vector in 0..VECTORS {
                visible[vector] = check_level(&mut states[vector], &mut tracks[vector].level);
            }
        }
        for vector in 0..VECTORS {
            let (state, sums, track) = (states[vector], sums[vector], &mut tracks[vector]);
            for part in 0..2 {
                state[part].hi.store(&mut track.state[part].hi);
                state[part].lo.store(&mut track.state[part].lo);
                (V::load(&track.sums[part]) + sums[part]).store(&mut track.sums[part]);
            }
        }
    }
}
