"""The MQTT topics of one run."""

import re
from typing import Literal, TypeAlias

_RUN_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


Role: TypeAlias = tuple[Literal["agent", "network"], int]


def member_name(kind: Literal["agent", "network"], number: int) -> str:
    return f"{kind}-{number}"


class Topics:
    """Data goes over `tx` and `rx`. The rest is between the monitor and each process, by name."""

    def __init__(self, run: str) -> None:
        if not _RUN_ID.fullmatch(run):
            raise ValueError("use up to 64 letters, digits, dots, dashes and underscores")
        self._root = f"swarm/{run}"
        self.beat = f"{self._root}/beat"

    def tx(self, agent: int | str) -> str:
        return f"{self._root}/tx/{agent}"

    def rx(self, agent: int | str) -> str:
        return f"{self._root}/rx/{agent}"

    def hello(self, member: str) -> str:
        return f"{self._root}/hello/{member}"

    def assign(self, member: str) -> str:
        return f"{self._root}/assign/{member}"

    def report(self, member: str) -> str:
        return f"{self._root}/report/{member}"

    def log(self, member: str) -> str:
        return f"{self._root}/log/{member}"

    @staticmethod
    def split(topic: str) -> tuple[str, str]:
        """A topic's kind, such as `tx`, and whose it is."""
        kind, _, owner = topic.split("/", 2)[2].partition("/")
        return kind, owner
