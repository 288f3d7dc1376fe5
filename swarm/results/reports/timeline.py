"""The data of the agents' timelines."""

import math
from statistics import median
from typing import Any

import numpy as np

from swarm.results.logs.activity import Activity
from swarm.results.logs.digest import Digest
from swarm.results.logs.outages import overlap
from swarm_broker.network.spec import Span

MOST_CELLS = 150_000
MOST_COLUMNS = 1000
STALLED, DONE, DOWN = 110, 120, 130
"""Cells from 0 to 100 hold the percentage of their time that went on solving."""
STALL_FACTOR = 5
"""A wait this many times the length of the agent's usual round is a stall."""


def timeline(digest: Digest) -> dict[str, Any]:
    end = digest.run.end
    columns = min(MOST_COLUMNS, MOST_CELLS // max(1, len(digest.activity)))
    edges = np.linspace(0, end, columns + 1).tolist()
    return {
        "step": end / columns,
        "codes": {"stalled": STALLED, "done": DONE, "down": DOWN},
        "cells": [_cells(one, edges) for one in digest.activity] if end else [],
    }


def _cells(activity: Activity, edges: list[float]) -> list[int]:
    step = edges[1]
    solving = np.diff([activity.solved_by(edge) for edge in edges])
    cells = np.ceil(100 * solving / step - 1e-3).clip(0, 100).astype(int)
    states = {STALLED: _stalls(activity, edges[-1]), DONE: activity.done, DOWN: activity.down}
    for code, spans in states.items():
        for start, end in spans:
            last = math.ceil(end / step) if code == DOWN else round(end / step)
            cells[round(start / step) : last] = code
    return [int(cell) for cell in cells]


def _stalls(activity: Activity, end: float) -> list[Span]:
    if not activity.stretches:
        return [(0.0, end)] if activity.stalled_on else []
    limit = STALL_FACTOR * median(stretch.period for stretch in activity.stretches)
    waits = [(last.start - last.wait, last.start) for last, _ in activity.stretches]
    if activity.stalled_on:
        waits.append((activity.stretches[-1].last.end, end))
    return [(a, b) for a, b in waits if b - a - overlap(activity.done, a, b) > limit]
