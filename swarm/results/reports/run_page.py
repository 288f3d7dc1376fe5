"""The report of one run."""

import math
from collections.abc import Mapping
from typing import Any

from swarm.formatting import format_bytes, format_duration, plural
from swarm.problems.base import Table
from swarm.results import wording
from swarm.results.downsampling import evenly, rounded
from swarm.results.logs.digest import Digest
from swarm.results.logs.folder import Run
from swarm.results.reports.convergence import convergence
from swarm.results.reports.graphs import MOST_COMPLETE, MOST_LINKS, graphs
from swarm.results.reports.log_rows import log_rows
from swarm.results.reports.page import render, saved_scenario
from swarm.results.reports.plan_picture import MOST_PARTS, plan_picture
from swarm.results.reports.timeline import timeline

MOST_LINK_ROWS = 300
MOST_LINK_POINTS = 20_000
_TONES = {"converged": "green", "failed": "red", "infeasible": "red", "unbounded": "red"}


def run_page(run: Run) -> str:
    assert run.path is not None
    digest = Digest(run)
    scenario, text = saved_scenario(run.path)
    data: dict[str, Any] = {
        "names": run.names,
        "labels": [digest.words.agent(agent) for agent in range(len(run.names))],
        "tolerance": scenario.get("stop", {}).get("tolerance"),
        "plan": plan_picture(run.summary, run.names) if run.summary else None,
        "convergence": convergence(digest),
        "graphs": graphs(digest),
        "timeline": timeline(digest),
        "links": _link_points(digest),
        "log": log_rows(digest),
    }
    verdict = _verdict(run.summary, run.names) if run.summary else _no_verdict(digest)
    checks = data["convergence"]["checks"]
    return render(
        "run.html",
        ["run.js", "network.js"],
        data,
        title=f"{run.path.resolve().name}: {verdict['verdict']}",
        context=_context(run, scenario),
        description=scenario.get("description"),
        **verdict,
        plan_caption=data["plan"] and data["plan"]["caption"],
        has_objective=any(value is not None for value in checks["objective"] + checks["bound"]),
        shades=len(data["convergence"]["shades"]),
        regrouped=not {None, len(run.names)}.issuperset(checks["members"]),
        graph_notes=_graph_notes(data["graphs"]),
        headline=digest.headline(),
        holdups=digest.holdup_table(10),
        agents=digest.agent_table(1000),
        links=_link_table(digest),
        log_notes=_log_notes(run, len(data["log"]["rows"])),
        scenario=text,
    )


def _context(run: Run, scenario: Mapping[str, Any]) -> str:
    summary = run.summary or {}
    kind = scenario.get("problem", {}).get("kind", "a problem")
    how = summary.get("method") or scenario.get("algorithm", {}).get("method")
    if how == "splitting" and "links" in run.design:
        how = f"{run.design['method']} design with {plural(len(run.design['links']), 'link')}"
    parts = [
        run.path and run.path.resolve().name,
        f"{kind} on {plural(len(run.names), 'agent')}",
        how,
        f"{summary['engine']} engine" if summary else None,
        f"seed {scenario['seed']}" if "seed" in scenario else None,
    ]
    return " \N{MIDDLE DOT} ".join(filter(None, parts))


def _verdict(summary: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    answers = [{"heading": None, "table": summary["table"]}] if summary["table"] else []
    for number, part in enumerate(summary["parts"][:MOST_PARTS], 1):
        members = wording.listed([names[agent] for agent in part["agents"]])
        facts = "; ".join(f"{name} {text}" for name, text in wording.answer_facts(part))
        answers.append(
            {"heading": f"Part {number}: agents {members}", "facts": facts, "table": part["table"]}
        )
    warnings = list(summary["warnings"])
    if summary["table"] and summary["status"] != "converged":
        warnings.append("The answer below is where the swarm had got to. It may not be optimal.")
    if len(summary["parts"]) > MOST_PARTS:
        warnings.append(f"Of {len(summary['parts']):,} parts, the first {MOST_PARTS} are shown.")
    return {
        "verdict": wording.headline(summary).rstrip("."),
        "tone": _TONES.get(summary["status"], "yellow"),
        "explanation": wording.explanation(summary).splitlines(),
        "warnings": warnings[:50],
        "facts": [*wording.answer_facts(summary), *wording.run_facts(summary)],
        "answers": answers,
    }


def _no_verdict(digest: Digest) -> dict[str, Any]:
    rounds = max((one.rounds for one in digest.activity), default=0)
    return {
        "verdict": "No verdict",
        "tone": "yellow",
        "explanation": ["This run has no summary: it is still going, or it was killed."],
        "warnings": [],
        "facts": [("rounds", f"{rounds:,}"), ("logged up to", format_duration(digest.run.end))],
        "answers": [],
    }


def _graph_notes(data: Mapping[str, Any]) -> list[str]:
    notes = []
    if data["complete"] and len(data["agents"]) > MOST_COMPLETE:
        notes.append("Every agent hears every other, so only radio links that fail are drawn.")
    if data["sampled"]:
        notes.append(f"No more than {MOST_LINKS:,} links of each graph are drawn.")
    if any("dropped" in link or "recruited" in link for link in data["links"]):
        notes.append(
            "An agent drops a designed link that has gone silent, and recruits a spare radio link "
            "to reach agents that it has lost."
        )
    return notes


def _log_notes(run: Run, kept: int) -> list[str]:
    notes = []
    if kept < len(run.records):
        notes.append(
            f"This page holds {kept:,} of the run's {len(run.records):,} records, with the most "
            "frequent events thinned out. The command swarm logs shows them all."
        )
    if run.damaged:
        notes.append(f"Skipped {plural(run.damaged, 'cut or damaged line')}.")
    return notes


def _link_points(digest: Digest) -> dict[str, Any]:
    links = evenly([link for link in digest.links.values() if link["sent"]], MOST_LINK_POINTS)
    latencies = [math.nan if link["latency"] is None else 1e3 * link["latency"] for link in links]
    return {
        "src": [link["src"] for link in links],
        "dst": [link["dst"] for link in links],
        "loss": [round(100 * link["dropped"] / link["sent"], 1) for link in links],
        "latency": rounded(latencies, 3),
    }


def _link_table(digest: Digest) -> Table:
    links = [link for link in digest.links.values() if link["sent"]]
    links.sort(key=lambda link: (-link["dropped"] / link["sent"], -(link["latency"] or 0)))
    rows: list[list[str | float]] = [
        [
            digest.words.name(link["src"]),
            digest.words.name(link["dst"]),
            f"{link['sent']:,}",
            f"{link['dropped']:,}",
            f"{link['dropped'] / link['sent']:.1%}",
            "" if link["latency"] is None else format_duration(link["latency"]),
            format_bytes(link["bytes"]),
        ]
        for link in links[:MOST_LINK_ROWS]
    ]
    title = "Every link used, the lossiest first"
    if len(links) > MOST_LINK_ROWS:
        title = f"The {MOST_LINK_ROWS} lossiest of {len(links):,} links"
    return Table(title, ["from", "to", "sent", "lost", "loss", "mean latency", "bytes"], rows)
