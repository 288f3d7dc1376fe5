"""A summary in words, for the terminal and the report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from swarm.formatting import format_bytes, format_duration, plural

_MOST_VALUES = 12
_VERDICTS = {
    "converged": "Converged",
    "max_rounds": "Not converged",
    "max_time": "Out of time",
}


def listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def headline(summary: Mapping[str, Any]) -> str:
    """As in `Converged after 24 rounds.`"""
    verdict = _VERDICTS.get(summary["status"], summary["status"].capitalize())
    rounds = summary["rounds"]
    return f"{verdict} after {plural(rounds, 'round')}." if rounds else f"{verdict}."


def explanation(summary: Mapping[str, Any]) -> str:
    """The summary's message as a sentence, unless it only repeats the headline."""
    message: str = summary.get("message", "")
    if not message or summary.get("status") == "interrupted":
        return ""
    return message[0].upper() + message[1:] + ("" if message.endswith((".", "?")) else ".")


def answer_facts(answer: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Labels and texts for the answer in a summary, or in one of its `parts`."""
    objective, bound, central = answer["objective"], answer["bound"], answer.get("reference")
    if objective is not None:
        yield "objective", f"{objective:.10g}"
    if bound is not None:
        gap = None if objective is None else abs(objective - bound) / max(abs(objective), 1)
        yield "bound", f"{bound:.10g}" + ("" if gap is None else f", a gap of {gap:.2g}")
    if (proven := answer.get("proven")) is not None:
        yield "verdict", "proven" if proven else "tested, not proven"
    if central is not None:
        optimum, error = central["objective"], central["error"]
        text = central["status"] if optimum is None else f"{optimum:.10g}"
        text += " (not to be trusted)" if central.get("warning") else ""
        yield "central", text + ("" if error is None else f"; the swarm's error is {error:.2g}")


def variable_rows(summary: Mapping[str, Any]) -> Iterator[list[str]]:
    """For each agent's variables: the agent, the name, the shape and the first values."""
    for agent, variables in zip(summary["agents"], summary.get("variables") or [], strict=False):
        for name, value in (variables or {}).items():
            values = np.array(value, dtype=float)
            texts = [f"{number:.6g}" for number in values.ravel()[:_MOST_VALUES]]
            more = ", ..." if values.size > _MOST_VALUES else ""
            shape = " x ".join(map(str, values.shape)) or "scalar"
            yield [agent["name"], name, shape, ", ".join(texts) + more]


def run_facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Labels and texts for what the run took."""
    if summary["rounds"]:
        scenario, real = format_duration(summary["time"]), format_duration(summary["wall_time"])
        yield "time", f"{scenario} in the scenario, {real} on the clock"
        if dead := [agent["name"] for agent in summary["agents"] if not agent["alive"]]:
            yield "down", f"{'agent' if len(dead) == 1 else 'agents'} {listed(dead)}"
    messages = summary["messages"]
    if sent := messages["sent"]:
        dropped, size = messages["dropped"], format_bytes(messages["bytes"])
        yield "messages", f"{sent:,} sent ({size}), {dropped:,} lost ({dropped / sent:.1%})"
    if air := summary.get("air"):
        carried = f"{plural(air['packets'], 'packet')} ({format_bytes(air['bytes'])})"
        collisions = plural(air["collisions"], "collision")
        yield "air", f"{carried} for {format_duration(air['seconds'])}, {collisions}"
