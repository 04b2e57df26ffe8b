"""Synthesis on chosen HEALPix rings in the 80-bit arithmetic of x86, by the textbook recurrence."""

import numpy as np
from common import Array

LONG = np.longdouble
PI = 4 * np.arctan(LONG(1))


def sampled_rings(nside: int, count: int) -> tuple[Array, Array]:
    """Northern rings, numbered from 1, and how many rings each stands for.

    They crowd towards the pole and the equator, where recurrences lose most accuracy.
    """
    half = np.unique(np.geomspace(1, nside + 1, count // 2 + 1).round().astype(int)) - 1
    edges = np.concatenate([half, 2 * nside - half[-2::-1]])
    return (edges[:-1] + edges[1:] + 1) // 2, np.diff(edges)


def ring_pixels(nside: int, number: int) -> slice:
    cap = min(number, nside)
    start = 2 * cap * (cap - 1) + 4 * nside * (number - cap)
    return slice(start, start + 4 * cap)


def wigner_sums(alm: Array, lmax: int, n: int, versine: Array) -> Array:
    """Sums over l of alm sqrt((2l+1) / 4 pi) d(l; m, n), as [field, m, ring]."""
    m = np.arange(lmax + 1)
    low, small = np.maximum(m, abs(n)), np.minimum(m, abs(n))
    log_factorial = np.concatenate([[LONG(0)], np.cumsum(np.log(np.arange(1, 2 * abs(n) + 2, dtype=LONG)))])
    # The binomial of (2 low, low + small), without the factors 4 that the sines absorb.
    steps = np.where(m > abs(n), m * (2 * m - 1) / np.maximum(2 * (m * m - n * n), 1).astype(LONG), 1)
    at_spin = np.exp(
        log_factorial[2 * abs(n)] - log_factorial[abs(n) + small] - log_factorial[abs(n) - small]
    )
    norm = np.sqrt(np.cumprod(steps) * at_spin / LONG(4) ** (abs(n) - small) * (2 * low + 1) / (4 * PI))
    sign = np.where((m > n) & ((m - n) % 2 == 1), -1, 1)
    half_square = versine / 2 if n < 0 else 1 - versine / 2
    value = (sign * norm)[:, None] * np.sqrt(versine * (2 - versine)) ** (low - small)[:, None]
    value *= half_square ** small[:, None]
    # Values this small never grow to matter, and would only slow the arithmetic down.
    value[abs(value) < LONG("1e-4000")] = 0
    previous, coupling = np.zeros_like(value), np.zeros(lmax + 1, LONG)
    starts = m * (2 * lmax + 1 - m) // 2
    sums = np.zeros((len(alm), *value.shape), complex)
    for above in range(lmax + 1 - abs(n)):
        live = lmax + 1 - above
        l, order = low[:live] + above, m[:live].astype(LONG)
        value, previous = value[:live], previous[:live]
        sums[:, :live] += alm[:, starts[:live] + l, None] * value.astype(float)
        up = (l + 1).astype(LONG) ** 2
        following = np.sqrt((up - order**2) * (up - n * n) / (up * (4 * up - 1)))
        x = (1 - order * n / np.maximum(l * (l + 1), 1))[:, None] - versine
        value, previous = (x * value - coupling[:live, None] * previous) / following[:, None], value
        coupling = following
    return sums


def synthesis(alm: Array, nside: int, lmax: int, spin: int, rings: Array) -> list[Array]:
    """For each ring, its pixels of every field: as [field, pixel], or [field, Q and U, pixel]."""
    if np.finfo(LONG).eps > 1e-18:
        raise SystemExit("the reference needs a long double that is wider than a double")
    number = rings.astype(LONG)
    versine = np.where(rings < nside, number**2 / (3 * nside**2), (2 * number - nside) / (3 * nside))
    if spin == 0:
        plus = minus = wigner_sums(alm, lmax, 0, versine)
    else:
        plus = -((-1) ** spin) * wigner_sums(alm[:, 0] + 1j * alm[:, 1], lmax, -spin, versine)
        minus = -wigner_sums(alm[:, 0] - 1j * alm[:, 1], lmax, spin, versine)
    m, pixels = np.arange(lmax + 1), []
    for index, ring in enumerate(rings):
        count = 4 * min(ring, nside)
        shifted = ring < nside or (ring - nside) % 2 == 0
        phase = np.exp(1j * np.pi * shifted * (m % (2 * count)) / count) * np.where(m == 0, 0.5, 1)
        spectrum = np.zeros((count, len(alm)), complex)
        np.add.at(spectrum, m % count, (plus[:, :, index] * phase).T)
        np.add.at(spectrum, -m % count, (minus[:, :, index] * phase).conj().T)
        values = np.fft.ifft(spectrum.T, norm="forward")
        pixels.append(values.real if spin == 0 else np.stack([values.real, values.imag], axis=1))
    return pixels
