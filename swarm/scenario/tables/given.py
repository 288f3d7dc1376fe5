"""The arrays in a scenario, each with what was read besides its numbers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from swarm.files.tables.reading import Labels, Reading
from swarm.scenario.fields.axes import AXES
from swarm.scenario.fields.base import fault
from swarm.scenario.fields.stored import Labelled, StoredMatrix
from swarm.scenario.overrides import Place

ROWS, COLUMNS = 0, 1
UNREAD = Reading("", "")
"""Of numbers that were written out, with no labels."""


@dataclass(eq=False)
class Given:
    """One array. Setting its `value` changes the scenario."""

    place: Place
    owner: BaseModel
    reading: Reading
    axes: tuple[str | None, ...] = ()

    @property
    def field(self) -> str:
        return ".".join(part for part in self.place if isinstance(part, str))

    @property
    def value(self) -> Any:
        return getattr(self.owner, str(self.place[-1]))

    @value.setter
    def value(self, value: Any) -> None:
        setattr(self.owner, str(self.place[-1]), value)

    def length(self, dimension: int) -> int:
        if isinstance(self.value, StoredMatrix):
            return self.value.shape[dimension]
        if dimension == ROWS:
            return len(self.value)
        return len(self.value[0]) if self.value and isinstance(self.value[0], list) else 0

    def ways(self, dimension: int) -> tuple[Labels, ...]:
        """Each way in which the rows, or the columns, are labelled."""
        return self.reading.columns if dimension else self.reading.rows

    def relabel(self, dimension: int, ways: tuple[Labels, ...]) -> None:
        own = self.reading
        self.reading = replace(own, columns=ways) if dimension else replace(own, rows=ways)

    def note(self, text: str) -> None:
        if text not in self.reading.notes:
            self.reading = replace(self.reading, notes=(*self.reading.notes, text))

    def doubt(self, text: str) -> None:
        if text not in self.reading.doubts:
            self.reading = replace(self.reading, doubts=(*self.reading.doubts, text))

    def fault(self, message: str) -> Exception:
        return fault(self.place, f"{self.reading.source}: {message}".removeprefix(": "))

    def take(self, dimension: int, order: list[int]) -> None:
        """Keep these rows, or columns, in this order."""
        value = self.value
        if isinstance(value, StoredMatrix):
            self.value = StoredMatrix(value.data[:, order] if dimension else value.data[order])
        elif dimension:
            self.value = [[row[k] for k in order] for row in value]
        else:
            self.value = [value[k] for k in order]
        self.relabel(dimension, tuple(way.taken(order) for way in self.ways(dimension)))

    def store(self, matrix: Any) -> None:
        stored = isinstance(self.value, StoredMatrix)
        self.value = StoredMatrix(np.ascontiguousarray(matrix)) if stored else matrix.tolist()

    def transpose(self) -> None:
        self.store(np.array(self.value).T)
        self.reading = replace(self.reading, rows=self.reading.columns, columns=self.reading.rows)
        self.note("transposed, as its labels show")


def gather(
    model: BaseModel, earlier: Mapping[Place, Reading], place: Place = ()
) -> Iterator[Given]:
    """The arrays below `model`, which keep only their numbers.

    `earlier` has the readings of those that were read before.
    """
    for key in type(model).model_fields:
        value, here = getattr(model, key), (*place, key)
        if isinstance(value, BaseModel):
            yield from gather(value, earlier, here)
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            for index, item in enumerate(value):
                yield from gather(item, earlier, (*here, index))
        elif isinstance(value, list | StoredMatrix):
            given = Given(here, model, getattr(value, "reading", None) or earlier.get(here, UNREAD))
            if isinstance(value, Labelled | StoredMatrix):
                given.value = list(value) if isinstance(value, list) else StoredMatrix(value.data)
            # A setting may have added a row to a table that was read before.
            for k in () if given.reading.nodes or given.reading is UNREAD else (ROWS, COLUMNS):
                given.relabel(
                    k, tuple(w for w in given.ways(k) if len(w.values) == given.length(k))
                )
            if given.field in AXES or given.reading is not UNREAD:
                yield given
