"""What the header of a CAR image says of its planes, its sign of U and its equinox."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from cli_support import error, random_alm
from pixell import curvedsky, enmap

ALM = random_alm(3, 4, spin=2)
SHAPE, WCS = enmap.fullsky_geometry(res=np.radians(15), variant="fejer1")
SKY = np.array(curvedsky.alm2map(ALM, enmap.zeros((3, *SHAPE), WCS)))
FREQUENCIES = fits.BinTableHDU(Table({"FREQ": [90.0, 150.0, 220.0]}))


def analysed(run, planes, cards, *tables):
    """The coefficients, and the warnings."""
    header = WCS.to_header()
    header.update(cards)
    fits.HDUList([fits.PrimaryHDU(planes, header), *tables]).writeto("in", overwrite=True)
    told = run("analyse in -o alm.npy --lmax 4 --overwrite --quiet").stderr
    return np.atleast_2d(np.load("alm.npy")), told


@pytest.mark.parametrize(
    ("cards", "tables"),
    [
        ({"CRVAL3": 9e10, "CDELT3": 6e10, "CRPIX3": 1}, []),
        ({"FREQ1": 90, "FREQ2": 150, "FREQ3": 220}, []),
        ({"CNAME3": "frequency"}, []),
        ({"PLANE1": "signal", "PLANE2": "noise", "PLANE3": "hits"}, []),
        ({}, [FREQUENCIES]),
    ],
)
def test_three_planes_with_another_meaning_are_not_polarised(run, cards, tables):
    assert error(analysed(run, SKY, cards, *tables)[0], ALM[:1]) < 1e-10


@pytest.mark.parametrize(
    ("planes", "cards", "tables"),
    [
        (SKY, {"CRVAL3": 1, "CDELT3": 1, "CRPIX3": 1, "FREQ": 150, "EQUINOX": 2000.0}, []),
        (SKY, {"PLANE1": "Stokes I", "PLANE2": "Stokes Q", "PLANE3": "Stokes U"}, []),
        (np.array([SKY, 2 * SKY, 3 * SKY]), {}, [FREQUENCIES]),
    ],
)
def test_stokes_planes_stay_so(run, planes, cards, tables):
    alm, told = analysed(run, planes, cards, *tables)
    assert error(alm, ALM) < 1e-10
    assert "warning" not in told


@pytest.mark.parametrize(
    ("cards", "doubt"),
    [
        ({"COMMENT": "IAU polarization convention"}, "POLCCONV settles it"),
        ({"RADESYS": "FK4"}, "has FK4"),
        ({"RADESYS": "FK5", "EQUINOX": 1975.0}, "equinox 1975"),
    ],
)
def test_a_doubt_is_told(run, cards, doubt):
    assert doubt in analysed(run, SKY, cards)[1]
