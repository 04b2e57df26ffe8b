//! The interpolative decomposition (Cheng, Gimbutas, Martinsson and Rokhlin 2005), by Householder
//! QR with column pivoting that stops early: `A = A[:, skeleton] [I | T]` up to a threshold.
//!
//! Columns are rings, and lanes run over columns: the matrix is `[column / 8][row][column % 8]`.

use crate::machine::simd::{Block, LANES, Simd, Vector, dispatch};

/// A sketch vouches for the functions behind it only while it has this many rows to spare.
const SPARE_ROWS: usize = 24;

/// Residuals below this part of the largest column are rounding errors.
const NOISE: f64 = 6e-16;

pub(super) struct Decomposition {
    pub in_skeleton: Vec<bool>,
    /// `[rest][skeleton]`, both in the order of the columns.
    pub matrix: Vec<f64>,
}

/// `None` if the rank is too close to the number of rows.
pub(super) fn decompose(simd: Simd, columns: &[&[f64]], threshold: f64) -> Option<Decomposition> {
    let (count, rows) = (columns.len(), columns[0].len());
    let at = |row: usize, column: usize| (column / LANES * rows + row) * LANES + column % LANES;
    let mut blocks = vec![Block::ZERO; count.div_ceil(LANES) * rows];
    let mut squares = vec![Block::ZERO; count.div_ceil(LANES)];
    for (index, column) in columns.iter().enumerate() {
        for (row, &value) in column.iter().enumerate() {
            blocks[index / LANES * rows + row][index % LANES] = value;
            squares[index / LANES][index % LANES] += value * value;
        }
    }
    let largest = squares.iter().flat_map(|block| block.0).fold(0.0, f64::max);
    let negligible = (threshold * threshold).max(NOISE * NOISE * largest);

    let mut order: Vec<usize> = (0..count).collect();
    let mut reflector = Vec::with_capacity(rows);
    let mut rank = 0;
    while rank < count {
        let remaining: &[f64] = bytemuck::cast_slice(&squares);
        let pivot = (rank..count)
            .fold(rank, |best, next| if remaining[next] > remaining[best] { next } else { best });
        let square = remaining[pivot];
        if square <= negligible {
            break;
        }
        if rank + SPARE_ROWS == rows {
            return None;
        }
        order.swap(rank, pivot);
        let values: &mut [f64] = bytemuck::cast_slice_mut(&mut blocks);
        (0..rows).for_each(|row| values.swap(at(row, rank), at(row, pivot)));
        reflector.clear();
        reflector.extend((rank..rows).map(|row| std::mem::take(&mut values[at(row, rank)])));
        let diagonal = -square.sqrt().copysign(reflector[0]);
        reflector[0] -= diagonal;
        let first = (rank + 1) / LANES;
        reflect(
            simd,
            &reflector,
            1.0 / (diagonal * reflector[0]),
            rows,
            &mut blocks[first * rows..],
            &mut squares[first..],
        );
        blocks[rank / LANES * rows + rank][rank % LANES] = diagonal;
        rank += 1;
    }

    let values: &[f64] = bytemuck::cast_slice(&blocks);
    let triangle: Vec<f64> = (0..rank * rank).map(|entry| values[at(entry % rank, entry / rank)]).collect();
    solve(simd, &triangle, rank, rows, &mut blocks[rank / LANES * rows..]);

    let values: &[f64] = bytemuck::cast_slice(&blocks);
    let mut places: Vec<usize> = (0..count).collect();
    places.sort_by_key(|&place| order[place]);
    let (skeleton, rest): (Vec<usize>, Vec<usize>) = places.iter().partition(|&&place| place < rank);
    Some(Decomposition {
        in_skeleton: places.iter().map(|&place| place < rank).collect(),
        matrix: rest
            .iter()
            .flat_map(|&column| skeleton.iter().map(move |&row| values[at(row, column)]))
            .collect(),
    })
}

dispatch!(
    /// Adds `factor v v^T` times their last rows to the columns, and finds the squared norm of
    /// what lies below the first of these rows.
    fn reflect = reflect_with(v: &[f64], factor: f64, rows: usize, blocks: &mut [Block], squares: &mut [Block])
);

#[inline(always)]
fn reflect_with<V: Vector>(v: &[f64], factor: f64, rows: usize, blocks: &mut [Block], squares: &mut [Block]) {
    let (quads, tail) = v[1..].as_chunks::<4>();
    for (columns, square) in blocks.chunks_exact_mut(rows).zip(squares) {
        let (top, below) = columns[rows - v.len()..].split_at_mut(1);
        let (entry_quads, entry_tail) = below.as_chunks_mut::<4>();
        let mut sums = [V::zero(); 4];
        for (v, entries) in quads.iter().zip(&*entry_quads) {
            for nth in 0..4 {
                sums[nth] = V::splat(v[nth]).mul_add(V::load(&entries[nth]), sums[nth]);
            }
        }
        for (&v, entry) in tail.iter().zip(&*entry_tail) {
            sums[0] = V::splat(v).mul_add(V::load(entry), sums[0]);
        }
        let product = V::splat(v[0]).mul_add(V::load(&top[0]), (sums[0] + sums[1]) + (sums[2] + sums[3]));
        let multiple = product * V::splat(factor);
        V::splat(v[0]).mul_add(multiple, V::load(&top[0])).store(&mut top[0]);

        sums = [V::zero(); 4];
        for (v, entries) in quads.iter().zip(entry_quads) {
            for nth in 0..4 {
                update(v[nth], multiple, &mut entries[nth], &mut sums[nth]);
            }
        }
        for (&v, entry) in tail.iter().zip(entry_tail) {
            update(v, multiple, entry, &mut sums[0]);
        }
        ((sums[0] + sums[1]) + (sums[2] + sums[3])).store(square);
    }
}

#[inline(always)]
fn update<V: Vector>(v: f64, multiple: V, entry: &mut Block, square: &mut V) {
    let value = V::splat(v).mul_add(multiple, V::load(entry));
    value.store(entry);
    *square = value.mul_add(value, *square);
}

dispatch!(
    /// Back substitution with an upper triangle, given as `[column][row]`.
    fn solve = solve_with(triangle: &[f64], rank: usize, rows: usize, blocks: &mut [Block])
);

#[inline(always)]
fn solve_with<V: Vector>(triangle: &[f64], rank: usize, rows: usize, blocks: &mut [Block]) {
    for columns in blocks.chunks_exact_mut(rows) {
        for row in (0..rank).rev() {
            let known = V::load(&columns[row]) / V::splat(triangle[row * rank + row]);
            known.store(&mut columns[row]);
            for (entry, &weight) in columns[..row].iter_mut().zip(&triangle[row * rank..]) {
                V::splat(weight).neg_mul_add(known, V::load(entry)).store(entry);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomials_of_degree_five_need_six_points() {
        let columns: Vec<Vec<f64>> = (0..21)
            .map(|j| (0..50).map(|row| (row as f64).sin() * (j as f64 / 10.0 - 1.0).powi(row % 6)).collect())
            .collect();
        let slices: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        let found = decompose(Simd::best().reproducible(), &slices, 1e-12).unwrap();
        let (skeleton, rest): (Vec<usize>, Vec<usize>) = (0..21).partition(|&j| found.in_skeleton[j]);
        assert_eq!(skeleton.len(), 6);
        for (&j, weights) in rest.iter().zip(found.matrix.chunks(6)) {
            for (row, expected) in columns[j].iter().enumerate() {
                let value: f64 =
                    skeleton.iter().zip(weights).map(|(&i, weight)| weight * columns[i][row]).sum();
                assert!((value - expected).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn a_sketch_without_spare_rows_is_not_trusted() {
        let columns: Vec<Vec<f64>> =
            (0..20).map(|j| (0..30).map(|row| f64::from(row == j)).collect()).collect();
        let slices: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        assert!(decompose(Simd::best(), &slices, 1e-12).is_none());
    }
}
