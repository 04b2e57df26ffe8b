//! Programs written against 0.1.0 name these paths of `wavemoth-core`. If one goes, this does not compile.

#[expect(unused_imports, reason = "that they resolve is the check")]
use wavemoth_core::{
    AlmLayout, Analysis, Band, COMPRESSOR_VERSION, Communicator, Complex, Convergence, DistributedPlan,
    Error, Frame, Grid, GridKind, MAX_LMAX, MAX_NSIDE, NodePlacement, Operators, Outcome, Placement, Plan,
    PlanBuilder, PointsPlan, Precision, Real, Recipe, RecipeBuilder, Result, Ring, Rotation, RotationPlan,
    SHARD_FORMAT_VERSION, Shard, ShardWriter, Simd, Weights, healpix_pixel, interruptible, nested_to_ring,
    pixels::{PixelWeights, RingWeights, pixel_window},
    ring_to_nested,
    sky::{GaussianSky, apply_window, cross_spectrum, gaussian_beam, remove_monopole, sky_fraction},
};

#[test]
fn a_program_can_mix_the_core_with_the_whole() -> wavemoth::Result<()> {
    let plan: wavemoth::Plan = Plan::builder(wavemoth::Grid::healpix(1)?, 0).build()?;
    let mut map = [0.0_f64; 12];
    let done: Result<()> = plan.synthesis(&[Complex::new(2.0, 0.0)], &mut map);
    done?;
    assert!(map.iter().all(|pixel| (pixel - std::f64::consts::PI.sqrt().recip()).abs() < 1e-14));
    Ok(())
}
