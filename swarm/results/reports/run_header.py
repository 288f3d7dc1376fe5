"""What a run's report and its live page both say about it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from swarm.formatting import format_rate, method_name, plural
from swarm.results import wording
from swarm.results.logs.wording import Wording

_TONES = {"converged": "green"} | dict.fromkeys(
    ("failed", "infeasible", "unbounded", "diverged"), "red"
)


def context(
    path: Path,
    names: Sequence[str],
    design: Mapping[str, Any],
    scenario: Mapping[str, Any],
    summary: Mapping[str, Any],
) -> str:
    """What was run, in a line. The last three are the folder's documents, and may be empty."""
    kind = scenario.get("problem", {}).get("kind", "a problem")
    how = method_name(summary.get("method") or scenario.get("algorithm", {}).get("method") or "")
    if how == "splitting" and "links" in design:
        how += f", {design['method']} design with {plural(len(design['links']), 'link')}"
    channel = design.get("network", {}).get("channel")
    parts = [
        path.resolve().name,
        f"{kind} on {plural(len(names), 'agent')}",
        how,
        channel and f"{channel['access'].upper()} channel at {format_rate(channel['rate'])}",
        f"{summary['engine']} engine" if summary else None,
        f"seed {scenario['seed']}" if "seed" in scenario else None,
    ]
    return " \N{MIDDLE DOT} ".join(filter(None, parts))


def verdict(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "verdict": wording.headline(summary).rstrip("."),
        "tone": _TONES.get(summary["status"], "yellow"),
        "explanation": wording.explanation(summary).splitlines(),
        "facts": [*wording.answer_facts(summary), *wording.run_facts(summary)],
    }


def swarm_data(
    names: Sequence[str], network_map: Mapping[str, Any], scenario: Mapping[str, Any]
) -> dict[str, Any]:
    """What the scripts of both pages start from."""
    return {
        "names": names,
        "labels": list(map(Wording(names).agent, range(len(names)))),
        "tolerance": scenario.get("stop", {}).get("tolerance"),
        "map": network_map,
    }
