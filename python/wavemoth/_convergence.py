"""How iterations ended, and what to do if they ended badly."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Convergence:
    """How the analysis of one field ended.

    `outcome` is ``converged`` (the quadrature is exact, or least squares reached its tolerance),
    ``completed`` (the iterations ran without trouble), ``stalled`` or ``diverged``. `residual` is the
    norm of the map less the synthesis of the result, over that of the map. It includes what the
    map holds above lmax.
    """

    outcome: str
    iterations: int
    residual: float


def remedy(outcome: str, is_least_squares: bool) -> str:
    """For an analysis on a grid that diverged or stalled."""
    if outcome == "diverged":
        return "check that the map is finite, and lower lmax or use least squares (lsq)"
    return "lower lmax, or " + ("raise iter or lsq" if is_least_squares else "use least squares (lsq)")
