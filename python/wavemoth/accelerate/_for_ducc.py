"""Which of ducc0's calls are served."""

import math
import re
import types
from typing import Any

import numpy as np

from .. import ducc as ours
from ..ducc._geometry import MARGINS, Geometry, rectangle, rings
from ..ducc._on_rectangles import uses_finer_rings
from ..ducc._threads import POOL
from ._routing import TOO_SMALL, Function, PassOn, check_real_field, routed

_Version = tuple[int, ...]

_TRANSFORMS = [
    "adjoint_analysis_2d",
    "adjoint_synthesis",
    "adjoint_synthesis_2d",
    "adjoint_synthesis_general",
    "analysis_2d",
    "rotate_alm",
    "synthesis",
    "synthesis_2d",
    "synthesis_2d_deriv1",
    "synthesis_deriv1",
    "synthesis_general",
]
# These are only counted.
_REFUSED = {
    **dict.fromkeys(["alm2leg", "alm2leg_deriv1", "leg2alm", "leg2map", "map2leg"], "it is half a transform"),
    **dict.fromkeys(["pseudo_analysis", "pseudo_analysis_general"], "another solver would stop elsewhere"),
}
_JOB_TRANSFORMS = ["alm2map", "alm2map_adjoint", "alm2map_spin", "map2alm", "map2alm_spin"]

# Where ducc0 is faster: see docs/switch.md.
_LEAST_LMAX = {"rings": 24, "points": 64, "rotation": 512}
_FEWEST_PIXELS = 4000
_MOST_EVEN_RINGS = 11000
_MOST_PIXELS_PER_SQUARED_DEGREE = 4.5


def replacements(ducc0: types.ModuleType) -> list[tuple[Any, Any]]:
    pairs: list[tuple[Any, Any]] = []
    POOL.size = getattr(getattr(ducc0, "misc", None), "thread_pool_size", None)
    version = tuple(map(int, re.findall(r"\d+", getattr(ducc0, "__version__", ""))))
    for module in (ducc0.sht, getattr(ducc0.sht, "experimental", None)):
        for name in (*_TRANSFORMS, *_REFUSED):
            if (original := getattr(module, name, None)) is not None:
                pairs.append((original, routed(f"ducc0.sht.{name}", original, _server(name, version))))
    if (job := getattr(ducc0.sht, "sharpjob_d", None)) is not None:
        pairs.append((job, _job_class(job, version)))
    return pairs


def _server(name: str, version: _Version) -> Function:
    def refuse(*_arguments: Any, **_keywords: Any) -> None:
        raise PassOn(_REFUSED[name])

    if name in _REFUSED:
        return refuse
    function = getattr(ours, name)

    def on_rectangle(**given: Any) -> Any:
        sizes: Any = given.get("ntheta"), given.get("nphi")
        ntheta, nphi = sizes if given.get("map") is None else np.shape(given["map"])[-2:]
        geometry = rectangle(given["geometry"], ntheta, nphi, 0.0)
        _check_speed(geometry, given["lmax"])
        if "analysis" in name:
            _check_analysis(geometry, given["lmax"], version)
        return function(**given)

    def on_rings(**given: Any) -> Any:
        geometry = rings(
            given["theta"], given["nphi"], given["phi0"], given["ringstart"], given.get("pixstride", 1)
        )
        _check_speed(geometry, given["lmax"], resamples=given.get("theta_interpol", False))
        return function(**given)

    def on_points(**given: Any) -> Any:
        if given["lmax"] < _LEAST_LMAX["points"]:
            raise PassOn(TOO_SMALL)
        return function(**given)

    def rotation(alm: Any, lmax: int, *arguments: Any, **keywords: Any) -> Any:
        if lmax < _LEAST_LMAX["rotation"]:
            raise PassOn(TOO_SMALL)
        check_real_field(alm, lmax)
        return function(alm, lmax, *arguments, **keywords)

    if name == "rotate_alm":
        return rotation
    return on_points if name.endswith("_general") else on_rectangle if "_2d" in name else on_rings


def _check_speed(geometry: Geometry, lmax: int, resamples: bool = False) -> None:
    pixels, ntheta = math.prod(geometry.layout.packed_shape), len(geometry.order)
    kind = _kind(geometry)
    if lmax < _LEAST_LMAX["rings"] and pixels < _FEWEST_PIXELS:
        raise PassOn(TOO_SMALL)
    if kind.startswith("MW"):
        raise PassOn("ducc0 is faster on McEwen-Wiaux rings")
    # ducc0 then sums over degrees on fewer rings.
    if (resamples or kind in MARGINS) and ntheta > max(2 * lmax, _MOST_EVEN_RINGS):
        raise PassOn("ducc0 is faster on so many rings for this lmax")


def _check_analysis(geometry: Geometry, lmax: int, version: _Version) -> None:
    if not uses_finer_rings(_kind(geometry), len(geometry.order), lmax):
        return
    if version < (0, 32):
        raise PassOn("before 0.32, ducc0 aliases the degrees above lmax in another way")
    if geometry.counts[0] % 2:
        raise PassOn("ducc0 is faster at this analysis with an odd nphi")
    if math.prod(geometry.layout.packed_shape) > _MOST_PIXELS_PER_SQUARED_DEGREE * (lmax + 1) ** 2:
        raise PassOn("ducc0 is faster at an analysis of so many pixels for this lmax")


def _kind(geometry: Geometry) -> str:
    return geometry.name[0] if isinstance(geometry.name, tuple) else ""


def _job_class(original: Any, version: _Version) -> type:
    """A subclass, so that the original is always set up to take a call."""

    def initialise(self: Any) -> None:
        original.__init__(self)
        self._twin = ours.sharpjob_d()

    def setter(name: str) -> Function:
        def method(self: Any, *arguments: Any, **keywords: Any) -> None:
            getattr(original, name)(self, *arguments, **keywords)
            try:
                getattr(self._twin, name)(*arguments, **keywords)
            except (AttributeError, TypeError, ValueError):
                self._twin = None

        return method

    def transform(name: str) -> Function:
        def serve(self: Any, *arguments: Any, **keywords: Any) -> Any:
            twin = self._twin
            if twin is None:
                raise PassOn("the job has a setting that Wavemoth lacks")
            _check_speed(twin._rings(), twin._degrees[0])
            if name.startswith("map2alm"):
                _check_analysis(twin._rings(), twin._degrees[0], version)
            return getattr(twin, name)(*arguments, **keywords)

        return routed(f"ducc0.sht.sharpjob_d.{name}", getattr(original, name), serve)

    members = {name: setter(name) for name in dir(original) if name.startswith("set_")}
    members |= {name: transform(name) for name in _JOB_TRANSFORMS}
    described = {"__doc__": original.__doc__, "__module__": original.__module__}
    return type(original.__name__, (original,), {"__init__": initialise, **members, **described})
