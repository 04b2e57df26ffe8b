//! Rice's code, as FITS uses it.
//!
//! The first number is given in full. Then come the differences of neighbours, folded to 0, -1, 1,
//! -2, ..., in blocks. A block opens with a code: 0 if all its differences are zero, the largest if
//! they are given in full, and otherwise k + 1 if each is a unary quotient and k low bits.

use std::io::{self, BufRead, Bytes, Read};

pub(super) struct Rice<R> {
    bytes: Bytes<R>,
    /// The lowest `held` of these bits are yet to be used, and the others are zero.
    bits: u64,
    held: u32,
    width: usize,
    block: u64,
    code: u32,
    left_in_block: u64,
    left: u64,
    last: u32,
}

impl<R: BufRead> Rice<R> {
    /// For `count` numbers of 1, 2 or 4 bytes.
    pub fn new(packed: R, count: u64, width: usize, block: u64) -> io::Result<Self> {
        let bytes = packed.bytes();
        let mut rice =
            Self { bytes, bits: 0, held: 0, width, block, code: 0, left_in_block: 0, left: count, last: 0 };
        rice.last = rice.take_bits(8 * width as u32)?;
        Ok(rice)
    }

    fn refill(&mut self) -> io::Result<()> {
        self.bits = self.bits << 8 | u64::from(self.bytes.next().ok_or(io::ErrorKind::UnexpectedEof)??);
        self.held += 8;
        Ok(())
    }

    fn take_bits(&mut self, count: u32) -> io::Result<u32> {
        while self.held < count {
            self.refill()?;
        }
        self.held -= count;
        let taken = self.bits >> self.held;
        self.bits ^= taken << self.held;
        Ok(taken as u32)
    }

    /// Counts the zeros before the next one.
    fn take_unary(&mut self) -> io::Result<u32> {
        let mut zeros = 0u32;
        while self.bits == 0 {
            zeros = zeros.wrapping_add(std::mem::take(&mut self.held));
            self.refill()?;
        }
        let more = self.held - 1 - self.bits.ilog2();
        self.take_bits(more + 1)?;
        Ok(zeros.wrapping_add(more))
    }

    fn next_number(&mut self) -> io::Result<u32> {
        let (code_bits, in_full) = match self.width {
            1 => (3, 7),
            2 => (4, 15),
            _ => (5, 26),
        };
        if self.left_in_block == 0 {
            (self.code, self.left_in_block) = (self.take_bits(code_bits)?, self.block);
        }
        self.left_in_block -= 1;
        let folded = match self.code {
            0 => 0,
            code if code < in_full => self.take_unary()? << (code - 1) | self.take_bits(code - 1)?,
            code if code == in_full => self.take_bits(8 * self.width as u32)?,
            _ => return Err(io::ErrorKind::InvalidData.into()),
        };
        self.last = self.last.wrapping_add(folded >> 1 ^ (folded & 1).wrapping_neg());
        Ok(self.last)
    }
}

impl<R: BufRead> Read for Rice<R> {
    /// Gives whole numbers only.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let width = self.width;
        let count = self.left.min((buffer.len() / width) as u64) as usize;
        for cell in buffer.chunks_exact_mut(width).take(count) {
            let number = self.next_number()?;
            match cell {
                [only] => *only = number as u8,
                [high, low] => [*high, *low] = (number as u16).to_be_bytes(),
                _ => cell.copy_from_slice(&number.to_be_bytes()),
            }
        }
        self.left -= count as u64;
        Ok(count * width)
    }
}
