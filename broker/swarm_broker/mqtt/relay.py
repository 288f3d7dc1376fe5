"""The network layer's process: from `tx` topics, through the link model, to `rx` topics."""

import msgspec

from swarm_broker.clock import Alarm
from swarm_broker.errors import describe
from swarm_broker.journal import Record
from swarm_broker.mqtt.address import Address
from swarm_broker.mqtt.batching import HOLD_SECONDS, Batcher
from swarm_broker.mqtt.client import Message
from swarm_broker.mqtt.control import Assignment, Beat
from swarm_broker.mqtt.frames import Framing
from swarm_broker.mqtt.member import Member
from swarm_broker.mqtt.topics import member_name
from swarm_broker.network import Conditions, NetworkSpec, open_network
from swarm_broker.packets import Send


class Relay(Member):
    """Serves its share of the senders. Deliveries due together for one agent share a message."""

    def __init__(self, address: Address, run: str, number: int) -> None:
        super().__init__(address, run, ("network", number))
        self._applied = 0
        self._alarm = Alarm(self.clock, self._wake)

    async def load(self, assignment: Assignment) -> None:
        spec = msgspec.msgpack.decode(assignment.spec, type=NetworkSpec)
        self.framing = Framing(list[Send], assignment)
        self._conditions = Conditions(spec)
        self._conditions.listeners.append(self._log_failure)
        self._network = open_network(self._conditions, self.clock.scale)
        self._batcher = Batcher(spec, hold=0.0)
        self._own = range(self.number, spec.agents, assignment.networks)
        self._senders = {self.topics.tx(agent): agent for agent in self._own}
        self._rx = [self.topics.rx(agent) for agent in range(spec.agents)]
        self._lives = [0] * spec.agents
        alone = assignment.networks == 1
        # Otherwise answers pass through other layers, or wait for turns of their own.
        self._batching = alone and spec.channel is None
        topics = [self.topics.tx("+")] if alone else list(self._senders)
        await self.connection.subscribe(topics)

    def follow(self, beat: Beat) -> None:
        self._lives = [beat.lives.get(member_name("agent", i), 0) for i in range(len(self._lives))]
        if self.clock.started:
            self._deliver()
            for intervention in beat.interventions[self._applied :]:
                intervention.apply(self._conditions)
            self._applied = len(beat.interventions)
            self._deliver()

    def handle(self, messages: list[Message]) -> None:
        now = self.clock.now()
        for topic, frame in messages:
            sender = self._senders.get(topic)
            if sender is None:
                self.framing.rejected["malformed"] += 1
                continue
            sends: list[Send] = self.open(frame, self._lives[sender])
            if self._conditions.is_alive(sender):  # A crashed process takes a moment to die.
                self._network.send(now, sender, sends)
                if self._batching:
                    self._batcher.spoke(sender, sends)
        if self.clock.started:
            self._deliver()

    def tick(self) -> tuple[bytes, dict[str, int]]:
        network = self._network
        self.log(network.records(self.clock.now()))
        return b"", network.counts()

    def finish(self) -> None:
        self._alarm.cancel()
        self.log(self._network.last_records(self.clock.now()))

    def _deliver(self) -> None:
        network, now = self._network, self.clock.now()
        self._batcher.hold = HOLD_SECONDS / self.clock.scale + 4 * self.lag
        # When these would arrive if this machine were infinitely fast.
        due = max(0.0, min(now, network.next_time) - self.lag)
        for agent, moment, deliveries in self._batcher.release(now, due, network.due(now)):
            for frame in self.framing.pack(moment, deliveries):
                self.connection.publish(self._rx[agent], frame)
        self._alarm.set(min(network.next_time, self._batcher.next_time))

    def _wake(self) -> None:
        try:
            self._deliver()
        except Exception as error:
            self.end(describe(error))

    def _log_failure(self, record: Record) -> None:
        """The monitor logs the script. Random failures are known only where a link is used."""
        if record.get("cause") == "failure" and record["links"][0][0] in self._own:
            self.log([record])
