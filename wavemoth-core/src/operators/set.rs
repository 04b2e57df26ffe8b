//! A recipe with its open shards.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::kernels::butterfly::Node;
use crate::machine::memory::Mapping;
use crate::machine::simd::{Block, Simd};
use crate::machine::workers::{Workers, default_threads};
use crate::operators::compress::Band;
use crate::operators::recipe::Recipe;
use crate::operators::shard::Shard;
use crate::operators::shard_format::ShardWriter;

/// An operator set that plans can use. Clones share the shards.
#[derive(Clone, Debug)]
pub struct Operators(Arc<Set>);

#[derive(Debug)]
struct Set {
    recipe: Recipe,
    /// By their first band.
    shards: Vec<Shard>,
}

impl Operators {
    /// Gathers a recipe's shards, in any order. Those that no plan will need can be left out.
    pub fn new(recipe: Recipe, mut shards: Vec<Shard>) -> Result<Self> {
        shards.iter().try_for_each(|shard| shard.check_recipe(&recipe))?;
        shards.sort_by_key(|shard| (shard.bands().start, shard.bands().end));
        Ok(Self(Arc::new(Set { recipe, shards })))
    }

    /// Builds a set in memory, on all CPUs. To keep it for later runs, use `wavemoth-store`.
    pub fn build(recipe: &Recipe) -> Result<Self> {
        let workers = Workers::new(default_threads());
        Self::from_bands(recipe, |bands| {
            workers.map(&bands.collect::<Vec<_>>(), |&band| Band::compress(recipe, band, Simd::best()))
        })
    }

    /// Builds a set in memory, shard by shard, from the bands that `compress` makes for each.
    #[doc(hidden)]
    pub fn from_bands<E: From<Error>>(
        recipe: &Recipe,
        mut compress: impl FnMut(Range<usize>) -> std::result::Result<Vec<Band>, E>,
    ) -> std::result::Result<Self, E> {
        let mut shards = Vec::new();
        for bands in recipe.shard_bands() {
            shards.push(Shard::new(Path::new("a shard in memory"), assemble(recipe, compress(bands)?))?);
        }
        Ok(Self::new(recipe.clone(), shards)?)
    }

    /// What the set was built from.
    pub fn recipe(&self) -> &Recipe {
        &self.0.recipe
    }

    pub(crate) fn shard(&self, band: usize) -> Result<&Shard> {
        let before = self.0.shards.partition_point(|shard| shard.bands().start <= band);
        self.0.shards[..before].iter().rfind(|shard| shard.bands().contains(&band)).ok_or_else(|| {
            let cause = format!("the shard with order {} is missing", self.recipe().band_orders(band).start);
            Error::UnsuitableOperators { cause }
        })
    }

    pub(crate) fn band(&self, band: usize) -> Result<(&Node, &[Block])> {
        self.shard(band)?.band(self.recipe(), band)
    }
}

fn assemble(recipe: &Recipe, bands: Vec<Band>) -> io::Result<Mapping> {
    let mut writer = ShardWriter::new(Vec::new(), recipe)?;
    bands.into_iter().try_for_each(|band| writer.push(&band))?;
    let bytes = writer.finish()?;
    Mapping::copied(bytes.as_slice(), bytes.len())
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::geometry::grid::Grid;
    use crate::kernels::butterfly::{BlobWriter, MAX_CHUNK, Precision};
    use crate::plans::on_rings::Plan;
    use num_complex::Complex;

    fn shard(recipe: &Recipe, bands: Vec<Band>) -> Shard {
        Shard::new(Path::new("test"), assemble(recipe, bands)).unwrap()
    }

    fn bands(recipe: &Recipe, bands: Range<usize>) -> Vec<Band> {
        bands.map(|band| Band::compress(recipe, band, Simd::best()).unwrap()).collect()
    }

    #[test]
    fn an_empty_or_overlapping_shard_hides_no_other() {
        let recipe = Recipe::builder(Grid::healpix(2).unwrap(), 3).band_width(1).build().unwrap();
        let shards = [0..4, 1..2, 0..0].map(|range| shard(&recipe, bands(&recipe, range)));
        let operators = Operators::new(recipe, shards.into()).unwrap();
        assert!((0..4).all(|band| operators.band(band).is_ok()));
    }

    #[test]
    fn memory_of_the_callers_must_be_aligned() {
        struct Shifted(Mapping, usize);
        impl AsRef<[u8]> for Shifted {
            fn as_ref(&self) -> &[u8] {
                &self.0[self.1..]
            }
        }
        let recipe = Recipe::builder(Grid::healpix(2).unwrap(), 3).build().unwrap();
        let open = |shift| {
            Shard::from_memory("test", Shifted(assemble(&recipe, bands(&recipe, 0..1)).unwrap(), shift))
        };
        open(0).unwrap().verify().unwrap();
        assert!(matches!(open(8), Err(Error::InvalidParameter { .. })));
    }

    /// A valid tree that no compressor would make: with empty skeletons, single terms, and chains.
    fn forge(blob: &mut BlobWriter, random: &mut Rng, terms: usize, rings: usize, seeds: usize, depth: u32) {
        let lower = if depth == 0 || random.u8(..6) == 0 { 0 } else { random.usize(..=terms) };
        let dropped = [0, 0, 0, random.usize(..=rings)][random.usize(..4)];
        let (mut chunks, mut left) = (Vec::<Vec<bool>>::new(), rings - dropped);
        while left > 0 {
            let len = [1, random.usize(1..=MAX_CHUNK), MAX_CHUNK][random.usize(..3)].min(left);
            let density = [0.0, 0.5, 0.9, 1.0][random.usize(..4)];
            chunks.push((0..len).map(|_| random.f64() < density).collect());
            left -= len;
        }
        blob.structure(lower, dropped, &chunks);
        let rank = |chunk: &Vec<bool>| chunk.iter().filter(|&&kept| kept).count();
        let kept = chunks.iter().map(rank).sum();
        if lower == 0 {
            blob.doubles(std::iter::repeat_n(0.5, seeds * kept));
        }
        for half in [terms - lower, lower].into_iter().filter(|&half| lower > 0 && half > 0) {
            forge(blob, random, half, kept, seeds, depth - 1);
        }
        let entries = chunks.iter().map(|chunk| rank(chunk) * (chunk.len() - rank(chunk))).sum();
        blob.numbers(&vec![0.5; entries]);
    }

    #[test]
    fn every_valid_tree_can_be_applied() {
        let mut random = Rng::with_seed(3);
        for _ in 0..200 {
            let grid = Grid::gauss_legendre([1, 9, 40, 601][random.usize(..4)], 3).unwrap();
            let (lmax, spin, width) = (
                random.usize(..40) + 170 * usize::from(random.u8(..10) == 0),
                random.usize(..4),
                [3, 8, 12, 32][random.usize(..4)],
            );
            let recipe = Recipe::builder(grid.clone(), lmax).spin(spin).band_width(width).tolerance(1e-3);
            let recipe = if random.bool() { recipe.lowered() } else { recipe };
            let recipe =
                recipe.precision([Precision::Double, Precision::Single][random.usize(..2)]).build().unwrap();
            let mut bands = bands(&recipe, 0..recipe.band_count());
            for band in &mut bands {
                let (extent, mut blob) = (recipe.extent(band.index), BlobWriter::new(recipe.precision()));
                let doubles = extent.seeds * recipe.precision().bytes() / size_of::<f64>();
                forge(&mut blob, &mut random, extent.terms, extent.pairs, doubles, 5);
                band.blob = blob.finish();
            }
            let operators = Operators::new(recipe.clone(), vec![shard(&recipe, bands)]).unwrap();
            let simd = random.choice(Simd::available()).unwrap();
            let builder = Plan::builder(grid, random.usize(..=lmax)).spin(spin).simd(simd).threads(1);
            let (plan, fields) = (builder.operators(operators).build().unwrap(), random.usize(1..6));
            let mut alm = vec![Complex::<f64>::ZERO; fields * plan.alm_len()];
            let mut map = vec![1.0; fields * plan.map_len()];
            plan.adjoint_synthesis(&map, &mut alm).unwrap();
            // Whatever the tree, nothing may be left over from the call before.
            alm.fill(Complex::ZERO);
            plan.synthesis(&alm, &mut map).unwrap();
            assert!(map.iter().all(|&pixel| pixel == 0.0), "{plan:?}");
        }
    }
}
