"""The problems and networks of the study. A seed draws the data, the losses and the movement."""

import csv
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy.spatial.distance import cdist

import swarm
from swarm.problems.centers import CentersGenerator

SCENARIO = Path(__file__).parent.with_suffix(".yaml")
TARGETS = {"quadratic": 1e-6, "median": 1e-3, "wta": 1e-3}
"""A smooth, a nonsmooth and a price-form problem, and the true error that each must reach."""
SIZES = {"quadratic": {"size": 10}, "median": {"size": 10}, "wta": {"targets": 10}}
LOSSES = (0.0, 0.1, 0.3, 0.5)
RADIOS = ("random", "ring", "grid", "complete")
"""`random` is drawn for each seed."""
CHANNEL = {"rate": "9600bit/s", "access": "tdma", "packet": "128B", "overhead": "8B"}
LONGEST = 300.0
"""Scenario seconds after which any run is given up."""

TRAVEL, DURATION = 10.0, 15.0
"""A moving agent goes so far in so many seconds. The radio's range is 40."""
CRASHES = (1.0, 2.0)
"""When agents are lost, in seconds."""


class Network(NamedTuple):
    kind: str
    """`links`, `tdma`, `grenoble`, `moving`, or one of `RADIOS`, which are on TDMA too."""
    loss: float = 0.0

    @property
    def title(self) -> str:
        words = {"links": "independent", "tdma": "TDMA", "grenoble": "Grenoble"}
        name = words.get(self.kind, self.kind)
        return name if self.kind == "grenoble" else f"{name}, {self.loss:.0%}"

    @property
    def parent(self) -> "Network | None":
        """The network whose tuning this one's starts from."""
        if self.kind not in ("links", "tdma"):
            return Network("tdma", 0.1)
        return NETWORKS[NETWORKS.index(self) - 1] if self.loss else None


NETWORKS = [
    *(Network("links", loss) for loss in (0.0, 0.3, 0.5)),
    *(Network("tdma", loss) for loss in LOSSES),
    *(Network(radio, 0.1) for radio in RADIOS),
    Network("grenoble"),
    Network("moving", 0.1),
]


class Case(NamedTuple):
    problem: str
    network: Network

    @property
    def name(self) -> str:
        return f"{self.problem}-{self.network.kind}-{100 * self.network.loss:.0f}"


THOROUGH = ("links", "tdma", "moving", "grenoble")
"""The networks that every problem is tried on. The rest have the smooth one."""
CASES = [
    Case(problem, network)
    for network in NETWORKS
    for problem in TARGETS
    if problem == "quadratic" or network.kind in THOROUGH
]


def scenario(case: Case, seed: int, folder: Path, trace: Path | None) -> swarm.Scenario:
    """`folder` takes the file of a moving swarm's tracks."""
    kind, loss = case.network
    generate = {"agents": 50 if kind == "grenoble" else 16, **SIZES[case.problem]}
    settings: dict[str, Any] = {
        "problem": {"kind": case.problem, "generate": generate},
        "network": {"loss": loss, "latency": "20ms" if kind == "links" else 0},
        "stop.max_time": LONGEST,
        "seed": seed,
    }
    if case.problem == "median":  # Equal weights: drawn ones take several times the rounds.
        centers, _ = CentersGenerator(**generate).draw(seed)
        settings["problem"] = {"kind": "median", "centers": centers.tolist()}
    if kind != "links":
        settings["channel"] = CHANNEL
    if kind in RADIOS:
        settings["radio"] = {"topology": kind, **({"seed": seed} if kind == "random" else {})}
    if kind == "grenoble":
        settings["radio"] = {"trace": str(trace)}
        settings["channel"] = CHANNEL | {"rate": "250kbit/s"}
    if kind == "moving":
        settings |= _movement(seed, folder / f"tracks-{case.problem}-{seed}.csv")
    return swarm.load(SCENARIO, settings)


def _movement(seed: int, path: Path) -> dict[str, Any]:
    """Random headings, and random agents that crash, drawn until the rest stay connected."""
    radio, rng = swarm.load(SCENARIO).radio, np.random.default_rng(seed)
    start, reach = np.array(radio.positions), radio.range
    while True:
        headings = rng.uniform(0, 2 * np.pi, len(start))
        end = start + TRAVEL * np.column_stack([np.cos(headings), np.sin(headings)])
        lost = rng.choice(len(start), len(CRASHES), replace=False).tolist()
        places = np.delete(np.linspace(start, end, 30), lost, axis=1)
        if all(nx.is_connected(nx.Graph(cdist(at, at) <= reach)) for at in places):
            break
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["time", "agent", "x", "y"])
        for time, points in ((0, start), (DURATION, end)):
            rows.writerows([time, agent, *point] for agent, point in enumerate(points))
    return {
        "radio": {"tracks": str(path), "range": reach},
        "events": [{"at": at, "crash": agent} for at, agent in zip(CRASHES, lost, strict=True)],
    }
