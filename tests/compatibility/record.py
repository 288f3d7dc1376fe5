"""What `version_1/results.json` holds. Run with the first release on the path, it writes that."""

import json
import sys
import tempfile
from pathlib import Path

import swarm

METHODS = ("splitting", "admm", "pdhg", "p_extra", "gossip", "progressive_hedging", "centralized")
KINDS = ("quadratic", "median")
ROUNDS = (1, 2, 3, 10, 40)


def iterates(method, kind):
    """Each agent's point in some rounds of `lockstep`, with the automatic steps."""
    scenario = {
        "problem": {"kind": kind, "generate": {"agents": 5, "size": 2}},
        "radio": {"links": [[0, 1], [1, 2], [2, 0], [2, 3], [3, 4]]},
        "algorithm": {"method": method, "mode": "lockstep"},
        "network": {"latency": 0.02},
        "stop": {"max_rounds": max(ROUNDS), "tolerance": 1e-300},
        "logging": {"iterates": True},
    }
    with tempfile.TemporaryDirectory() as folder:
        swarm.run(scenario, "sim", out=folder)
        logs = [Path(folder, f"agents/{agent}.jsonl").read_text() for agent in range(5)]
    records = [map(json.loads, log.splitlines()) for log in logs]
    return [[r["x"] for r in own if "x" in r and r["round"] in ROUNDS] for own in records]


def answer(example):
    result = swarm.run(example, "sim")
    return {key: result[key] for key in ("status", "objective", "solution")}


if __name__ == "__main__":
    recorded = {
        "iterates": {f"{m} {kind}": iterates(m, kind) for m in METHODS for kind in KINDS},
        "answers": {name: answer(name) for name in swarm.examples()},
    }
    json.dump(recorded, sys.stdout)
