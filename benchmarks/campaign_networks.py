"""Puts a scenario of the fault campaign on a random channel, trace or tracks.

The survivors stay connected just when they were. Recordings go to a folder under the system's
temporary one and are left there, so that a failure's scenario file can be replayed.
"""

import hashlib
import tempfile
from pathlib import Path
from random import Random
from typing import Any

import networkx as nx

FOLDER = Path(tempfile.gettempdir()) / "swarmsplit-campaign"
TRIPS = 1500

Scenario = dict[str, Any]


def vary(scenario: Scenario, random: Random) -> Scenario:
    """A changed copy of what `campaign.draw` gives."""
    recorded = random.choice([None, None, _traced, _ferried if _holds_together(scenario) else None])
    if recorded is not None:
        scenario = recorded(scenario, random)
    if recorded is None or random.random() < 0.4:
        scenario = _on_a_channel(scenario, random)
    return scenario


def _on_a_channel(scenario: Scenario, random: Random) -> Scenario:
    """A packet takes from a fifth of the latency to twice as long."""
    packet = scenario["network"]["latency"] * random.choice([0.2, 2])
    channel: dict[str, Any] = {
        "rate": round(8 * 128 / packet),
        "access": random.choice(["tdma", "tdma", "csma", "csma", "aloha"]),
        "packet": random.choice([256, 1024]),
    }
    if channel["access"] == "tdma" and random.random() < 0.3:
        channel["slot"] = packet * random.choice([0.5, 4])
    if random.random() < 0.2:
        channel["guard"] = packet / 10
    stop = scenario["stop"] | {"max_time": 10 * scenario["stop"]["max_time"]}
    return scenario | {"channel": channel, "stop": stop}


def _traced(scenario: Scenario, random: Random) -> Scenario:
    """The same links, which fade and return, and a few more that work one way."""
    latency, links = scenario["network"]["latency"], scenario["radio"]["links"]
    pairs = [(a, b) for link in links for a, b in (link, link[::-1])]
    rows = []
    for a, b in pairs:
        time = 0.0
        for _ in range(random.choice([0, 0, 6, 30])):
            rows.append((round(time, 4), a, b, random.choice([0, 0.1, 0.3, 1])))
            time += random.choice([20 * latency, 2, 8]) * random.uniform(0.2, 1)
        rows.append((round(time, 4), a, b, random.choice([0, 0, 0.2])))
    agents = range(scenario["problem"]["generate"]["agents"])
    spare = [(a, b) for a in agents for b in agents if a < b and (a, b) not in pairs]
    rows += [(0, a, b, 0.5) for a, b in spare if random.random() < 0.1]
    design = {"method": "auto"}
    return scenario | {"radio": {"trace": _save("time,from,to,loss", rows)}, "design": design}


def _ferried(scenario: Scenario, random: Random) -> Scenario:
    """Two groups, each within range of itself, and a survivor that goes to and fro."""
    agents = range(scenario["problem"]["generate"]["agents"])
    ferry = random.choice(sorted(set(agents) - _crashed(scenario)))
    stay = max(2.0, 100 * scenario["network"]["latency"]) * random.choice([1, 4])
    rows = [
        (0, agent, random.choice([0, 1000]) + random.randint(-20, 20), random.randint(-20, 20))
        for agent in agents
        if agent != ferry
    ]
    phase = random.randrange(4)
    rows += [(k * stay, ferry, 1000 * ((k + phase) % 4 // 2), 0) for k in range(4 * TRIPS)]
    return scenario | {
        "radio": {"tracks": _save("time,agent,x,y", rows), "range": 100},
        "design": {"method": "auto"},
        "events": [event for event in scenario["events"] if "link_down" not in event],
        "stop": scenario["stop"] | {"max_time": stay * TRIPS / 4},
    }


def _crashed(scenario: Scenario) -> set[int]:
    return {e["crash"] for e in scenario["events"] if "crash" in e and "for" not in e}


def _holds_together(scenario: Scenario) -> bool:
    graph = nx.Graph(map(tuple, scenario["radio"]["links"]))
    lasting = [event for event in scenario["events"] if "for" not in event]
    graph.remove_edges_from(event["link_down"] for event in lasting if "link_down" in event)
    graph.remove_nodes_from(_crashed(scenario))
    return bool(nx.is_connected(graph))


def _save(header: str, rows: list[tuple[Any, ...]]) -> str:
    text = "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.csv"
    path.write_text(text)
    return str(path)
