"""Each command against healpy and ducc0."""

from pathlib import Path

import ducc0
import healpy as hp
import matplotlib.image
import numpy as np
import pytest
from astropy.io import fits
from cli_support import LCDM, error, random_alm, random_map, read_alm, read_map

LMAX = 40
RINGS = [
    (0.0, 1, 0.0),
    (0.3, 7, 0.1),
    (2.0, 30, -1.0),
    (1.1, 100, 0.0),
    (np.pi - 1.1, 5, 2.0),
    (np.pi, 4, 0.0),
]


def geometry(grid):
    """The options for a grid, the shape of its maps, and its rings as ducc0 takes them."""
    if grid == "healpix":
        return "--nside 12", (1728,), ducc0.healpix.Healpix_Base(12, "RING").sht_info()
    if grid == "rings.toml":
        tables = (f"[[ring]]\ncolatitude = {t!r}\npixels = {n}\nfirst_longitude = {p}\n" for t, n, p in RINGS)
        Path(grid).write_text("".join(tables))
        theta, nphi, phi0 = map(np.array, zip(*RINGS, strict=True))
        shape = (nphi.sum(),)
    else:
        theta = {
            "gauss-legendre": ducc0.misc.GL_thetas(LMAX + 1),
            "clenshaw-curtis": np.linspace(0, np.pi, 2 * LMAX + 1),
            "fejer": (np.arange(2 * LMAX + 1) + 0.5) * np.pi / (2 * LMAX + 1),
        }[grid]
        shape = (len(theta), 2 * LMAX + 2)
        nphi, phi0 = np.full(len(theta), shape[1]), np.zeros(len(theta))
    starts = (np.cumsum(nphi) - nphi).astype(np.uint64)
    return (
        f"--grid {grid}",
        shape,
        {"theta": theta, "nphi": nphi.astype(np.uint64), "phi0": phi0, "ringstart": starts},
    )


@pytest.mark.parametrize("spin", [0, 1, 2, 3])
@pytest.mark.parametrize("grid", ["healpix", "gauss-legendre", "clenshaw-curtis", "fejer", "rings.toml"])
def test_arrays_on_every_grid_agree_with_ducc(run, grid, spin):
    options, shape, rings = geometry(grid)
    alm = random_alm(2 if spin else 1, LMAX, spin=spin)
    np.save("alm.npy", alm)
    run(f"synth alm.npy -o map.npy {options} --spin {spin} --operators build")
    expected = ducc0.sht.synthesis(alm=alm, lmax=LMAX, spin=spin, **rings)
    assert error(np.load("map.npy"), expected.reshape(-1, *shape)) < 1e-12
    run(f"adjoint map.npy -o back.npy {options} --spin {spin} --lmax {LMAX}")
    assert (
        error(np.load("back.npy"), ducc0.sht.adjoint_synthesis(map=expected, lmax=LMAX, spin=spin, **rings))
        < 1e-12
    )


def test_a_flat_array_takes_its_sizes_from_options(run):
    alm = random_alm(1, 9)[0]
    np.save("alm.npy", alm)
    grid = "--grid gauss-legendre --rings 12 --ring-pixels 19"
    run(f"synth alm.npy -o map.npy {grid}")
    np.save("flat.npy", np.load("map.npy").ravel())
    run(f"analyse flat.npy -o back.npy {grid}")
    assert error(np.load("back.npy"), alm) < 1e-12
    assert "--rings" in run("analyse flat.npy -o x.npy --grid fejer", code=1).stderr


def test_a_batch_keeps_its_axes_and_fields_can_be_chosen(run):
    alm = random_alm(6, 9, spin=2)
    np.save("alm.npy", alm.reshape(3, 2, -1))
    run("synth alm.npy -o maps.npy --nside 4 --spin 2")
    assert (
        error(np.load("maps.npy"), [hp.alm2map_spin(pair, 4, 2, 9) for pair in alm.reshape(3, 2, -1)]) < 1e-12
    )
    run("synth alm.npy -o some.fits --nside 4 --field 5,0,2 --spin 0 --lmax 6")
    cut = [hp.resize_alm(alm[row], 9, 9, 6, 6) for row in (5, 0, 2)]
    assert error(read_map("some.fits"), hp.alm2map(cut, 4, pol=False)) < 1e-12
    run("analyse some.fits -o back.fits --field all --lmax 6 --lsq")
    run("synth back.fits -o again.fits --field all --nside 4")
    assert error(read_map("again.fits"), read_map("some.fits")) < 1e-9


def test_an_array_with_few_orders_needs_its_limits(run):
    alm = random_alm(1, 20, 3)[0]  # As long as one with lmax = mmax = 11.
    np.save("alm.npy", alm)
    assert "both --lmax and --mmax" in run("synth alm.npy -o x.npy --nside 8 --mmax 3", code=1).stderr
    run("synth alm.npy -o map.npy --nside 8 --lmax 20 --mmax 3")
    assert error(np.load("map.npy"), hp.alm2map(alm, 8, lmax=20, mmax=3)) < 1e-12


@pytest.mark.parametrize(("dtype", "bound"), [("f32", 1e-6), ("f64", 1e-12)])
@pytest.mark.parametrize("nest", [False, True])
def test_polarised_synthesis_and_analysis_agree_with_healpy(run, nest, dtype, bound):
    hp.write_alm("alm.fits", random_alm(3, LMAX))
    run(f"synth alm.fits -o map.fits.gz --nside 16 --dtype {dtype}" + " --nest" * nest)
    header, maps = fits.getheader("map.fits.gz", 1), read_map("map.fits.gz")
    assert (header["ORDERING"], header["TFORM1"][-1]) == (
        "NESTED" if nest else "RING",
        "E" if dtype == "f32" else "D",
    )
    assert error(maps, hp.alm2map(read_alm("alm.fits"), 16)) < bound
    for iterations in (0, 3):
        run(f"analyse map.fits.gz -o {iterations}.fits --iter {iterations} --dtype {dtype}")
        assert error(read_alm(f"{iterations}.fits"), hp.map2alm(maps, iter=iterations)) < bound


def test_cross_spectra_go_by_name(run):
    first, second = random_map(3, 8), random_map(3, 16, seed=2)
    hp.write_map("first.fits", first, column_units="K")
    alm = [hp.map2alm(maps, lmax=16) for maps in (first, second)]
    hp.write_map("second.fits", hp.reorder(second, r2n=True), nest=True, column_units="K")
    hp.write_alm("second_alm.fits", alm[1])
    run("spectrum first.fits second.fits -o cl.fits --lmax 16")
    printed = run("spectrum first.fits second_alm.fits --quantity cl").stdout.splitlines()
    names = [line for line in printed if line.startswith("#")][-1].split()[2:]
    pairs = ["TT", "EE", "BB", "TE", "TB", "EB", "ET", "BT", "BE"]
    expected = [hp.alm2cl(alm[0]["TEB".index(a)], alm[1]["TEB".index(b)]) for a, b in pairs]
    assert names == [f"Cl_{pair}" for pair in pairs]
    assert error(np.loadtxt(printed).T[1:], expected) < 1e-12
    assert error(hp.read_cl("cl.fits"), expected) < 1e-12
    assert fits.getheader("cl.fits", 1)["TUNIT1"] == "K^2"


def test_a_mask_in_another_order_multiplies_the_map(run):
    sky, mask = random_map(1, 8)[0] + 5, np.clip(random_map(1, 8, seed=2)[0], 0, 1)
    hp.write_map("map.fits", sky)
    hp.write_map("mask.fits", hp.reorder(mask, r2n=True), nest=True)
    run("spectrum map.fits -o cl.txt --lmax 16 --mask mask.fits --remove-monopole --divide-fsky")
    l, dl = np.loadtxt("cl.txt").T
    expected = hp.anafast((sky - sky[mask > 0].mean()) * mask, lmax=16) / np.mean(mask**2)
    assert error(dl, expected * l * (l + 1) / (2 * np.pi)) < 1e-12


def test_smoothing_agrees_with_healpy_and_keeps_missing_pixels(run):
    maps = random_map(3, 16)
    maps[0, :100] = maps[1:, 50:400] = hp.UNSEEN
    hp.write_map("map.fits", hp.reorder(maps, r2n=True), nest=True, coord="G", column_units="mK")
    assert "350 of 3072" in run("smooth map.fits -o smooth.fits --fwhm 600arcmin").stderr
    found, expected = read_map("smooth.fits"), hp.smoothing(maps, np.radians(10))
    assert np.array_equal(hp.mask_bad(found), hp.mask_bad(maps))
    assert error(found[~hp.mask_bad(maps)], expected[~hp.mask_bad(maps)]) < 1e-12
    header = fits.getheader("smooth.fits", 1)
    assert [header[key] for key in ("ORDERING", "COORDSYS", "TUNIT2")] == ["NESTED", "G", "mK"]


def test_simulated_skies_have_the_input_spectra_within_cosmic_variance(run):
    count, lmax = 20, 128
    run(f"simulate -o sky.fits --nside 64 --lmax {lmax} --seed 1 --count {count} --fwhm 1deg", LCDM)
    measured = np.array([hp.anafast(read_map(f"sky_{n:04}.fits"), lmax=lmax)[:4, 2:] for n in range(count)])
    l, *dl = np.loadtxt(LCDM)[: lmax - 1].T
    beams = hp.gauss_beam(np.radians(1), lmax, pol=True)[2:].T
    tt, ee, bb, te = expected = (
        2 * np.pi * np.array(dl) / (l * (l + 1)) * beams[[0, 1, 2, 0]] * beams[[0, 1, 2, 1]]
    )
    variance = np.array([2 * tt**2, 2 * ee**2, 2 * bb**2, tt * ee + te**2]) / (2 * l + 1)
    scores = (measured - expected) / np.sqrt(variance)
    samples = count * len(l)
    bias, scatter = (scores * np.sign(expected)).mean(axis=(0, 2)) * np.sqrt(samples), scores.var(axis=(0, 2))
    print("TT, EE, BB, TE: bias in sigmas", bias, "variance over cosmic variance", scatter)
    assert all(np.abs(bias) < 4)
    assert all(np.abs(scatter - 1) < 4 * np.sqrt(2.5 / samples))


def test_a_seed_gives_the_same_coefficients_at_any_lmax_and_thread_count(run):
    run("simulate -o a.npy --alm small.npy --nside 4 --lmax 10 --seed 7 --threads 1", LCDM)
    run("simulate -o b.npy --alm large.npy --nside 32 --lmax 70 --seed 7 --threads 3", LCDM)
    assert np.array_equal(
        np.load("small.npy"), [hp.resize_alm(a, 70, 70, 10, 10) for a in np.load("large.npy")]
    )
    assert error(np.load("b.npy"), hp.alm2map(np.load("large.npy"), 32)) < 1e-12


@pytest.mark.parametrize("options", ["", "--nest", "--grid fejer"])
def test_a_picture_has_longitude_rising_to_the_left_and_missing_pixels_grey(run, options):
    if "fejer" in options:
        theta, phi = np.meshgrid(
            (np.arange(40) + 0.5) * np.pi / 40, np.arange(80) * np.pi / 40, indexing="ij"
        )
    else:
        theta, phi = hp.pix2ang(16, np.arange(3072), nest=bool(options))
    np.save("map.npy", np.where(theta < 0.9, np.nan, np.sin(phi)))
    run(f"plot map.npy -o map.png {options}")
    picture = matplotlib.image.imread("map.png")[..., :3]
    left, right, north = picture[345, 310], picture[345, 890], picture[90, 600]
    assert left[0] > 2 * left[2]
    assert right[2] > 2 * right[0]
    assert 0.3 < north[0] == north[1] == north[2] < 0.85
