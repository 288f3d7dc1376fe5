"""The state of links and agents through time: the script and random failures, run by SimPy."""

from collections import Counter
from collections.abc import Callable, Generator
from random import Random
from typing import Any, TypeAlias

import simpy

from swarm_broker.journal import Record
from swarm_broker.network.faults import Faults
from swarm_broker.network.spec import Event, Link, NetworkSpec, Pair

Process: TypeAlias = Generator[simpy.Event, None, None]


class Conditions:
    """Plays a spec's script. Copies in different processes agree without talking to each other.

    Whoever owns the clock calls `advance`, at the latest when `next_time` has come. Each change is
    given to the `listeners` as its record for `network.jsonl`, once the state shows it.
    """

    def __init__(self, spec: NetworkSpec) -> None:
        self.spec = spec
        self.now = 0.0
        self.next_time = 0.0
        self.listeners: list[Callable[[Record], None]] = []
        self.faults = Faults(spec)
        """What is in force now, apart from random failures."""
        self.script: list[Event] = []
        self.begun: dict[Event, None] = {}
        """The events of `script` that have begun, in that order."""
        self.edition = 0
        """Grows whenever a lasting event is added, begins or is revoked."""
        self._env = simpy.Environment()
        self._failed: dict[Pair, bool] = {}
        self._held: dict[Pair, Event] = {}
        self._causes: Counter[tuple[Pair, str]] = Counter()
        for event in spec.script:
            self.play(event)

    def advance(self, now: float) -> None:
        """Carry out all that is due by `now`."""
        env = self._env
        while env.peek() <= now:
            self.now = max(self.now, env.peek())
            env.step()
        self.now = max(self.now, now)
        self.next_time = env.peek()

    def play(self, event: Event) -> None:
        """Add an event to the script. If its time has passed, the next `advance` begins it."""
        self.script.append(event)
        self.edition += event.lasting
        self._start(self._perform(event))

    def revoke(self, event: Event) -> None:
        """End a lasting event that has begun, and strike it from the script."""
        self.script.remove(event)
        del self.begun[event]
        self.edition += 1
        self._switch(event, self.now, on=False)

    def cut(self, src: int, dst: int) -> None:
        """Hold a directed link down until `restore`. It never counts as down for good."""
        if (src, dst) not in self._held:
            event = Event(kind="link_down", at=self.now, links=[(src, dst)], cause="manual")
            self._held[src, dst] = event
            self._switch(event, self.now, on=True)

    def restore(self, src: int, dst: int) -> None:
        """Undo `cut`."""
        if (src, dst) in self._held:
            self._switch(self._held.pop((src, dst)), self.now, on=False)

    def is_alive(self, agent: int) -> bool:
        return not self.faults.crashes[agent]

    def up(self, src: int, dst: int) -> bool:
        """Whether a message from `src` has any chance to reach `dst` now."""
        if not self.faults.up(src, dst):
            return False
        if (src, dst) not in self._failed:
            self._follow_failures(src, dst)
        return not self._failed[src, dst]

    def link(self, src: int, dst: int, now: float) -> tuple[Link, float]:
        """The settings of a directed link, and until when they hold if no event comes first."""
        return self.spec.vary(self.faults.link(src, dst, now), src, dst, now)

    def parts(self) -> list[list[int]]:
        """The live agents, grouped by who can now talk with whom."""
        return self.faults.parts(self.up)

    def _start(self, process: Process) -> None:
        self._env.process(process)
        self.next_time = self._env.peek()

    def _until(self, time: float) -> simpy.Event:
        return self._env.timeout(max(0.0, time - self._env.now))

    def _perform(self, event: Event) -> Process:
        for start, end in event.occurrences():
            yield self._until(start)
            self.begun[event] = None
            self.edition += event.lasting
            self._switch(event, start, on=True)
            if end is not None:
                yield self._until(end)
                self._switch(event, end, on=False)

    def _switch(self, event: Event, time: float, *, on: bool) -> None:
        """Begin or end an event, and tell the listeners what that really changes."""
        if on:
            self.faults.add(event)
        else:
            self.faults.remove(event)
        if event.kind == "link_down":
            for pair in event.links:
                self._causes[pair, event.cause] += 1 if on else -1
            if links := [p for p in event.links if self._causes[p, event.cause] == int(on)]:
                self._tell(time, "link_down" if on else "link_up", links=links, cause=event.cause)
        elif event.kind == "partition":
            self._tell(time, "partition" if on else "heal", groups=event.groups)
        elif event.rule is not None:
            rule = event.rule
            self._tell(time, "degrade" if on else "restore", links=rule.links, **rule.settings)
        elif event.kind == "slow":
            for agent in event.agents:
                self._tell(time, "slow", agent=agent, factor=self.faults.slowdown[agent])
        elif event.kind == "crash":
            for agent in event.agents:
                if self.faults.crashes[agent] == int(on):
                    self._tell(time, "crash" if on else "restart", agent=agent)
        else:
            self._tell(time, event.kind, **event.notes)

    def _tell(self, time: float, event: str, **fields: Any) -> None:
        record = {"time": time, "event": event, **fields}
        for listener in self.listeners:
            listener(record)

    def _follow_failures(self, src: int, dst: int) -> None:
        """Catch up with a link's random failures, which nobody has needed so far.

        Both directions draw the same numbers, so with the same settings they fail together.
        """
        link = self.spec.settings(src, dst, 0.0)
        self._failed[src, dst] = False
        if link.fail_every is None:
            return
        means = (link.fail_every, link.fail_for)
        random = Random(f"{self.spec.seed} failures {min(src, dst)} {max(src, dst)}")
        failed, flip = False, random.expovariate(1 / means[0])
        while flip <= self.now:
            failed = not failed
            flip += random.expovariate(1 / means[failed])

        def announce(time: float, failed: bool) -> None:
            self._failed[src, dst] = failed
            event = "link_down" if failed else "link_up"
            self._tell(time, event, links=[(src, dst)], cause="failure")

        def alternate(failed: bool, flip: float) -> Process:
            while True:
                yield self._until(flip)
                failed = not failed
                announce(flip, failed)
                flip += random.expovariate(1 / means[failed])

        if failed:
            announce(self.now, failed)
        self._start(alternate(failed, flip))
