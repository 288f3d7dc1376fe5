"""What the rows and the columns of each table in a scenario stand for."""

from swarm.files.limits import MAX_AGENTS
from swarm.files.tables.cells import RowLimit
from swarm.files.tables.reading import Wanted

AGENT, TERM = "agent", "term"
"""A term is an agent, unless `agglomerate` puts several on one."""

AXES: dict[str, tuple[str | None, ...]] = {
    "problem.centers": (TERM, "coordinate"),
    "problem.probabilities": (AGENT, "task"),
    "problem.endurance_cost": (AGENT, "task"),
    "problem.survivability_cost": (AGENT, "task"),
    "problem.weights": (TERM,),
    **{f"problem.{key}": (AGENT,) for key in ("units", "mission_cost", "payload")},
    **{f"problem.{key}": ("task",) for key in ("values", "required", "under_cost", "over_cost")},
    "problem.stages.probabilities": (AGENT, "task"),
    "problem.stages.units": (AGENT,),
    "problem.stages.arrivals": ("task",),
    "problem.parts.q": ("own variable",),
    "problem.parts.P": ("own variable", "own variable"),
    "problem.parts.A": ("own constraint", "own variable"),
    "problem.parts.l": ("own constraint",),
    "problem.parts.u": ("own constraint",),
    "problem.scenarios.demand_scale": ("own period",),
    "problem.scenarios.renewable_scale": ("own period",),
    "problem.lower": ("resource",),
    "problem.upper": ("resource",),
    "radio.positions": (AGENT, None),
    "compute": (AGENT,),
    **{f"design.{key}": (AGENT, AGENT) for key in "ZWL"},
    "design.M": (None, AGENT),
}
"""By field, without list indices. Of the tables on an axis, the first with labels sets its order.

An axis that is a list entry's `own` is shared only by the tables of that entry.
"""

_ROWS = {field.rpartition(".")[2]: axes[0] for field, axes in AXES.items()}
_AGENTS = RowLimit(MAX_AGENTS, f"each is an agent, and a swarm has at most {MAX_AGENTS:,}", True)
_TERMS = RowLimit(2_000_000)


def row_limit(key: str, agglomerated: bool) -> RowLimit:
    """How many rows the table under `key` may have."""
    if _ROWS.get(key) == TERM and agglomerated:
        return _TERMS
    return _AGENTS if _ROWS.get(key) in (AGENT, TERM) else Wanted.limit


def most_agents(problem: object) -> int:
    """The most agents that a problem's settings allow, without building it."""
    keys = ["parts", *(key for key, axis in _ROWS.items() if axis in (AGENT, TERM))]
    tables = (getattr(problem, key, None) for key in keys)
    counts = (getattr(own, "agents", None) for own in (problem, getattr(problem, "generate", None)))
    lengths = (len(table) for table in tables if isinstance(table, list))
    return next(filter(None, (*counts, *lengths)), MAX_AGENTS)
