"""What `design.json` says about the network, so that pages need not load the scenario."""

from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from swarm.results.downsampling import evenly
from swarm_broker.network.spec import Link, Pair

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

MOST_LINKS, MOST_SPARE_LINKS = 10_000, 5_000
MOST_SAMPLES = 30_000
MOST_TIMES = 200
NOTABLE = 0.03
"""A smaller change in a link's loss is not written."""


def network_outline(plan: "Plan") -> dict[str, Any]:
    """The usual `loss`, directed links with another, what is added to it, and any channel."""
    network = plan.network
    pairs = {*evenly(plan.design.links, MOST_LINKS), *islice(plan.radio.edges, MOST_SPARE_LINKS)}
    links = sorted({way for a, b in pairs for way in ((a, b), (b, a))})
    usual = network.default.loss
    losses = [[*link, network.settings(*link, 0.0).loss] for link in links]
    channel = network.channel and {"rate": network.channel.rate, "access": network.channel.access}
    return {
        "loss": usual,
        "other_losses": [entry for entry in losses if entry[2] != usual],
        "added_losses": _added_losses(plan, links) if network.trace or network.tracks else [],
        "positions": [track.position(0.0)[0] for track in network.tracks or []],
        "channel": channel,
    }


def _added_losses(plan: "Plan", links: list[Pair]) -> list[list[float]]:
    """Sender, recipient, time, and the loss that a trace or the distance adds from then on.

    It is sampled at gaps that grow, since the run's length is not known yet.
    """
    count = min(MOST_TIMES, MOST_SAMPLES // max(1, len(links)))
    end = plan.scenario.stop.max_time
    first = min(max(plan.specs[0].round_time, 1e-4 * end), end)
    times = [0.0, *(float(f"{time:.4g}") for time in np.geomspace(first, end, count))]
    rows, perfect = [], Link()
    for src, dst in links:
        last = until = 0.0
        for time in times:
            if time >= until:
                link, until = plan.network.vary(perfect, src, dst, time)
                if abs(link.loss - last) >= NOTABLE or (time == 0 and link.loss):
                    rows.append([src, dst, time, last := round(link.loss, 3)])
    return rows
