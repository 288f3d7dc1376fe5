"""`swarm design`: design the algorithm for a scenario's network, and say what it will cost."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from rich.console import Console

from swarm.cli.options import (
    JsonOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    load_scenario,
    quiet_stdout,
)
from swarm.cli.scenarios import warn
from swarm.cli.tables import rich_table
from swarm.designs.contraction import PROGRAM_LIMIT, Contraction, contraction
from swarm.designs.drawing import draw as draw_design
from swarm.designs.graphs import DENSE_LIMIT, degrees, oriented, support, weights_on
from swarm.designs.model import Design
from swarm.designs.turns import slots_of, solves_in_turn
from swarm.errors import InputError
from swarm.formatting import format_bytes, format_duration, plural, printable
from swarm.planning.plan import make_design
from swarm.problems.base import Table
from swarm.results.folder import to_json
from swarm.scenario.model import Scenario

MOST_LINKS, MOST_STAGES = 24, 6
QUICK_PROGRAM = 12
"""The most agents whose contraction is bounded unasked, unless their curvatures are exact."""


def design(
    scenario: ScenarioArgument,
    assignments: SetOption = None,
    seed: SeedOption = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save it as JSON, for `method: matrices`.")
    ] = None,
    draw: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it as SVG.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite those files.")] = False,
    convexity: Annotated[
        float | None,
        typer.Option(metavar="MU", help="Bound the contraction for terms this strongly convex."),
    ] = None,
    smoothness: Annotated[
        float | None,
        typer.Option(metavar="L", help="Bound the contraction for terms this smooth."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Design the algorithm for a scenario's network: who talks to whom, and in what order."""
    _check_targets(save, draw, force)
    with quiet_stdout():
        loaded = load_scenario(scenario, assignments, seed)
        warn(loaded.warnings)
        made = make_design(loaded)
        bounds = _contractions(made, loaded, convexity, smoothness)
    if save:
        _write(save, to_json(made.to_json()) + "\n")
    if draw:
        _write(draw, draw_design(made, loaded.radio.positions))
    if as_json:
        document: dict[str, Any] = made.to_json(dense=True)
        document["spectra"] = _spectra(made)
        document["contraction"] = [bound._asdict() for bound in bounds]
        sys.stdout.write(to_json(document) + "\n")
        return
    kind = "An unchecked" if made.broken else "A verified"
    heading = f"{kind} `{made.method}` design for {plural(len(made.order), 'agent')}."
    facts = [f"  {label:<15}{text}" for label, text in _facts(made, bounds)]
    typer.echo("\n".join(map(printable, [heading, *facts])))
    if made.links:
        typer.echo()
        Console().print(rich_table(_link_table(made), MOST_LINKS))


def _check_targets(save: Path | None, draw: Path | None, force: bool) -> None:
    for option, path, suffix in (("--save", save, ".json"), ("--draw", draw, ".svg")):
        if path is None:
            continue
        if path.suffix.lower() != suffix:
            raise InputError(f"{option}: give a file name that ends in {suffix}")
        if not path.parent.is_dir():
            raise InputError(f"{option}: there is no folder {path.parent}")
        if path.exists() and not force:
            raise InputError(f"{option}: {path} exists. Choose another name, or add --force.")


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    typer.echo(printable(f"Wrote {path}"), err=True)


def _contractions(
    made: Design, scenario: Scenario, convexity: float | None, smoothness: float | None
) -> list[Contraction]:
    """At the best `gamma`, and at the scenario's if it gives one. Unasked, only if it is quick."""
    low: Any = made.context.convexity
    high: Any = made.context.smoothness
    if convexity is not None or smoothness is not None:
        low, high = convexity or 0.0, math.inf if smoothness is None else smoothness
    elif not _quick(made, low, high):
        return []
    alpha, gamma = scenario.algorithm.alpha, scenario.algorithm.gamma
    gammas = [None] if gamma == "auto" else [None, gamma]
    return [contraction(made, low, high, None if alpha == "auto" else alpha, g) for g in gammas]


def _quick(made: Design, low: Any, high: Any) -> bool:
    if low is None or high is None or not (low.any() and made.links and made.has_norm):
        return False
    return len(made.order) <= (PROGRAM_LIMIT if (low == high).all() else QUICK_PROGRAM)


def _spectra(made: Design) -> dict[str, list[float]] | None:
    if len(made.order) > DENSE_LIMIT:
        return None
    return {name: np.linalg.eigvalsh(getattr(made, name).toarray()).tolist() for name in "ZW"}


def _facts(made: Design, bounds: list[Contraction]) -> list[tuple[str, str]]:
    context, n = made.context, len(made.order)
    busiest = degrees(n, support(made.Z, made.W)).max()
    radio = context.radio.number_of_edges()
    facts = [
        ("links", f"{len(made.links):,} of the radio's {radio:,}, at most {busiest} at one agent"),
        ("connectivity", f"{made.connectivity:.4g}"),
    ]
    if made.broken:
        facts.insert(0, ("breaks", made.broken))
    if n > 1:
        for name, values in (_spectra(made) or {}).items():
            rest = np.delete(values, np.abs(values).argmin())
            facts.append((f"spectrum of {name}", f"0, then {rest[0]:.4g} to {rest[-1]:.4g}"))
    facts += _frame(made) if solves_in_turn(context) else _stages(made)
    if n > 1 and not made.broken:
        rounds = math.ceil(made.forecast.rounds)
        time = format_duration(rounds * made.round_time)
        facts.append(("six digits", f"about {rounds:,} rounds, or {time}, on model quadratics"))
    for bound, which in zip(bounds, ("the best", "your"), strict=False):
        steps = f"at alpha {bound.alpha:.3g} and {which} gamma, {bound.gamma:.3g}"
        worst = f"at worst {bound.factor:.4g} a round" if bound.factor < math.inf else "no bound"
        doubt = ", so it may diverge" if bound.factor > 1 else ""
        facts.append(("contraction", f"{worst}, {steps}{doubt}"))
    return facts


def _stages(made: Design) -> list[tuple[str, str]]:
    stages = [[a for a in made.order if made.levels[a] == stage] for stage in range(made.depth)]
    cycle = made.context.group_name(made.critical_cycle.agents)
    cost = f"{format_duration(made.round_time)} and {format_bytes(made.round_bytes)}"
    return [
        ("depth", str(made.depth)),
        *_groups(made, "stage", stages),
        ("a round", f"{cost} without loss; the critical cycle is {cycle}"),
    ]


def _frame(made: Design) -> list[tuple[str, str]]:
    channel = made.context.channel
    cost = f"about {format_duration(made.round_time)} and {format_bytes(made.round_bytes)}"
    facts = [("a round", f"{cost} on the air, with a turn for each agent")]
    if not channel or channel.access != "tdma":
        return facts
    slots = slots_of(made.turns, made.context)
    return [("TDMA frame", plural(len(slots), "slot")), *_groups(made, "slot", slots), *facts]


def _groups(made: Design, noun: str, groups: list[list[int]]) -> list[tuple[str, str]]:
    shown = enumerate(groups[:MOST_STAGES], 1)
    facts = [(f"  {noun} {number}", made.context.group_name(group)) for number, group in shown]
    if len(groups) > MOST_STAGES:
        facts.append(("", f"and {plural(len(groups) - MOST_STAGES, f'more {noun}')}"))
    return facts


def _link_table(made: Design) -> Table:
    edges, name = support(made.Z, made.W), made.context.name
    early, late = oriented(made.order, edges)
    z, w = weights_on(made.Z, edges), weights_on(made.W, edges)
    rows: list[list[str | float]] = [
        [name(early[k]), name(late[k]), float(f"{z[k]:.4g}"), float(f"{w[k]:.4g}")]
        for k in np.argsort(-np.abs(z).round(9), kind="stable")
    ]
    return Table("Links, heaviest first", ["earlier", "later", "weight in Z", "weight in W"], rows)
