"""What a comparison shows, in a headline and a few sentences."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import geometric_mean
from typing import Any

from swarm.formatting import format_duration, plural
from swarm.results.comparison.results import Comparison, setting_text


def conclusion(comparison: Comparison) -> tuple[str, list[str]]:
    """The best method is the one that got there in the most settings, and then the soonest."""
    outline = comparison.outline
    target = f"a true error of {outline['target']:g}"
    reached = sum(run["reached"] for run in comparison.runs)
    lines = [
        f"{reached:,} of {plural(len(comparison.runs), 'run')} reached {target}, measured against "
        "the central optimum. All times are scenario times."
    ]
    if outline["tuned"]:
        lines.append(f"The step was tuned, in each setting, for {', '.join(outline['tuned'])}.")

    times: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
    for group in comparison.groups:
        if group["time"]["median"] is not None:
            times[group["method"]][setting_text(group["settings"])] = group["time"]
    if not times:
        return f"No method reached {target} in most of its runs", lines
    ranked = sorted(times, key=lambda method: (-len(times[method]), _mean(times[method].values())))
    best, own = ranked[0], times[ranked[0]]
    if len(ranked) == 1:
        medians = [time["median"] for time in own.values()]
        span = " to ".join(dict.fromkeys(format_duration(end(medians)) for end in (min, max)))
        alone = len(outline["methods"]) > 1
        return f"{'Only ' * alone}{best} reached the target, in {span}", lines

    settings = len({setting_text(group["settings"]) for group in comparison.groups})
    ratios = {
        method: _mean(times[method][key] for key in shared) / _mean(own[key] for key in shared)
        for method in ranked[1:]
        if (shared := own.keys() & times[method].keys())
    }
    lines[:0] = _margins(best, ratios, times, settings)
    if min(ratios.values(), default=0) < 1:
        return f"{best} reached the target in the most settings", lines
    if close := [method for method in ratios if _overlap(own, times[method])]:
        return f"Too close to call between {' and '.join([best, *close])}", lines
    return f"{best} was the fastest{' overall' * (settings > 1)}", lines


def _margins(
    best: str, ratios: dict[str, float], times: dict[str, dict[str, dict[str, Any]]], settings: int
) -> list[str]:
    against = ", ".join(
        f"{method} took {ratio:.3g} times as long" for method, ratio in ratios.items()
    )
    lines = [f"Compared with {best}, {against}, by median time."] if ratios else []
    if settings > 1 and ratios:
        wins = sum(
            all(time["median"] <= other.get(key, time)["median"] for other in times.values())
            for key, time in times[best].items()
        )
        lines[0] += (
            " Each ratio is a geometric mean over the settings in which both methods arrived. "
            f"The fastest was {best} in {wins} of the {settings} settings."
        )
    return lines


def _mean(times: Iterable[dict[str, Any]]) -> float:
    return geometric_mean(max(time["median"], 1e-12) for time in times)


def _overlap(first: dict[str, dict[str, Any]], second: dict[str, dict[str, Any]]) -> bool:
    """Whether no setting has the interval of `first` wholly below that of `second`."""
    return all(
        key in second and (time["high"] or math.inf) >= second[key]["low"]
        for key, time in first.items()
    )
