"""`synth --gradient`, against healpy."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from cli_support import error, random_alm, read_alm, read_map


def test_the_gradient_is_healpys(run):
    alm = random_alm(3, 24)
    expected = np.array([hp.alm2map_der1(each, 16)[1:] for each in alm])
    hp.write_alm("teb.fits", list(alm))
    run("synth teb.fits -o t.fits --nside 16 --gradient --nest")
    assert error(read_map("t.fits"), expected[0]) < 1e-13
    assert fits.getdata("t.fits").names == ["D_THETA", "D_PHI"]

    np.save("three.npy", alm)
    run("synth three.npy -o all.npy --nside 16 --gradient --spin 0 --dtype f32")
    assert error(np.load("all.npy"), expected) < 1e-7
    run("synth three.npy -o first.npy --nside 16 --gradient")
    assert error(np.load("first.npy"), expected[0]) < 1e-13
    assert (
        "scalar fields" in run("synth teb.fits -o no.fits --nside 16 --gradient --field E,B", code=2).stderr
    )


@pytest.mark.parametrize("grid", ["--nside 16", "--grid car"])
@pytest.mark.parametrize("command", ["rotate {} --from G --to C", "smooth {} --fwhm 9deg"])
def test_a_gradient_is_read_again_as_a_pair(run, command, grid):
    """Both commands commute with the gradient, and neither does so on D_THETA alone."""
    hp.write_alm("alm.fits", random_alm(1, 12)[0])
    exact = "--lmax 12 --lsq" if "nside" in grid else "--lmax 12"
    run(f"synth alm.fits -o map.fits {grid}")
    run(f"synth alm.fits -o grad.fits {grid} --gradient")
    for name in ("map", "grad"):
        run(f"{command.format(name + '.fits')} -o new_{name}.fits {exact}")
        run(f"analyse new_{name}.fits -o {name}_alm.fits {exact}")
    l = hp.Alm.getlm(12)[0]
    expected = read_alm("map_alm.fits") * np.sqrt(l * (l + 1)) * [[1], [0]]
    if "smooth" in command:
        # A Gaussian beam of spin s is that of a scalar times exp(s^2 sigma^2 / 2).
        expected *= np.exp(np.radians(9) ** 2 / (16 * np.log(2)))
    assert error(read_alm("grad_alm.fits"), expected) < 1e-8
    assert "D_THETA, D_PHI" in run(f"smooth new_grad.fits -o again.fits --fwhm 1deg {exact}").stderr
    run(f"analyse grad.fits -o one.fits --spin 0 {exact}")
    assert len(read_alm("one.fits")) == 1
