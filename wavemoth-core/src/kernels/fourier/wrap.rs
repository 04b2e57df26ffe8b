//! Between a pair's rows and the spectrum Z of one complex FFT.
//!
//! Two real rings make one complex signal: north + i south at spin 0, and Q + iU otherwise. With
//! `plus` and `minus` the coefficients of that signal and of its conjugate, each order adds
//!
//! ```text
//! Z(m mod n) += plus exp(i m phi0),    Z(-m mod n) += conj(minus exp(i m phi0))
//! ```
//!
//! where order 0 counts half. Orders beyond the ring's length wrap around.

use super::complex::{Cx, Planes};
use super::phases::Phases;
use crate::kernels::ring_modes::Row;
use crate::machine::simd::{Block, LANES, Vector, dispatch, finish_streaming, prefetch};

/// Groups between a prefetch and its use.
const LOOKAHEAD: usize = 12;

/// Which signal of a pair.
#[derive(Clone, Copy)]
pub(super) enum Signal {
    NorthAndSouth,
    /// Q + iU on the northern (0) or southern (1) ring.
    Spinning(usize),
}

pub(super) struct Wrap<'a> {
    pub signal: Signal,
    pub len: usize,
    pub phases: &'a Phases,
    /// The rows per group, and the first of them that belongs to this map.
    pub depth: usize,
    pub slot: usize,
    /// The group of the line's first rows.
    pub first_group: usize,
    /// Multiplies what is collected.
    pub factor: f64,
}

/// Where a group's lanes lie in Z: rising from `up` for m, and falling to `down` for -m. A group
/// that crosses the end of Z reaches into eight more elements, which stand for the first eight.
struct Cursor {
    up: usize,
    down: usize,
    step: usize,
    len: usize,
}

impl Cursor {
    #[inline(always)]
    fn new(&Wrap { len, first_group, .. }: &Wrap) -> Self {
        let up = first_group * LANES % len;
        Self { up, down: (LANES * len - (LANES - 1) + len - up) % len, step: LANES % len, len }
    }

    #[inline(always)]
    fn advance(&mut self) {
        self.up = self.up + self.step - if self.up + self.step >= self.len { self.len } else { 0 };
        self.down = self.down + if self.down < self.step { self.len } else { 0 } - self.step;
    }
}

/// The blocks that each plane of Z needs.
pub(super) fn spectrum_blocks(len: usize) -> usize {
    len.div_ceil(LANES) + 1
}

dispatch!(pub(super) fn spread = spread_with(wrap: &Wrap, line: &[Row], spectrum: &mut Planes));

#[inline(always)]
fn spread_with<V: Vector>(wrap: &Wrap, line: &[Row], spectrum: &mut Planes) {
    let mut spectrum = spectrum.blocks(0..spectrum_blocks(wrap.len));
    spectrum.re.fill(Block::ZERO);
    spectrum.im.fill(Block::ZERO);
    let mut cursor = Cursor::new(wrap);
    for (group, rows) in (wrap.first_group..).zip(line.chunks_exact(wrap.depth)) {
        let rows = &rows[wrap.slot..];
        let (plus, minus) = match wrap.signal {
            Signal::NorthAndSouth => {
                let (even, odd) = (Cx::<V>::load(&rows[0]), Cx::load(&rows[0][2..]));
                fetch(&rows[0], wrap.depth);
                let (north, south) = (even + odd, even - odd);
                (north.add_i(south), north.sub_i(south))
            }
            Signal::Spinning(side) => {
                let (plus, minus) = (&rows[side][2 * side..][..2], &rows[1 - side][2 * side..][..2]);
                fetch(plus, wrap.depth);
                fetch(minus, wrap.depth);
                (Cx::load(plus), Cx::load(minus))
            }
        };
        let mut phase = wrap.phases.of_group::<V>(group);
        if group == 0 {
            phase = phase.scaled(V::load(&[0.5, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]));
        }
        spectrum.add_at(cursor.up, plus * phase);
        spectrum.add_at(cursor.down, (minus * phase).conj().reversed());
        cursor.advance();
    }
    for part in spectrum.parts() {
        (0..LANES).for_each(|beyond| part[beyond % wrap.len] += part[wrap.len + beyond]);
    }
}

#[inline(always)]
fn fetch(blocks: &[Block], depth: usize) {
    for block in blocks {
        prefetch(std::ptr::from_ref(block).wrapping_add(LOOKAHEAD * depth * 4));
    }
}

/// How [`collect`] writes rows.
#[derive(Clone, Copy)]
pub(super) enum Write {
    Store,
    Stream,
    /// Adds this multiple of what is there.
    AddScaled(f64),
}

#[inline(always)]
fn put<V: Vector>(value: Cx<V>, target: &mut [Block], write: Write) {
    for index in 0..2 {
        let (part, block) = (if index == 0 { value.re } else { value.im }, &mut target[index]);
        match write {
            Write::Store => part.store(block),
            Write::Stream => part.stream(block),
            Write::AddScaled(factor) => V::splat(factor).mul_add(V::load(block), part).store(block),
        }
    }
}

dispatch!(
    /// The transpose of [`spread`], but with every order counting half.
    pub(super) fn collect = collect_with(wrap: &Wrap, spectrum: &mut Planes, line: &mut [Row], write: Write)
);

#[inline(always)]
fn collect_with<V: Vector>(wrap: &Wrap, spectrum: &mut Planes, line: &mut [Row], write: Write) {
    for part in spectrum.parts() {
        (0..LANES).for_each(|beyond| part[wrap.len + beyond] = part[beyond % wrap.len]);
    }
    let mut cursor = Cursor::new(wrap);
    for (group, rows) in (wrap.first_group..).zip(line.chunks_exact_mut(wrap.depth)) {
        let rows = &mut rows[wrap.slot..];
        let phase = wrap.phases.of_group::<V>(group).conj().scaled(V::splat(0.5 * wrap.factor));
        let plus = spectrum.get_at(cursor.up) * phase;
        let minus = spectrum.get_at(cursor.down).reversed().conj() * phase;
        match wrap.signal {
            Signal::NorthAndSouth => {
                let (north, i_south) = (plus + minus, plus - minus);
                put(north.sub_i(i_south), &mut rows[0], write);
                put(north.add_i(i_south), &mut rows[0][2..], write);
            }
            Signal::Spinning(side) => {
                put(plus, &mut rows[side][2 * side..], write);
                put(minus, &mut rows[1 - side][2 * side..], write);
            }
        }
        cursor.advance();
    }
    finish_streaming();
}
