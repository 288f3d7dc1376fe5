"""Run folders to read: real ones from the sim engine, and ones written by hand."""

import json

import swarm


def ring(count=6, **sections):
    return {
        "problem": {"kind": "quadratic", "generate": {"agents": count, "size": 2}},
        "radio": {"topology": "ring"},
        "network": {"latency": "10ms"},
        **sections,
    }


def run_into(folder, scenario):
    swarm.run(scenario, engine="sim", out=folder)
    return folder


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def write_folder(folder, agents, network=(), **design):
    """`agents` has each agent's records."""
    (folder / "agents").mkdir(parents=True)
    names = [str(number) for number in range(len(agents))]
    (folder / "design.json").write_text(json.dumps({"names": names, **design}))
    (folder / "network.jsonl").write_text(lines(network))
    for number, records in enumerate(agents):
        (folder / "agents" / f"{number}.jsonl").write_text(lines(records))
    return folder


def round_record(time, number, solve, wait, peer):
    fields = {"round": number, "residual": 1 / number, "solve": solve, "wait": wait}
    return {"time": time, "event": "round", **fields, "waited_for": peer, "missed": 0}
