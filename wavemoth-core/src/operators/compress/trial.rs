//! Measures a finished band: one synthesis through the real kernels, against the sketcher's sums.

use std::f64::consts::PI;
use std::ops::Range;

use super::random::trial_coefficient;
use crate::error::Result;
use crate::geometry::alm::AlmLayout;
use crate::kernels::arrays::{Arrays, Source};
use crate::kernels::butterfly::{Bases, ByOrder, Extent, Leaves, Node, Walk, WalkScratch};
use crate::kernels::legendre::{Input, Ladder, Latitude};
use crate::kernels::lowering::{Roots, SEGMENT};
use crate::kernels::ring_modes::{Strip, ZERO_ROW};
use crate::machine::memory::Ragged;
use crate::machine::simd::{Block, LANES, Simd};
use crate::operators::recipe::Recipe;

pub(super) struct Trial {
    pub cost: u64,
    pub squared_error: f64,
    pub squared_norm: f64,
    /// Relative to the result, or to what it would be on average over the sphere if that is more:
    /// on a strip of latitudes a band can all but vanish.
    pub error: f64,
}

pub(super) fn run(
    recipe: &Recipe,
    band: usize,
    simd: Simd,
    blob: &[Block],
    references: &[[f64; 2]],
) -> Result<Trial> {
    let (basis, stored, extent) = (recipe.basis(), recipe.stored_orders(band), recipe.extent(band));
    let orders = stored.start..stored.end.min(recipe.lmax() + 1);
    let root = Node::parse(blob, extent).expect("the compressor writes valid blobs");
    let (families, groups) = (basis.families(), orders.len().div_ceil(LANES));

    let layout = AlmLayout::of_orders(recipe.lmax(), orders.clone());
    let mut coefficients: Vec<f64> =
        layout.modes().flat_map(|(l, m)| [trial_coefficient(m, l), 0.0]).collect();
    coefficients.resize(2 * families * layout.len(), 0.0);
    let input = Input {
        arrays: Arrays::new(Source::F64(&coefficients), families, layout.len(), false),
        layout: &layout,
    };

    let starts: Vec<usize> = (0..=extent.pairs).map(|pair| pair * groups).collect();
    let mut rows = vec![ZERO_ROW; extent.pairs * groups * families];
    let (roots, latitudes, ladder): (_, Vec<_>, _);
    let leaves = if recipe.is_lowered() {
        roots = Roots::new(recipe.lmax());
        Leaves::OfBases(Bases { basis, pairs: recipe.grid().pairs(), roots: &roots, lowest: orders.start })
    } else {
        latitudes = recipe.grid().stored_pairs().iter().map(Latitude::new).collect();
        ladder = Ladder::new(basis, recipe.lmax(), recipe.band_width());
        Leaves::ByOrder(ByOrder {
            basis,
            latitudes: &latitudes,
            ladder: ladder.as_ref(),
            first_order: orders.start,
        })
    };
    let Extent { precision, terms, .. } = extent;
    let walk =
        Walk { simd, leaves, root: &root, blob, precision, orders: orders.clone(), terms, aligned: true };
    for columns in Ragged::new(&mut rows, &starts, families).strips([groups].into_iter()) {
        let mut strip = Strip {
            columns,
            first_order: orders.start,
            end_order: orders.end,
            depth: families,
            stream: false,
            squares: &mut [],
        };
        walk.synthesise(&input, &mut strip, &mut WalkScratch::default())?;
    }

    let (mut squared_error, mut squared_norm) = (0.0, 0.0);
    for (line, references) in rows.chunks(groups * families).zip(references.chunks(families * stored.len())) {
        for (track, &[multiple, even]) in references.iter().enumerate() {
            let (family, order) = (track / stored.len(), track % stored.len());
            let row = &line[order / LANES * families + family];
            let (first, second) = (row[0][order % LANES], row[2][order % LANES]);
            let errors = match (basis.spin, family) {
                (0, _) => [first - even, second - multiple],
                (_, 0) => [first - basis.first_family_sign() * multiple, 0.0],
                _ => [first + multiple, 0.0],
            };
            squared_error += errors[0] * errors[0] + errors[1] * errors[1];
            squared_norm += multiple * multiple + even * even;
        }
    }
    let average_norm = (families * layout.len() * extent.pairs) as f64 / (4.0 * PI);
    let error = (squared_error / squared_norm.max(average_norm)).sqrt();
    let degrees = recipe.lmax() + 1 - orders.start;
    let leaf = |terms: &Range<usize>| match recipe.is_lowered() {
        true => 2 * (degrees.min(terms.end * SEGMENT) - terms.start * SEGMENT),
        false => basis.leaf_cost() * (terms.len() + 1),
    };
    let cost = root.cost(&leaf) * (families * recipe.band_orders(band).len()) as u64
        + recipe.lowering_cost(band) as u64;
    Ok(Trial { cost, squared_error, squared_norm, error })
}
