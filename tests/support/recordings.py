"""Traces and tracks for the tests, written to files."""

GROUPS = {0: (0, 0), 1: (-80, 0), 2: (1000, 0), 3: (1080, 0)}
"""Two pairs, out of each other's range. A ferry can reach only 0 and 2."""


def table(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return str(path)


def ferry_radio(folder, trips=400, period=20):
    """Agent 4 stays a quarter of its period at each group."""
    rows = [(0, agent, *point) for agent, point in GROUPS.items()]
    for step in range(4 * trips):
        rows.append((step * period / 4, 4, 50 if step % 4 < 2 else 950, 0))
    return {"tracks": table(folder / "ferry.csv", "time,agent,x,y", rows), "range": 100}


def quadratic(agents, **sections):
    return {"problem": {"kind": "quadratic", "generate": {"agents": agents}}, **sections}
