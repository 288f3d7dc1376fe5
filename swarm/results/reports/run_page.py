"""The report of one run."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swarm.formatting import format_duration, plural
from swarm.results import wording
from swarm.results.answer_tables import detail_tables, variable_table
from swarm.results.logs.digest import Digest
from swarm.results.logs.folder import Run
from swarm.results.reports import channel, links
from swarm.results.reports.convergence import convergence
from swarm.results.reports.history import History, thinned
from swarm.results.reports.log_rows import log_rows
from swarm.results.reports.network_map import network_map
from swarm.results.reports.page import render, saved_scenario
from swarm.results.reports.plan_picture import MOST_PARTS, plan_picture
from swarm.results.reports.run_header import context, swarm_data, verdict
from swarm.results.reports.timeline import timeline

MOST_CHANGES = 50_000
MOST_PACKETS = 20_000
"""The first so many are kept: an even sample of packets would show no pattern of turns."""
SWARM_SCRIPTS = ("history", "swarm", "map", "player", "convergence", "channel")


def run_page(run: Run) -> str:
    assert run.path is not None
    digest = Digest(run)
    scenario, text = saved_scenario(run.path)
    drawn = network_map(run.design, len(run.names), scenario)
    changes = History(run.names, drawn).add(run.records, final=True)
    packets = [change for change in changes if change[0].startswith("air ")][:MOST_PACKETS]
    others = [change for change in changes if not change[0].startswith("air ")]
    data: dict[str, Any] = swarm_data(run.names, drawn, scenario) | {
        "end": run.end,
        "history": thinned(others, MOST_CHANGES) + packets,
        "plan": plan_picture(run.summary, run.names) if run.summary else None,
        "convergence": convergence(digest),
        "timeline": timeline(digest),
        "airtime": channel.airtime(digest),
        "links": links.link_points(digest),
        "log": log_rows(digest),
    }
    header = _answer(run.summary, run.names) if run.summary else _no_verdict(digest, run.path)
    checks = data["convergence"]["checks"]
    return render(
        "run.html",
        [*SWARM_SCRIPTS, "run"],
        data,
        title=f"{run.path.resolve().name}: {header['verdict']}",
        context=context(run.path, run.names, run.design, scenario, run.summary or {}),
        description=scenario.get("description"),
        **header,
        plan_caption=data["plan"] and data["plan"]["caption"],
        has_truth=bool(data["convergence"]["truth"]["error"]),
        has_objective=any(
            sum(value is not None for value in checks[key]) > 1 for key in ("objective", "bound")
        ),
        has_marks=any(change[0].startswith("mark ") for change in others),
        regrouped=not {None, len(run.names)}.issuperset(checks["members"]),
        network_map=drawn,
        repaired=any(change[0].startswith("use ") for change in others),
        has_turns=bool(packets),
        turns_note=channel.gaps_note(digest, len(packets)),
        airtime=channel.airtime_table(digest),
        headline=digest.headline(),
        holdups=digest.holdup_table(10),
        agents=digest.agent_table(1000),
        causes=links.cause_table(digest),
        links=links.link_table(digest),
        log_notes=_log_notes(run, len(data["log"]["rows"])),
        scenario=text,
    )


def _answer(summary: Mapping[str, Any], names: list[str]) -> dict[str, Any]:
    answers = [{"heading": None, "table": summary["table"]}] if summary["table"] else []
    for number, part in enumerate(summary["parts"][:MOST_PARTS], 1):
        members = wording.listed([names[agent] for agent in part["agents"]])
        facts = "; ".join(f"{name} {text}" for name, text in wording.answer_facts(part))
        answers.append(
            {"heading": f"Part {number}: agents {members}", "facts": facts, "table": part["table"]}
        )
    warnings = list(summary["warnings"])
    if summary["table"] and summary["status"] == "diverged":
        warnings.append("The values below are where the iterates had got to. They are no answer.")
    elif summary["table"] and summary["status"] != "converged":
        warnings.append("The answer below is where the swarm had got to. It may not be optimal.")
    if len(summary["parts"]) > MOST_PARTS:
        warnings.append(f"Of {len(summary['parts']):,} parts, the first {MOST_PARTS} are shown.")
    further = [*detail_tables(summary), *filter(None, [variable_table(summary)])]
    return verdict(summary) | {
        "warnings": warnings[:50],
        "answers": answers,
        "further_tables": further,
    }


def _no_verdict(digest: Digest, path: Path) -> dict[str, Any]:
    rounds = max((one.rounds for one in digest.activity), default=0)
    return {
        "verdict": "No verdict",
        "tone": "yellow",
        "explanation": [
            "The run had not ended when this report was made, or it was killed.",
            f"To follow it as it goes: swarm watch {shlex.quote(str(path))}",
        ],
        "warnings": [],
        "facts": [("rounds", f"{rounds:,}"), ("logged up to", format_duration(digest.run.end))],
        "answers": [],
        "further_tables": [],
    }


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
