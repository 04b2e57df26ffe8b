import subprocess
import sys

import numpy as np


def degrees_and_orders(lmax, mmax):
    return np.array([(l, m) for m in range(mmax + 1) for l in range(m, lmax + 1)]).T


def random_alm(batch, lmax, mmax=None, spin=0, seed=0):
    """The coefficients of real fields, of shape (*batch, n)."""
    l, m = degrees_and_orders(lmax, lmax if mmax is None else mmax)
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *batch, len(l)))
    return (real + 1j * imaginary * (m > 0)) * (l >= spin)


def random_maps(*shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def assert_close(found, expected, tolerance=1e-12):
    """The same shape, and a small relative L2 error."""
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape
    error, norm = np.linalg.norm(found - expected), np.linalg.norm(expected)
    assert error <= tolerance * norm, f"error {error:.1e} against a norm of {norm:.1e}"


def run_program(*arguments):
    command = [sys.executable, "-m", "wavemoth", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
