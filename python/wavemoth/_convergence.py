"""How iterations ended, and what to do if they ended badly."""

from dataclasses import dataclass
from typing import Any

from ._messages import ConvergenceWarning, warn

# The fields of a `Convergence`, as the compiled module gives them.
Report = tuple[str, int, Any, bool]


@dataclass(frozen=True)
class Convergence:
    """How the analysis of one field ended, from ``analysis(..., report=True)``."""

    outcome: str
    """``converged`` (the quadrature is exact, or least squares reached its tolerance), ``completed`` (the
    iterations ran without trouble), ``stalled`` or ``diverged``."""
    iterations: int
    """The number of iterations that were made."""
    residual: float
    """The norm of the map less the synthesis of the result, over that of the map. It includes what the map
    holds above lmax."""
    is_ill_posed: bool = False
    """Whether the pixels fail to fix the coefficients well. Least squares has magnified noise, or would
    after Jacobi iterations that went badly. Only a lower lmax helps."""


def warn_of_trouble(
    subject: str, reports: list[Report], is_least_squares: bool, lmax: int, nside: int | None
) -> None:
    """One warning for the worst field, with the remedies that help."""
    outcomes = {report[0] for report in reports}
    is_ill_posed = any(report[3] for report in reports)
    remedy = f"lower lmax to {2 * nside}" if nside and lmax > 2 * nside else "lower lmax"
    if "diverged" in outcomes:
        trouble, remedy = "diverged", f"check that the values are finite, and {remedy}"
    elif "stalled" in outcomes:
        trouble = "stalled"
    elif is_ill_posed:
        trouble = "converged"
    else:
        return
    if is_ill_posed and is_least_squares:
        trouble += ", but is ill-posed" if trouble == "converged" else ", and is ill-posed"
        trouble += ", so that it magnifies noise and can give far too much power"
    elif not is_least_squares and not is_ill_posed:
        remedy += ", or use least squares (lsq)"
    elif is_least_squares and trouble == "stalled":
        remedy += ", or raise iter or lsq"
    warn(f"{subject} {trouble}: {remedy}", ConvergenceWarning)
