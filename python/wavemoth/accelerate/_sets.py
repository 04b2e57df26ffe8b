"""The operator sets that would help a program. The report names them, and ``--build`` builds them."""

from typing import cast

from .. import _native
from .._messages import Listener
from .._plan import Mode, Plan
from .._recipe import SINGLE_TOLERANCE
from . import _ledger

# As "auto", but it builds the set that "auto" would advise. "build" would build one for every plan.
BUILD_WHAT_HELPS = cast(Mode, _native.BUILD_WHAT_HELPS)


def note_plan(plan: Plan) -> None:
    options = plan._options
    if options.store is not None or options.operators not in ("auto", BUILD_WHAT_HELPS):
        return
    own = options.recipe.manifest("single" if options.recipe.tolerance >= SINGLE_TOLERANCE else "double")
    if plan._native.misses_a_set or plan.origin == "built":
        _ledger.note_set(own.name)
    elif plan.operator_set in _ledger.noted_sets() - {own.name} and _native.is_worth_building(own):
        # It has a larger set that this run has built. Without builds, it would have missed its own.
        _ledger.note_set(own.name)
        if options.operators == BUILD_WHAT_HELPS:
            _native.Store(Listener(), None, None, options.threads, options.simd).build(own, (1, 1))
