"""What `design.json` says about the network, so that pages need not load the scenario."""

from itertools import islice
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

MOST_SPARE_LINKS = 10_000


def network_outline(plan: "Plan") -> dict[str, Any]:
    """The usual `loss` at the start, the directed links with another, and any channel."""
    network = plan.network
    pairs = {*map(tuple, plan.design.links), *islice(plan.radio.edges, MOST_SPARE_LINKS)}
    usual = network.default.loss
    losses = [
        [src, dst, round(loss, 4)]
        for a, b in sorted({(min(pair), max(pair)) for pair in pairs})
        for src, dst in ((a, b), (b, a))
        if (loss := network.link(src, dst).loss) != usual
    ]
    channel = network.channel and {"rate": network.channel.rate, "access": network.channel.access}
    return {"loss": usual, "other_losses": losses, "channel": channel}
