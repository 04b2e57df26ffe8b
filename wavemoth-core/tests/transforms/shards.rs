//! Shards as files: their bytes, and what damage does.

use std::path::Path;

use wavemoth_core::{
    Band, Complex, Error, Operators, Precision, Recipe, RecipeBuilder, Shard, ShardWriter, Simd,
};
use xxhash_rust::xxh3::xxh3_64;

use crate::support::*;

fn shard_bytes(recipe: &Recipe, simd: Simd) -> Vec<u8> {
    let mut writer = ShardWriter::new(Vec::new(), recipe).unwrap();
    for band in 0..recipe.band_count() {
        writer.push(&Band::compress(recipe, band, simd).unwrap()).unwrap();
    }
    writer.finish().unwrap()
}

fn small_recipe() -> Recipe {
    healpix(24, 90).mmax(7).recipe().tolerance(1e-4).build().unwrap()
}

/// A synthesis and an adjoint through a shard of the small recipe.
fn transform(path: &Path, bytes: &[u8]) -> Result<Vec<f64>, Error> {
    std::fs::write(path, bytes).unwrap();
    let operators = Operators::new(small_recipe(), vec![Shard::open(path)?])?;
    let plan = healpix(24, 90).mmax(7).threads(1).operators(operators).build()?;
    let (mut alm, mut map) = (vec![Complex::<f64>::ONE; plan.alm_len()], vec![0.0; plan.map_len()]);
    plan.synthesis(&alm, &mut map)?;
    plan.adjoint_synthesis(&map, &mut alm)?;
    Ok(map)
}

#[test]
fn every_instruction_set_builds_the_same_bytes() {
    let (scalar, spinning) =
        (healpix(100, 300).mmax(40).recipe(), healpix(60, 230).mmax(35).spin(2).recipe());
    let single = |builder: &RecipeBuilder| builder.clone().tolerance(1e-5).precision(Precision::Single);
    let lowered = scalar.clone().lowered();
    for builder in [single(&spinning), single(&lowered), scalar, spinning, lowered] {
        let recipe = builder.build().unwrap();
        let expected = shard_bytes(&recipe, Simd::best());
        for simd in Simd::available() {
            assert!(shard_bytes(&recipe, simd) == expected, "{simd}");
        }
    }
}

#[test]
fn flipped_bits_and_truncation_are_always_noticed() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(1));
    let (path, bytes) = (folder.path().join("a.shard"), shard_bytes(&small_recipe(), Simd::best()));
    transform(&path, &bytes).unwrap();
    Shard::read(&path).unwrap().verify().unwrap();
    let frame = (0..128).chain(bytes.len() - 48..bytes.len());
    for position in frame.chain((0..300).map(|_| random.below(bytes.len()))) {
        let mut flipped = bytes.clone();
        flipped[position] ^= 1 << (position % 8);
        for damaged in [&flipped, &bytes[..position]] {
            let message = transform(&path, damaged).unwrap_err().to_string();
            assert!(message.contains("a.shard") && message.contains("store verify --repair"), "{message}");
        }
    }
}

#[test]
fn no_structure_with_valid_checksums_causes_a_panic() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), Random::new(2));
    let (path, bytes) = (folder.path().join("a.shard"), shard_bytes(&small_recipe(), Simd::best()));
    let (index, structure_words) = (bytes.len() - 48, usize::from(bytes[128]));
    let mut refused = 0;
    for _ in 0..3000 {
        let mut forged = bytes.clone();
        let at = if random.below(10) == 0 {
            index + random.pick(&[0, 16, 24])
        } else {
            128 + 8 * random.below(structure_words)
        };
        let old = u64::from_le_bytes(forged[at..at + 8].try_into().unwrap());
        let choices = [
            0,
            u64::MAX,
            old.wrapping_add(1),
            old.wrapping_sub(1),
            old ^ 1 << random.below(64),
            old.rotate_left(1),
            random.below(300) as u64,
        ];
        forged[at..at + 8].copy_from_slice(&random.pick(&choices).to_le_bytes());
        let blob_checksum = xxh3_64(&forged[128..index]);
        forged[index + 8..index + 16].copy_from_slice(&blob_checksum.to_le_bytes());
        let frame_checksum = xxh3_64(&[&forged[..128], &forged[index..index + 32]].concat());
        forged[index + 32..index + 40].copy_from_slice(&frame_checksum.to_le_bytes());
        refused += usize::from(transform(&path, &forged).is_err());
    }
    assert!((1000..3000).contains(&refused), "{refused} refused");
}

#[test]
fn a_shard_of_another_set_or_a_missing_one_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let other = healpix(24, 90).mmax(7).recipe().build().unwrap();
    let message = transform(&folder.path().join("a.shard"), &shard_bytes(&other, Simd::best()))
        .unwrap_err()
        .to_string();
    assert!(message.contains("another operator set"), "{message}");
    let empty = Operators::new(other, Vec::new()).unwrap();
    assert!(matches!(healpix(24, 7).operators(empty).build(), Err(Error::UnsuitableOperators { .. })));
}

#[test]
fn sets_of_many_bands_have_sixteen_shards_of_like_cost() {
    for (nside, lmax) in [(1024, 2016), (2048, 4096), (8192, 24575)] {
        let recipe = healpix(nside, lmax).recipe().build().unwrap();
        let shards = recipe.shard_bands();
        assert!(shards.iter().cloned().flatten().eq(0..recipe.band_count()) && shards.len() >= 16);
        let costs: Vec<u64> =
            shards.into_iter().map(|bands| bands.map(|band| recipe.band_cost(band)).sum()).collect();
        assert!(*costs.iter().max().unwrap() < 3 * costs.iter().min().unwrap(), "{costs:?}");
    }
}
