"""Tables of a summary beyond its main one, for the terminal, the report and notebooks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from swarm.problems.base import Table
from swarm.results.wording import variable_rows


def variable_table(summary: Mapping[str, Any]) -> Table | None:
    """A variable on which all agents agree has one row."""
    agreed = _agreed([own for own in summary.get("variables") or [] if own is not None])
    listed = list(variable_rows(summary))
    common = {name: ["all", name, *rest] for _, name, *rest in listed if name in agreed}
    rows: list[list[str | float]] = [
        list(row) for row in [*common.values(), *(row for row in listed if row[1] not in agreed)]
    ]
    columns = ["agent", "variable", "shape", "values"]
    return Table("Each agent's variables", columns, rows) if rows else None


def _agreed(variables: list[dict[str, Any]]) -> set[str]:
    def same(name: str) -> bool:
        first, *others = (np.array(own.get(name), dtype=float) for own in variables)
        return all(
            other.shape == first.shape and np.allclose(other, first, 1e-6, 1e-9) for other in others
        )

    return set(filter(same, variables[0])) if len(variables) > 1 else set()


def detail_tables(summary: Mapping[str, Any]) -> list[Table]:
    """A table for each of the `details` that is a list of records, such as a grid's lines."""
    tables = []
    for key, rows in (summary.get("details") or {}).items():
        if isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows):
            keys = [key for key, cell in rows[0].items() if not isinstance(cell, list | dict)]
            cells = [[_cell(row.get(key)) for key in keys] for row in rows]
            tables.append(Table(_words(key).capitalize(), list(map(_words, keys)), cells))
    return tables


def _words(key: str) -> str:
    return key.replace("_", " ")


def _cell(value: Any) -> Any:
    return ("no", "yes")[value] if isinstance(value, bool) else value
