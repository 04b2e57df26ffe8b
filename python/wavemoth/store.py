"""Build, fetch and list operator sets, as the ``wavemoth store`` commands do.

A set is given by its name, such as ``healpix-2048-l4096``, or by the path of its manifest. `name`
turns a plan's keywords into a name. Ctrl-C stops a build or a fetch, and finished shards are kept.
In all functions, `store` is the folder of sets: by default ``WAVEMOTH_STORE``, else the user's
cache folder. A missing or damaged set raises `OperatorsError`.

Builds and fetches release the GIL. Work of more than a second shows its progress in a terminal or a notebook.
"""

import builtins
import os
from dataclasses import dataclass
from typing import Literal

from . import _native
from ._arguments import Path, absolute, count, optional_count
from ._cache import forget_plans
from ._grid import Grid
from ._messages import Listener, OperatorsError
from ._recipe import DEFAULT_TOLERANCE, SINGLE_TOLERANCE, recipe_of

__all__ = ["SetInfo", "build", "fetch", "list", "name"]


@dataclass(frozen=True)
class SetInfo:
    """An operator set in a store or on a mirror."""

    name: str
    """The name that spells out its recipe, such as ``healpix-2048-l4096``."""
    location: str
    """The folder of its store, or its mirror."""
    state: str
    """``complete``, ``partial``, ``damaged`` or ``mirrored``."""
    size: int
    """Bytes in a store."""
    compressed_size: int
    """Bytes on a mirror."""
    shards: int
    """The number of its files of operators."""
    error: float | None
    """The relative error that was measured when it was built."""
    pinned: bool
    """Whether it is kept from being removed, evicted or replaced."""


def name(
    *,
    nside: int | None = None,
    lmax: int | None = None,
    mmax: int | None = None,
    spin: int = 0,
    tolerance: float | None = None,
    grid: Grid | None = None,
    band_width: int | None = None,
    rho: float | None = None,
    precision: Literal["single", "double"] = "double",
) -> str:
    """The name of the set that fits a `Plan` with these keywords exactly.

    A set of ``single`` `precision` is smaller and faster. The default `tolerance` is the tightest
    that the precision reaches: 1e-13, or 1e-5.

    The name of a set on a list of rings cannot hold their latitudes: build such a set with
    ``Plan(grid=..., operators="build")``.

    >>> name(nside=2048, lmax=4096, spin=2)
    'healpix-2048-l4096-s2'
    >>> name(nside=2048, lmax=4096, precision="single")
    'healpix-2048-l4096-t1e-5-f32'
    """
    if tolerance is None:
        tolerance = SINGLE_TOLERANCE if precision == "single" else DEFAULT_TOLERANCE
    return recipe_of(nside, grid, lmax, mmax, spin, tolerance, band_width, rho).manifest(precision).name


def build(
    set: Path, *, part: tuple[int, int] = (1, 1), threads: int | None = None, store: Path | None = None
) -> SetInfo:
    """Build what is missing of a set. ``part=(i, n)`` builds only the i-th of n shares, for job arrays."""
    handle = _open(store, threads=optional_count("threads", threads))
    try:
        manifest = handle.resolve(os.fspath(set))
    except ValueError as error:
        # The store words its remedy for the program.
        cause, is_for_program, _ = str(error).partition("describe the set with `--grid")
        if is_for_program:
            error.args = (f'{cause}build it with Plan(grid=..., operators="build") or the switch\'s --build',)
        raise
    number, parts = part
    handle.build(manifest, (count("the part", number), count("the number of parts", parts)))
    return _arrived(handle, manifest)


def fetch(set: Path, *, mirror: Path | None = None, store: Path | None = None) -> SetInfo:
    """Download what is missing of a set from `mirror`. Default: ``WAVEMOTH_MIRROR``.

    A mirror is a folder, a web address or ``s3://BUCKET/PREFIX``.
    """
    handle = _open(store, mirror)
    try:
        manifest = handle.resolve(os.fspath(set))
        handle.fetch(manifest)
    except (OperatorsError, ValueError) as error:
        # The store words its remedy for the program.
        error.args = (str(error).replace("give `--mirror URL`", "give `mirror=`"),)
        raise
    return _arrived(handle, manifest)


def list(*, mirror: Path | None = None, store: Path | None = None) -> builtins.list[SetInfo]:
    """The sets of the store and of those in ``WAVEMOTH_STORE_PATH``, or else the sets of `mirror`."""
    return [SetInfo(**fields) for fields in _open(store, mirror).list(mirror is not None)]


def _open(store: Path | None, mirror: Path | None = None, threads: int | None = None) -> _native.Store:
    place = None if mirror is None else os.fspath(mirror)
    return _native.Store(Listener(), absolute(store), place, threads, None)


def _arrived(handle: _native.Store, manifest: _native.Manifest) -> SetInfo:
    # Plans that `wavemoth.healpy` made without this set would otherwise never use it.
    forget_plans()
    return SetInfo(**handle.show(manifest))
