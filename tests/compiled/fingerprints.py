"""Print a digest of the logs of many seeded runs, as JSON: `python -m` this, with a folder."""

import hashlib
import json
import sys
from pathlib import Path

import swarm
from benchmarks.campaign import draw
from swarm.engines import sim
from swarm.scenario.examples import examples
from swarm_agents.methods import BUILT_IN
from tests.support import own_methods

OWN = ("Tracking", "Relinking", "Latest")
CRASH = {
    "problem": {"kind": "quadratic", "generate": {"agents": 5, "size": 3}},
    "network": {"loss": 0.2},
    "events": [{"at": 0.05, "crash": 1, "for": 2}],
}
WIRES = [
    *({"channel": {"rate": "100kbit/s", "access": way}} for way in ("tdma", "csma", "aloha")),
    *({"algorithm.codec": codec} for codec in ("float32", {"bits": 8}, {"top_k": 2})),
]


def cases():
    for name, path in examples().items():
        yield name, path, {}
    for seed in range(40):
        yield f"faults-{seed}", draw(seed)[0], {"stop.max_rounds": 300}
    for method in [*BUILT_IN, *(f"{own_methods.__file__}:{name}" for name in OWN)]:
        label = method.rpartition(":")[2]
        settings = {"algorithm.method": method, "stop.max_rounds": 200}
        for example in ("lossy", "attrition", "partition_and_heal"):
            yield f"{example}-{label}", example, settings
        for number, other in enumerate(WIRES):
            yield f"wire-{number}-{label}", CRASH, settings | other


def fingerprint(scenario, settings, folder):
    result = swarm.run(scenario, engine="sim", settings=settings, out=folder)
    logs = [path.read_bytes() for path in sorted(folder.rglob("*.jsonl"))]
    return [result.status, result.objective, len(logs), hashlib.sha256(b"".join(logs)).hexdigest()]


if __name__ == "__main__":
    runs = {name: fingerprint(*case, Path(sys.argv[1], name)) for name, *case in cases()}
    print(json.dumps({"engine": sim.__file__, "runs": runs}))
