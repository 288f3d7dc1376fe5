"""A seeded fault campaign: random radios, problems and faults, checked against a central solve.

    python -m benchmarks.campaign [RUNS [FIRST_SEED [FAMILY...]]]

It makes so many runs of each family. Each failure prints a scenario file that replays it with
`swarm run FILE --engine sim`.
"""

import os
import sys
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import networkx as nx

import swarm
from benchmarks.campaign_coupled import draw_problem as draw_coupled
from benchmarks.campaign_models import draw_problem as draw_model
from benchmarks.campaign_models import plain_reference
from benchmarks.campaign_networks import vary
from swarm.files.documents import to_yaml

KINDS = ("quadratic", "median", "wta", "mining")
NAMED_DESIGNS = ("malitsky_tam", "ryu", "full", "two_block", "exponential")
OWN = Path(__file__).resolve().parents[1] / "tests" / "support" / "own_methods.py"
PROX_METHODS = ("admm", "pdhg", "p_extra", "centralized", "progressive_hedging", f"{OWN}:Relinking")
GRADIENT_METHODS = ("extra", "nids", "gradient_tracking", f"{OWN}:Tracking")

Scenario = dict[str, Any]


class Trial(NamedTuple):
    seed: int
    kind: str
    mode: str
    status: str
    connected: bool
    """Whether the radio still joins the survivors at the end."""
    fault: str | None
    """What went wrong. Running out of rounds or time is honest, and is no fault."""
    family: str = "links"


def draw(seed: int) -> tuple[dict[str, Any], bool]:
    """A scenario, and whether its survivors stay connected."""
    random = Random(seed)
    agents = random.randint(2, 12)
    radio = _radio(random, agents)
    latency = random.choice([0.002, 0.02, 0.1])
    kind = random.choice(KINDS)
    named = radio.number_of_edges() == agents * (agents - 1) // 2 and random.random() < 0.5
    events, lasting = _faults(random, radio, latency)
    scenario = {
        "seed": seed,
        "problem": {
            "kind": kind,
            "generate": {"agents": agents, "scale": random.choice([1e-3, 1, 1, 1e3])},
        },
        "radio": {"links": [list(link) for link in radio.edges]},
        "design": {"method": random.choice(NAMED_DESIGNS) if named else "auto"},
        "algorithm": {"mode": random.choice(["auto"] * 4 + ["async", "lockstep"])},
        "network": {
            "latency": latency,
            "jitter": latency * random.choice([0, 0.2, 0.9]),
            "loss": random.choice([0, 0.1, 0.2, 0.3, 0.4, 0.5]),
            "burst": random.choice([1, 1, 3, 8]),
            "duplicate": random.choice([0, 0, 0.2]),
        },
        "events": events,
        "stop": {"tolerance": random.choice([1e-4, 1e-6]), "max_time": 40_000 * latency + 60},
    }
    return scenario, nx.is_connected(lasting)


def _radio(random: Random, agents: int) -> nx.Graph:
    shapes = [nx.path_graph(agents), nx.cycle_graph(agents), nx.star_graph(agents - 1)]
    tree = nx.Graph((agent, random.randrange(agent)) for agent in range(1, agents))
    mesh = nx.compose(tree, nx.gnp_random_graph(agents, 0.3, seed=random.randrange(2**32)))
    return random.choice([*shapes, tree, mesh, mesh, mesh, *[nx.complete_graph(agents)] * 2])


def _faults(
    random: Random, radio: nx.Graph, latency: float
) -> tuple[list[dict[str, Any]], nx.Graph]:
    """Faults that strike while the swarm is at work, and the radio graph that they leave."""
    events, lasting, agents = [], radio.copy(), list(radio)
    for _ in range(random.randint(0, 4)):
        event: dict[str, Any] = {"at": round(random.uniform(0, 80) * latency, 4)}
        # From a few rounds to several times as long as it takes to suspect a link.
        event["for"] = round(random.choice([10 * latency, 1.5, 5, 15]) * random.uniform(0.5, 1), 4)
        agent, link = random.choice(agents), list(random.choice(list(radio.edges)))
        match random.choice(["partition", "restart", "crash", "outage", "cut", "degrade", "slow"]):
            case "partition":
                event["partition"] = [random.sample(agents, random.randint(1, len(agents) - 1))]
            case "restart":
                event["crash"] = agent
            case "crash" if len(lasting) > 1 and agent in lasting:
                event = {"at": event["at"], "crash": agent}
                lasting.remove_node(agent)
            case "outage":
                event |= {"link_down": link, "one_way": random.random() < 0.5}
            case "cut":
                event = {"at": event["at"], "link_down": link, "one_way": random.random() < 0.3}
                lasting.remove_edges_from([link])
            case "degrade":
                event["degrade"] = {"loss": 0.5, "latency": 5 * latency}
            case _:
                event |= {"slow": agent, "factor": 100}
        events.append(event)
    return events, lasting


def _other_method(scenario: Scenario, random: Random) -> Scenario:
    smooth = scenario["problem"]["kind"] == "quadratic"
    method = random.choice(PROX_METHODS + (GRADIENT_METHODS if smooth else ()))
    algorithm = scenario["algorithm"] | {"method": method}
    return scenario | {"algorithm": algorithm, "stop": scenario["stop"] | {"max_rounds": 3000}}


def _with_codec(scenario: Scenario, random: Random) -> Scenario:
    """Mostly the adaptive one, on independent links."""
    codec = random.choice(["adaptive"] * 7 + ["float32", {"bits": 6}, {"top_k": 2}])
    broadcast = random.choice([None, None, None, False])
    return scenario | {
        "algorithm": scenario["algorithm"] | {"codec": codec, "broadcast": broadcast}
    }


def _anything(scenario: Scenario, random: Random) -> Scenario:
    return random.choice([vary, _with_codec])(_other_method(scenario, random), random)


def _coupled(scenario: Scenario, random: Random) -> Scenario:
    agents = scenario["problem"]["generate"]["agents"]
    style = random.choice(("linear", "quadratic", "free", "market"))
    return scenario | {"problem": draw_coupled(random, agents, style, rescale=False)}


def _model(scenario: Scenario, random: Random) -> Scenario:
    """Rotated, shifted and rescaled, and perhaps with no optimum."""
    problem, _ = draw_model(random, scenario["problem"]["generate"]["agents"])
    return scenario | {"problem": problem, "stop": scenario["stop"] | {"max_rounds": 3000}}


FAMILIES: dict[str, Callable[[Scenario, Random], Scenario]] = {
    "links": lambda scenario, _: scenario,
    "methods": _other_method,
    "networks": vary,
    "codecs": _with_codec,
    "mixed": _anything,
    "coupled": _coupled,
    "models": _model,
}
"""What each family changes in a scenario that `draw` has given."""


def scenario_of(seed: int, family: str) -> tuple[Scenario, bool]:
    scenario, connected = draw(seed)
    return FAMILIES[family](scenario, Random(f"{family} {seed}")), connected


def trial(seed: int, family: str = "links") -> Trial:
    scenario, connected = scenario_of(seed, family)
    try:
        result = swarm.run(scenario, engine="sim", reference=True)
        status, fault = result.status, _fault(result, connected, scenario)
    except Exception as error:
        status, fault = "exception", repr(error)
    kind, mode = scenario["problem"]["kind"], scenario["algorithm"]["mode"]
    return Trial(seed, kind, mode, status, connected, fault, family)


def _fault(result: Any, connected: bool, scenario: Scenario) -> str | None:
    tolerance = scenario["stop"]["tolerance"]
    reference = result.reference or {}
    if reference.get("warning") and "disguise" in scenario["problem"].get("arguments", {}):
        reference = plain_reference(scenario, result.solution)
    truth = reference.get("status", "optimal").replace("optimal", "converged")
    honest = ["max_rounds", "max_time", truth if connected else "partitioned"]
    if isinstance(scenario["algorithm"].get("codec"), dict):  # These lose part of each message.
        honest.append("diverged")
    if result.status not in honest:
        return f"ended as {result.status}: {result.message}"
    if not result.converged:
        return None
    optimum = reference["objective"]
    allowed = 100 * tolerance * max(abs(optimum), 1)
    if abs(result.objective - optimum) > allowed or reference["error"] > 100 * tolerance:
        return f"converged to {result.objective}, {reference['error']:.2g} from the best, {optimum}"
    if result.bound is not None and result.bound > optimum + allowed / 100:
        return f"the bound {result.bound} is above the optimum {optimum}"
    return None


def replay(outcome: Trial) -> str:
    """What went wrong, as a comment at the head of a scenario file that does it again."""
    reason = " ".join((outcome.fault or f"ended as {outcome.status}").split())
    scenario, _ = scenario_of(outcome.seed, outcome.family)
    return f"# Seed {outcome.seed} of {outcome.family}: {reason}\n{to_yaml(scenario)}"


def main(runs: int = 300, first: int = 0, *families: str) -> None:
    print("| family | runs | survivors connected | of those, converged | partitioned | faults |")
    print("|---|---|---|---|---|---|")
    faults = 0
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for family in families or FAMILIES:
            own = list(pool.map(partial(trial, family=family), range(first, first + runs)))
            for outcome in own:
                if outcome.fault:
                    print(replay(outcome), file=sys.stderr, flush=True)
            ends = Counter(outcome.status for outcome in own)
            connected = sum(outcome.connected for outcome in own)
            faults += (wrong := sum(outcome.fault is not None for outcome in own))
            print(
                f"| `{family}` | {len(own)} | {connected} "
                f"| {ends['converged']} ({ends['converged'] / max(connected, 1):.1%}) "
                f"| {ends['partitioned']} | {wrong} |",
                flush=True,
            )
    if faults:
        raise SystemExit(1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
