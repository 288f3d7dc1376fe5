"""Each baseline's automatic steps, and what else sets its agents apart from splitting's."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy.sparse.linalg import eigsh

from swarm.designs.convergence import model_of
from swarm.planning.topology import Wiring
from swarm.problems.base import Traits
from swarm.scenario.algorithm import AlgorithmSettings
from swarm_agents.runtime.deadlines import GRACE
from swarm_agents.spec import AgentSpec

NORM = 0.99
"""Of the primal-dual methods' weights. Their theory allows up to 1."""
FEWEST_MATCHINGS = 32

RELAXED = ("admm", "pdhg", "centralized")
"""The methods whose automatic `gamma` is above 1/2, which is no relaxation."""


def adjust(
    specs: list[AgentSpec], wiring: Wiring, settings: AlgorithmSettings, traits: Traits
) -> list[AgentSpec]:
    """Turn the specs that splitting would have on these links into the baseline's own."""
    method = wiring.method
    smooth = traits.smoothness is not None and bool(np.any(traits.convexity))
    scale = _scale(wiring) if method in ("p_extra", "pdhg") else 0.5
    curvature = model_of(wiring.context).scale or traits.curvature
    alpha = settings.step_scale * _step(wiring, scale, smooth) / curvature
    gamma = 0.5 if method not in RELAXED else 0.9 if smooth else 0.8
    lossy = method == "gossip" or (method == "admm" and settings.mode != "lockstep")
    common: dict[str, Any] = {
        "mode": "async" if lossy else "lockstep",
        "alpha": alpha if settings.alpha == "auto" else settings.alpha,
        "gamma": gamma if settings.gamma == "auto" else settings.gamma,
        "adapt": specs[0].adapt and not smooth and method != "gossip",
        "adapt_from": 0,
        **_timing(specs, wiring),
    }
    options: list[dict[str, Any]] = [{"scale": scale}] * len(specs)
    if method == "gossip":
        count, partners = _matchings(wiring)
        shared = {"seed": wiring.context.seed, "decay": 1.0 if smooth else 0.75, "matchings": count}
        options = [{**shared, "partners": own} for own in partners]
    return [replace(spec, options=own, **common) for spec, own in zip(specs, options, strict=True)]


def _timing(specs: list[AgentSpec], wiring: Wiring) -> dict[str, Any]:
    """A hop to or from a hub is late after a round trip, and any other value after one way."""
    slowest = max((link.round_trip for spec in specs for link in spec.links), default=0.0)
    if wiring.hub is not None:
        return {"first_root": wiring.hub, "round_time": slowest, "stretch": 1.0}
    margin = 1 + GRACE if wiring.method == "gossip" else 1.0
    round_time = max(wiring.round_time, margin * slowest / 2)
    return {"round_time": round_time, "stretch": round_time / slowest if slowest else 1.0}


def _scale(wiring: Wiring) -> float:
    """The factor on `W` that gives it the norm `NORM`."""
    if not wiring.links:
        return 1.0
    start = np.random.default_rng(0).normal(size=len(wiring.order))
    return NORM / float(eigsh(wiring.W, k=1, v0=start, return_eigenvectors=False)[0])


def _step(wiring: Wiring, scale: float, smooth: bool) -> float:
    """The step for a curvature of 1. On a graph, a little under what damps its slowest mode
    critically, since terms differ in their curvature.
    """
    if wiring.hub is not None or not wiring.links:
        return 1.0
    if wiring.method == "gossip":
        return 1.0 if smooth else 2.0
    gap = min(scale * wiring.connectivity, 1.0)
    if wiring.method == "admm":
        return 0.8 * math.sqrt(gap * (2 - gap))
    return 1.4 * math.sqrt(gap)


def _matchings(wiring: Wiring) -> tuple[int, list[list[tuple[int, int]]]]:
    """Random maximal matchings that use every link: their number, and each agent's partners."""
    random, links = np.random.default_rng(wiring.context.seed), wiring.links
    partners: list[list[tuple[int, int]]] = [[] for _ in wiring.order]
    used, count = np.zeros(len(links), dtype=bool), 0
    while count < FEWEST_MATCHINGS or not used.all():
        paired: set[int] = set()
        for index in np.argsort(used + random.random(len(links))).tolist():
            one, other = links[index]
            if one not in paired and other not in paired:
                paired.update((one, other))
                partners[one].append((count, other))
                partners[other].append((count, one))
                used[index] = True
        count += 1
    return count, partners
