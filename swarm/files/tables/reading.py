"""What a reader is asked for, and what it found besides the numbers."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from swarm.files.limits import MAX_ROWS
from swarm.files.tables.cells import RowLimit

Kind = Literal["number", "duration", "probability", "position", "coefficient"]


@dataclass(frozen=True)
class Wanted:
    """What the numbers are for."""

    vector: bool = False
    kind: Kind = "number"
    name: str = ""
    """Picks a sheet or a column of that name."""
    limit: RowLimit = RowLimit(MAX_ROWS)  # noqa: RUF009 - immutable
    absent: frozenset[str] = frozenset()
    """The cells, in lower case, that stand for no number. They are read as NaN."""


@dataclass(frozen=True)
class Choices:
    """What the user said about a file. `None` leaves it to the content."""

    sheet: str | int | None = None
    columns: list[str | int] | None = None
    header: bool | None = None
    labels: str | int | Literal[False] | None = None
    totals: bool | None = None
    decimal: str | None = None
    unit: str | None = None


class Labels(NamedTuple):
    """One label for each row, or for each column."""

    values: list[str]
    firm: bool = True
    """Whether they are meant as names or ids. Other labels count only if they happen to match."""

    def taken(self, order: list[int]) -> "Labels":
        return Labels([self.values[k] for k in order], self.firm)


class Total(NamedTuple):
    """A last row that may be a total, which other tables may settle."""

    likely: bool
    """Whether it is one if nothing else tells."""
    row: str
    why: str


@dataclass(frozen=True)
class Reading:
    source: str
    summary: str
    """Its shape and columns, for people."""
    rows: tuple[Labels, ...] = ()
    """Each way in which the rows are labelled, such as by name and by id."""
    columns: tuple[Labels, ...] = ()
    notes: tuple[str, ...] = ()
    """What was set aside or rearranged."""
    doubts: tuple[str, ...] = ()
    """What could be read in two ways, with both and the setting that picks one."""
    by_position: bool = False
    """Whether the user asked for labels to be ignored."""
    checked: bool = False
    """Whether its numbers are known to suit their kind."""
    total: Total | None = None
    undecided: bool = False
    """Whether a possible total was kept with nothing to confirm that."""
    metres: float = 1.0
    """Of positions: the length of their unit."""
    bare: bool = False
    """Of positions: whether their unit is not stated."""
    degrees: Literal["latitude", "longitude"] | None = None
    """Of positions that are in degrees: which of the two columns comes first."""
    downward: bool = False
    """Of positions in degrees: whether a third column is a depth."""
    nodes: Literal["listed", "implied"] | None = None
    """Of a graph, whose `rows` label its nodes: whether it lists them in an order of its own."""
