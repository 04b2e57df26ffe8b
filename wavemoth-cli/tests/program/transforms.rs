use std::f64::consts::PI;

use wavemoth_io::{AlmWriter, Complex, Output};

use crate::{Folder, relative_error};

#[test]
fn a_dipole_is_synthesised_and_smoothed_by_its_formula() {
    let folder = Folder::new();
    let alm = [0.0, (4.0 * PI / 3.0).sqrt(), 0.0].map(Complex::from);
    AlmWriter::new(1, 1, 1).write(&Output::new(folder.path("z.fits")), &alm).unwrap();
    folder.run("synth z.fits -o map.fits --nside 1");
    let heights: Vec<f64> = [2.0 / 3.0, 0.0, -2.0 / 3.0].iter().flat_map(|&z| [z; 4]).collect();
    assert!(relative_error(&folder.map("map.fits"), &heights) < 1e-13);

    folder.run("smooth map.fits -o smooth.fits --fwhm 1rad --lmax 1 --lsq");
    let factor = (-1.0 / (8.0 * 2.0_f64.ln())).exp();
    let expected: Vec<f64> = heights.iter().map(|z| z * factor).collect();
    assert!(relative_error(&folder.map("smooth.fits"), &expected) < 1e-10);
}

#[test]
fn analysis_undoes_synthesis_on_every_named_grid() {
    let folder = Folder::new();
    for grid in ["gauss-legendre", "clenshaw-curtis", "fejer"] {
        folder.run(&format!("synth alm.fits -o {grid}.npy --grid {grid}"));
        folder.run(&format!("analyse {grid}.npy -o {grid}.fits --grid {grid} --spin 2"));
        assert!(relative_error(&folder.alm(&format!("{grid}.fits")), &folder.alm("alm.fits")) < 1e-12);
    }
    folder.run("alm2map alm.fits -o nested.fits --nside 16 --nest");
    let printed = folder.run("map2alm nested.fits -o back.fits --lmax 32 --lsq");
    assert!(printed.err.contains("relative residual") && !printed.err.contains("warning"));
    assert!(relative_error(&folder.alm("back.fits"), &folder.alm("alm.fits")) < 1e-9);
}

#[test]
fn an_analysis_that_goes_badly_warns_even_when_quiet() {
    let folder = Folder::new();
    folder.run("synth alm.fits -o map.fits --nside 8");
    let printed = folder.run("analyse map.fits -o back.fits --lmax 60 --quiet");
    assert!(printed.out.is_empty() && !printed.err.contains("note"));
    assert!(printed.err.contains("diverged") && printed.err.contains("--lmax 16"), "{}", printed.err);
}

#[test]
fn a_map_with_power_above_lmax_is_advised_only_a_lower_lmax() {
    let folder = Folder::new();
    std::fs::write(folder.path("white.txt"), "1\n".repeat(200)).unwrap();
    folder.run("simulate white.txt -o noise.fits --nside 32 --lmax 199 --seed 1");
    for (flags, trouble) in
        [("", "stalled"), (" --lsq", "ill-posed"), (" --lsq --max-iter 2000", "ill-posed")]
    {
        let told = folder.run(&format!("spectrum noise.fits -o cl.txt --overwrite --quiet{flags}")).err;
        assert!(told.contains(trouble) && told.trim_end().ends_with("use --lmax 64 or less"), "{told}");
    }
    assert_eq!(folder.run("spectrum noise.fits -o cl.txt --overwrite --quiet --lsq --lmax 64").err, "");
}

#[test]
fn a_spin_is_recorded_and_used_again() {
    let folder = Folder::new();
    folder.run("synth alm.fits -o map.fits --nside 16 --field E,B --spin 1");
    assert!(folder.run("analyse map.fits -o back.fits --lmax 32 --lsq").err.contains("spin 1"));
    let all = folder.alm("alm.fits");
    assert!(relative_error(&folder.alm("back.fits"), &all[all.len() / 3..]) < 1e-9);
}

#[test]
fn several_inputs_give_what_each_gives_alone() {
    let folder = Folder::new();
    folder.run("simulate lcdm.txt -o first.fits --nside 8 --lmax 20 --field T --seed 5 --alm small.fits");
    folder.run("synth alm.fits -o second.fits --nside 8");
    folder.run("synth small.fits alm.fits -o map_{}.fits --nside 8 --png");
    assert!(relative_error(&folder.map("map_small.fits"), &folder.map("first.fits")) < 1e-12);
    assert_eq!(folder.map("map_alm.fits"), folder.map("second.fits"));
    assert!(std::fs::read(folder.path("map_alm.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn a_seed_and_a_number_determine_a_sky() {
    let folder = Folder::new();
    folder.run("simulate lcdm.txt -o all.fits --nside 8 --seed 9 --count 3 --threads 3");
    folder.run("simulate lcdm.txt -o qu.fits --nside 8 --seed 9 --first 2 --field Q,U --threads 1");
    assert_eq!(folder.map("qu_0002.fits"), folder.map("all_0002.fits")[768..]);
    assert!(relative_error(&folder.map("all_0001.fits"), &folder.map("all_0002.fits")) > 1.0);

    folder.run("simulate lcdm.txt -o random.fits --nside 8");
    folder.run(&format!(
        "simulate lcdm.txt -o again.fits --nside 8 --seed {}",
        folder.card("random.fits", "SEED")
    ));
    assert_eq!(folder.map("again.fits"), folder.map("random.fits"));
}

#[test]
fn bench_compares_operators_with_direct_mode() {
    let report = Folder::new().json("bench --nside 16 --lmax 40 --spin 2 --batch 2 --repeat 1 --json");
    assert_eq!(report["set"], "healpix-16-l40-s2");
    assert!(report["operators"]["adjoint_seconds"].as_f64().unwrap() > 0.0);
    assert!(report["relative_difference"].as_f64().unwrap() < 1e-13);
}

#[test]
fn completions_know_the_commands() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(folder.run(&format!("completions {shell}")).out.contains("remove-monopole"));
    }
}
