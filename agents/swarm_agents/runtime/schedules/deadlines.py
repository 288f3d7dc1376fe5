"""How long an agent waits for its neighbours' values."""

from collections.abc import Sequence

from swarm_agents.runtime.links import Link
from swarm_agents.spec import AgentSpec

GRACE = 0.1
"""How long an agent waits past the time at which a value was due, as a share of that time."""
TICK = 1e-4
"""The shortest wait, in seconds."""


def allowance(spec: AgentSpec, links: Sequence[Link], pacers: Sequence[Link], number: int) -> float:
    """How long after an agent's last send the answers on `links` count as late.

    With any `pacers`, a slow link gets at most thrice the median of their times.
    """
    trip = max(link.answer_time(number) for link in links)
    if pacers:
        trips = sorted(link.round_trip for link in pacers)
        trip = min(trip, 3 * trips[len(trips) // 2])
    return max(trip * spec.stretch * (1 + GRACE), TICK)


def leeway(spec: AgentSpec, number: int, stage: float) -> float:
    """What to scale the allowance by after round `number`. It climbs for four rounds at a time.

    An agent that sits out a loss is late by its margin. Were its neighbours' margin the same,
    they would miss its value in turn, and one loss would set off many.
    """
    if not number and stage == 1 and spec.stretch < 1.2:
        return 0.5  # The first values have only one way to come.
    return (1.02 + 0.06 * (number % 4 + stage / 2)) / (1 + GRACE)


def outrun(late: Sequence[Link], number: int) -> bool:
    """Whether a neighbour has been left too far behind to go on without it."""
    return any(number + 1 - link.lag - link.round > link.most_lead for link in late)
