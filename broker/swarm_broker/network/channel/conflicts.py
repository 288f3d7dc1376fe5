"""Which agents cannot send at once, and an order of turns that lets the others do so.

Sets of agents are the bits of an integer, so that dense radios stay cheap.
"""

from collections.abc import Iterable, Iterator, Sequence

from swarm_broker.network.spec import NetworkSpec


def bits(members: Iterable[int]) -> int:
    mask = 0
    for member in members:
        mask |= 1 << member
    return mask


def members(mask: int) -> Iterator[int]:
    """Lowest first."""
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


class Conflicts:
    """Two agents conflict if, at any time of the run, one hears the other or a third hears both."""

    def __init__(self, spec: NetworkSpec) -> None:
        count = spec.agents
        self.everyone = (1 << count) - 1
        self.neighbours = [self.everyone] * count
        """Whom each agent hears or is heard by, and itself."""
        self.of = self.neighbours
        """With whom each agent conflicts, and itself."""
        if spec.radio is None:
            return
        hearers = [[agent, *spec.hearers(agent)] for agent in range(count)]
        heard = [0] * count
        for sender, receivers in enumerate(hearers):
            for receiver in receivers:
                heard[receiver] |= 1 << sender
        self.neighbours = [heard[agent] | bits(hearers[agent]) for agent in range(count)]
        self.of = [0] * count
        for sender, receivers in enumerate(hearers):
            for receiver in receivers:
                self.of[sender] |= heard[receiver]

    def colouring(self) -> list[int]:
        """An order of turns for agents that need none: those who can share a slot are adjacent."""
        count = len(self.of)
        if all(mask == self.everyone for mask in self.of):
            return list(range(count))
        slots: list[int] = []
        for agent in sorted(range(count), key=lambda agent: -self.of[agent].bit_count()):
            free = next(
                (k for k, slot in enumerate(slots) if not slot & self.of[agent]), len(slots)
            )
            if free == len(slots):
                slots.append(0)
            slots[free] |= 1 << agent
        return [agent for slot in slots for agent in members(slot)]

    def frame(self, turns: Sequence[int]) -> tuple[list[int], int]:
        """A slot for each of `turns`, and after how many slots the next round begins.

        Neighbours keep their order, also from one round to the next. Rounds may overlap, as a wave
        down a chain does with the next one. This is modulo scheduling, with a greedy placement.
        """
        busiest = max(self.neighbours, key=int.bit_count)
        length = max(1, sum(busiest >> agent & 1 for agent in turns))
        while length < len(turns):
            if (slots := self._place(turns, length)) is not None:
                return slots, length
            length += 1 + length // 16
        return list(range(len(turns))), len(turns)

    def _place(self, turns: Sequence[int], length: int) -> list[int] | None:
        sharing = [0] * length
        first: dict[int, int] = {}
        last: dict[int, int] = {}
        slots, placed = [], 0
        for agent in turns:
            before = list(members(self.neighbours[agent] & placed))
            earliest = max((last[peer] + 1 for peer in before), default=0)
            limit = min((first[peer] for peer in before), default=0) + length
            free = (k for k in range(earliest, limit) if not sharing[k % length] & self.of[agent])
            if (slot := next(free, None)) is None:
                return None
            sharing[slot % length] |= 1 << agent
            placed |= 1 << agent
            first.setdefault(agent, slot)
            last[agent] = slot
            slots.append(slot)
        return slots

    def successors(self, turns: Sequence[int]) -> list[list[int]]:
        """For each place in a cyclic order, the places that wait for it and for none in between."""
        count = len(turns)
        if all(mask == self.everyone for mask in self.of):
            return [[(place + 1) % count] for place in range(count)]
        own = [0] * len(self.of)
        for place, agent in enumerate(turns):
            own[agent] |= 1 << place
        # Each agent's conflicts as places, through two rounds.
        places = [sum(own[peer] for peer in members(mask)) for mask in self.of]
        places = [mask | mask << count for mask in places]
        successors = []
        for place, agent in enumerate(turns):
            found = []
            left = places[agent] & ((1 << count) - 1) << (place + 1)
            while left:
                found.append(next(members(left)) % count)
                left &= ~places[turns[found[-1]]]
            successors.append(found)
        return successors
