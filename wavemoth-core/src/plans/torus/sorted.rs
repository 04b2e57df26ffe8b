//! Points in the order of the tiles of the fine grid, by stable counting sorts: into belts, along
//! each belt, and within a crowded tile by the corners of their windows.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::shape::{ALIGNMENT, FRACTION_BITS, Place, Shape, TILE, TILE_BITS};
use crate::error::{Result, check_range};
use crate::machine::memory::Buffer;
use crate::machine::simd::prefetch_near;
use crate::machine::workers::Workers;

/// Points that are located at a time, and the fewest that a thread is woken for.
pub(crate) const LOCATED: usize = 512;
const POINTS_PER_THREAD: usize = 1 << 14;

/// The cells of a tile at which a window can start. With fewer points, few would share one.
const CORNERS: usize = TILE * TILE / ALIGNMENT;

/// Fills in the places of a range of points. Unless the flag is set, only colatitudes are needed.
pub(crate) type Locate<'a> = &'a (dyn Fn(Range<usize>, bool, &mut [Place]) -> Result<()> + Sync);

/// The start of its window within its tile, in rows and in columns, and then half of its index in each word.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Point([u64; 2]);

impl Point {
    fn new(row: i64, column: i64, index: u32) -> Self {
        let word = |position: i64, half: u32| {
            (position as u64 & ((1 << TILE_BITS) - 1)) | u64::from(half) << TILE_BITS
        };
        Self([word(row, index >> 16), word(column, index & 0xffff)])
    }

    #[inline(always)]
    pub fn position(self) -> [u64; 2] {
        [self.0[0] & ((1 << TILE_BITS) - 1), self.0[1] & ((1 << TILE_BITS) - 1)]
    }

    /// One of [`CORNERS`], which run down each aligned column.
    fn corner(self) -> usize {
        let [row, column] = self.position().map(|position| (position >> FRACTION_BITS) as usize);
        column / ALIGNMENT * TILE + row
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        ((self.0[0] >> TILE_BITS << 16) | (self.0[1] >> TILE_BITS)) as usize
    }
}

#[derive(Default)]
pub(crate) struct Sorted {
    points: Buffer<Point>,
    len: usize,
    /// `[belt][tile]`: where each starts.
    starts: Vec<u32>,
}

impl Sorted {
    pub fn len(&self) -> usize {
        self.len
    }

    pub(super) fn points(&self) -> &[Point] {
        self.points.peek(self.len)
    }

    /// The points of these tiles, counted through all belts.
    pub(super) fn range(&self, tiles: Range<usize>) -> Range<usize> {
        let start = |tile: usize| self.starts.get(tile).map_or(self.len, |&start| start as usize);
        start(tiles.start)..start(tiles.end)
    }

    /// Takes other points. If `locate` refuses one, the old ones stay.
    pub fn replace(&mut self, shape: &Shape, workers: &Workers, count: usize, locate: Locate) -> Result<()> {
        check_range("the number of points", count, 0, u32::MAX as usize)?;
        let (belts, threads) = (2 * shape.tiers(), (count / POINTS_PER_THREAD).clamp(1, workers.count()));
        let size = count.div_ceil(if threads == 1 { 1 } else { 4 * threads }).clamp(1, 1 << 21);
        let shares: Vec<_> = (0..count).step_by(size).map(|first| first..count.min(first + size)).collect();
        // Each share reports for itself, so that the first fault is always the one that is named.
        let counts = workers.map(&shares, |share| {
            let mut counts = vec![0; belts];
            let counted = for_each_place(share, false, locate, |place| {
                counts[shape.first_row(place.colatitude).0] += 1
            });
            Ok(counted.map(|()| counts))
        })?;
        let counts = counts.into_iter().collect::<Result<Vec<Vec<usize>>>>()?;

        (self.len, self.starts) = (0, Vec::new());
        let (points, mut tiles) = (self.points.get(count)?, Buffer::<u16>::default());
        let tiles = tiles.get(count)?;
        let mut rooms: Vec<Vec<_>> = shares.iter().map(|_| Vec::with_capacity(belts)).collect();
        let mut rest = (&mut *points, &mut *tiles);
        for belt in 0..belts {
            for (rooms, counts) in rooms.iter_mut().zip(&counts) {
                let (points, tiles) = cut(&mut rest, counts[belt]);
                rooms.push((points.iter_mut(), tiles.iter_mut()));
            }
        }
        workers.for_each(&mut vec![(); threads], shares.iter().zip(rooms), |(), (share, mut rooms)| {
            for_each_place(share, true, locate, |place| {
                let ((belt, row), column) =
                    (shape.first_row(place.colatitude), shape.first_column(place.longitude));
                if let (Some(point), Some(tile)) = (rooms[belt].0.next(), rooms[belt].1.next()) {
                    // There are too many streams for the hardware to follow.
                    prefetch_near(std::ptr::from_ref(point).wrapping_add(4));
                    (*point, *tile) = (Point::new(row, column, place.index), (column >> TILE_BITS) as u16);
                }
            })
        })?;

        let mut starts = vec![0; belts * shape.tiles()];
        let (mut rest, mut first) = ((points, tiles), 0);
        let tasks = starts.chunks_mut(shape.tiles()).enumerate().map(|(belt, starts)| {
            let len = counts.iter().map(|counts| counts[belt]).sum();
            first += len;
            (first - len, cut(&mut rest, len), starts)
        });
        workers.for_each(
            &mut vec![Vec::new(); threads],
            tasks,
            |spare, (first, (points, tiles), starts)| {
                sort_belt(first, points, tiles, starts, spare);
                Ok(())
            },
        )?;
        (self.len, self.starts) = (count, starts);
        Ok(())
    }
}

fn cut<'a>(rest: &mut (&'a mut [Point], &'a mut [u16]), len: usize) -> (&'a mut [Point], &'a mut [u16]) {
    let (points, tiles) = std::mem::take(rest);
    let (points, tiles) = (points.split_at_mut(len), tiles.split_at_mut(len));
    *rest = (points.1, tiles.1);
    (points.0, tiles.0)
}

fn for_each_place(
    points: &Range<usize>,
    whole: bool,
    locate: Locate,
    mut visit: impl FnMut(&Place),
) -> Result<()> {
    let mut places = [Place::default(); LOCATED];
    for first in points.clone().step_by(LOCATED) {
        let places = &mut places[..LOCATED.min(points.end - first)];
        locate(first..first + places.len(), whole, places)?;
        places.iter().for_each(&mut visit);
    }
    Ok(())
}

/// `first` is the belt's place among all points. `starts` comes zeroed.
fn sort_belt(first: usize, points: &mut [Point], tiles: &[u16], starts: &mut [u32], spare: &mut Vec<Point>) {
    spare.resize(spare.len().max(points.len()), Point::zeroed());
    sort_by(tiles.iter().map(|&tile| usize::from(tile)), points, spare, starts);
    let mut end = points.len();
    for start in starts.iter_mut().rev() {
        let (from, to) = (&spare[*start as usize..end], &mut points[*start as usize..end]);
        if from.len() < CORNERS {
            to.copy_from_slice(from);
        } else {
            sort_by(from.iter().map(|point| point.corner()), from, to, &mut [0; CORNERS]);
        }
        (end, *start) = (*start as usize, *start + first as u32);
    }
}

/// `starts` comes zeroed, and leaves with the place of each key's first point.
#[inline(always)]
fn sort_by(
    keys: impl DoubleEndedIterator<Item = usize> + Clone,
    from: &[Point],
    to: &mut [Point],
    starts: &mut [u32],
) {
    keys.clone().for_each(|key| starts[key] += 1);
    let mut end = 0;
    for start in starts.iter_mut() {
        end += *start;
        *start = end;
    }
    for (&point, key) in from.iter().rev().zip(keys.rev()) {
        starts[key] -= 1;
        to[starts[key] as usize] = point;
    }
}
