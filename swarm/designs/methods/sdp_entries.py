"""Which entries of `Z` and `W` the semidefinite program may use, which are fixed, and the costs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, Mask, among, as_edges
from swarm.designs.rules import Rules, read_links, require_robust
from swarm.designs.settings import DesignSettings, Entry
from swarm.designs.timing import round_trips, with_resends
from swarm.errors import InputError
from swarm_agents.wire.serialization import Array

_OPTIONS = (
    *("equal_diagonal", "fixed_l", "fixed_w", "prohibit", "prohibit_l", "prohibit_w"),
    *("blocks", "max_links", "max_degree"),
)


@dataclass(frozen=True, kw_only=True)
class Entries:
    links: Edges
    free: Mask
    """Two rows, for `Z` and for `W`: whether each link may carry weight."""
    pinned: Mask
    """Whether each link has a fixed entry."""
    rows: sparse.csr_array
    values: Array
    """The equalities `rows @ [z, w] = values` on the weights of `Z` and `W`."""
    costs: Array
    signed: bool
    fixes_w: bool
    alike: bool
    """Whether the same rules hold for both matrices."""
    options: list[str]
    """The settings that could make the program infeasible."""


def _resolve(
    entries: list[Entry], context: DesignContext, field: str
) -> list[tuple[int, int, float]]:
    index = context.roster.index
    return [(index(i, field), index(j, field), value) for i, j, value in entries]


def _ruled(settings: DesignSettings, context: DesignContext, matrix: str) -> tuple[Edges, Edges]:
    """For the matrix `l` or `w`: the links that it must not use, and those that it must."""
    fixed = _resolve(getattr(settings, f"fixed_{matrix}"), context, f"design.fixed_{matrix}")
    field = f"prohibit_{matrix}"
    barred = read_links(getattr(settings, field), context, f"design.{field}").tolist()
    barred += [[i, j] for i, j, value in fixed if not value]
    return as_edges(barred), as_edges((i, j) for i, j, value in fixed if value)


def ruled_links(settings: DesignSettings, context: DesignContext) -> tuple[Edges, Edges]:
    """The links that either matrix must not use, and those that either must."""
    barred, required = zip(*(_ruled(settings, context, matrix) for matrix in "lw"), strict=True)
    return as_edges(np.vstack(barred)), as_edges(np.vstack(required))


def read_entries(
    settings: DesignSettings, links: Edges, rules: Rules, context: DesignContext
) -> Entries:
    n, count = rules.agents, len(links)
    free = np.array([~among(links, _ruled(settings, context, matrix)[0]) for matrix in "lw"])
    for matrix, mask in zip("lw", free, strict=True):
        graph = f"the graph that is left for {matrix.upper()}"
        require_robust(links[mask], rules.robustness, context, graph, f"prohibit_{matrix}")

    equalities = [(np.arange(count), float(n))]
    if settings.equal_diagonal:
        equalities = [(np.flatnonzero((links == agent).any(axis=1)), 2.0) for agent in range(n)]
    for side, matrix in enumerate("lw"):
        field = f"design.fixed_{matrix}"
        for i, j, value in _resolve(getattr(settings, f"fixed_{matrix}"), context, field):
            on = np.flatnonzero((links == i).any(axis=1) & (links == j).any(axis=1) & free[side])
            if i == j:
                equalities.append((on + side * count, value if side else 2 - 2 * value))
            elif value:
                weight = -value if side else value
                _check_fixed(context.link_name(i, j), bool(len(on)), weight, settings, field)
                equalities.append((on + side * count, weight))
    columns = [on for on, _ in equalities]
    starts = np.cumsum([0, *map(len, columns)])
    rows = (np.ones(starts[-1]), np.concatenate(columns), starts)
    return Entries(
        links=links,
        free=free,
        pinned=among(links, ruled_links(settings, context)[1]),
        rows=sparse.csr_array(rows, shape=(len(equalities), 2 * count)),
        values=np.array([value for _, value in equalities]),
        costs=_costs(settings, links, context),
        signed=settings.signed,
        fixes_w=any(value for _, _, value in settings.fixed_w),
        alike=bool((free[0] == free[1]).all()) and not any(e[2] for e in settings.fixed_w),
        options=[option for option in _OPTIONS if getattr(settings, option)],
    )


def _check_fixed(
    link: str, permitted: bool, weight: float, settings: DesignSettings, field: str
) -> None:
    if not permitted:
        raise InputError(
            f"{field}: the link {link} is not on the radio, is prohibited or is inside a block, "
            "so its entry can only be 0"
        )
    if weight < 0 and not settings.signed:
        raise InputError(
            f"{field}: the entry for {link} makes the link's weight negative. Off the diagonal, W "
            "is at most 0 and L at least 0; change the sign, or set `signed: true`."
        )


def _costs(settings: DesignSettings, links: Edges, context: DesignContext) -> Array:
    """Each link's expected round trip over the median one's, unless the user gives its cost."""
    trips = round_trips(with_resends(context) if context.channel else context, links)
    costs: Array = trips / np.median(trips)
    for i, j, cost in _resolve(settings.link_costs, context, "design.link_costs"):
        if not context.radio.has_edge(i, j):
            raise InputError(f"design.link_costs: the radio has no link {context.link_name(i, j)}")
        costs[among(links, as_edges([(i, j)]))] = cost
    return costs
