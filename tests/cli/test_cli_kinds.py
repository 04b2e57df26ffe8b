"""A file is of a kind only on evidence for that kind."""

from pathlib import Path

import healpy as hp
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from cli_support import random_map

MODES = [(l, m) for l in range(5) for m in range(l + 1)]


def table(names, rows=50, title=None, **columns):
    values = np.random.default_rng(1).uniform(1, 80, (len(names.split()), rows))
    fits.BinTableHDU(Table(columns | dict(zip(names.split(), values, strict=True))), name=title).writeto("in")


def text(header, lead=""):
    Path("in").write_text(header + "".join(f"{lead}{l} {m} 1e-6 2e-7 1e-9 1e-9\n" for l, m in MODES))


def catalogue(header):
    np.savetxt(
        "in", np.random.default_rng(1).uniform(1, 80, (50, len(header.split(",")))), "%f", ",", header=header
    )


FILES = {
    "events": (lambda: table("ENERGY RA DEC L B THETA PHI TIME", title="EVENTS"), "list of events"),
    "as many events as a map has pixels": (lambda: table("RA DEC B", rows=300), "catalogue"),
    "galactic sources": (lambda: table("L B"), "catalogue"),
    "numbered sources": (lambda: table("RA DEC", ID=np.arange(50)), "catalogue"),
    "magnitudes": (lambda: table("U B V R"), "no map, coefficients or spectrum"),
    "channels": (lambda: table("LOW HIGH", CHANNEL=np.arange(1, 51)), "no map, coefficients or spectrum"),
    "energy bands": (lambda: table("E_MIN E_MAX", 48, "EBOUNDS", CHANNEL=np.arange(48)), "energy bands"),
    "one row of frequencies": (
        lambda: table("IF_FREQ WIDTH BANDWIDTH SIDEBAND", 1, "AIPS FQ", FRQSEL=[1]),
        "no map, coefficients or spectrum",
    ),
    "optical spectrum": (
        lambda: fits.PrimaryHDU(np.ones(50), fits.Header({"CTYPE1": "WAVE"})).writeto("in"),
        "a FITS image",
    ),
    "gravity model": (lambda: text("max_degree 4\nkey L M C S\nend_of_head ====\n", "gfc "), "gravity"),
    "coefficients in text": (lambda: text(""), "degree and order"),
    "catalogue in text": (lambda: catalogue("ra,dec,z,flux"), "catalogue"),
    "galactic sources in text": (lambda: catalogue("l,b"), "catalogue"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_command_names_what_a_file_is(run, name):
    write, words = FILES[name]
    write()
    hp.write_map("sky.fits", random_map(1, 2)[0], dtype=float)
    for line in [
        "info in",
        "plot in -o x.png",
        "analyse in -o x.fits",
        "synth in -o x.fits --nside 2",
        "simulate in -o x.fits --nside 2",
        "smooth sky.fits -o x.fits --beam in",
    ]:
        assert words in run(line, code=1).stderr, line


def test_text_is_called_a_spectrum_or_a_beam_only_on_evidence(run):
    ell = np.arange(20)
    for columns, header, kind in [
        ([ell, 1 / (ell + 1)], "", "a power spectrum"),
        ([ell, 1 / (ell + 1)], "patch in RA and DEC\nl TT", "a power spectrum"),
        ([ell, 1 / (ell + 1)], "l beam", "a beam"),
        ([ell + 1990, 1 / (ell + 1)], "", "columns of numbers"),
        ([ell // 2, ell + 100, 255 - ell], "", "columns of numbers"),
        ([1 / (ell + 1)], "", "columns of numbers"),
    ]:
        np.savetxt("in", np.transpose(columns), header=header)
        assert kind in run("info in").stdout.splitlines()[1]


def test_the_words_of_a_list_of_rings_can_be_in_any_case(run):
    np.save("alm.npy", np.array([0, 1, 0], complex))
    Path("rings.toml").write_text('Unit = "DEGREES"\n[[RING]]\nColatitude = 60\nPIXELS = 2\n')
    run("synth alm.npy -o map.npy --grid rings.toml")
    assert np.allclose(np.load("map.npy"), 0.5 * np.sqrt(3 / (4 * np.pi)), rtol=1e-14, atol=0)
