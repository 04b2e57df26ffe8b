//! A matrix with lines of unequal length, which threads can share by lines or by columns.

use std::marker::PhantomData;
use std::ops::Range;

/// Line `i` is `values[starts[i] * depth..starts[i + 1] * depth]`: a column is `depth` values wide.
pub(crate) struct Ragged<'a, T> {
    values: &'a mut [T],
    starts: &'a [usize],
    depth: usize,
}

impl<'a, T> Ragged<'a, T> {
    pub fn new(values: &'a mut [T], starts: &'a [usize], depth: usize) -> Self {
        // `Columns` relies on these.
        assert!(starts.is_sorted());
        assert_eq!(starts.last().and_then(|end| end.checked_mul(depth)), Some(values.len()));
        Self { values, starts, depth }
    }

    /// Each line in turn.
    pub fn lines(&mut self) -> impl Iterator<Item = &mut [T]> {
        let depth = self.depth;
        let mut rest = &mut self.values[self.starts[0] * depth..];
        self.starts.windows(2).map_while(move |ends| rest.split_off_mut(..(ends[1] - ends[0]) * depth))
    }

    /// Cuts the matrix into strips of columns, which end at `ends`.
    pub fn strips(
        &mut self,
        ends: impl Iterator<Item = usize> + Send,
    ) -> impl Iterator<Item = Columns<'_, T>> + Send
    where
        T: Send,
    {
        let mut rest = Columns {
            values: self.values.as_mut_ptr(),
            starts: self.starts,
            depth: self.depth,
            columns: 0..usize::MAX,
            borrow: PhantomData,
        };
        ends.map(move |end| rest.split_off_front(end))
    }
}

/// Exclusive access to a range of columns of every line.
pub(crate) struct Columns<'a, T> {
    values: *mut T,
    starts: &'a [usize],
    depth: usize,
    columns: Range<usize>,
    borrow: PhantomData<&'a mut [T]>,
}

// SAFETY: a strip is a set of exclusive references to values that no other strip reaches.
unsafe impl<T: Send> Send for Columns<'_, T> {}

impl<T> Columns<'_, T> {
    fn split_off_front(&mut self, end: usize) -> Self {
        assert!(end >= self.columns.start && end <= self.columns.end);
        let front = self.columns.start..end;
        self.columns.start = end;
        Self { columns: front, ..*self }
    }

    /// The part of a line within the strip, which is short or empty if the line ends early.
    #[inline(always)]
    fn part(&self, line: usize) -> *mut [T] {
        let (start, len) = (self.starts[line], self.starts[line + 1] - self.starts[line]);
        let (first, end) = (self.columns.start.min(len), self.columns.end.min(len));
        std::ptr::slice_from_raw_parts_mut(
            self.values.wrapping_add((start + first) * self.depth),
            (end - first) * self.depth,
        )
    }

    #[inline(always)]
    pub fn line(&mut self, line: usize) -> &mut [T] {
        // SAFETY: the part lies within the line, and so within the values. Lines do not overlap,
        // nor do the columns of two strips, and the slice borrows this strip exclusively.
        unsafe { &mut *self.part(line) }
    }

    #[inline(always)]
    pub fn peek(&self, line: usize) -> &[T] {
        // SAFETY: as in `line`, with a shared borrow.
        unsafe { &*self.part(line) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strips_and_lines_reach_each_value_once() {
        let mut values = [0; 12];
        let mut matrix = Ragged::new(&mut values, &[0, 1, 1, 6], 2);
        for (number, mut strip) in matrix.strips([2, 2, 9].into_iter()).enumerate() {
            (0..3).for_each(|line| strip.line(line).iter_mut().for_each(|value| *value += number + 1));
        }
        let lines: Vec<Vec<usize>> = matrix.lines().map(|line| line.to_vec()).collect();
        assert_eq!(lines, [vec![1, 1], vec![], vec![1, 1, 1, 1, 3, 3, 3, 3, 3, 3]]);
    }
}
