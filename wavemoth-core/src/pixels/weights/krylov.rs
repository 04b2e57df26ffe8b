//! GMRES (Saad and Schultz 1986), without restarts.
//!
//! The equations of the pixel weights have a few hundred eigenvalues that spread down to rounding.
//! A method that forgets its directions finds each of them again and again.

use super::vectors::{add_multiple, dot, simd};
use crate::error::Result;
use crate::machine::simd::Block;
use crate::machine::workers::check_interrupt;

/// The residual at which to stop, over the first.
const TOLERANCE: f64 = 2e-15;

/// Over twice what any nside takes.
const MAX_STEPS: usize = 1000;

/// The x for which `apply(x)` is nearest to `wanted`.
pub(super) fn solve(wanted: &[Block], mut apply: impl FnMut(&[Block]) -> Vec<Block>) -> Result<Vec<Block>> {
    let simd = simd();
    let mut next = wanted.to_vec();
    let mut norm = dot(simd, &next, &next).sqrt();
    let goal = TOLERANCE * norm;
    let (mut basis, mut rotations) = (Vec::<Vec<Block>>::new(), Vec::<(f64, f64)>::new());
    // The triangular factor, and the rotated right-hand side, whose last entry is the residual.
    let (mut columns, mut rotated) = (Vec::<Vec<f64>>::new(), vec![norm]);
    for step in 0..MAX_STEPS {
        if rotated[step].abs() <= goal {
            break;
        }
        check_interrupt()?;
        next.iter_mut().flat_map(|block| block.iter_mut()).for_each(|value| *value /= norm);
        let product = apply(&next);
        basis.push(std::mem::replace(&mut next, product));
        let mut column = Vec::new();
        for direction in &basis {
            let overlap = dot(simd, direction, &next);
            add_multiple(simd, &mut next, -overlap, direction);
            column.push(overlap);
        }
        norm = dot(simd, &next, &next).sqrt();
        for (row, (cos, sin)) in rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            (column[row], column[row + 1]) = (cos * upper + sin * lower, cos * lower - sin * upper);
        }
        let diagonal = libm::hypot(column[step], norm);
        let (cos, sin) = (column[step] / diagonal, norm / diagonal);
        column[step] = diagonal;
        rotated.push(-sin * rotated[step]);
        rotated[step] *= cos;
        rotations.push((cos, sin));
        columns.push(column);
    }
    let mut solution = vec![Block::ZERO; wanted.len()];
    for (step, (column, direction)) in columns.iter().zip(&basis).enumerate().rev() {
        let factor = rotated[step] / column[step];
        rotated.iter_mut().zip(column).for_each(|(value, entry)| *value -= factor * entry);
        add_multiple(simd, &mut solution, factor, direction);
    }
    Ok(solution)
}
