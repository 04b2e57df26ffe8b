//! Spins 1 and 2 through the scalar recurrence, which takes 10 multiply-adds for two degrees of Q and
//! U where their own takes 24.
//!
//! The spin-raising operator gives, with `e(l)` as in `legendre` and `n = sqrt((l-s)! / (l+s)!)`,
//!
//! ```text
//! sin^s(theta) f(l) = n sum over j of w(j) P(l+j)
//!
//! s = 1:  w(1) = l e(l+1),  w(0) = -m,  w(-1) = -(l+1) e(l)
//! s = 2:  w(2) = l (l-1) e(l+1) e(l+2),  w(-2) = (l+1) (l+2) e(l) e(l-1),
//!         w(1) = -2m (l-1) e(l+1),  w(-1) = 2m (l+2) e(l),
//!         w(0) = 2 (l-1) (l+2) (3m^2 - l (l+1)) / ((2l-1) (2l+3))
//! ```
//!
//! for the first family, and the same with `(-1)^j` for the second. So `Q + iU` and `Q - iU` are two
//! scalar maps divided by `sin^s(theta)`. That division costs accuracy near the poles, where the
//! rings keep their own recurrence.

use std::ops::Range;

use super::terms::{from_families, to_families};
use super::{Basis, Degrees, Latitude};
use crate::kernels::ring_modes::{Row, ZERO_ROW};
use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};

const MAX_SPIN: usize = 2;

/// The sine of the colatitude from which the ladder is used.
pub(crate) const LEAST_SINE: f64 = 0.25;

/// With fewer, the ladder's work on the coefficients outweighs what it saves on the rings.
pub(crate) const FEWEST_RINGS: usize = 20;

/// Arrays by degree start this many places below the scalar run, as its [`Degrees`] do.
const PAD: usize = MAX_SPIN;

pub(crate) struct Ladder {
    basis: Basis,
    /// By degree: `n`, which is 0 beyond lmax; `1 / sqrt(4l^2 - 1)`; and at spin 2 the factor of
    /// `3m^2 - l (l+1)` in w(0).
    norms: Vec<f64>,
    roots: Vec<f64>,
    centres: Vec<f64>,
}

/// The working state of one run of terms, for one group of orders.
#[derive(Default)]
pub(crate) struct Rungs {
    first_order: usize,
    /// `l - m` at the start of the scalar run, and the place of the first spinning term from there.
    first_degree: usize,
    offset: usize,
    /// `n w(j)`, by degree.
    weights: Vec<[Block; 2 * MAX_SPIN + 1]>,
    /// The coefficients of the first and second family, by degree.
    spinning: Vec<Row>,
    /// The coefficients of the two scalar maps.
    pub scalars: [Degrees; 2],
}

impl Basis {
    pub fn has_ladder(self) -> bool {
        (1..=MAX_SPIN).contains(&self.spin)
    }
}

impl Ladder {
    /// For runs that serve up to `width` orders at once.
    pub fn new(basis: Basis, lmax: usize, width: usize) -> Option<Self> {
        let norm = |l: f64| match basis.spin {
            spin if l < spin as f64 || l > lmax as f64 => 0.0,
            1 => (l * (l + 1.0)).sqrt().recip(),
            _ => ((l - 1.0) * l * ((l + 1.0) * (l + 2.0))).sqrt().recip(),
        };
        let table =
            |entry: &dyn Fn(f64) -> f64| (0..lmax + width + 2 * LANES).map(|l| entry(l as f64)).collect();
        basis.has_ladder().then(|| Self {
            basis,
            norms: table(&norm),
            roots: table(&|l| (4.0 * l * l - 1.0).abs().sqrt().recip()),
            centres: table(&|l| 2.0 * (l - 1.0) * (l + 2.0) / ((2.0 * l - 1.0) * (2.0 * l + 3.0))),
        })
    }

    /// Sets up a run of spinning terms, and gives the scalar terms that it reaches.
    pub fn prepare(
        &self,
        simd: Simd,
        first_order: usize,
        terms: Range<usize>,
        rungs: &mut Rungs,
    ) -> Range<usize> {
        let end = self.basis.lowest_degree(first_order) - first_order + terms.end + self.basis.spin;
        let scalar = terms.start.saturating_sub(PAD) / 2..end.div_ceil(2);
        (rungs.first_order, rungs.first_degree, rungs.offset) =
            (first_order, 2 * scalar.start, terms.start - 2 * scalar.start);
        rungs.weights.resize(2 * scalar.len() + 2 * PAD, [Block::ZERO; 2 * MAX_SPIN + 1]);
        rungs.spinning.resize(2 * scalar.len() + 2 * PAD, ZERO_ROW);
        for degrees in &mut rungs.scalars {
            degrees.select(Basis::default(), first_order..first_order + LANES, scalar.clone());
        }
        weigh(simd, self, rungs);
        scalar
    }

    /// (lane, places) for the orders below the spin, whose coefficients start above `l = m`.
    fn shifts(&self, first_order: usize) -> impl Iterator<Item = (usize, usize)> {
        (first_order..self.basis.spin).map(move |order| (order - first_order, self.basis.spin - order))
    }

    /// `e(l)` for `l = m + above`.
    #[inline(always)]
    fn coupling<V: Vector>(&self, first_order: usize, above: usize) -> V {
        let (m, difference) = (V::orders(first_order), V::splat(above as f64));
        (difference * (m + m + difference)).sqrt() * V::load_at(&self.roots, first_order + above)
    }
}

dispatch!(fn weigh = weigh_with(ladder: &Ladder, rungs: &mut Rungs));

#[inline(always)]
fn weigh_with<V: Vector>(ladder: &Ladder, rungs: &mut Rungs) {
    let (first, m) = (rungs.first_order, V::orders(rungs.first_order));
    let (zero, one, two) = (V::zero(), V::splat(1.0), V::splat(2.0));
    // Where the couplings below the run's start are not zero, its first two degrees have no terms.
    let mut e = [zero, zero, ladder.coupling(first, rungs.first_degree + 1), zero];
    let end = rungs.weights.len() - PAD;
    rungs.weights[end..].fill([Block::ZERO; 2 * MAX_SPIN + 1]);
    for (degree, stored) in (rungs.first_degree..).zip(&mut rungs.weights[PAD..end]) {
        let l = m + V::splat(degree as f64);
        let (below, above, next) = (l - one, l + one, l + two);
        e[3] = ladder.coupling(first, degree + 2);
        let weights = if ladder.basis.spin == 1 {
            [zero, -(above * e[1]), -m, l * e[2], zero]
        } else {
            [
                above * next * e[1] * e[0],
                two * m * next * e[1],
                (V::splat(3.0) * m).mul_sub(m, l * above) * V::load_at(&ladder.centres, first + degree),
                -(two * m * below * e[2]),
                l * below * e[2] * e[3],
            ]
        };
        let norm = V::load_at(&ladder.norms, first + degree);
        for j in 0..weights.len() {
            (norm * weights[j]).store(&mut stored[j]);
        }
        e = [e[1], e[2], e[3], zero];
    }
}

dispatch!(
    /// From E and B to the scalar coefficients.
    pub(crate) fn lower = lower_with(ladder: &Ladder, degrees: &Degrees, rungs: &mut Rungs)
);

#[inline(always)]
fn lower_with<V: Vector>(ladder: &Ladder, degrees: &Degrees, rungs: &mut Rungs) {
    let Rungs { weights, spinning, scalars, first_order, offset, .. } = rungs;
    let ([e, b], sign) = (degrees.components(), ladder.basis.first_family_sign());
    let start = PAD + *offset;
    spinning[..start].fill(ZERO_ROW);
    spinning[start + e.len() - 2..].fill(ZERO_ROW);
    for (row, (e, b)) in spinning[start..].iter_mut().zip(e[1..].iter().zip(&b[1..])) {
        let families = to_families::<V>(sign, e, b);
        for column in 0..4 {
            families[column / 2][column % 2].store(&mut row[column]);
        }
    }
    for (lane, shift) in ladder.shifts(*first_order) {
        for index in (PAD..spinning.len()).rev() {
            for column in 0..4 {
                spinning[index][column][lane] = spinning[index - shift][column][lane];
            }
        }
    }
    let [plus, minus] = scalars.each_mut().map(Degrees::cleared_scalar);
    for ((weights, rows), (plus, minus)) in
        weights.windows(5).zip(spinning.windows(5)).zip(plus.iter_mut().zip(minus))
    {
        let mut sums = [V::zero(); 4];
        for j in 0..5 {
            add_weighted(&mut sums, &weights[4 - j][j], j, [&rows[4 - j][..2], &rows[4 - j][2..]]);
        }
        for part in 0..2 {
            sums[part].store(&mut plus[part]);
            sums[2 + part].store(&mut minus[part]);
        }
    }
}

#[inline(always)]
fn add_weighted<V: Vector>(sums: &mut [V; 4], weight: &Block, j: usize, values: [&[Block]; 2]) {
    let weight = V::load(weight);
    let mirrored = if j.is_multiple_of(2) { weight } else { -weight };
    for part in 0..2 {
        sums[part] = weight.mul_add(V::load(&values[0][part]), sums[part]);
        sums[2 + part] = mirrored.mul_add(V::load(&values[1][part]), sums[2 + part]);
    }
}

dispatch!(
    /// The transpose of [`lower`], which adds to E and B.
    pub(crate) fn raise = raise_with(ladder: &Ladder, rungs: &mut Rungs, degrees: &mut Degrees)
);

#[inline(always)]
fn raise_with<V: Vector>(ladder: &Ladder, rungs: &mut Rungs, degrees: &mut Degrees) {
    let Rungs { weights, spinning, scalars, first_order, offset, .. } = rungs;
    scalars.iter_mut().for_each(|scalar| _ = scalar.cleared_scalar());
    let (plus, minus) = (scalars[0].components()[0], scalars[1].components()[0]);
    for ((row, weights), (plus, minus)) in
        spinning[PAD..].iter_mut().zip(&weights[PAD..]).zip(plus.windows(5).zip(minus.windows(5)))
    {
        let mut sums = [V::zero(); 4];
        for j in 0..5 {
            add_weighted(&mut sums, &weights[j], j, [&plus[j], &minus[j]]);
        }
        for column in 0..4 {
            sums[column].store(&mut row[column]);
        }
    }
    for (lane, shift) in ladder.shifts(*first_order) {
        for index in PAD..spinning.len() - PAD {
            for column in 0..4 {
                spinning[index][column][lane] = spinning[index + shift][column][lane];
            }
        }
    }
    let ([e, b], sign) = (degrees.components_mut(), ladder.basis.first_family_sign());
    for (row, (e, b)) in spinning[PAD + *offset..].iter().zip(e[1..].iter_mut().zip(&mut b[1..])) {
        let families = [[V::load(&row[0]), V::load(&row[1])], [V::load(&row[2]), V::load(&row[3])]];
        let components = from_families(sign, families);
        for part in 0..2 {
            (V::load(&e[part]) + components[0][part]).store(&mut e[part]);
            (V::load(&b[part]) + components[1][part]).store(&mut b[part]);
        }
    }
}

dispatch!(
    /// Turns the even and odd sums of the two scalar maps into the rows of the two families, on these
    /// rings; or with `transposed`, the other way.
    pub(crate) fn convert = convert_with(ladder: &Ladder, latitudes: &[Latitude], rows: [&mut [Row]; 2], transposed: bool)
);

#[inline(always)]
fn convert_with<V: Vector>(
    ladder: &Ladder,
    latitudes: &[Latitude],
    [first, second]: [&mut [Row]; 2],
    transposed: bool,
) {
    for ((first, second), latitude) in first.iter_mut().zip(second).zip(latitudes) {
        let factor = V::splat(latitude.over_sin_power(ladder.basis.spin));
        for part in 0..2 {
            let (a, b) = (V::load(&first[part]) * factor, V::load(&first[2 + part]) * factor);
            let (c, d) = (V::load(&second[part]) * factor, V::load(&second[2 + part]) * factor);
            let results =
                if transposed { [a + d, a - d, c + b, c - b] } else { [a + b, c - d, c + d, a - b] };
            results[0].store(&mut first[part]);
            results[1].store(&mut first[2 + part]);
            results[2].store(&mut second[part]);
            results[3].store(&mut second[2 + part]);
        }
    }
}
