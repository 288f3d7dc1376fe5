"""What a comparison shows, in a headline and a few sentences."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import geometric_mean
from typing import Any, TypeAlias, get_args

from swarm.designs.settings import DesignSettings
from swarm.formatting import format_duration, method_name, plural
from swarm.results.comparison.results import Comparison, setting_text
from swarm.scenario.algorithm import AlgorithmSettings

Times: TypeAlias = dict[str, dict[str, dict[str, Any]]]
"""The median time with its interval, by method and then by setting."""


def conclusion(comparison: Comparison) -> tuple[str, list[str]]:
    """The best method is the one that got there in the most settings, and then the soonest."""
    outline = comparison.outline
    names = {label: full_name(label, comparison) for label in outline["methods"]}
    target = f"a true error of {outline['target']:g}"
    reached = sum(run["reached"] for run in comparison.runs)
    lines = [
        f"{reached:,} of {plural(len(comparison.runs), 'run')} reached {target}, measured against "
        "the central optimum. All times are scenario times.",
        _tuning(outline),
    ]
    times: Times = defaultdict(dict)
    for group in comparison.groups:
        if group["time"]["median"] is not None:
            times[group["method"]][setting_text(group["settings"])] = group["time"]
    if not times:
        return f"No method reached {target} in most of its runs", lines
    ranked = sorted(times, key=lambda method: (-len(times[method]), _mean(times[method].values())))
    best, own = ranked[0], times[ranked[0]]
    subject = names[best] + "," * ("," in names[best])
    settings = len({setting_text(group["settings"]) for group in comparison.groups})
    ratios = {
        method: _mean(times[method][key] for key in shared) / _mean(own[key] for key in shared)
        for method in ranked[1:]
        if (shared := own.keys() & times[method].keys())
    }
    if len(ranked) == 1:
        medians = [time["median"] for time in own.values()]
        span = " to ".join(dict.fromkeys(format_duration(end(medians)) for end in (min, max)))
        headline = f"{'Only ' * (len(names) > 1)}{subject} reached the target, in {span}"
    elif min(ratios.values(), default=0) < 1:
        headline = f"{subject} reached the target in the most settings"
    elif close := [names[method] for method in ratios if _overlap(own, times[method])]:
        headline = f"Too close to call between {subject} and {' and '.join(close)}"
    else:
        headline = f"{subject} was the fastest{' overall' * (settings > 1)}"
    return headline + _rivals(best, outline), [*_margins(best, ratios, times, settings), *lines]


def full_name(label: str, comparison: Comparison) -> str:
    """`auto` becomes `splitting, auto design`, and `lockstep` also gets its method and design."""
    words = label.split("+")
    designs = get_args(DesignSettings.model_fields["method"].annotation)
    modes = get_args(AlgorithmSettings.model_fields["mode"].annotation)
    mode = [f"{word} mode" for word in words if word in modes and word not in designs]
    method = "+".join(word for word in words if word not in (*designs, *modes)) or "splitting"
    if method != "splitting":
        return ", ".join([method_name(method), *mode])
    runs = (run for run in comparison.runs if run["method"] == label and run.get("design"))
    used = {word for word in words if word in designs} or {run["design"]["method"] for run in runs}
    return ", ".join([method, *([f"{used.pop()} design"] if len(used) == 1 else []), *mode])


def _rivals(best: str, outline: Mapping[str, Any]) -> str:
    """How well the other methods were prepared, to end the headline."""
    rivals = [method for method in outline["methods"] if method != best]
    tuned = [method_name(method) for method in rivals if method in outline["tuned"]]
    if not rivals:
        return ""
    if len(tuned) == len(rivals) > 3:
        return " (every rival was tuned)"
    if tuned:
        return f" (tuned {'rivals' if len(tuned) > 1 else 'rival'}: {', '.join(tuned)})"
    return " (no rival was tuned)"


def _tuning(outline: Mapping[str, Any]) -> str:
    if not outline["tuned"]:
        return "Every method ran with its default step. Add --tune to search for better ones."
    tuned = ", ".join(map(method_name, outline["tuned"]))
    others = [method_name(one) for one in outline["methods"] if one not in outline["tuned"]]
    rest = f" With default steps: {', '.join(others)}." if others else ""
    return f"Tuned in each setting: {tuned}.{rest}"


def _margins(best: str, ratios: dict[str, float], times: Times, settings: int) -> list[str]:
    against = ", ".join(
        f"{method_name(method)} took {ratio:.3g} times as long" for method, ratio in ratios.items()
    )
    lines = [f"Compared with {method_name(best)}, {against}, by median time."] if ratios else []
    if settings > 1 and ratios:
        wins = sum(
            all(time["median"] <= other.get(key, time)["median"] for other in times.values())
            for key, time in times[best].items()
        )
        lines[0] += (
            " Each ratio is a geometric mean over the settings in which both methods arrived. "
            f"The fastest was {method_name(best)} in {wins} of the {settings} settings."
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
