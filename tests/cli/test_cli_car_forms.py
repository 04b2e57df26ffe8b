"""Forms of CAR images and rectangular arrays, against astropy's positions and pixell's sign of U."""

import gzip
import itertools
from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from cli_support import error, random_alm
from pixell import curvedsky, enmap, utils

pytestmark = pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")

LMAX = 5
ALM = np.concatenate([random_alm(1, LMAX, seed=2), random_alm(2, LMAX, spin=2)])
SHAPE, GRID = enmap.fullsky_geometry(res=15 * utils.degree)
SKY = np.array(curvedsky.alm2map(ALM, enmap.zeros((3, *SHAPE), GRID), spin=[0, 2]))
AXES = dict(GRID.to_header())


def image(data, kind=fits.PrimaryHDU, axes=AXES, **cards):
    unit = kind(data)
    unit.header.update({key: value for key, value in (axes | cards).items() if key != "WCSAXES"})
    return unit


def write(*units):
    fits.HDUList(list(units)).writeto("in", overwrite=True)


def analysed(run, options=""):
    told = run(f"analyse in -o alm.npy --lmax {LMAX} --overwrite {options}").stderr
    return np.atleast_2d(np.load("alm.npy")), told


def sky_at(header, shape):
    """The intensity where astropy puts the pixels."""
    lon, lat = WCS(header).wcs_pix2world(*np.indices(shape)[::-1], 0)
    return curvedsky.alm2map_pos(ALM[0], np.radians([lat, lon]), epsilon=1e-12)


@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT1": 15, "CDELT2": 15, "PC001001": -1.0, "PC002002": 1.0},
        {"CDELT1": 15, "CDELT2": 15, "PC01_01": -1.0},
        {"CDELT1": 1, "CDELT2": 1, "PC1_1": -15.0, "PC2_2": 15.0},
        {"CDELT1": 15, "CDELT2": 15, "PC1_1": -1.0, "PC2_2": 1.0, "CD1_1": 15.0, "CD2_2": -15.0},
        {"CDELT1": 3, "CDELT2": 3, "CD1_1": -15.0, "CD2_2": -15.0, "CROTA2": 20.0},
        {"CD001001": -15.0, "CD002002": 15.0},
        {"CDELT1": -15, "CDELT2": 15, "PC1_1": 1.0, "CROTA2": 180.0},
        {"CDELT1": -15, "CDELT2": 15, "CROTA2": 180.0},
        {"CDELT1": -15, "CDELT2": 15, "CROTA2": 90.0, "turned": True},
        {"CD1_2": 15.0, "CD2_1": -15.0, "turned": True},
    ],
)
def test_matrices_place_the_pixels_as_in_astropy(run, cards):
    cards = dict(cards)
    shape = SHAPE[::-1] if cards.pop("turned", False) else SHAPE
    axes = {"CTYPE1": "RA---CAR", "CTYPE2": "DEC--CAR", "CRVAL1": 20.0}
    axes |= {"CRPIX1": shape[1] / 2 + 0.5, "CRPIX2": shape[0] / 2 + 0.5} | cards
    write(image(sky_at(image(np.zeros(shape), axes=axes).header, shape), axes=axes))
    found, told = analysed(run)
    assert error(found, ALM[:1]) < 1e-10
    assert ("though CD" in told) == ("PC1_1" in cards and "CD1_1" in cards)


@pytest.mark.parametrize("order", list(itertools.permutations(range(4)))[::2])
def test_axes_can_be_in_any_order(run, order):
    cube = np.array([2 * SKY, SKY, 3 * SKY])  # FREQ, STOKES, latitude, longitude
    own = [{key: AXES[f"{key}{n}"] for key in ("CTYPE", "CRVAL", "CRPIX", "CDELT")} for n in (2, 1)]
    own = [{"CTYPE": "FREQ"}, {"CTYPE": "STOKES"}, *own]
    axes = {f"{key}{4 - nth}": value for nth, axis in enumerate(order) for key, value in own[axis].items()}
    write(image(cube.transpose(order).copy(), axes=axes, POLCCONV="COSMO"))
    Path("in").write_bytes(gzip.compress(Path("in").read_bytes()))
    assert error(analysed(run)[0], 2 * ALM) < 1e-12
    assert error(analysed(run, "--field I_1,Q_1,U_1")[0], ALM) < 1e-12


@pytest.mark.parametrize("label", ["FREQ", "Energy", None])
def test_three_bands_are_not_i_q_u(run, label):
    bounds = Table({"CHANNEL": np.int16([1, 2, 3]), "E_MIN": [1.0, 2, 4], "E_MAX": [2.0, 4, 8]})
    times = Table({"START": np.arange(48.0), "STOP": np.arange(48.0) + 1})
    tables = [fits.BinTableHDU(bounds, name="EBOUNDS"), fits.BinTableHDU(times, name="GTI")]
    cube = image(np.array([SKY[0], 2 * SKY[0], 3 * SKY[0]]), **({"CTYPE3": label} if label else {}))
    write(cube, *(tables if label != "FREQ" else []))
    found, told = analysed(run)
    assert error(found, ALM[:1]) < 1e-12
    assert "3 planes along" in told
    assert error(analysed(run, "--field 2")[0], 3 * ALM[:1]) < 1e-12
    assert "CAR projection" in run("synth in -o map.fits --nside 2", code=1).stderr


def test_images_in_later_extensions(run):
    def later(data, name, **options):
        return image(data, fits.ImageHDU, EXTNAME=name, **options)

    shape, grid = enmap.fullsky_geometry(res=20 * utils.degree)
    coarse = curvedsky.alm2map(ALM[0], enmap.zeros(shape, grid))
    write(
        image(2 * SKY[0]),
        later(SKY, "SIGNAL"),
        later(3 * SKY[0], "BARE", axes={}),
        later(np.array(coarse), "COARSE", axes=dict(grid.to_header())),
    )
    for field, expected in [("0", 2 * ALM[:1]), ("signal", ALM), ("BARE", 3 * ALM[:1]), ("COARSE", ALM[:1])]:
        assert error(analysed(run, f"--field {field}")[0], expected) < 1e-12
    assert error(analysed(run)[0], 2 * ALM[:1]) < 1e-12
    assert "one geometry" in run("analyse in -o x.npy --field BARE,COARSE", code=1).stderr

    stokes = [later(row, name, POLCCONV="IAU", WEIGHTED=True) for row, name in zip(SKY, "TQU", strict=True)]
    stokes[2].data = -SKY[2]
    write(fits.PrimaryHDU(np.ones((7, 7))), *stokes, later(SKY[0], "TT"))
    found, told = analysed(run)
    assert error(found, ALM) < 1e-12
    assert "weighted" in told


@pytest.mark.parametrize("variant", ["CC", "fejer1"])
@pytest.mark.parametrize(("filler", "margins"), [(np.nan, (1, 1)), (0, (3, 0)), (hp.UNSEEN, (0, 2))])
def test_empty_rows_beyond_the_poles_and_a_repeated_column(run, variant, filler, margins):
    shape, grid = enmap.fullsky_geometry(res=15 * utils.degree, variant=variant)
    sky, axes = curvedsky.alm2map(ALM, enmap.zeros((3, *shape), grid), spin=[0, 2]), dict(grid.to_header())
    closed = np.concatenate([sky, sky[..., :1]], axis=-1)
    padded = np.pad(closed, [(0, 0), margins, (0, 0)], constant_values=filler)
    write(image(padded, axes=axes, CRPIX2=axes["CRPIX2"] + margins[0]))
    found, told = analysed(run, "--quiet")
    assert error(found, ALM) < 1e-12
    assert not told
    padded[0, 0 if margins[0] else -1, 3] = 1
    write(image(padded, axes=axes, CRPIX2=axes["CRPIX2"] + margins[0]))
    assert "beyond a pole" in run("analyse in -o x.npy", code=1).stderr


@pytest.mark.filterwarnings("ignore:FITS file has stokes axis", "ignore:Unrecognized POLCCONV")
@pytest.mark.parametrize("axis", [{"CTYPE3": "STOKES"}, {}])
@pytest.mark.parametrize(
    "card",
    [{}, {"POLCCONV": "iau"}, {"POLCCONV": "HEALPIX"}]
    + [{key: word} for key in ("POLCCONV", "POLCONV", "POL_CONV") for word in ("IAU", "COSMO")],
)
def test_u_has_the_headers_sign_and_a_warning_where_pixell_differs(run, axis, card):
    is_iau = "IAU" in str(card).upper() or bool(axis and not card)
    write(image(SKY * [[[1]], [[1]], [[-1 if is_iau else 1]]], **axis, **card))
    told = run(f"smooth in -o out.fits --fwhm 0deg --lmax {LMAX}").stderr
    assert error(enmap.read_map("out.fits"), SKY) < 1e-12
    assert ("though pixell" in told) == (error(enmap.read_map("in", fmt="fits"), SKY) > 0)


def test_two_unnamed_planes_of_spin_2_are_q_and_u(run):
    write(image(SKY[1:] * [[[1]], [[-1]]], POLCCONV="IAU"), image(SKY[0], fits.ImageHDU, EXTNAME="HITS"))
    assert error(analysed(run, "--spin 2")[0], ALM[1:]) < 1e-12


def save(array):
    with open("in", "wb") as file:
        np.save(file, array)


@pytest.mark.parametrize("width", [16, 17])
@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, np.float32])
def test_an_array_can_repeat_its_first_column(run, width, form):
    lat, lon = np.meshgrid(np.linspace(90, -90, 13), np.linspace(0, 360, width + 1), indexing="ij")
    sky = np.array(curvedsky.alm2map_pos(ALM[0], np.radians([lat, lon]), epsilon=1e-12))
    both, options = np.array([ALM[0], 2 * ALM[0]]), "--grid clenshaw-curtis --spin 0"
    for columns, more, is_told in [
        (width + 1, "", True),
        (width + 1, f"--ring-pixels {width}", False),
        (width, "", False),
    ]:
        save(form(np.array([sky, 2 * sky])[..., :columns]))
        found, told = analysed(run, f"{options} {more}")
        assert error(found, both) < 1e-6
        assert ("repeats the first" in told) == is_told


def test_a_column_is_left_out_only_on_evidence(run):
    noise = np.random.default_rng(1).normal(size=(13, 16))
    patch, zonal, mirrored = noise.copy(), noise[:, :1] * np.ones(17), np.c_[noise, noise[:, ::-1]]
    patch[:, [0, -1]] = np.nan
    closed = np.c_[noise, noise[:, 0]]
    for array, options in [(patch, ""), (zonal, ""), (mirrored, ""), (closed, "--ring-pixels 17")]:
        save(array)
        assert f"13 rings of {array.shape[1]} " in run(f"info in --grid clenshaw-curtis {options}").stdout
    closed[4, 5] = np.nan
    save(closed)
    run("smooth in -o out.npy --grid clenshaw-curtis --resolution 15deg --fwhm 1deg", code=1)
    run("smooth in -o out.npy --grid clenshaw-curtis --fwhm 1deg")
    assert np.array_equal(
        hp.mask_bad(np.load("out.npy")) | np.isnan(np.load("out.npy")), np.isnan(closed[:, :-1])
    )
