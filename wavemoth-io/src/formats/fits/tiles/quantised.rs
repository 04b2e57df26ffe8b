//! Floats that a tile holds as integers: value = (integer - dither) * ZSCALE + ZZERO.

use crate::base::error::{Fallible, fault};
use crate::base::number::Stored;
use crate::formats::fits::Header;
use std::sync::LazyLock;

const RANDOM_COUNT: usize = 10_000;

/// Under SUBTRACTIVE_DITHER_2, this integer stands for an exact zero.
const EXACT_ZERO: f64 = -2_147_483_646.0;

/// The sequence that the standard fixes: Park and Miller's, from the seed 1.
static RANDOM: LazyLock<Vec<f32>> = LazyLock::new(|| {
    const MODULUS: u64 = (1 << 31) - 1;
    let seeds = std::iter::successors(Some(1), |seed| Some(seed * 16_807 % MODULUS));
    seeds.skip(1).take(RANDOM_COUNT).map(|seed| (seed as f64 / MODULUS as f64) as f32).collect()
});

pub(super) struct Quantised {
    scale: f64,
    zero: f64,
    null: Option<f64>,
    keeps_zeros: bool,
    dither: Option<Dither>,
}

struct Dither {
    seed: usize,
    next: usize,
}

impl Quantised {
    /// `None` if the tile holds its floats as they are. `parameter` looks up the tile's own numbers.
    pub fn new(
        header: &Header,
        tile: u64,
        mut parameter: impl FnMut(&str) -> Fallible<Option<f64>>,
    ) -> Fallible<Option<Self>> {
        let Some(scale) = parameter("ZSCALE")? else { return Ok(None) };
        let method = header.word("ZQUANTIZ");
        let dither = match method.as_deref() {
            Some("NONE") => return Ok(None),
            None | Some("NO_DITHER") => None,
            Some("SUBTRACTIVE_DITHER_1" | "SUBTRACTIVE_DITHER_2") => {
                let offset = header.count("ZDITHER0")?.unwrap_or(1) as usize % RANDOM_COUNT;
                Some(Dither::new(tile as usize + offset + RANDOM_COUNT - 1))
            }
            Some(other) => {
                return Err(fault!(Unsupported, "its image is quantised by '{other}'")
                    .remedy("unpack it with funpack"));
            }
        };
        Ok(Some(Self {
            scale,
            zero: parameter("ZZERO")?.unwrap_or(0.0),
            null: parameter("ZBLANK")?,
            keeps_zeros: method.as_deref() == Some("SUBTRACTIVE_DITHER_2"),
            dither,
        }))
    }

    /// Turns the tile's next integers into the floats of the type `original`.
    pub fn restore(&mut self, values: &mut [f64], original: Stored) {
        for value in values {
            let dither = self.dither.as_mut().map_or(0.0, Dither::advance);
            let restored = match *value {
                integer if Some(integer) == self.null => f64::NAN,
                EXACT_ZERO if self.keeps_zeros => 0.0,
                integer => (integer - dither) * self.scale + self.zero,
            };
            *value = if original == Stored::F32 { f64::from(restored as f32) } else { restored };
        }
    }
}

impl Dither {
    fn new(seed: usize) -> Self {
        let seed = seed % RANDOM_COUNT;
        Self { seed, next: (RANDOM[seed] * 500.0) as usize }
    }

    fn advance(&mut self) -> f64 {
        let random = RANDOM[self.next];
        self.next += 1;
        if self.next == RANDOM_COUNT {
            *self = Self::new(self.seed + 1);
        }
        f64::from(random) - 0.5
    }
}
