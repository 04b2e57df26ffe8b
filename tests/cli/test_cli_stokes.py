"""Which fields of a HEALPix map are I, Q and U, and with which sign."""

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from cli_support import error, random_map, write_tables

RING = {"NSIDE": 4, "ORDERING": "RING"}
MAPS = random_map(10, 4)


def write(names, **cards):
    write_tables(
        "in", [(name, "D", row) for name, row in zip(names.split(), MAPS, strict=False)], **RING, **cards
    )


def analysed(run, options=""):
    told = run(f"analyse in -o alm.npy --lmax 6 --iter 0 --overwrite {options}").stderr
    return np.atleast_2d(np.load("alm.npy")), told


def expected(rows, sign=1):
    """Of I, of Q and U, or of all three."""
    if len(rows) == 1:
        return [hp.map2alm(MAPS[rows[0]], lmax=6, iter=0)]
    maps = MAPS[[rows[0], *rows[-2:]]] * [[1], [1], [sign]]
    return hp.map2alm(maps, lmax=6, iter=0)[-len(rows) :]


@pytest.mark.parametrize(
    ("names", "options", "rows"),
    [
        ("TEMP Q U", "", [0, 1, 2]),
        ("SIGNAL Q_POLARISATION U_POLARISATION", "", [0, 1, 2]),
        ("TQU1 TQU2 TQU3", "", [0, 1, 2]),
        ("TAU353 TEMP BETA", "", [0]),
        ("Q_ML_FULL U_ML_FULL Q_ML_HM1 U_ML_HM1", "", [0, 1]),
        ("Q_ML_FULL U_ML_FULL Q_ML_HM1 U_ML_HM1", "--field Q_ML_HM1,U_ML_HM1", [2, 3]),
        ("Q_RMS U_RMS Q_ML_FULL Q_ML_HM1 U_ML_HM1 U_ML_FULL", "", [2, 5]),
        ("Q_RMS U_RMS Q_ML_FULL Q_ML_HM1 U_ML_HM1 U_ML_FULL", "--field Q,U", [2, 5]),
        ("I_STOKES Q_STOKES U_STOKES TMASK PMASK I_STOKES_INP Q_STOKES_INP U_STOKES_INP", "", [0, 1, 2]),
        ("I_STOKES_INP I_STOKES Q_STOKES U_STOKES", "", [1, 2, 3]),
        ("I_STOKES HITS II_COV IQ_COV IU_COV QQ_COV QU_COV UU_COV", "", [0]),
        ("T_DUST I_353GHz Q_353GHz U_353GHz", "", [1, 2, 3]),
        ("TEMPERATURE_90 Q_POLARISATION_90 U_POLARISATION_90", "", [0, 1, 2]),
        ("Q30 U30 I100 Q100 U100", "", [0, 1]),
        ("Q_NOISE U_NOISE T Q U", "", [2, 3, 4]),
        ("TMAP QMAP UMAP", "", [0, 1, 2]),
        ("StokesQ StokesU", "", [0, 1]),
        ("G_DEPTH U_DEPTH I_DEPTH", "", [0]),
        ("T Q_ERR U_ERR Q_VARIANCE U_VARIANCE", "", [0]),
    ],
)
def test_stokes_parameters_are_found_by_name(run, names, options, rows):
    write(names, POLCCONV="IAU")
    assert error(analysed(run, options)[0], expected(rows, sign=-1)) < 1e-12


@pytest.mark.parametrize(
    ("names", "options", "rows"),
    [
        ("A B", "--field A,B --spin 2", [0, 1]),
        ("X Y Z", "--spin 2", [0, 1, 2]),
        ("I Q U X Y", "--field 3,4 --spin 2", [3, 4]),
        ("I Q U", "--field 1,2 --spin 2", [1, 2]),
    ],
)
@pytest.mark.parametrize(("convention", "sign"), [("IAU", -1), ("COSMO", 1)])
def test_the_second_of_a_pair_of_spin_2_is_u(run, names, options, rows, convention, sign):
    write(names, POLCCONV=convention)
    found, told = analysed(run, options)
    assert error(found, expected(rows, sign)) < 1e-12
    assert ("flipped the sign" in told, "no sign" in told) == (sign < 0, False)


def test_an_unknown_convention_matters_only_to_u(run):
    write("I Q U", POLCCONV="OURS")
    assert "COSMO or IAU" in run("analyse in -o alm.npy", code=1).stderr
    assert error(analysed(run, "--field I")[0], expected([0])) < 1e-12


def test_maps_of_e_and_b_are_scalars(run):
    write("T E B")
    assert error(analysed(run, "--field E,B")[0], expected([1]) + expected([2])) < 1e-12


@pytest.mark.parametrize("is_weighted", [True, False])
def test_a_weighted_map_gets_a_warning(run, is_weighted):
    write("T Q U TT TQ TU QQ QU UU", WEIGHTED=is_weighted)
    found, told = analysed(run, "--quiet")
    assert error(found, expected([0, 1, 2])) < 1e-12
    assert ("weighted" in told) == is_weighted


@pytest.mark.parametrize(
    ("cards", "rows", "sign"),
    [({"CTYPE2": "FREQ"}, [0], 1), ({"CTYPE2": "STOKES", "CRVAL2": 2, "POLCCONV": "IAU"}, [0, 1], -1)],
)
def test_the_label_of_an_images_second_axis_counts(run, cards, rows, sign):
    fits.PrimaryHDU(MAPS[:3], fits.Header(RING | cards)).writeto("in")
    assert error(analysed(run)[0], expected(rows, sign)) < 1e-12


def test_a_convention_that_only_a_comment_states_is_told(run):
    write("I Q U", COMMENT="Polarisation follows the IAU convention")
    assert "a card POLCCONV settles it" in analysed(run, "--quiet")[1]
    fits.setval("in", "POLCCONV", value="IAU", ext=1)
    alm, told = analysed(run, "--quiet")
    assert error(alm, expected([0, 1, 2], -1)) < 1e-12
    assert "POLCCONV" not in told
