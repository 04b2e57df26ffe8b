//! Fourier transforms of length 2, 3, 4, 5 and 8 in registers, with the sign `exp(+2 pi i jk / n)`.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::kernels::fourier::complex::Cx;
use crate::machine::simd::Arithmetic;

const SIN_THIRD: f64 = 0.866_025_403_784_438_6;
const COS_FIFTH: [f64; 2] = [0.309_016_994_374_947_45, -0.809_016_994_374_947_5];
const SIN_FIFTH: [f64; 2] = [0.951_056_516_295_153_5, 0.587_785_252_292_473_1];

#[inline(always)]
fn four<V: Arithmetic>(x0: Cx<V>, x1: Cx<V>, x2: Cx<V>, x3: Cx<V>) -> [Cx<V>; 4] {
    let (a, b, c, d) = (x0 + x2, x0 - x2, x1 + x3, x1 - x3);
    [a + c, b.add_i(d), a - c, b.sub_i(d)]
}

#[inline(always)]
pub(super) fn transform<V: Arithmetic, const R: usize>(values: &mut [Cx<V>; R]) {
    let x: &mut [Cx<V>] = values;
    match R {
        2 => (x[0], x[1]) = (x[0] + x[1], x[0] - x[1]),
        3 => {
            let (sum, difference) = (x[1] + x[2], (x[1] - x[2]).scaled(V::splat(SIN_THIRD)));
            let centre = x[0].add_scaled(-0.5, sum);
            (x[0], x[1], x[2]) = (x[0] + sum, centre.add_i(difference), centre.sub_i(difference));
        }
        4 => [x[0], x[1], x[2], x[3]] = four(x[0], x[1], x[2], x[3]),
        5 => {
            let (outer, inner) = (x[1] + x[4], x[2] + x[3]);
            let (wide, narrow) = (x[1] - x[4], x[2] - x[3]);
            let first = x[0].add_scaled(COS_FIFTH[0], outer).add_scaled(COS_FIFTH[1], inner);
            let second = x[0].add_scaled(COS_FIFTH[1], outer).add_scaled(COS_FIFTH[0], inner);
            let first_sin = wide.scaled(V::splat(SIN_FIFTH[0])).add_scaled(SIN_FIFTH[1], narrow);
            let second_sin = wide.scaled(V::splat(SIN_FIFTH[1])).add_scaled(-SIN_FIFTH[0], narrow);
            x[0] = x[0] + outer + inner;
            (x[1], x[4]) = (first.add_i(first_sin), first.sub_i(first_sin));
            (x[2], x[3]) = (second.add_i(second_sin), second.sub_i(second_sin));
        }
        8 => {
            let (even, odd) = (four(x[0], x[2], x[4], x[6]), four(x[1], x[3], x[5], x[7]));
            // The eighth roots are (1 + i) / sqrt(2) and -(1 - i) / sqrt(2).
            let (first, third) = (odd[1].add_i(odd[1]), odd[3].sub_i(odd[3]));
            (x[0], x[4]) = (even[0] + odd[0], even[0] - odd[0]);
            (x[1], x[5]) =
                (even[1].add_scaled(FRAC_1_SQRT_2, first), even[1].add_scaled(-FRAC_1_SQRT_2, first));
            (x[2], x[6]) = (even[2].add_i(odd[2]), even[2].sub_i(odd[2]));
            (x[3], x[7]) =
                (even[3].add_scaled(-FRAC_1_SQRT_2, third), even[3].add_scaled(FRAC_1_SQRT_2, third));
        }
        _ => unreachable!("no butterfly of this radix is planned"),
    }
}
