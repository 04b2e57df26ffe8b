"""Which of healpy's calls are served, and with which of HEALPix's tables."""

import contextlib
import functools
import inspect
import math
import os
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import healpy as ours
from .._healpy_input import alm_limits, given_limit
from . import _ledger
from ._routing import CALL, TOO_SMALL, Function, PassOn, check_real_field, routed

# healpy's other functions, such as synfast, make their transforms through these.
_NAMES = [
    "alm2map",
    "alm2map_der1",
    "alm2map_spin",
    "anafast",
    "map2alm",
    "map2alm_lsq",
    "map2alm_spin",
    "pixwin",
    "rotate_alm",
    "smoothing",
]
# Below these, healpy is faster.
_LEAST_NSIDE = 16
_LEAST_LMAX_OF_A_ROTATION = 64


def replacements(healpy: types.ModuleType) -> list[tuple[Any, Any]]:
    tables, pairs = _Tables(healpy), []
    for name in _NAMES:
        # `wavemoth.healpy` would hand out healpy's own for a name that it lacks.
        if name in vars(ours) and (original := getattr(healpy, name, None)) is not None:
            pairs.append((original, routed(f"healpy.{name}", original, _server(name, tables))))
    return pairs


def _server(name: str, tables: "_Tables") -> Function:
    function = getattr(ours, name)
    positions = list(inspect.signature(function).parameters)

    def serve(*arguments: Any, **keywords: Any) -> Any:
        if len(arguments) > len(positions) or not keywords.keys().isdisjoint(positions[: len(arguments)]):
            raise PassOn("the arguments do not fit")
        given = dict(zip(positions, arguments, strict=False), **keywords)
        _check_arguments(name, given, given.get(positions[0]))
        _check_size(name, given, given[positions[0]])
        if given.get("datapath") is None:
            if name == "pixwin":
                given["datapath"] = tables.window(given["nside"])
            elif given.get("use_weights") or given.get("use_pixel_weights"):
                nside = _nside_of([*_rows(given[positions[0]]), *_rows(given.get("map2"))])
                given["datapath"] = tables.weights(nside, not given.get("use_weights"))
        with _undone_on_failure(given):
            if given.get("pixwin"):
                _apply_stored_window(given, tables)
            return function(**given)

    return serve


def _nside_of(maps: list[Any]) -> int:
    sizes = {np.shape(each)[-1] for each in maps}
    if len(sizes) > 1:
        raise PassOn("the maps need weights for more than one nside")
    return math.isqrt(sizes.pop() // 12)


@contextlib.contextmanager
def _undone_on_failure(given: dict[str, Any]) -> Iterator[None]:
    """The original must not find a beam already applied."""
    may_change = given.get("inplace") and any(given.get(each) for each in ("fwhm", "sigma", "pixwin"))
    rows = [row for row in _rows(given.get("alms")) if may_change and isinstance(row, np.ndarray)]
    copies = [row.copy() for row in rows]
    try:
        yield
    except Exception:
        for row, copy in zip(rows, copies, strict=True):
            if row.flags.writeable:
                row[...] = copy
        raise


def _check_arguments(name: str, given: dict[str, Any], data: Any) -> None:
    """Refuse where `wavemoth.healpy` does better than healpy, or else differs."""
    rows = [row for each in (data, given.get("map2")) for row in _rows(each)]
    if any(hasattr(row, "unmasked") for row in rows):
        raise PassOn("an array has astropy's own mask")
    masked = [row for row in rows if isinstance(row, np.ma.MaskedArray)]
    if masked and (name.endswith(("_spin", "_lsq")) or any(row.fill_value != ours.UNSEEN for row in masked)):
        raise PassOn("healpy reads this masked array in a way of its own")
    if any(hasattr(given.get(each), "unit") for each in ("fwhm", "sigma", "gal_cut", "psi", "theta", "phi")):
        raise PassOn("an angle has a unit")
    if name == "rotate_alm":
        for row in rows:
            check_real_field(row, alm_limits(np.shape(row)[-1], None, None)[0])
    if given.get("mmax") not in (None, given.get("lmax")):
        if name == "smoothing" or given.get("pixwin") or given.get("fwhm") or given.get("sigma") is not None:
            raise PassOn("healpy applies a window in a way of its own when mmax is below lmax")
        if name in ("alm2map", "alm2map_der1", "rotate_alm") and given_limit(given.get("lmax")) is None:
            raise PassOn("healpy does not heed mmax without lmax")
    if given.get("nest") and (masked or any(not np.min(np.asarray(row)) > ours.UNSEEN / 2 for row in rows)):
        raise PassOn("healpy moves the missing pixels of a NESTED map")


def _check_size(name: str, given: dict[str, Any], data: Any) -> None:
    # healpy would download its tables.
    if name == "pixwin" or given.get("pixwin") or given.get("use_pixel_weights"):
        return
    size = np.shape(_rows(data)[0])[-1]
    if name == "rotate_alm":
        is_small = alm_limits(size, None, None)[0] < _LEAST_LMAX_OF_A_ROTATION
    else:
        is_small = (12 * int(given["nside"]) ** 2 if "nside" in given else size) < 12 * _LEAST_NSIDE**2
    if is_small:
        raise PassOn(TOO_SMALL)


def _rows(data: Any) -> list[Any]:
    is_sequence = isinstance(data, list | tuple) and len(data) > 0 and np.ndim(data[0]) > 0
    return list(data) if is_sequence else [] if data is None else [data]


def _apply_stored_window(given: dict[str, Any], tables: "_Tables") -> None:
    """`alm2map` has no `datapath`, and above nside 128 the stored window is not the computed one."""
    if (folder := tables.window(given["nside"])) is None:
        return
    alms, windows = given["alms"], ours.pixwin(given["nside"], pol=True, datapath=folder)
    is_single, is_polarised = np.ndim(alms[0]) == 0, bool(given.get("pol", True))
    own = np.asarray if given.get("inplace") else np.array
    rows = [
        tables.healpy.almxfl(own(row, complex), windows[is_polarised and index > 0], inplace=True)
        for index, row in enumerate([alms] if is_single else alms)
    ]
    given.update(alms=rows[0] if is_single else rows, pixwin=False, inplace=True)


class _Tables:
    """Finds the files that healpy ships or has downloaded. Each method gives a `datapath`, or None."""

    def __init__(self, healpy: types.ModuleType) -> None:
        self.healpy = healpy

    def weights(self, nside: int, per_pixel: bool) -> str | None:
        if per_pixel:
            return self._folder("pixel weights", f"full_weights/healpix_full_weights_nside_{nside:04}.fits")
        return self._folder("ring weights", f"weight_ring_n{nside:05}.fits")

    def window(self, nside: int) -> str | None:
        return self._folder("pixel windows", f"pixel_window_functions/pixel_window_n{int(nside):04}.fits")

    def _folder(self, what: str, name: str) -> str | None:
        shipped: str = self.healpy.sphtfunc.DATAPATH
        if os.path.exists(os.path.join(shipped, os.path.basename(name))):
            return shipped
        if (downloaded := _downloaded(getattr(self.healpy.sphtfunc, "DATAURL", "") + name)) is not None:
            # astropy's cache gives every file the same name.
            os.makedirs(folder := _links().name, exist_ok=True)
            link = os.path.join(folder, os.path.basename(name))
            if os.path.realpath(link) != os.path.realpath(downloaded):
                with contextlib.suppress(FileNotFoundError):
                    os.remove(link)
                with contextlib.suppress(FileExistsError):
                    os.symlink(downloaded, link)
            return str(folder)
        _ledger.say_once(f"HEALPix's {what} are not on the disk, so they are computed, and not downloaded")
        CALL.uncheckable = f"not made, since healpy would download its {what}"
        return None


def _downloaded(url: str) -> str | None:
    from astropy.utils import data

    # With no sources, it can only look in the cache.
    return data.download_file(url, cache=True, sources=[]) if data.is_url_in_cache(url) else None


@functools.cache
def _links() -> Any:
    import tempfile

    return tempfile.TemporaryDirectory(prefix="wavemoth-tables-", ignore_cleanup_errors=True)
