"""Warnings about a network that is probably not the one that the user means."""

from collections.abc import Iterable, Iterator

from swarm.scenario.model import Scenario
from swarm_broker.network import NetworkSpec

_LOW_BANDWIDTH = 1e6
"""Bits a second. Links slower than this are rarely wires of their own."""


def network_advice(
    scenario: Scenario, network: NetworkSpec, links: Iterable[tuple[int, int]]
) -> Iterator[str]:
    """`links` are those that the method uses."""
    if scenario.channel is None:
        rates = [
            min(
                network.settings(*pair, 0.0).bandwidth or _LOW_BANDWIDTH
                for pair in ((a, b), (b, a))
            )
            for a, b in links
        ]
        if len(low := [rate for rate in rates if rate < _LOW_BANDWIDTH]) > 1:
            yield (
                f"{len(low):,} links have a low bandwidth, and do not share it: all of them send "
                "at once. For radios or modems on one medium, give "
                f"channel: {{rate: {min(low):g}bit/s}} in place of `bandwidth`."
            )
    elif scenario.channel.uses_distance and not network.tracks:
        yield (
            "channel.speed and channel.loss_by_distance have no effect, because `radio` has "
            "neither positions nor tracks."
        )
