"""A graph's links: written out, from a file, or as a NetworkX graph, an array or a data frame."""

from typing import Annotated, Any

import networkx as nx
import numpy as np
from pydantic import ValidationInfo, ValidatorFunctionWrapHandler, WrapValidator

from swarm.files.graphs import from_array, from_networkx, read_graph
from swarm.files.limits import MAX_AGENTS
from swarm.files.tables.frames import SOURCE, is_frame
from swarm.files.tables.reading import Choices
from swarm.scenario.fields.agents import AgentRef
from swarm.scenario.fields.base import fault, schema
from swarm.scenario.fields.paths import names_file, table_file
from swarm.scenario.fields.stored import Labelled


def _read(value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if names_file(value):
        agents = (info.context or {}).get("most_agents", MAX_AGENTS)
        return Labelled(*read_graph(*table_file(value, info), agents))
    if isinstance(value, nx.Graph) and value.number_of_edges():
        return Labelled(*from_networkx(value, "the graph"))
    if isinstance(value, nx.Graph) or (isinstance(value, np.ndarray) and not value.size):
        return []
    if is_frame(value):
        return Labelled(*from_array(value, SOURCE, Choices()))
    if isinstance(value, list) and len(value) > 2 and _is_square(value):
        value = np.array(value)
    if hasattr(value, "tocoo") or (isinstance(value, np.ndarray) and value.ndim == 2):
        return Labelled(*from_array(value, "the array", Choices()))
    for index, pair in enumerate(value if isinstance(value, list) else ()):
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise fault([index], "needs a pair of agents, such as [0, 1]")
    return check(value)


def _is_square(rows: list[Any]) -> bool:
    return all(
        isinstance(row, list) and len(row) == len(rows) and all(one in (0, 1) for one in row)
        for row in rows
    )


Links = Annotated[
    list[tuple[AgentRef, AgentRef]],
    WrapValidator(_read),
    schema("array", "string", "object", items={"type": "array"}),
]
