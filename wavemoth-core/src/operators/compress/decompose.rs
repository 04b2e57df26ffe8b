//! The interpolative decomposition (Cheng, Gimbutas, Martinsson and Rokhlin 2005), by Householder
//! QR with column pivoting that stops early: `A = A[:, skeleton] [I | T]` up to a threshold.
//!
//! Columns are rings, and lanes run over columns: the matrix is `[column / 8][row][column % 8]`.

use std::cell::Cell;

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

/// Of the first `rows` numbers of each column. `None` if the rank is too close to their number.
pub(super) fn decompose(
    simd: Simd,
    columns: &[&[Block]],
    rows: usize,
    threshold: f64,
) -> Option<Decomposition> {
    let count = columns.len();
    let mut blocks = Vec::with_capacity(count.div_ceil(LANES) * rows);
    let mut squares = vec![Block::ZERO; count.div_ceil(LANES)];
    interleave(simd, columns, rows, &mut blocks, &mut squares);
    let largest = squares.iter().flat_map(|block| block.0).fold(0.0, f64::max);
    let negligible = (threshold * threshold).max(NOISE * NOISE * largest);

    let mut order: Vec<usize> = (0..count).collect();
    let mut reflector = Vec::with_capacity(rows);
    let mut rank = 0;
    while rank < count {
        let remaining: &[f64] = bytemuck::cast_slice(&squares);
        let (mut pivot, mut square) = (rank, remaining[rank]);
        for (next, &own) in (rank..).zip(&remaining[rank..count]) {
            if own > square {
                (pivot, square) = (next, own);
            }
        }
        if square <= negligible {
            break;
        }
        if rank + SPARE_ROWS == rows {
            return None;
        }
        order.swap(rank, pivot);
        let cells = Cell::from_mut(bytemuck::cast_slice_mut::<_, f64>(&mut blocks)).as_slice_of_cells();
        let column = |index: usize| {
            cells.as_chunks::<LANES>().0[index / LANES * rows..][..rows]
                .iter()
                .map(move |row| &row[index % LANES])
        };
        let pairs = column(rank).zip(column(pivot));
        pairs.clone().take(rank).for_each(|(own, other)| own.set(other.replace(own.get())));
        reflector.clear();
        reflector.extend(pairs.skip(rank).map(|(own, other)| {
            let entry = other.replace(own.get());
            own.set(0.0);
            entry
        }));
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

    let mut triangle = Vec::with_capacity(rank * rank);
    for column in 0..rank {
        triangle.extend(blocks[column / LANES * rows..][..rank].iter().map(|row| row[column % LANES]));
    }
    solve(simd, &triangle, rank, rows, &mut blocks[rank / LANES * rows..]);

    let mut places = vec![0; count];
    order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
    let (skeleton, rest): (Vec<usize>, Vec<usize>) = places.iter().partition(|&&place| place < rank);
    let mut matrix = Vec::with_capacity(rank * rest.len());
    for column in rest {
        let weights = &blocks[column / LANES * rows..][..rank];
        matrix.extend(skeleton.iter().map(|&row| weights[row][column % LANES]));
    }
    Some(Decomposition { in_skeleton: places.iter().map(|&place| place < rank).collect(), matrix })
}

dispatch!(
    /// Appends the matrix to the blocks, and finds each column's squared norm.
    fn interleave = interleave_with(columns: &[&[Block]], rows: usize, blocks: &mut Vec<Block>, squares: &mut [Block])
);

#[inline(always)]
fn interleave_with<V: Vector>(
    columns: &[&[Block]],
    rows: usize,
    blocks: &mut Vec<Block>,
    squares: &mut [Block],
) {
    for (columns, square) in columns.chunks(LANES).zip(squares) {
        let mut sum = V::zero();
        for nth in 0..rows.div_ceil(LANES) {
            let mut values = [V::zero(); LANES];
            for lane in 0..LANES {
                if let Some(column) = columns.get(lane) {
                    values[lane] = V::load(&column[nth]);
                }
            }
            for row in V::transpose(values).into_iter().take(rows - nth * LANES) {
                sum = sum + row * row;
                blocks.push(Block(row.to_array()));
            }
        }
        sum.store(square);
    }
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

    fn decomposed(columns: &[Vec<f64>]) -> Option<Decomposition> {
        let block =
            |values: &[f64]| Block(std::array::from_fn(|lane| values.get(lane).copied().unwrap_or(f64::NAN)));
        let blocks: Vec<Vec<Block>> =
            columns.iter().map(|column| column.chunks(LANES).map(block).collect()).collect();
        let slices: Vec<&[Block]> = blocks.iter().map(Vec::as_slice).collect();
        decompose(Simd::best().reproducible(), &slices, columns[0].len(), 1e-12)
    }

    #[test]
    fn polynomials_of_degree_five_need_six_points() {
        let columns: Vec<Vec<f64>> = (0..21)
            .map(|j| (0..50).map(|row| (row as f64).sin() * (j as f64 / 10.0 - 1.0).powi(row % 6)).collect())
            .collect();
        let found = decomposed(&columns).unwrap();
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
        assert!(decomposed(&columns).is_none());
    }
}
