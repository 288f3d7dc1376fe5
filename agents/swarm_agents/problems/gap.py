"""The one measure by which a goal with a proven bound judges its answer."""

import math


def relative_gap(objective: float, bound: float, stake: float = math.inf) -> float:
    """The gap over the size of the optimum, or the gap itself where that size is below 1.

    `stake` is the size of the problem's costs. If it is small, so is the size below which a gap
    counts as absolute: costs given in a large unit must not make every plan pass.
    """
    if bound >= objective:
        return 0.0
    if not math.isfinite(objective - bound):
        return math.inf
    floor = min(1.0, 1e-3 * stake) or 1.0
    return (objective - bound) / max(floor, bound, -objective)
