"""TDMA with spatial reuse: agents take turns, and those that cannot disturb each other overlap.

A turn begins once all the conflicting turns before it are over, with no barrier across the swarm.
This is scheduling by edge reversal, and gives the usual slotted frame when turns are equally long.

The schedule is ideal: agents keep it without a word, and a turn ends just when its last packet has
reached everyone in range and its guard is over. A silent turn lasts as long as an empty packet's
would. With a fixed slot, a turn is as many whole slots as it needs. The rotation pauses while
nobody wants to send.
"""

import math

from swarm_broker.network.channel.access import Access, Modems


class Tdma(Access):
    def __init__(self, modems: Modems) -> None:
        super().__init__(modems)
        count = modems.conditions.spec.agents
        named = set(self.channel.turns)
        turns = [*self.channel.turns, *(agent for agent in range(count) if agent not in named)]
        slots, length = modems.conflicts.frame(turns)
        order = sorted(range(len(turns)), key=lambda turn: slots[turn] % length)
        self._agents = [turns[turn] for turn in order]
        """Whose turn each place in the frame is."""
        self._skips = [slots[turn] // length for turn in order]
        """How many frames pass before the first round gets to each place."""
        self._successors = modems.conflicts.successors(self._agents)
        self._needs, self._pending = [0] * len(order), [0] * len(order)
        for place, successors in enumerate(self._successors):
            for successor in successors:
                self._needs[successor] += 1
                self._pending[successor] += place < successor
        self._heard = [0.0] * len(order)
        """When the packets before each place have arrived."""
        self._starts = [0.0] * len(order)
        self._paused = [place for place, pending in enumerate(self._pending) if not pending]
        self._current = [0] * count
        self._notice = self.channel.lead + modems.slack
        self._detection = self.channel.detection

    def request(self, now: float, agent: int) -> None:
        for place in self._paused:
            self._starts[place] = max(self._starts[place], self._whole_slots(now))
            self._announce(place, now)
        self._paused.clear()

    def polled(self, now: float, agent: int) -> None:
        place = self._current[agent]
        if now < self._starts[place] and self.modems.holds(agent):
            self.modems.at(self._starts[place], self._use, place)
        else:
            self._use(now, place)

    def _announce(self, place: int, heard: float) -> None:
        """An agent may solve in the silence before its turn, once it has heard what it will."""
        self.modems.at(max(heard, self._starts[place] - self._notice), self._open, place)

    def _open(self, now: float, place: int) -> None:
        if not self.modems.waiting:
            self._paused.append(place)
        elif self._skips[place]:
            self._skips[place] -= 1
            self._close(place, now, self._starts[place])
        else:
            agent = self._agents[place]
            self._current[agent] = place
            self.modems.poll(now, agent)

    def _use(self, now: float, place: int) -> None:
        modems, agent, guard = self.modems, self._agents[place], self.channel.guard
        if modems.holds(agent):
            sent = modems.transmit(now, agent)
            heard, end = sent.clear, max(sent.clear, sent.end + guard)
        else:
            silence = self._detection + max(guard, modems.footprint(now, agent).longest)
            heard, end = now, max(now, self._starts[place]) + silence
        self._close(place, heard, self._whole_slots(end))

    def _close(self, place: int, heard: float, end: float) -> None:
        self._pending[place] = self._needs[place]
        for successor in self._successors[place]:
            if heard > self._heard[successor]:
                self._heard[successor] = heard
            if end > self._starts[successor]:
                self._starts[successor] = end
            self._pending[successor] -= 1
            if not self._pending[successor]:
                self._announce(successor, self._heard[successor])

    def _whole_slots(self, time: float) -> float:
        slot = self.channel.slot
        return time if slot is None else max(time, slot * math.ceil(time / slot - 1e-7))
