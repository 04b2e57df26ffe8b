"""Catalogues as archives and tools write them, and the tables of `sample`, against astropy and ducc0."""

import csv
from pathlib import Path

import astropy.units as u
import ducc0
import healpy as hp
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import FK4, FK5, FK4NoETerms, SkyCoord
from astropy.io import fits, votable
from astropy.table import Column, MaskedColumn, Table
from astropy.wcs import WCS
from cli_support import error, random_alm

LMAX = 8
ALM = random_alm(1, LMAX)
RA, DEC = np.random.default_rng(5).uniform([[0], [-89]], [[360], [89]], (2, 30))
DEC[:2] = -0.4, 0.4
WHERE = SkyCoord(RA, DEC, unit="deg", frame="fk5")
B1950, B1900, J1975 = (
    WHERE.transform_to(frame) for frame in (FK4(), FK4(equinox="B1900"), FK5(equinox="J1975"))
)
NAMES = [f"NGC {number}" for number in range(30)]
GAPS = MaskedColumn(DEC, mask=DEC > 0)


def sample(run, arguments, where=WHERE, tolerance=1e-7):
    """Checks the values on a Galactic sky, and returns the warnings."""
    hp.write_alm("sky.fits", ALM[0], overwrite=True)
    fits.setval("sky.fits", "COORDSYS", value="G", ext=1)
    told = run(f"sample sky.fits {arguments} -o values.npy --overwrite").stderr
    angles = np.stack([np.pi / 2 - where.galactic.b.rad, where.galactic.l.rad], axis=1)
    expected = ducc0.sht.synthesis_general(alm=ALM, spin=0, lmax=LMAX, loc=angles, epsilon=1e-12)
    assert error(np.load("values.npy").ravel(), expected[0]) < tolerance
    return "".join(line for line in told.splitlines() if "warning" in line)


def table(columns, form=None, meta=None, **options):
    return lambda path: Table(columns, meta=meta).write(path, format=form, **options)


def pair(east, north, where=WHERE):
    return {east: where.spherical.lon.deg, north: where.spherical.lat.deg}


def sexagesimal(sep, where=WHERE, unit=u.hour):
    east = where.ra.to_string(unit, sep=sep, precision=6, pad=True)
    return {"RA": east, "DEC": where.dec.to_string(sep=sep, precision=5, alwayssign=True, pad=True)}


def parts(where=WHERE):
    sign, *north = where.dec.signed_dms
    east = dict(zip(["RAh", "RAm", "RAs"], where.ra.hms, strict=True))
    return east | {"DE-": np.where(sign < 0, "-", "+")} | dict(zip(["DEd", "DEm", "DEs"], north, strict=True))


def text(header, row, *columns):
    rows = "".join(row.format(*cells) + "\n" for cells in zip(*columns, strict=True))
    return lambda path: Path(path).write_text(header + rows, encoding="utf-8")


def vo(serialisation, where=WHERE, system=None):
    def write(path):
        columns = {
            "name": np.array(NAMES, object),
            "label": ["é<&"] * 30,
            "flag": DEC > 0,
            "fluxes": np.ones((30, 2, 3), "f4"),
            "gaps": GAPS,
            "first": Column(where.ra.deg, unit="deg", meta={"ucd": "pos.eq.ra;meta.main"}),
            "second": Column(where.dec.rad, unit="rad", meta={"ucd": "pos.eq.dec;meta.main"}),
        }
        document = votable.from_table(Table(columns | {"ra_error": DEC, "dec_error": DEC}))
        if system:
            document.coordinate_systems.append(votable.tree.CooSys(ID="other", system="ICRS"))
            document.coordinate_systems.append(votable.tree.CooSys(ID="own", **system))
            for field in document.get_first_table().fields[5:7]:
                field.ref = "own"
        document.to_xml(path, tabledata_format=serialisation)

    return write


def events(path):
    wcs = WCS(naxis=2)
    wcs.wcs.ctype, wcs.wcs.crval = ["RA---TAN", "DEC--TAN"], [359.9, -62.0]
    wcs.wcs.crpix, wcs.wcs.cdelt = [4096.5, 4000.5], [-1.4e-3, 1.4e-3]
    pixels = np.array([RA, DEC + 90]) * 20
    hdu = fits.BinTableHDU(Table({"detx": RA, "dety": RA, "x": pixels[0] * u.pix, "y": pixels[1] * u.pix}))
    for axis, column in enumerate([hdu.columns["x"], hdu.columns["y"]]):
        column.coord_type, column.coord_ref_value = wcs.wcs.ctype[axis], wcs.wcs.crval[axis]
        column.coord_ref_point, column.coord_inc = wcs.wcs.crpix[axis], wcs.wcs.cdelt[axis]
    hdu.writeto(path)
    return SkyCoord(*wcs.wcs_pix2world(*pixels, 1), unit="deg", frame="fk5")


def second_extension(path):
    primary = fits.PrimaryHDU(np.ones((3, 5)), fits.Header({"EQUINOX": 1950.0}))
    site = fits.BinTableHDU(Table({"LON": [1.0], "LAT": [2.0]}))
    fits.HDUList([primary, site, fits.TableHDU.from_columns(Table(parts(B1950)).as_array())]).writeto(path)


VIZIER = """#
#Coosys\tB1950:\teq_FK4 B1950
#Column\tName\t(A7)\tName\t[ucd=meta.id;meta.main]
#Column\tRA\t(A15)\tRight ascension (B1950)\t[ucd=pos.eq.ra;meta.main]
#Column\tDE\t(A15)\tDeclination (B1950)\t[ucd=pos.eq.dec;meta.main]
Name\tRA\tDE
 \t"h:m:s"\t"d:m:s"
-------\t---------------\t---------------
"""
SEXTRACTOR = """#   1 NUMBER          Running object number
#   2 FLUX_APER       Flux vector within fixed circular aperture(s)   [count]
#   5 ALPHAWIN_J2000  Windowed right ascension (J2000)                [deg]
#   6 DELTAWIN_J2000  windowed declination (J2000)                    [deg]
#   7 MAG_APER        Fixed aperture magnitude vector                 [mag]
"""
JOURNAL = """Title: Sources
================================================================================
Byte-by-byte Description of file: table1.txt
--------------------------------------------------------------------------------
   Bytes Format Units  Label  Explanations
--------------------------------------------------------------------------------
   1-  6 A6     ---    Name   Name
   8-  9 I2     h      RAh    Hour of Right Ascension (B1950)
  11- 12 I2     min    RAm    Minute of Right Ascension (B1950)
  14- 22 F9.6   s      RAs    Second of Right Ascension (B1950)
      24 A1     ---    DE-    Sign of the Declination (B1950)
  25- 26 I2     deg    DEd    Degree of Declination (B1950)
  28- 29 I2     arcmin DEm    Arcminute of Declination (B1950)
  31- 38 F8.5   arcsec DEs    Arcsecond of Declination (B1950)
--------------------------------------------------------------------------------
"""
CATALOGUES = {
    "gaia.ecsv": table({"pmra": DEC, "pmdec": DEC, "ra": RA * u.deg, "ra_error": DEC, "dec": DEC * u.deg}),
    "desi.fits": table({"FIBER_RA": DEC, "FIBER_DEC": DEC, "PMRA": DEC} | pair("TARGET_RA", "TARGET_DEC")),
    "fermi.fits": table(
        {"THETA": DEC, "PHI": RA} | pair("RA", "DEC"), meta={"RADECSYS": "FK5", "EQUINOX": 2000}
    ),
    "pan-starrs.csv": table({"raMeanErr": DEC, "decMeanErr": DEC} | pair("raMean", "decMean")),
    "site.csv": table({"lon": DEC, "lat": DEC} | pair("R.A. (J2000)", "Decl. (J2000)")),
    "photometry.csv": table(pair("RA(ICRS)", "DE(ICRS)") | {"B": DEC, "V": DEC, "L": DEC}),
    "galactic.csv": table(pair("Gal. Long. [deg]", "Gal. Lat. [deg]", WHERE.galactic)),
    "supergalactic.csv": table(pair("SGL", "SGB", WHERE.supergalactic)),
    "coordsys.fits": table(pair("LON", "LAT", WHERE.galactic), meta={"COORDSYS": "GALACTIC"}),
    "hours.csv": text("name,ra,dec\n,h,deg\n", "{},{},{}", NAMES, RA / 15, DEC),
    "irsa.tbl": table({"name": NAMES, "gaps": GAPS, "ra": WHERE.ra.to(u.rad), "dec": DEC}, "ascii.ipac"),
    "irsa-old.tbl": table(
        pair("ra", "dec", B1950), "ascii.ipac", {"keywords": {"EQUINOX": {"value": "B1950"}}}
    ),
    "vizier.tsv": text(VIZIER, "{}\t{}\t{}", NAMES, *sexagesimal(" ", B1950).values()),
    "sextractor.cat": text(SEXTRACTOR, "  1  7 8 9  {} {:+}  20 21", RA, DEC),
    "journal.txt": text(JOURNAL, "{:6} {} {}", NAMES, *sexagesimal(" ", B1950).values()),
    "table.rdb": table(pair("ra", "dec"), "ascii.rdb"),
    "cells.vot": vo("tabledata"),
    "binary.vot": vo("binary", J1975, {"system": "eq_FK5", "equinox": "J1975"}),
    "binary2.vot": vo("binary2", B1900, {"system": "eq_FK4", "equinox": "B1900"}),
    "colons.fits": table({"name": NAMES} | sexagesimal(":")),
    "degrees.csv": table(sexagesimal(":", unit=u.deg)),
    "letters.csv": table(sexagesimal("fromunit")),
    "signs.csv": text(
        "ra;dec\n",
        "{};{}",
        *(a.to_string(format="unicode", precision=6) for a in (WHERE.ra.to(u.hourangle), WHERE.dec)),
    ),
    "blanks.txt": text("# id ra dec mag\n", "7 {} {} 12.5", *sexagesimal(" ").values()),
    "parts.csv": table(parts()),
    "parts.fits": second_extension,
    "fk4.fits": table(pair("RA", "DEC", B1950), meta={"RADESYS": "FK4"}),
    "no-e.fits": table(pair("RA", "DEC", WHERE.transform_to(FK4NoETerms())), meta={"RADESYS": "FK4-NO-E"}),
    "fk5.fits": table(pair("RA", "DEC", J1975), meta={"RADESYS": "FK5", "EQUINOX": 1975.0}),
    "names-first.fits": table(pair("RAJ2000", "DEJ2000"), meta={"EQUINOX": 1950.0}),
    "epoch.fits": table(pair("RA", "DEC"), meta={"EPOCH": 2016.0}),
    "b1950.csv": table(pair("RA1950", "DE1950", B1950)),
    "b1900.txt": table(pair("RA_B1900", "Dec_B1900", B1900), "ascii.basic"),
    "keywords.ecsv": table(pair("ra", "dec", B1950), meta={"RADESYS": "FK4", "EQUINOX": 1950.0}),
    "skycoord.ecsv": table({"coord": B1900}),
    "skycoord.fits": table({"coord": J1975}),
    "skycoord-galactic.fits": table({"coord": WHERE.galactic}),
}


@pytest.mark.parametrize("name", CATALOGUES)
def test_a_catalogue_is_read_without_a_warning(run, name):
    CATALOGUES[name](name)
    assert sample(run, name) == ""


def described_beside_the_name(path):
    unit = fits.BinTableHDU(Table(pair("RA", "DEC", B1950)))
    unit.header.comments["TTYPE1"], unit.header.comments["TTYPE2"] = "Right ascension (B1950)", "Dec (B1950)"
    unit.writeto(path)


def described_as_galactic(path):
    columns = Table(
        pair("lon", "lat", WHERE.galactic), descriptions=["Galactic longitude", "Galactic latitude"]
    )
    columns.write(path, format="ascii.ecsv")


TOGETHER = WHERE.to_string("hmsdms", sep=" ", precision=6)


@pytest.mark.parametrize(
    ("write", "flags"),
    [
        (described_beside_the_name, ""),
        (described_as_galactic, ""),
        (
            table(
                {"name": NAMES, "ra": RA * u.deg, "dec": DEC * u.deg},
                "ascii.tdat",
                {"keywords": {"table_name": "a"}},
            ),
            "",
        ),
        (text("RA m s Dec m s\n", "{}", TOGETHER), ""),
        (text("#|identifier|coord1 (ICRS,J2000/2000)|Mag V\n", "1|{}|{}|3.4", NAMES, TOGETHER), ""),
        (table({"coords": WHERE.to_string("hmsdms", precision=6)}, "fits"), "--points-frame icrs"),
        (table({"position": WHERE.galactic.to_string(precision=9)}, "votable"), "--points-frame galactic"),
        (table(pair("RA", "DEC") | {"epoch": np.full(30, 2016.0), "frame": np.arange(30)}, "fits"), ""),
        (table(pair("RA", "DEC", B1950) | {"epoch": np.full(30, 1950.0)}, "fits", {"EQUINOX": 1950.0}), ""),
        (text("# Galactic coordinates follow\nra,dec\n", "{},{}", RA, DEC), ""),
    ],
)
@pytest.mark.filterwarnings("ignore::astropy.io.ascii.tdat.TdatFormatWarning")
def test_further_layouts_are_read_without_a_warning(run, write, flags):
    write("a")
    assert sample(run, f"a {flags}") == ""


@pytest.mark.parametrize("frame", ["galactic", "barycentricmeanecliptic"])
def test_a_skycoord_in_another_frame(run, frame):
    table({"where": WHERE.transform_to(frame)})("a.ecsv")
    assert "where.l" in sample(run, "a.ecsv", tolerance=1e-5)


@pytest.mark.parametrize(
    "write",
    [
        text("# Positions are for the equinox 1950.0\nra,dec\n", "{},{}", B1950.ra.deg, B1950.dec.deg),
        table(pair("RA50", "DEC50", B1950), "csv"),
        table(pair("RAB", "DECB", B1950), "csv"),
        *(table(pair("ra", "dec", B1950) | {"Epoch": np.full(30, 1950.0)}, form) for form in ("csv", "fits")),
        *(table(pair("ra", "dec", B1950) | {"frame": ["fk4"] * 30}, form) for form in ("fits", "votable")),
    ],
)
def test_a_hint_of_an_old_equinox_is_told(run, write):
    write("a")
    assert "--points-frame" not in sample(run, "a --points-frame B1950")
    assert "--points-frame settles it" in run("sample sky.fits a -o other.npy").stderr


def test_a_comment_on_nameless_angles_is_told_on_a_sky_of_another_frame(run):
    text("# Galactic coordinates\nlon,lat\n", "{},{}", WHERE.galactic.l.deg, WHERE.galactic.b.deg)("a")
    assert sample(run, "a") == ""
    fits.setval("sky.fits", "COORDSYS", value="C", ext=1)
    assert "mentions Galactic" in run("sample sky.fits a -o other.npy").stderr


def test_a_total_after_a_blank_cell_is_no_point(run):
    table({"kind": [*"g" * 30, ""], "name": [*NAMES, "Total"], "ra": [*RA, 0], "dec": [*DEC, 0]})("a.fits")
    assert "row 31 is a summary" in sample(run, "a.fits")


def test_the_sky_pixels_of_an_event_list_are_points(run):
    assert sample(run, "events.fits", events("events.fits")) == ""


@pytest.mark.parametrize(
    ("names", "where"),
    [
        ("FIBER_RA,FIBER_DEC", WHERE),
        ("TILERA,TILEDEC", WHERE),
        ("alpha,delta", WHERE),
        ("RA_B1950,DE_B1950", B1950),
    ],
)
def test_named_columns_keep_their_frame(run, names, where):
    table({"GLON": RA, "GLAT": DEC} | pair(*names.split(","), where))("a.csv")
    assert sample(run, f"a.csv --columns {names}") == ""


@pytest.mark.parametrize(
    ("write", "flags", "doubt", "remedy"),
    [
        (table({"ra": RA / 15, "dec": DEC}), "", "hours", "--points-unit hour"),
        (table({"ra": WHERE.ra.rad, "dec": WHERE.dec.rad}), "", "radians", "--points-unit rad"),
        (table(pair("x", "y")), "--columns x,y", "frame of the sky", "--points-frame equatorial"),
        (
            text("# Positions are B1950\nra,dec\n", "{},{}", B1950.ra.deg, B1950.dec.deg),
            "",
            "B1950",
            "--points-frame B1950",
        ),
        (table(pair("ra", "dec", J1975) | {"equinox": RA * 0 + 1975}), "", "equinox", "--points-frame J1975"),
        (table({"RA_1": DEC, "DEC_1": DEC} | pair("RA_2", "DEC_2")), "", "RA_2", "--columns RA_2,DEC_2"),
    ],
)
def test_a_doubt_is_told_with_the_flag_that_settles_it(run, write, flags, doubt, remedy):
    write("a.csv")
    assert sample(run, f"a.csv {flags} {remedy}") == ""
    told = run(f"sample sky.fits a.csv {flags} -o other.npy").stderr
    assert any(
        all(word in line for word in ("warning", doubt, remedy.split()[0])) for line in told.splitlines()
    )


@pytest.mark.parametrize("form", ["fits", "votable", "ascii.ipac", "ascii.csv"])
def test_a_total_is_no_point_and_a_missing_angle_is_refused(run, form):
    rows = Table({"name": [*NAMES, "Grand Total"], "ra": [*RA, 0], "dec": [*DEC, 0]})
    rows[[*range(9), 30, *range(9, 30)]].write("total", format=form)
    assert "is a summary" in sample(run, "total")
    table({"ra": RA, "dec": GAPS}, form)("gaps")
    assert "remove the point" in run("sample sky.fits gaps -o other.npy", code=1).stderr


@pytest.mark.parametrize("form", ["fits", "votable", "ascii.ipac", "ascii.csv", "ascii.ecsv", "npy"])
def test_a_missing_angle_can_give_nan_in_its_row(run, form):
    table({"name": NAMES, "ra": RA, "dec": DEC}, "csv")("whole")
    sample(run, "whole")
    if form == "npy":
        theta = np.where(DEC > 0, np.nan, np.pi / 2 - WHERE.galactic.b.rad)
        with open("gaps", "wb") as file:
            np.save(file, np.c_[theta, WHERE.galactic.l.rad])
    else:
        table({"name": NAMES, "ra": RA, "dec": GAPS}, form)("gaps")
        assert "--allow-missing" in run("sample sky.fits gaps -o other.fits", code=1).stderr
    assert f"{sum(DEC > 0)} of 30" in run("sample sky.fits gaps -o other.fits --allow-missing").stderr
    expected = np.where(DEC > 0, np.nan, np.load("values.npy").ravel())
    np.testing.assert_allclose(fits.getdata("other.fits").field(0), expected, atol=1e-5)


def test_missing_angles_do_not_hide_a_doubt_of_units(run):
    hp.write_alm("sky.fits", ALM[0])
    table({"ra": np.where(DEC > 0, np.nan, RA / 15), "dec": DEC})("a.fits")
    assert "fits hours" in run("sample sky.fits a.fits -o values.csv --allow-missing").stderr


def test_a_blank_in_an_ascii_table_is_not_zero(run):
    hp.write_alm("sky.fits", ALM[0])
    fits.TableHDU.from_columns(
        [fits.Column(name, "F8.3", array=[12.125, 77.375]) for name in ("RA", "DE")]
    ).writeto("a")
    Path("a").write_bytes(Path("a").read_bytes().replace(b"77.375", b"      "))
    assert "row 2" in run("sample sky.fits a -o values.npy", code=1).stderr


@pytest.mark.parametrize("count", [999, 1000])
def test_any_number_of_fields_makes_valid_fits(run, count):
    monopoles = np.arange(count) + 1.0
    np.save("alm.npy", np.outer(monopoles, [np.sqrt(4 * np.pi), 0, 0]).astype(complex))
    np.save("points.npy", np.ones((70, 2)))
    run("sample alm.npy points.npy -o values.fits --spin 0")
    rows = fits.getdata("values.fits", "VALUES")
    assert (
        error(rows["VALUES"] if count > 999 else np.array(rows.tolist()), np.tile(monopoles, (70, 1))) < 1e-9
    )
    assert len(set(fits.getdata("values.fits", "FIELDS")["NAME"] if count > 999 else rows.names)) == count


@pytest.mark.filterwarnings("ignore::astropy.io.fits.verify.VerifyWarning")
def test_names_stay_text(run):
    names = ["dust, 353 GHz", 'the "best"', "=1+1", "@SUM(A1)", "-x", "+y", "a;=b", "plain"]
    hdu = fits.BinTableHDU(
        Table(np.ones((12, len(names))), names=names), fits.Header({"NSIDE": 1, "ORDERING": "RING"})
    )
    hdu.writeto("map.fits")
    np.save("points.npy", np.ones((2, 2)))
    for ending in "csv", "txt":
        run(f"sample map.fits points.npy -o values.{ending} --field all --spin 0")
    expected = [*names[:2], "'=1+1", "'@SUM(A1)", "'-x", "'+y", "a;'=b", "plain"]
    assert next(csv.reader(Path("values.csv").read_text().splitlines())) == expected
    assert pd.read_csv("values.csv").shape == (2, len(names))
    assert Path("values.txt").read_text().splitlines()[-3].split()[1:] == [
        "dust,_353_GHz",
        "the__best_",
        *expected[2:],
    ]
