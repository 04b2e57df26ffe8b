"""The coordinates of CAR maps, and remedies that messages must name."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from cli_support import LCDM, error, random_alm, read_map
from pixell import curvedsky, enmap

CAR = "--grid car --resolution 5deg"


@pytest.fixture
def band(run):
    """Writes a sky without a frame, a Galactic one, and an equatorial band. Gives the band's messages."""
    hp.write_alm("alm.fits", random_alm(1, 12)[0])
    run("rotate alm.fits -o gal.fits --from C --to G")
    return run(f"synth alm.fits -o band.fits {CAR} --latitudes -63,23").stderr


def test_a_template_in_another_frame_gives_a_warning(run, band):
    told = run("synth gal.fits -o x.fits --grid band.fits").stderr
    assert "different coordinates, G and C" in told
    assert "wavemoth rotate gal.fits -o rotated.fits --to C" in told
    run("rotate gal.fits -o rotated.fits --to C")
    assert "coordinates" not in run("synth rotated.fits -o y.fits --grid band.fits").stderr


def test_a_sky_without_a_frame_is_not_labelled_silently(run, band):
    assert "labelled RA and DEC" in band
    assert run(f"simulate {LCDM} -o s.fits {CAR} --lmax 12 --count 2").stderr.count("RA and DEC") == 1
    assert "RA and DEC" not in run("synth alm.fits -o healpix.fits --nside 8").stderr
    assert "RA and DEC" not in run(f"synth gal.fits -o template.fits {CAR}").stderr
    assert "those of --grid, G" in run("synth alm.fits -o x.fits --grid template.fits").stderr
    run(f"simulate {LCDM} -o y.fits --grid template.fits --lmax 12")
    assert fits.getval("x.fits", "CTYPE1") == fits.getval("y.fits", "CTYPE1") == "GLON-CAR"


@pytest.mark.parametrize(("columns", "shift"), [(slice(None), 0), (slice(9, 40), 1.5)])
def test_a_rotated_part_of_the_sky_is_written_whole(run, band, columns, shift):
    part = enmap.read_map("band.fits")[..., columns]
    part.wcs.wcs.crval[0] += shift
    enmap.write_map("part.fits", part)
    assert "whole sky" in run("rotate part.fits -o new.fits --to G --lmax 12").stderr
    run("analyse part.fits -o part_alm.fits --lmax 12")
    turned = hp.Rotator(coord="CG").rotate_alm(hp.read_alm("part_alm.fits"))
    found = enmap.read_map("new.fits")
    assert found.shape == (36, 72)
    assert error(found, curvedsky.alm2map(turned, enmap.zeros(found.shape, found.wcs))) < 1e-5


def test_healpys_order_of_spectra_is_named(run):
    run(f"simulate {LCDM} -o sky.fits --nside 16 --seed 1")
    hp.write_cl("cl.fits", hp.anafast(read_map("sky.fits"), lmax=32))
    remedy = "--columns TT,EE,BB,TE,EB,TB"
    assert remedy in run("simulate cl.fits -o s.fits --nside 16", code=1).stderr
    run(f"simulate cl.fits -o s.fits --nside 16 {remedy}")


def test_the_range_of_an_angle_is_in_its_unit(run, band):
    np.save("points.npy", [[45.0, 1.0]])
    assert "45 radians, not from 0 to pi" in run("sample alm.fits points.npy -o v.npy", code=1).stderr


def test_the_help_says_that_auto_builds(run):
    assert "it also builds one" in " ".join(run("synth --help").stdout.split())
