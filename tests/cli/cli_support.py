from pathlib import Path

import healpy as hp
import numpy as np
from astropy.io import fits

LCDM = Path(__file__).resolve().parents[2] / "examples/data/lcdm.txt"


def error(found, expected):
    """The relative L2 error."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def random_alm(fields, lmax, mmax=None, spin=0, seed=1):
    l, m = np.array(
        [(l, m) for m in range((lmax if mmax is None else mmax) + 1) for l in range(m, lmax + 1)]
    ).T
    real, imaginary = np.random.default_rng(seed).normal(size=(2, fields, len(l)))
    return (real + 1j * imaginary * (m > 0)) * (l >= spin)


def random_map(fields, nside, seed=1):
    return np.random.default_rng(seed).normal(size=(fields, 12 * nside**2))


def read_map(path, **options):
    return np.atleast_2d(hp.read_map(path, field=None, dtype=np.float64, **options))


def read_alm(path):
    with fits.open(path) as file:
        return np.array([hp.read_alm(path, hdu) for hdu in range(1, len(file))])


def write_tables(path, *tables, kind=fits.BinTableHDU, **cards):
    """Each table is a list of (name, format, values)."""
    header = fits.Header(list(cards.items()))
    columns = [[fits.Column(name, form, array=values) for name, form, values in table] for table in tables]
    fits.HDUList([fits.PrimaryHDU(), *(kind.from_columns(each, header) for each in columns)]).writeto(path)
