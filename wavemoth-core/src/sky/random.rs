//! Philox4x32-10 (Salmon et al. 2011): random numbers as a function of a key and a counter.

use std::f64::consts::TAU;

use num_complex::Complex;

fn philox(key: u64, mut counter: [u32; 4]) -> [u32; 4] {
    let mut key = [key as u32, (key >> 32) as u32];
    for _ in 0..10 {
        let (first, second) = (0xD251_1F53 * u64::from(counter[0]), 0xCD9E_8D57 * u64::from(counter[2]));
        counter = [
            (second >> 32) as u32 ^ counter[1] ^ key[0],
            second as u32,
            (first >> 32) as u32 ^ counter[3] ^ key[1],
            first as u32,
        ];
        key = [key[0].wrapping_add(0x9E37_79B9), key[1].wrapping_add(0xBB67_AE85)];
    }
    counter
}

/// A complex normal number whose squared modulus has mean 1, with the same bits on any machine.
pub(super) fn complex_normal(key: u64, counter: [u32; 4]) -> Complex<f64> {
    let [a, b, c, d] = philox(key, counter).map(u64::from);
    let uniform = |bits: u64| ((bits >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
    let (sin, cos) = libm::sincos(TAU * uniform(c << 32 | d));
    Complex::new(cos, sin) * (-libm::log(uniform(a << 32 | b))).sqrt()
}

#[cfg(test)]
mod tests {
    #[test]
    fn philox_gives_the_published_answers() {
        assert_eq!(super::philox(0, [0; 4]), [0x6627_e8d5, 0xe169_c58d, 0xbc57_ac4c, 0x9b00_dbd8]);
        let all_ones = super::philox(u64::MAX, [u32::MAX; 4]);
        assert_eq!(all_ones, [0x408f_276d, 0x41c8_3b0e, 0xa20b_c7c6, 0x6d54_51fd]);
    }
}
