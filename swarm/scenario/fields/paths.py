"""Files that a scenario names, and what it may say about how to read a table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictInt, ValidationInfo, field_validator

from swarm.errors import InputError
from swarm.files.spelling import quoted, respell, suggest
from swarm.files.tables.cells import is_value
from swarm.files.tables.reading import Choices
from swarm.scenario.fields.base import Model


def input_file(value: Any, info: ValidationInfo) -> Path:
    """The absolute path of the file that `value` names."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"needs the path of a file, not {quoted(value)}")
    base = Path((info.context or {}).get("base", "."))
    text = os.path.expanduser(os.fspath(value))  # noqa: PTH111 - `Path` raises on `~unknown`
    try:
        for path in (base / text, base / text.replace("\\", "/")):
            if path.is_file():
                return path.resolve()
        near = sorted(entry.name for entry in path.parent.iterdir() if entry.is_file())
    except OSError:
        near = []
    hint = suggest(path.name, near)
    if not hint.startswith("did"):
        hint = "paths are relative to the scenario file"
    raise InputError(f"no file {quoted(str(value))} in {base.resolve()}; {hint}")


InputFile = Annotated[Path, BeforeValidator(input_file)]
"""The absolute path of a file that exists. A run folder keeps a copy of every such file."""


class TableFile(Model):
    """A file, and how to read it where its content does not tell."""

    file: InputFile
    sheet: StrictInt | str | None = None
    """Of a workbook: its name, or its number from 1."""
    columns: list[StrictInt | str] | None = Field(None, min_length=1)
    """The columns of data, in order: their heads, or their numbers from 1."""
    header: bool | None = None
    """Whether a first row of numbers is a header."""
    labels: bool | StrictInt | str | None = None
    """The column that labels the rows, or false to read rows and columns by position."""
    totals: bool | None = None
    """Whether the last row is a total."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other mark then groups thousands."""
    unit: str | None = Field(None, coerce_numbers_to_str=True)
    """Of the durations, distances or probabilities that state none of their own."""

    @field_validator("columns", mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int) else value

    @field_validator("labels")
    @classmethod
    def _true_by_default(cls, value: Any) -> Any:
        return None if value is True else value


def names_file(value: Any) -> bool:
    """Whether `value` is a path, or a mapping such as `{file: costs.xlsx, sheet: 2}`."""
    if isinstance(value, Mapping):
        named = (item for key, item in value.items() if respell(str(key), ["file"]) == "file")
        return any(isinstance(item, str | os.PathLike) and not _is_amount(item) for item in named)
    return isinstance(value, str | os.PathLike)


def _is_amount(text: object) -> bool:
    """An agent may be called `file`."""
    return isinstance(text, str) and is_value(text)


def table_file(value: Any, info: ValidationInfo) -> tuple[Path, Choices]:
    if not isinstance(value, Mapping):
        return input_file(value, info), Choices()
    given = TableFile.model_validate(value, context=info.context)
    return given.file, Choices(**given.model_dump(exclude={"file"}))
