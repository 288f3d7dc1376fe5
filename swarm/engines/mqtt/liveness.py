"""The failure detector: who has been silent for too long, and whose fault that is."""

from collections.abc import Iterator, Sequence

from swarm.engines.base import EngineOptions
from swarm.engines.mqtt.control import ControlPlane
from swarm.engines.mqtt.registry import MOST_FALSE_STARTS, MemberRecord
from swarm.formatting import plural
from swarm_broker.mqtt.probe import SIZE_SETTINGS

_MOST_NAMES = 8
_OWN_SHARE = 0.25
"""Of `--wait`: the silence allowed to a broker or a network layer on this very machine."""
_OWN_LEAST_SECONDS = 10.0


class FailureDetector:
    def __init__(self, control: ControlPlane, options: EngineOptions, run_id: str) -> None:
        self._control, self._options, self._run_id = control, options, run_id
        self._members = list(control.members.values())
        own = min(control.patience, max(_OWN_SHARE * control.patience, _OWN_LEAST_SECONDS))
        self._broker_limit = control.patience if options.broker else own
        self._network_limit = own if options.launch else control.patience

    def failure(self, started: bool) -> str | None:
        """Why the run cannot go on, if the broker is silent or some members have not joined."""
        control, wait = self._control, self._options.wait
        if control.online and control.broker_silence > self._broker_limit:
            return f"{self._silent_broker()}. Allow longer with --wait."
        late = [] if started else control.silent(wait)
        late = [m for m in late if m.state == "empty" or control.silence(m) > control.patience]
        if not late or control.broker_silence > control.suspicion:
            return None
        if unserved := [m for m in late if m.state == "assigned" and m.asked > 1]:
            return (
                f"{_names(unserved)} kept asking for a part of the problem, which did not arrive "
                f"within {wait:g} s. The broker may be dropping large messages (see "
                f"{SIZE_SETTINGS}). If the link is slow, allow longer with --wait."
            )
        if gone := [member for member in late if member.state in ("assigned", "loading")]:
            return (
                f"{_names(gone)} began to load and then went silent for {wait:g} s. A process that "
                "runs out of memory is killed without a word: give it more, or allow longer with "
                "--wait."
            )
        mend = "Every process needs the same broker and run id."
        return f"{_names(late)} did not join run {self._run_id} within {wait:g} s. " + (
            "Allow longer with --wait." if self._options.launch else mend
        )

    def losses(self, started: bool) -> Iterator[tuple[str, str]]:
        """The members to give up, each with the cause."""
        for member in self._members:
            if member.false_starts >= MOST_FALSE_STARTS:
                cause = (
                    f"its process was killed {member.false_starts} times in a row while it loaded "
                    "or began to solve, most likely for lack of memory; give it more"
                )
                yield member.name, cause
        for member in self._control.silent(self._network_limit) if started else ():
            limit = self._network_limit if member.agent is None else self._control.patience
            if self._control.silence(member) > limit:
                yield member.name, f"nothing was heard from it for {limit:g} s"

    def outage(self) -> str | None:
        """The broker or the network layer, if one of them is holding every message up now."""
        control = self._control
        if control.broker_silence > control.suspicion:
            return self._silent_broker()
        if layers := [m for m in control.silent(control.suspicion) if m.agent is None]:
            seconds = max(map(control.silence, layers))
            return f"The network layer ({_names(layers)}) has been silent for {seconds:.0f} s"
        return None

    def suspects(self, alive: Sequence[int]) -> str | None:
        """The live agents that have stopped reporting, though they have not been given up yet."""
        control = self._control
        silent = [member for member in control.silent(control.suspicion) if member.agent in alive]
        if not silent:
            return None
        seconds = min(map(control.silence, silent))
        return f"Nothing has been heard from {_names(silent)} for {seconds:.0f} s"

    def waiting_for(self) -> str:
        """What keeps the run from starting."""
        if self._control.broker_silence > self._control.suspicion:
            return self._silent_broker()
        for states, what in ((("empty",), "join"), (("assigned", "loading"), "load")):
            if members := [member for member in self._members if member.state in states]:
                who = _names(members) if len(members) <= 3 else plural(len(members), "member")
                return f"waiting for {who} to {what}"
        return "starting"

    def _silent_broker(self) -> str:
        control = self._control
        if not control.online:
            return (
                f"The run lost the broker at {control.address}, {control.broker_silence:.0f} s ago"
            )
        return f"The broker at {control.address} has been silent for {control.broker_silence:.0f} s"


def _names(members: Sequence[MemberRecord]) -> str:
    more = f" and {len(members) - _MOST_NAMES} more" if len(members) > _MOST_NAMES else ""
    return ", ".join(member.name for member in members[:_MOST_NAMES]) + more
