"""Beams as experiments publish them."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from cli_support import error, random_map

ELL = np.arange(30)
BEAM, POLARISED = np.exp(-(ELL**2) / 200), np.exp(-(ELL**2) / 100)
MODES = 1e-3 * np.random.default_rng(1).normal(size=(30, 20))
MAPS = random_map(3, 4)


@pytest.fixture
def smooth(run):
    hp.write_map("sky.fits", MAPS, dtype=float)

    def smooth(options, temperature=BEAM, polarisation=BEAM):
        told = run(f"smooth sky.fits -o out.npy --overwrite --lmax 8 --iter 0 --beam {options}").stderr
        parts = zip(hp.map2alm(MAPS, lmax=8, iter=0), [temperature, polarisation, polarisation], strict=True)
        assert error(np.load("out.npy"), hp.alm2map([hp.almxfl(*part) for part in parts], 4)) < 1e-12
        return told

    return smooth


@pytest.mark.parametrize("scale", [5e-7, 0.8, 1e3])
def test_a_beam_that_is_not_normalised(smooth, scale):
    np.savetxt("beam.txt", np.c_[ELL, scale * BEAM, scale * MODES[:, :3]])
    assert "--normalise-beam" in smooth("beam.txt --quiet", scale * BEAM, scale * BEAM)
    assert "not normalised" not in smooth("beam.txt --normalise-beam")


@pytest.mark.parametrize(
    ("others", "header"),
    [
        (MODES[:, :2], ""),
        (MODES[:, :3], ""),
        (np.abs(MODES[:, :2]), ""),
        (500 * MODES[:, :2], ""),
        (MODES, ""),
        (MODES[:, :2], "ell T E1 E2"),
        (MODES[:, :2], "ell B_ell mode_1 mode_2"),
    ],
)
def test_error_modes_are_not_beams_for_polarisation(smooth, others, header):
    np.savetxt("beam.txt", np.c_[ELL, BEAM, others], header=header)
    assert "not normalised" not in smooth("beam.txt")


@pytest.mark.parametrize(
    ("columns", "header", "polarisation"),
    [
        ([BEAM**2, BEAM], "l W_l B_l", BEAM),
        ([np.pi / (ELL + 1), BEAM], "ell theta bl", BEAM),
        ([BEAM, POLARISED, POLARISED], "ell I Q U", POLARISED),
        ([BEAM, *MODES.T[:2]], "ell I Q U", BEAM),
    ],
)
def test_the_beam_is_found_by_its_name(smooth, columns, header, polarisation):
    np.savetxt("beam.txt", np.transpose([ELL, *columns]), header=header)
    smooth("beam.txt", BEAM, polarisation)


def test_a_squared_beam_is_told(smooth):
    np.savetxt("beam.txt", np.c_[ELL, BEAM**2], header="ell B_l^2")
    assert "squared beam" in smooth("beam.txt --quiet", BEAM**2, BEAM**2)


def test_a_window_matrix_gives_the_roots_of_its_diagonal(run, smooth):
    squares = {"TT": BEAM**2, "EE": POLARISED**2, "BB": POLARISED**2, "TE": BEAM * POLARISED}
    rows = [
        fits.BinTableHDU(
            Table({f"{own}_2_{to}": [square * (1 if to == own else 1e-4)] for to in squares}), name=own
        )
        for own, square in squares.items()
    ]
    fits.HDUList([fits.PrimaryHDU(), *rows]).writeto("Wl.fits")
    assert "leakage" in smooth("Wl.fits", BEAM, POLARISED)
    assert "leave out [EE]" in run("smooth sky.fits -o x.npy --beam Wl.fits[EE]", code=1).stderr


def test_a_beam_in_an_extension(run, smooth):
    def after_the_map(name, *units):
        with fits.open("sky.fits") as file:
            fits.HDUList([*file, *units]).writeto(name)

    def table(name, columns, **cards):
        return fits.BinTableHDU(Table(columns, meta=cards), name=name)

    after_the_map("a.fits", table("BEAMTF", {"INT_BEAM": BEAM, "POL_BEAM": POLARISED}, LMIN=0))
    assert "BEAMTF" in smooth("a.fits", BEAM, POLARISED)
    after_the_map("b.fits", table("BEAM", {"TF": BEAM[1:]}, LMIN=1, PIXTYPE="HEALPIX", NSIDE=4))
    smooth("b.fits", np.r_[BEAM[1], BEAM[1:]], np.r_[BEAM[1], BEAM[1:]])
    after_the_map("c.fits", fits.ImageHDU(BEAM, name="BEAM"))
    smooth("c.fits")

    bands = {"BEAMWF_100X100": BEAM, "BEAMWF_143X143": POLARISED}
    after_the_map(
        "d.fits", *(table(name, {"NOMINAL": [b], "EIGEN_1": [MODES[:, 0]]}) for name, b in bands.items())
    )
    assert "'d.fits[BEAMWF_100X100]'" in run("smooth sky.fits -o x.npy --beam d.fits", code=1).stderr
    smooth("d.fits[BEAMWF_100X100]")
    smooth("d.fits[3]", POLARISED, POLARISED)
    assert "choose among" in run("smooth sky.fits -o x.npy --beam d.fits[4]", code=1).stderr
    assert "holds a HEALPix map" in run("smooth sky.fits -o x.npy --beam sky.fits", code=1).stderr
