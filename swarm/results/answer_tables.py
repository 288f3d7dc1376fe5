"""Tables of a summary beyond its main one, for the terminal, the report and notebooks."""

from collections.abc import Mapping
from typing import Any

from swarm.problems.base import Table
from swarm.results.wording import variable_rows


def variable_table(summary: Mapping[str, Any]) -> Table | None:
    rows: list[list[str | float]] = [list(row) for row in variable_rows(summary)]
    columns = ["agent", "variable", "shape", "values"]
    return Table("Each agent's variables", columns, rows) if rows else None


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
