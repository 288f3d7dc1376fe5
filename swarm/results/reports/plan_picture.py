"""The data of the picture of an answer: bars for a vector, a grid for a matrix."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swarm.results.downsampling import rounded
from swarm_agents.wire.serialization import Array

MOST_ROWS = 200
MOST_COLUMNS = 400
MOST_PARTS = 8


def plan_picture(summary: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any] | None:
    """`None` if the answer is not numbers that can be drawn."""
    answers = [
        (answer, values)
        for answer in (summary.get("parts") or [summary])[:MOST_PARTS]
        if (values := _numbers(answer["solution"])) is not None
    ]
    if not answers:
        return None
    table, first = answers[0][0].get("table") or {"columns": [], "rows": []}, answers[0][1]
    if first.ndim == 1:
        named = (answers[0][0].get("details") or {}).get("columns") or []
        return _bars([values for _, values in answers], table, named)
    # The parts of a split swarm hold different rows of one plan.
    grid = np.sum([values for _, values in answers if values.shape == first.shape], axis=0)
    return _grid(grid, table, names)


def _numbers(solution: Any) -> Array | None:
    try:
        values = np.array(solution, dtype=float)
    except (TypeError, ValueError):
        return None
    return values if values.ndim and values.size else None


def _bars(vectors: list[Array], table: Mapping[str, Any], named: list[str]) -> dict[str, Any]:
    size = len(vectors[0])
    labels = named if len(named) == size else _labels(table, size)
    step = math.ceil(size / MOST_COLUMNS)
    return {
        "caption": "The answer" + (", the largest of each few values" if step > 1 else ""),
        "bars": [
            {"name": f"part {number}", "values": rounded(_pooled(vector, step, 0), 7)}
            for number, vector in enumerate(vectors, 1)
        ],
        "columns": labels[::step],
        "columnTitle": "variable",
        "valueTitle": "value",
    }


def _grid(plan: Array, table: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The answer's table gives the titles: it lists platform, task and amount, or a schedule."""
    grid = plan.reshape(-1, plan.shape[-1])
    height, width = grid.shape
    columns, rows = table["columns"], _labels(table, height)
    titles = [columns[0], "period", "on"] if "schedule" in columns else ["row", "column", "value"]
    if "platform" in columns and plan.shape[-2] == len(names):
        titles, rows = columns[-3:], list(names)
        if plan.ndim > 2:
            rows = [f"stage {stage}: {name}" for stage in range(len(plan)) for name in names]
    down, across = math.ceil(height / MOST_ROWS), math.ceil(width / MOST_COLUMNS)
    pooled = _pooled(_pooled(grid, down, 0), across, 1)
    return {
        "caption": "The plan" + (", the largest of each few cells" if down * across > 1 else ""),
        "grid": [rounded(row, 4) for row in pooled.round(9)],
        "rows": rows[::down],
        "columns": [str(column) for column in range(0, width, across)],
        **dict(zip(("rowTitle", "columnTitle", "valueTitle"), titles, strict=True)),
    }


def _labels(table: Mapping[str, Any], count: int) -> list[str]:
    """The first cells of the answer's table, if it has a row for each of `count` things."""
    rows = table["rows"] if len(table["rows"]) == count else [[index] for index in range(count)]
    return [str(row[0]) for row in rows]


def _pooled(values: Array, step: int, axis: int) -> Array:
    """Of every `step` values along `axis`, the one furthest from 0."""
    starts = np.arange(0, values.shape[axis], step)
    high, low = (ufunc.reduceat(values, starts, axis) for ufunc in (np.maximum, np.minimum))
    return np.where(high >= -low, high, low)
