"""What the scenario demands of a design, with names resolved to numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, among, as_edges, degrees, support
from swarm.designs.model import Design
from swarm.designs.search.cuts import Robustness, weakness
from swarm.designs.settings import DesignSettings, Link
from swarm.errors import InputError

CONNECTIVITY_SLACK = 1e-4
"""The share of `c` that rounding a solver's answer may lose."""


@dataclass(frozen=True, kw_only=True)
class Rules:
    agents: int
    links: Edges
    """The radio's links, less the prohibited ones."""
    order: list[int] | None = None
    blocks: int | None = None
    max_links: int | None = None
    max_degree: int | None = None
    robustness: Robustness
    c: float | None = None

    @property
    def capped(self) -> bool:
        return bool(self.max_links or self.max_degree)

    def within_caps(self, edges: Edges) -> bool:
        busiest = int(degrees(self.agents, edges).max())
        return len(edges) <= (self.max_links or len(edges)) and busiest <= (
            self.max_degree or busiest
        )


def read_rules(settings: DesignSettings, context: DesignContext) -> Rules:
    """Refuses at once what no design on this radio graph could meet."""
    n = context.agents
    robustness = Robustness(settings.survive, settings.survive_agent)
    links = as_edges(context.radio.edges)
    if split := weakness(links, Robustness(), context):
        raise InputError(
            f"radio: the graph is not connected: {split[1]}. Add a link between them, or a "
            "longer range."
        )
    if settings.prohibit:
        links = links[~among(links, read_links(settings.prohibit, context, "design.prohibit"))]
    graph = "the radio graph" + (" without the prohibited links" if settings.prohibit else "")
    require_robust(links, robustness, context, graph, "prohibit")
    if settings.blocks and settings.blocks > max(n, 2):
        raise InputError(f"design.blocks: {n} agents make at most {n} blocks")
    _check_caps(settings, robustness, n)
    listed = settings.order if isinstance(settings.order, list) else None
    return Rules(
        agents=n,
        links=links,
        order=None if listed is None else read_order(listed, context, "design.order"),
        blocks=settings.blocks,
        max_links=settings.max_links,
        max_degree=settings.max_degree,
        robustness=robustness,
        c=settings.c,
    )


def read_links(links: Sequence[Link], context: DesignContext, field: str) -> Edges:
    pairs = [[context.roster.index(end, field) for end in link] for link in links]
    for one, other in pairs:
        if one == other:
            raise InputError(f"{field}: {context.link_name(one, other)} must join two agents")
    return as_edges(pairs)


def read_order(listed: Sequence[int | str], context: DesignContext, field: str) -> list[int]:
    order = [context.roster.index(agent, field) for agent in listed]
    counts = Counter(order)
    for agent in range(context.agents):
        if counts[agent] != 1:
            fault = "is repeated" if counts[agent] else "is missing"
            raise InputError(f"{field}: agent {context.name(agent)} {fault}; list each one once")
    return order


def require_robust(
    edges: Edges, robustness: Robustness, context: DesignContext, graph: str, field: str
) -> None:
    """Raise, naming the cut. `field` is blamed if the graph is not even connected."""
    if found := weakness(edges, robustness, context):
        option, cut = found
        if not option:
            raise InputError(f"design.{field}: {graph} is not connected: {cut}. Allow more links.")
        raise InputError(
            f"design.{option}: {graph} is not that robust: {cut}. Allow more links there, or "
            "ask for less."
        )


def _check_caps(settings: DesignSettings, robustness: Robustness, n: int) -> None:
    least_degree = robustness.least_degree(n)
    least_links = max(n - 1, -(-least_degree * n // 2) if n > 1 else 0)
    goal = "be as robust as asked" if least_degree > 1 else "be connected"
    for option, least in (("max_links", least_links), ("max_degree", -(-2 * least_links // n))):
        if (getattr(settings, option) or least) < least:
            raise InputError(f"design.{option}: {n} agents need at least {least} to {goal}")


def check_rules(design: Design, rules: Rules) -> None:
    """The last word on every method, including those that choose nothing."""
    context, name = design.context, f"the `{design.method}` design"
    used = support(design.Z, design.W)
    for link in used[~among(used, rules.links)].tolist():
        raise InputError(
            f"design.prohibit: {name} needs the link {context.link_name(*link)}. Use `auto`, "
            "`laplacian` or `sdp`, or allow the link."
        )
    for matrix in (design.W,) if design.Z is design.W else (design.W, design.Z):
        require_robust(support(matrix), rules.robustness, context, name, "method")
    if rules.c and len(used) and design.connectivity < rules.c * (1 - CONNECTIVITY_SLACK):
        raise InputError(
            f"design.c: {name} has the connectivity {design.connectivity:.6g}, below {rules.c:g}. "
            "Lower `c`; `method: sdp` finds the most that the links allow."
        )
