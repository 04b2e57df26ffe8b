use super::*;

type Matrix = [[f64; LANES]; LANES];

dispatch!(fn transposed = transposed_with(matrix: Matrix) -> Matrix);

#[inline(always)]
fn transposed_with<V: Vector>(mut matrix: Matrix) -> Matrix {
    let mut rows = [V::zero(); LANES];
    for (row, values) in rows.iter_mut().zip(&matrix) {
        *row = V::load(values);
    }
    for (row, values) in V::transpose(rows).iter().zip(&mut matrix) {
        row.store(values);
    }
    matrix
}

dispatch!(fn shuffles = shuffles_with(values: [f64; LANES]) -> [[f64; LANES]; 4]);

#[inline(always)]
fn shuffles_with<V: Vector>(values: [f64; LANES]) -> [[f64; LANES]; 4] {
    let vector = V::load(&values);
    [
        vector.reversed().to_array(),
        V::repeat_half(&values.as_chunks().0[1]).to_array(),
        V::halves(values[0], values[1]).to_array(),
        vector.abs().select_above(V::splat(4.0), -vector, V::zero()).to_array(),
    ]
}

#[test]
fn every_instruction_set_transposes() {
    let matrix: Matrix = std::array::from_fn(|i| std::array::from_fn(|j| (10 * i + j) as f64));
    let expected: Matrix = std::array::from_fn(|i| std::array::from_fn(|j| (10 * j + i) as f64));
    for simd in Simd::available() {
        assert_eq!(transposed(simd, matrix), expected, "{simd}");
    }
}

#[test]
fn every_instruction_set_moves_lanes_alike() {
    for simd in Simd::available() {
        let expected = [
            [8.0, -7.0, 6.0, 5.0, 4.0, 3.0, -2.0, 1.0],
            [5.0, 6.0, -7.0, 8.0, 5.0, 6.0, -7.0, 8.0],
            [1.0, 1.0, 1.0, 1.0, -2.0, -2.0, -2.0, -2.0],
            [0.0, 0.0, 0.0, 0.0, -5.0, -6.0, 7.0, -8.0],
        ];
        assert_eq!(shuffles(simd, [1.0, -2.0, 3.0, 4.0, 5.0, 6.0, -7.0, 8.0]), expected, "{simd}");
    }
}

#[test]
fn an_unknown_name_lists_the_choices() {
    assert!("mmx".parse::<Simd>().unwrap_err().to_string().contains("scalar"));
    assert_eq!(" Scalar ".parse::<Simd>().unwrap().to_string(), "scalar");
}
