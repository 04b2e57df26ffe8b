"""A lensed CMB sky from unlensed spectra, whose B modes are checked against CAMB's.

    python examples/lensing.py lensing.png        # the picture needs matplotlib, and is optional

Lensing shows us, in the direction n, the sky that lies at n plus the gradient of a potential. So the
unlensed fields are evaluated at displaced pixels. They have no B modes; those of the result all come
from lensing, and CAMB predicts their spectrum in another way, from correlation functions.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import wavemoth

Array = NDArray[Any]

DATA = Path(__file__).parent / "data"
NSIDE = 1024
# B modes up to l = 1000 draw on E modes up to three times that.
LMAX, B_LMAX = 3000, 1000
BIN_EDGES = np.arange(50, B_LMAX, 100)
# Cosmic variance is about 1% in the first bin, and less in the others.
ALLOWED = 0.03


def degrees(lmax: int) -> Array:
    return np.concatenate([np.arange(m, lmax + 1) for m in range(lmax + 1)])


def spectra(name: str) -> Array:
    """The columns of a file that starts at l = 2, from l = 0 on."""
    return np.pad(np.loadtxt(DATA / name)[:, 1:].T, [(0, 0), (2, 0)])


def draw_sky(seed: int) -> Array:
    """The coefficients of T, E and the lensing potential."""
    l = np.arange(2, LMAX + 1)
    tt, ee, te, pp = spectra("unlensed.txt")[:, l] * 2 * np.pi / (l * (l + 1))
    factors = np.sqrt([tt, ee - te**2 / tt, pp / (l * (l + 1))])
    factors = np.pad([*factors, te / np.sqrt(tt)], [(0, 0), (2, 0)])[:, degrees(LMAX)]
    white = np.random.default_rng(seed).normal(0, 0.5**0.5, (3, 2 * factors.shape[1])).view(complex)
    white[:, : LMAX + 1] = white[:, : LMAX + 1].real * 2**0.5
    sky: Array = factors[:3] * white
    sky[1] += factors[3] * white[0]
    return sky


def deflect(theta: Array, phi: Array, deflection: Array) -> tuple[Array, Array, Array]:
    """Go along a great circle. Returns the new angles, and how far the local axes turn on the way."""
    south, east = deflection
    distance = np.hypot(south, east)
    sin, cos, sinc = np.sin(theta), np.cos(theta), np.sinc(distance / np.pi)
    x, y = np.cos(distance) * sin + sinc * south * cos, sinc * east
    z = np.cos(distance) * cos - sinc * south * sin
    arrival = np.arctan2(sin * east, np.cos(distance) * sin * south + sinc * distance**2 * cos)
    return np.arctan2(np.hypot(x, y), z), phi + np.arctan2(y, x), np.arctan2(east, south) - arrival


def lens(sky: Array) -> Array:
    """The lensed maps I, Q and U."""
    temperature, e_modes, potential = sky
    plan = wavemoth.Plan(NSIDE, LMAX)
    rings = plan.grid.rings
    theta = np.concatenate([np.full(ring.pixel_count, ring.colatitude) for ring in rings])
    phi = np.concatenate(
        [ring.first_longitude + np.linspace(0, 2 * np.pi, ring.pixel_count, endpoint=False) for ring in rings]
    )
    theta, phi, turn = deflect(theta, phi, plan.gradient(potential))
    intensity = wavemoth.PointsPlan(theta, phi, LMAX, epsilon=1e-7).synthesis(temperature)
    q, u = wavemoth.PointsPlan(theta, phi, LMAX, spin=2, epsilon=1e-7).synthesis_without_curl(e_modes)
    polarisation = (q + 1j * u) * np.exp(2j * turn)
    return np.array([intensity, polarisation.real, polarisation.imag])


def bandpowers(dl: Array) -> Array:
    return np.add.reduceat(dl[: BIN_EDGES[-1]], BIN_EDGES[:-1]) / np.diff(BIN_EDGES)


def draw_picture(path: str, e_and_b: Array, found: Array, expected: Array) -> None:
    import matplotlib.pyplot as plt

    side = np.radians(np.linspace(-5, 5, 300))
    patch = wavemoth.PointsPlan(np.pi / 2 + side[:, np.newaxis], -side, B_LMAX, epsilon=1e-5)
    figure, axes = plt.subplots(1, 3, figsize=(13, 3.7), layout="constrained", width_ratios=[1, 1, 1.2])
    for axis, values, title in zip(axes, patch.synthesis(e_and_b), ["E", "B, made by lensing"], strict=False):
        limit = 3 * values.std()
        image = axis.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, extent=(5, -5, -5, 5))
        axis.set(title=f"{title} (ℓ ≤ {B_LMAX})", xlabel="degrees")  # noqa: RUF001
        figure.colorbar(image, label="µK")
    axes[2].plot(expected[: B_LMAX + 1], color="black", label="CAMB")
    axes[2].plot((BIN_EDGES[:-1] + BIN_EDGES[1:]) / 2, found, "o", color="tab:red", label="this sky")
    axes[2].set(title="The spectrum of B", xlabel=r"$\ell$", ylabel=r"$D_\ell$ in µK²")
    axes[2].legend()
    figure.savefig(path, dpi=80)


def main() -> int:
    maps = lens(draw_sky(seed=1))
    e_and_b = wavemoth.Plan(NSIDE, B_LMAX, spin=2).analysis(maps[1:])

    power, l = abs(e_and_b[1]) ** 2, np.arange(B_LMAX + 1)
    power[B_LMAX + 1 :] *= 2  # Each m > 0 stands for -m too.
    found = bandpowers(np.bincount(degrees(B_LMAX), power) / (2 * l + 1) * l * (l + 1) / (2 * np.pi))
    expected = spectra("lcdm.txt")[2]
    ratios = found / bandpowers(expected)
    for first, end, ratio in zip(BIN_EDGES, BIN_EDGES[1:], ratios, strict=False):
        print(f"l from {first} to {end - 1}: BB is {ratio:.3f} times CAMB's")
    if len(sys.argv) > 1:
        draw_picture(sys.argv[1], e_and_b, found, expected)
    return 0 if np.all(abs(ratios - 1) < ALLOWED) else 1


if __name__ == "__main__":
    sys.exit(main())
