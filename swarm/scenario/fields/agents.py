"""How a scenario refers to agents."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from swarm.errors import InputError
from swarm.files.limits import MAX_NAME
from swarm.files.spelling import quoted, respell, suggest


def _agent(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise InputError(f"needs an agent's number or name, not {quoted(value)}")
    return value


AgentRef = Annotated[int | str, BeforeValidator(_agent)]
"""An agent's number or name. `Roster.index` resolves it."""


def name_fault(names: Sequence[Any]) -> tuple[int, str] | None:
    """The first of `names` that cannot name an agent, and why."""
    seen: set[str] = set()
    for number, name in enumerate(names):
        if not isinstance(name, str):
            return number, f"needs a name, not {quoted(name)}; put it in quotes"
        if not name.strip() or len(name) > MAX_NAME or not name.isprintable():
            return number, f"needs a name of 1 to {MAX_NAME} printable characters"
        if name in seen:
            return number, f"{quoted(name)} names two agents; make the names differ"
        if name.isdecimal() and number != int(name) < len(names):
            return (
                number,
                f"{name} is another agent's number, counted from 0; use a name like a{name}",
            )
        seen.add(name)
    return None


class Roster:
    """The agents of a scenario. Unnamed agents are named by their numbers."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.count = len(self.names)
        self._numbers = {name: number for number, name in enumerate(self.names)}

    def index(self, ref: int | str, field: str) -> int:
        """The number of the agent that `ref` means. `field` says where it was written."""
        if isinstance(ref, str):
            name = ref if ref in self._numbers else respell(ref, self.names)
            if name in self._numbers:
                return self._numbers[name]
            if ref.isdecimal() and len(ref) < 10:
                ref = int(ref)
        if isinstance(ref, int) and 0 <= ref < self.count:
            return ref
        if str(ref) in self._numbers:
            return self._numbers[str(ref)]
        hint = f"agents are numbered from 0 to {self.count - 1}"
        if isinstance(ref, str) and self.names[0] != "0":
            hint = suggest(ref, self.names)
        raise InputError(f"{field}: unknown agent {quoted(ref)}; {hint}")

    def indices(self, refs: Sequence[int | str], field: str) -> list[int]:
        """The agents that a file's labels mean. Labels that are just 1 to n count from 1."""
        labels = {ref: str(ref) for ref in refs}
        if (
            set(labels.values())
            == {str(number + 1) for number in range(self.count)}
            != set(self.names)
        ):
            numbers = {ref: int(label) - 1 for ref, label in labels.items()}
        else:
            numbers = {ref: self.index(ref, field) for ref in labels}
        return [numbers[ref] for ref in refs]
