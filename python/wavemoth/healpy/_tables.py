"""healpy's ways of asking for weights and pixel windows, and its names for their files."""

import functools
import os

from .. import _native
from .._arguments import Array, Path
from .._pixels import Factors, computed_factors, pixel_window


def weights(nside: int, use_weights: bool, use_pixel_weights: bool, datapath: Path | None) -> Factors | None:
    if use_weights and use_pixel_weights:
        raise RuntimeError("use_weights and use_pixel_weights exclude each other: give one of them")
    if not (use_weights or use_pixel_weights):
        return None
    if datapath is None:
        return computed_factors(nside, bool(use_pixel_weights), None, None)
    if use_weights:
        path = _find(datapath, [f"weight_ring_n{nside:05}.fits"], FileNotFoundError)
    else:
        names = [f"full_weights/healpix_full_weights_nside_{nside:04}.fits", f"weight_pixel_n{nside:05}.fits"]
        path = _find(datapath, names, RuntimeError)
    return _read_weights(path, os.stat(path).st_mtime_ns, nside, bool(use_pixel_weights))


def windows(nside: int, lmax: int, datapath: Path) -> tuple[Array, Array]:
    """For temperature and polarisation, as far as the file goes."""
    path = _find(datapath, [f"pixel_window_functions/pixel_window_n{nside:04}.fits"], ValueError)
    temperature, polarisation = _native.read_pixel_window(path, nside)
    return temperature[: lmax + 1], polarisation[: lmax + 1]


@functools.lru_cache(maxsize=16)
def default_window(nside: int, spin: int) -> Array:
    """It is shared, so nobody may change it."""
    return pixel_window(nside, 3 * nside - 1 if nside else 0, spin)


def clear() -> None:
    for cache in (computed_factors, _read_weights, default_window):
        cache.cache_clear()


@functools.lru_cache(maxsize=8)
def _read_weights(path: str, _modified: int, nside: int, per_pixel: bool) -> Factors:
    return Factors(_native.read_weights(path, nside, per_pixel), per_pixel)


def _find(datapath: Path, names: list[str], error: type[Exception]) -> str:
    """The first of the files that exists, in its subfolder or without it. `error` is healpy's."""
    folder = os.path.abspath(os.path.expanduser(datapath))
    for name in names + [os.path.basename(name) for name in names]:
        if os.path.exists(path := os.path.join(folder, name)):
            return path
    raise error(f"{os.path.join(folder, names[0])} is missing: leave datapath out, and the table is computed")
