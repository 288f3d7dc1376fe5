"""One run of a comparison: on the `sim` engine, until its true error reaches the target."""

import math
import time
from bisect import bisect_right
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, TypeAlias

from swarm.engines import sim
from swarm.engines.base import EngineOptions, Observer, Snapshot
from swarm.engines.blocking import wait_for
from swarm.errors import SwarmError
from swarm.planning.plan import Plan, make_plan
from swarm.problems.base import Answer
from swarm.results.comparison.cases import Variant
from swarm.results.comparison.statistics import bytes_sent
from swarm.results.downsampling import evenly
from swarm.results.summary import summarise

RESOLUTION = 0.01
"""The true error is looked at whenever the time has grown by this share."""
LOOKS_PER_HOP = 4
"""Early on, it is looked at this often in the time of one solve and one message."""
MARGIN = 100
"""The agents' own tolerance is the target over this, so that they do not stop short of it."""
CURVE_POINTS = 200

Optima: TypeAlias = dict[tuple[int, str], Answer]
"""Central solves, by revision of the data and by survivors."""


@dataclass(frozen=True)
class Measurement:
    summary: dict[str, Any]
    """The run's summary, with `reached`, `error` and `design_time`."""
    curve: list[list[float]] = field(default_factory=list)
    """Points of time, rounds, bytes and true error."""


def failure(message: str) -> Measurement:
    """A run that could not be made."""
    return Measurement(
        {
            "version": 1,
            "status": "failed",
            "message": message,
            **dict.fromkeys(("objective", "solution", "bound", "error", "design_time", "air")),
            "rounds": 0,
            "time": 0.0,
            "wall_time": 0.0,
            "messages": dict.fromkeys(("sent", "delivered", "dropped", "bytes"), 0),
            "agents": [],
            "reached": False,
        }
    )


class _Gauge:
    """Measures the agents against the central optimum. They learn nothing from it."""

    def __init__(self, plan: Plan, target: float, deadline: float, optima: Optima) -> None:
        self.plan, self.target, self.deadline = plan, target, deadline
        self.curve: list[list[float]] = []
        self.reached = self.late = False
        self.error = math.inf
        self._optima = optima
        self._changes = [at for at, _ in plan.problems]

    def reference(self, revision: int, alive: list[int] | None) -> Answer:
        key = revision, str(alive)
        if key not in self._optima:
            answer = self.plan.problems[revision][1].reference(alive)
            if answer.status != "optimal":
                raise SwarmError(f"The problem is {answer.status}, so it has no optimum to reach.")
            self._optima[key] = answer
        return self._optima[key]

    def watch(self, snapshot: Snapshot) -> bool:
        statuses = snapshot.statuses
        if not statuses:
            return False
        revision = bisect_right(self._changes, snapshot.time) - 1
        survivors = snapshot.final and len(statuses) < len(self.plan.names)
        reference = self.reference(revision, sorted(statuses) if survivors else None)
        self.error = error = float(self.plan.problems[revision][1].error(statuses, reference))
        if math.isfinite(error):
            rounds = max(status.round for status in statuses.values())
            sent = bytes_sent(snapshot.messages, snapshot.air)
            self.curve.append([snapshot.time, rounds, sent, error])
        self.reached = bool(snapshot.final and error <= self.target)
        self.late = snapshot.final and snapshot.time > self.deadline
        return self.reached or self.late


def _hop_time(plan: Plan) -> float:
    """The least time for a solve and a message, whichever method runs."""
    if (channel := plan.network.channel) is not None:
        return LOOKS_PER_HOP * channel.airtime(1)  # nothing happens faster than a packet
    latency = min((plan.network.link(a, b).latency for a, b in plan.radio.edges), default=0.0)
    return max(latency + min(plan.compute or [0.0]), 1e-5)


class Trial:
    """One variant on one seed. Its runs differ only in their tuning, so they share optima."""

    def __init__(self, variant: Variant, seed: int) -> None:
        self.variant, self.seed = variant, seed
        self._optima: Optima = {}

    def run(
        self, step_scale: float | None = None, deadline: float = math.inf, **algorithm: Any
    ) -> Measurement:
        """With these `algorithm` settings, until `deadline` in scenario time. Raises no failure."""
        if step_scale is not None:
            algorithm["step_scale"] = step_scale
        try:
            return self._run(algorithm, deadline)
        except SwarmError as error:
            return failure(str(error))
        except Exception as error:  # One run's solver must not cost the other runs.
            return failure(f"{type(error).__name__}: {error}")

    def _run(self, algorithm: dict[str, Any], deadline: float) -> Measurement:
        began, target = time.monotonic(), self.variant.target
        scenario = self.variant.bundle.restore(self.variant.scenario)
        settings = {f"algorithm.{name}": value for name, value in algorithm.items()}
        settings |= {"seed": self.seed, "stop.tolerance": target / MARGIN}
        if scenario.design.method == "sdp":
            import_module("cvxpy")  # Or a worker's first design time would include the import.
        plan = make_plan(scenario.with_settings(settings))
        gauge = _Gauge(plan, target, deadline, self._optima)
        observer = Observer(gauge.watch, _hop_time(plan) / LOOKS_PER_HOP, RESOLUTION)
        outcome = wait_for(sim.run(plan, None, EngineOptions(observer=observer)))
        summary = summarise(plan, outcome, "sim", time.monotonic() - began, None).summary
        del summary["table"], summary["reference"]
        reached = gauge.reached and outcome.status != "failed"
        if reached:
            summary.update(status="converged", message="")
        elif gauge.late:
            summary.update(status="max_time", message="It was given up at its deadline.")
        elif outcome.status == "converged":
            message = f"The agents stopped at a true error of {gauge.error:.1e}, above the target."
            summary.update(status="failed", message=message)
        error = gauge.error if math.isfinite(gauge.error) else None
        summary.update(reached=reached, error=error, design_time=plan.design_time)
        return Measurement(summary, evenly(gauge.curve, CURVE_POINTS))
