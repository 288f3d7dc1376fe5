"""Decides when a run is over, and how it ended. It only watches; no agent ever hears from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from swarm.engines.base import Outcome, RunStatus
from swarm.formatting import printable
from swarm.network.advice import network_advice
from swarm_agents.problems.base import Verdict
from swarm_agents.runtime.machine import Status
from swarm_broker.journal import Record
from swarm_broker.network import Conditions, Event, NetworkSpec
from swarm_broker.network.faults import Faults

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

_MOST_NAMES = 8
_RECORDED = ("range", "trace")
"""The causes of outages that come from movement and from traces."""
_MESSAGES = {
    "converged": "",
    "infeasible": "The agents found that the problem has no feasible point.",
    "unbounded": "The agents found that the objective has no lower bound.",
    "diverged": "The agents' iterates grew without bound.",
    "max_rounds": "The agents stopped at a limit before they reached the tolerance.",
}


@dataclass(frozen=True)
class Ending:
    status: RunStatus
    message: str = ""


INTERRUPTED = Ending("interrupted", "The run was interrupted.")


@dataclass(frozen=True)
class _Fate:
    """What the script leaves behind, once all lasting events have begun and all others are over."""

    alive: list[int]
    parts: list[list[int]]
    reached: bool
    """Whether the lasting events so far have already left just that."""


class Referee:
    """Compares what the agents have concluded with what the script does to them.

    A verdict stands only if all live agents hold it, it is about just them and the latest data,
    they are connected now, and nothing that changes their problem is still to come.

    On an intermittent network they need not be connected at any one instant. The links that a trace
    or a track takes away later do not change their problem, and are not waited for.
    """

    def __init__(self, plan: "Plan", conditions: Conditions) -> None:
        self.statuses: dict[int, Status] = {}
        """The last report of each agent."""
        self._plan, self._names = plan, plan.names
        self._conditions = conditions
        self._max_time = plan.scenario.stop.max_time
        self._change_times = [time for time, _ in plan.problems[1:]]
        self._repairs = any(spec.suspect_after is not None for spec in plan.specs)
        self._running = set(conditions.faults.alive())
        self.stale = True
        self.judged = -1
        """Unless `stale`, or the conditions' edition is not this, only time can end the run."""
        self._diverged: Ending | None = None
        self._edition = -1
        self._fate = self._scripted_fate = _Fate([], [], reached=False)
        """The second leaves out recorded outages, and is known only on an intermittent network."""
        self._intermittent = conditions.spec.intermittent
        conditions.listeners.append(self._notice)

    def report(self, status: Status) -> None:
        """Take in an agent's status. Call this at least whenever `out.changed` is set."""
        before = self.statuses.get(status.id)
        self.statuses[status.id] = status
        if not self._conditions.is_alive(status.id):
            return
        if (verdict := status.verdict) and verdict.status == "diverged" and not self._diverged:
            self._diverged, self.stale = _ending_of(verdict), True
        if status.state == "running":
            self._running.add(status.id)
        elif status.id in self._running or before is None or _stance(before) != _stance(status):
            self._running.discard(status.id)
            self.stale = self.stale or not self._running

    def live_statuses(self) -> dict[int, Status]:
        is_alive = self._conditions.is_alive
        return {agent: status for agent, status in self.statuses.items() if is_alive(agent)}

    def ending(self, now: float | None = None) -> Ending | None:
        """How the run ends, if it ends now. This costs next to nothing while an agent is running.

        `now` defaults to the time that the conditions have been advanced to.
        """
        now = self._conditions.now if now is None else now
        # A lasting event leaves no record if it begins while a passing one has the same effect.
        if self.stale or self.judged != self._conditions.edition:
            self.stale, self.judged = False, self._conditions.edition
            if ending := self._judge():
                return ending
        return self._out_of_time(now) if now >= self._max_time else None

    def final(self, now: float) -> bool:
        """Whether the script leaves the live agents connected, with the problem that will last."""
        if self._awaited(now) is not None:
            return False
        return len(self._fate.parts if self._intermittent else self._conditions.faults.parts()) == 1

    def at_rest(self, now: float) -> bool:
        """Whether each group of connected agents has settled the problem that it has now."""
        revision = sum(time <= now for time in self._change_times)
        return not self._running and all(
            self._verdict(part, revision) for part in self._conditions.parts()
        )

    def failure(self, agent: int, error: object) -> Ending:
        """The ending for an agent whose solver or code has raised `error`."""
        return Ending("failed", f"Agent {self._names[agent]} failed: {error}")

    def outcome(
        self,
        ending: Ending,
        *,
        pids: dict[int, int],
        messages: dict[str, int],
        air: dict[str, float] | None = None,
        warnings: Iterable[str] = (),
    ) -> Outcome:
        """The run's outcome, at the time that the conditions have been advanced to."""
        conditions, plan = self._conditions, self._plan
        notes = [*warnings, *network_advice(plan.scenario, plan.network, plan.design.links)]
        unseen = [e for e in conditions.script if e not in conditions.begun and e.cause == "script"]
        if unseen and ending.status == "converged":
            notes.append(
                f"The swarm converged at {conditions.now:.3g} s, before {len(unseen)} of the "
                f"scripted events had begun; the first was due at {unseen[0].at:g} s."
            )
        if ending.status == "partitioned":
            parts = self._foresee().parts
        elif self._intermittent:
            self._foresee()
            alive = set(conditions.faults.alive())
            parts = [
                kept for part in self._scripted_fate.parts if (kept := sorted(alive & {*part}))
            ]
        else:
            parts = conditions.parts()
        return Outcome(
            status=ending.status,
            message=printable(ending.message),
            time=conditions.now,
            statuses=dict(self.statuses),
            alive=conditions.faults.alive(),
            pids=pids,
            messages=messages,
            parts=parts,
            warnings=notes,
            air=air,
        )

    def _notice(self, record: Record) -> None:
        if record["event"] == "crash":
            self._running.discard(record["agent"])
        elif record["event"] == "restart":
            self._running.add(record["agent"])
        self.stale = self.stale or not self._running or not self._repairs

    def _foresee(self) -> _Fate:
        conditions = self._conditions
        if self._edition != conditions.edition:
            self._edition = conditions.edition
            begun = [event for event in conditions.begun if event.lasting]
            coming = [e for e in conditions.script if e.lasting and e not in conditions.begun]
            if self._intermittent:
                coming = [event for event in coming if event.cause not in _RECORDED]
                scripted = [event for event in begun if event.cause not in _RECORDED]
                self._scripted_fate = _fate(conditions.spec, scripted, coming)
            self._fate = _fate(conditions.spec, begun, coming)
        return self._fate

    def _split_for_good(self) -> bool:
        fate = self._foresee()
        return fate.reached and len(fate.parts) > 1

    def _lost(self) -> str:
        """The agents that have crashed for good, in words."""
        crashes = [e for e in self._conditions.begun if e.lasting and e.kind == "crash"]
        agents = sorted({agent for event in crashes for agent in event.agents})
        return self._list(agents) if agents else ""

    def _judge(self) -> Ending | None:
        if self._diverged:
            return self._diverged
        if not self._repairs and self._split_for_good():
            return self._partitioned("Without repair, its parts cannot go on by themselves.")
        if not self._repairs and (lost := self._lost()):
            return Ending("failed", f"Without repair, the swarm cannot go on without {lost}.")
        if self._running:
            return None
        alive, fate = self._conditions.faults.alive(), self._foresee()
        if not alive:
            gone = fate.reached and not fate.alive
            return Ending("failed", "Every agent has crashed for good.") if gone else None
        if any(self.statuses[agent].state == "exhausted" for agent in alive):
            if self._split_for_good():
                return self._partitioned("Not every part had settled by stop.max_rounds.")
            return Ending("max_rounds", "The agents used up stop.max_rounds before they agreed.")
        whole = self._scripted_fate
        entire = whole.reached and whole.parts == [alive]
        if entire and (verdict := self._verdict(alive, len(self._change_times))):
            return _ending_of(verdict)
        if alive != fate.alive or not fate.reached:
            return None
        verdicts = [self._verdict(part, len(self._change_times)) for part in fate.parts]
        if None in verdicts or not (self._intermittent or self._conditions.parts() == fate.parts):
            return None
        if len(verdicts) == 1 and (verdict := verdicts[0]) is not None:
            return _ending_of(verdict)
        return self._partitioned("Each part has settled its own problem.")

    def _verdict(self, part: list[int], revision: int) -> Verdict | None:
        """The verdict that these agents share, if it is about just them and that data."""
        verdict = self.statuses[part[0]].verdict
        if verdict is None or verdict.revision != revision:
            return None
        stance = _stance(self.statuses[part[0]])
        agreed = all(_stance(self.statuses[agent]) == stance for agent in part)
        return verdict if agreed and sorted(verdict.members) == part else None

    def _out_of_time(self, now: float) -> Ending:
        if self._split_for_good():
            return self._partitioned("Not every part had settled by stop.max_time.")
        reason = self._awaited(now)
        if reason is None and self._intermittent:
            reason = "the agents had not agreed on an answer over links that come and go"
        if reason is None and len(parts := self._conditions.parts()) > 1:
            reason = f"the swarm was split into {self._describe(parts)}"
        reason = reason or "the agents had not agreed on an answer"
        return Ending("max_time", f"At stop.max_time ({self._max_time:g} s), {reason}.")

    def _awaited(self, now: float) -> str | None:
        """What is still to come that changes the problem."""
        conditions, fate = self._conditions, self._foresee()
        alive = conditions.faults.alive()
        if self._change_times and self._change_times[-1] > now:
            return f"the data was still to change, at {self._change_times[-1]:g} s"
        if not fate.reached:
            ignored = _RECORDED if self._intermittent else ()
            dividing = (e for e in conditions.script if _divides(e) and e.cause not in ignored)
            last = max(dividing, key=lambda event: event.at)
            return f"a lasting {last.kind} was still to come, at {last.at:g} s"
        if alive != fate.alive:
            return f"{self._list(sorted(set(fate.alive) - set(alive)))} had yet to restart"
        return None

    def _partitioned(self, detail: str) -> Ending:
        parts = self._describe(self._foresee().parts)
        return Ending("partitioned", f"The swarm is split for good into {parts}. {detail}")

    def _describe(self, parts: Sequence[Sequence[int]]) -> str:
        shown = "; ".join(self._list(part) for part in parts[:_MOST_NAMES])
        return f"{len(parts)} parts ({shown}{'; ...' if len(parts) > _MOST_NAMES else ''})"

    def _list(self, agents: Sequence[int]) -> str:
        names = ", ".join(self._names[agent] for agent in agents[:_MOST_NAMES])
        more = f" and {len(agents) - _MOST_NAMES} more" if len(agents) > _MOST_NAMES else ""
        return f"{'agents' if len(agents) > 1 else 'agent'} {names}{more}"


def _fate(spec: NetworkSpec, begun: list[Event], coming: list[Event]) -> _Fate:
    end = Faults(spec, begun + sorted(coming, key=lambda event: event.at))
    parts = end.parts()
    return _Fate(end.alive(), parts, not coming or Faults(spec, begun).parts() == parts)


def _ending_of(verdict: Verdict) -> Ending:
    return Ending(verdict.status, verdict.detail.get("message", _MESSAGES[verdict.status]))


def _divides(event: Event) -> bool:
    return event.lasting and event.kind != "slow"


def _stance(status: Status) -> tuple[object, ...]:
    """What is the same for agents that hold the same verdict."""
    verdict = status.verdict
    if verdict is None:
        return (status.state,)
    return status.state, verdict.status, verdict.check, verdict.revision, len(verdict.members)
