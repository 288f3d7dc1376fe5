"""Which agent each node of a graph is, and which table names the agents."""

from collections.abc import Iterable, Sequence
from typing import Any

from swarm.errors import InputError
from swarm.files.labels import Axis, counts_from_one, numbers_of, places
from swarm.files.spelling import quoted
from swarm.files.tables.reading import Labels
from swarm.scenario.fields.agents import name_fault
from swarm.scenario.tables.given import COLUMNS, ROWS, Given

_FROM_ONE = "numbered from 1, so its 1 is agent 0"


def names_in(ways: Iterable[Labels]) -> list[str] | None:
    """The labels that can name agents: words if there are any, or else ids such as 101."""
    for way in sorted(
        (way for way in ways if way.firm), key=lambda way: numbers_of(way) is not None
    ):
        if name_fault(way.values) is None and way.values[0] != "0":
            return way.values
    return None


def link(graph: Given, agents: Axis, count: int | None, generated: bool) -> None:
    """Put agents in place of a graph's nodes. Nodes that are left as they are name the agents.

    `generated` means that no order of the agents is better than another.
    """
    if not (ways := graph.ways(ROWS)):
        return
    known = [labels for labels, _ in agents.known]
    names = names_in(known)
    for heads in graph.ways(COLUMNS):
        if names and set(heads.values) & set(names):
            graph.doubt(
                f"{' and '.join(map(quoted, heads.values))} are read as its header, but may be a "
                "link; say which with `header: true` or `header: false`"
            )
    if (numbers := _by_label(ways, known) or _by_number(graph, count, names)) is not None:
        refs = [names[k] if names and k < len(names) else k for k in numbers]
        agent = dict(zip(ways[0].values, refs, strict=True))
        graph.value = [(agent[one], agent[other]) for one, other in graph.value]
        graph.relabel(ROWS, ())
    elif names and numbers_of(Labels(names)) is None:
        graph.relabel(ROWS, ())  # The roster knows agents by names and numbers mixed.
        strangers = {node.casefold() for node in ways[0].values if not node.isdecimal()}
        if strangers - {name.casefold() for name in names}:
            try:
                agents.order(ways[:1], "agents")
            except InputError as error:
                raise graph.fault(f"{error}; make the names agree") from None
    elif graph.reading.nodes == "implied" and not generated:
        graph.doubt(
            "its agents are numbered as they first appear, which may not be the order of the "
            "problem's data; list their names, in that order, under `agents`"
        )


def doubt_numbers(tables: Iterable[Given], events: Iterable[Any]) -> None:
    """Where a file counts agents from 1, an event's `crash: 1` may be meant in the same way."""
    keys = ("crash", "slow", "move", "link_down", "partition")
    numbers = [n for event in events for key in keys for n in _numbers_in(getattr(event, key))]
    for given in tables if numbers and min(numbers) > 0 else ():
        from_one = any(way.firm and counts_from_one(way) for way in given.ways(ROWS))
        if from_one or _FROM_ONE in given.reading.notes:
            given.doubt(
                f"it numbers agents from 1, but events count from 0, so their agent {numbers[0]} "
                f"is its {numbers[0] + 1}; use names in events, or number the file from 0"
            )
            return


def _numbers_in(value: Any) -> list[int]:
    if isinstance(value, list | tuple):
        return [number for item in value for number in _numbers_in(item)]
    return [value] if isinstance(value, int) else []


def _by_label(ways: Sequence[Labels], known: list[Labels]) -> list[int] | None:
    usable = [labels for labels in known if labels.firm or numbers_of(labels) is None]
    return next(filter(None, (places(way, labels) for way in ways for labels in usable)), None)


def _by_number(graph: Given, count: int | None, names: list[str] | None) -> list[int] | None:
    """Where nodes have names as well as numbers, those count unless none is an agent's."""
    labels = graph.ways(ROWS)[0]
    if (numbers := numbers_of(labels)) is None:
        usable = name_fault(labels.values) is None
        foreign = names is not None and not set(names) & set(labels.values)
        numbers = numbers_of(graph.ways(ROWS)[-1]) if foreign or not usable else None
        if numbers and foreign:
            graph.doubt(
                "its nodes are read by their ids, since their names are not the agents'; "
                "make the names agree, or remove them"
            )
    if numbers is None:
        return None
    # The radio has to connect agent 0, so a graph without it counts from 1.
    if min(numbers) == 1 and max(numbers) == (count or max(numbers)):
        graph.note(_FROM_ONE)
        return [number - 1 for number in numbers]
    are_ids = names is None and min(numbers) >= len(numbers) == (count or len(numbers))
    return None if are_ids else numbers
