//! The sketches, seeds and trial sums of formats 1 and 2: from every function of every order of a band.

use std::ops::Range;

use super::levels::{check_level, level_of};
use super::random::{Dealer, Scatter};
use super::tree::Builder;
use crate::geometry::grid::Pair;
use crate::kernels::legendre::{Basis, Latitude, Starts, equator, live_orders};
use crate::machine::precise::{Double, Scaled};
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};
use crate::operators::recipe::Recipe;
use crate::operators::shape::Shape;

/// Vectors of rings in flight, which hide each other's latency.
const VECTORS: usize = 2;
const RINGS: usize = VECTORS * LANES;

const STEPS_PER_CHECK: usize = 16;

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
        let mut dealers: Vec<_> =
            leaves.iter().map(|_| Dealer::new(basis, recipe.lmax(), sketch_rows, attempt)).collect();
        for (family, order) in
            (0..basis.families()).flat_map(|family| orders.clone().map(move |order| (family, order)))
        {
            let (mut previous_g, mut g) = (Double::ONE, Double::ONE);
            let (mut slope, mut offset) = (Double::default(), Double::default());
            for ((leaf, runs), dealer) in leaves.iter().zip(&mut runs).zip(&mut dealers) {
                let mut scatter = |degree: usize| dealer.next(order, degree, family);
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

    /// Hands the builder the records of each pair, whose seeds are `[group][family][2][lane]`. Returns the
    /// trial's sums as `[pair][family][order]`: over the multiples of q(k), and over even functions.
    pub fn run(&mut self, simd: Simd, builder: &mut Builder) -> Vec<[f64; 2]> {
        let (basis, pairs) = (self.recipe.basis(), self.recipe.grid().stored_pairs());
        let (width, families) = (self.orders.len(), basis.families());
        let live = live_orders(pairs, basis, self.recipe.lmax(), self.orders.start);
        let first_live = live.partition_point(|&live| live <= self.orders.start);
        builder.skip(first_live);
        let starts = Starts::new(basis, self.orders.end);
        let mut references = vec![[0.0; 2]; first_live * families * width];
        let mut sketch = vec![[Block::ZERO; VECTORS]; self.sketch_rows];
        for pairs in pairs[first_live..].chunks(RINGS) {
            let mut tile = Tile::new(basis, &starts, pairs, self.orders.clone());
            let mut records: Vec<_> = pairs.iter().map(|_| Vec::with_capacity(self.runs.len())).collect();
            for runs in &self.runs {
                sketch.fill([Block::ZERO; VECTORS]);
                sketch_leaf(simd, basis, runs, &mut tile, &mut sketch);
                for (ring, record) in records.iter_mut().enumerate() {
                    let (vector, lane) = (ring / LANES, ring % LANES);
                    let mut own = builder.records().take();
                    let values: &mut [f64] = bytemuck::cast_slice_mut(&mut own);
                    values.iter_mut().zip(&sketch).for_each(|(value, row)| *value = row[vector][lane]);
                    values[self.sketch_rows..].fill(0.0);
                    for (family, tracks) in tile.tracks.chunks(width).enumerate() {
                        for (order, track) in tracks.iter().enumerate() {
                            let at = self.sketch_rows
                                + (order / LANES * families + family) * 2 * LANES
                                + order % LANES;
                            values[at] = track[vector].seeds[0][lane];
                            values[at + LANES] = track[vector].seeds[1][lane];
                        }
                    }
                    record.push(own);
                }
            }
            for (ring, record) in records.into_iter().enumerate() {
                references.extend(
                    tile.tracks.iter().map(|track| track[ring / LANES].sums.map(|sum| sum[ring % LANES])),
                );
                builder.push(record);
            }
        }
        references
    }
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
                    let (level, stored) = level_of(value);
                    let stored = -stored;
                    let track = &mut track[vector];
                    (track.state[0].hi[lane], track.state[0].lo[lane]) = (stored.hi, stored.lo);
                    track.level[lane] = level;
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
