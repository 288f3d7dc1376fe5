"""Stand-ins for agents, to hold the shared channel alone against theory."""

import heapq
import math
from dataclasses import dataclass, field

from swarm_broker.network import ChannelSpec, Conditions, Link, NetworkSpec, open_network
from swarm_broker.packets import MODEM, TURN

RATE = 8000
"""A byte takes a millisecond."""


def spec_of(graph, link=None, spec=None, **channel):
    """The network of a NetworkX graph, or of so many agents that all hear each other."""
    if isinstance(graph, int):
        agents, radio = graph, None
    else:
        agents, radio = len(graph), [sorted(graph[agent]) for agent in sorted(graph)]
    return NetworkSpec(
        agents=agents,
        radio=radio,
        default=Link(**link or {}),
        channel=ChannelSpec(**{"rate": RATE, **channel}),
        **spec or {},
    )


def message(agent, body, peers, more=True, value_bytes=0):
    return [(body, [(agent, MODEM.pack(more, value_bytes)), *((peer, b"") for peer in peers)])]


@dataclass
class Talk:
    """Agents that want every turn, and answer it with `size` bytes after `think` seconds."""

    spec: NetworkSpec
    size: object = 92
    """Or a function of the agent."""
    think: float = 0.0
    peers: object = None
    """Whom an agent addresses, as a function of it; by default all who can hear it."""
    talkers: object = None
    grants: list = field(default_factory=list)
    """`(time, agent)`"""
    heard: list = field(default_factory=list)
    """`(time, sender, receiver)`"""
    sent: list = field(default_factory=list)
    """Each transmission, none left out."""

    def run(self, seconds):
        self.network = network = open_network(Conditions(self.spec))
        add = network.on_air.add
        network.on_air.add = lambda new: (self.sent.append(new), add(new))
        for agent in self.talkers or range(self.spec.agents):
            network.send(0.0, agent, message(agent, b"", []))
        answers = [(math.inf, 0)]
        while (now := min(network.next_time, answers[0][0])) <= seconds:
            for agent, deliveries in network.due(now).items():
                for sender, _, part in deliveries:
                    if part == TURN:
                        self.grants.append((now, agent))
                        heapq.heappush(answers, (now + self.think, agent))
                    else:
                        self.heard.append((now, sender, agent))
            while answers[0][0] <= now:
                agent = heapq.heappop(answers)[1]
                size = self.size(agent) if callable(self.size) else self.size
                peers = (self.peers or self.spec.hearers)(agent)
                network.send(now, agent, message(agent, bytes(size), peers, value_bytes=size // 2))
        self.records, self.air = network.last_records(seconds), network.air()
        return self

    def links(self):
        return {(r["src"], r["dst"]): r for r in self.records if r["event"] == "link"}

    def lost(self, cause):
        return sum(record["lost"][cause] for record in self.links().values())
