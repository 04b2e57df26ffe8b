"""The angles of a list of points: as the compiled module takes them, and kept for pickles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments
from ._arguments import REAL, Array

# A copy of more points would cost as much memory as the plan itself.
_MOST_COPIED = 1 << 20
# A prime, so that the rows of no regular grid line up with it.
_CHECKSUM_WORDS = 4093


def _radians(name: str, values: Any) -> Array:
    """An astropy Quantity is converted."""
    return _arguments.numbers(
        name, values.to_value("rad") if getattr(values, "unit", "") != "" else values, REAL
    )


def angles_of(theta: ArrayLike, phi: ArrayLike) -> tuple[Array, Array]:
    """Both in radians, contiguous, and of one shape and precision."""
    given = [_radians("theta", theta), _radians("phi", phi)]
    try:
        first, second = np.broadcast_arrays(np.atleast_1d(given[0]), given[1])
    except ValueError:
        shapes = " and ".join(str(each.shape) for each in given)
        raise ValueError(f"theta and phi have the shapes {shapes}, but must have the same") from None
    if first.dtype.char == "f" and second.dtype.char != "f":
        # In single precision, pi is a little too large.
        first = np.where(first == np.float32(np.pi), np.pi, first.astype(np.float64))
    dtype = np.float32 if first.dtype.char == second.dtype.char == "f" else np.float64
    return np.require(first, dtype, ["C", "A"]), np.require(second, dtype, ["C", "A"])


class KeptAngles:
    """A copy of the angles, or for many points the arrays themselves, which the caller may yet change."""

    def __init__(self, theta: Array, phi: Array) -> None:
        is_copied = theta.size <= _MOST_COPIED
        self._angles = (theta.copy(), phi.copy()) if is_copied else (theta.view(), phi.view())
        self._checksums = None if is_copied else [_checksum(each) for each in self._angles]

    def get(self) -> tuple[Array, Array]:
        if self._checksums is not None and self._checksums != [_checksum(each) for each in self._angles]:
            raise ValueError(
                "this PointsPlan cannot be pickled, since theta or phi has changed since it took them: "
                f"of more than {_MOST_COPIED} points it keeps no copy; give it arrays that stay as they are"
            )
        return self._angles


def _checksum(angles: Array) -> bytes:
    """Sums of every so many bit patterns. They notice a new order too, at the speed of memory."""
    words = angles.reshape(-1).view(f"u{angles.itemsize}")
    whole = len(words) - len(words) % _CHECKSUM_WORDS
    sums = words[:whole].reshape(-1, _CHECKSUM_WORDS).sum(axis=0, dtype=words.dtype)
    return bytes(sums.tobytes() + words[whole:].tobytes())
