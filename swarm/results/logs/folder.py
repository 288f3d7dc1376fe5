"""The files of a run folder, read whether the run has ended, crashed or is still going."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

import msgspec

from swarm.errors import InputError
from swarm_broker.journal import Record

_decoder = msgspec.json.Decoder(dict[str, Any])
_NEEDED = {
    **dict.fromkeys(("suspect", "recruit"), ("peer",)),
    **dict.fromkeys(("link_down", "link_up"), ("links",)),
    **dict.fromkeys(("crash", "restart"), ("agent",)),
    "resend": ("peers",),
    "check": ("members",),
    "slow": ("agent", "factor"),
    "move": ("agent", "to", "over"),
    "partition": ("groups",),
    "air": ("sent",),
    "airtime": ("agent", "packets", "seconds", "values", "control", "overhead", "collisions"),
    "link": ("src", "dst", "sent", "delivered", "dropped", "bytes", "latency"),
}
"""The fields without which a record of each event is damaged."""
_NEEDED_OF_AGENTS = _NEEDED | {"link_up": ("peer",)}


def read_document(path: Path) -> dict[str, Any] | None:
    """The JSON object in `path`, or `None` if the file is missing or was cut short."""
    try:
        return _decoder.decode(path.read_bytes())
    except (FileNotFoundError, ValueError, msgspec.DecodeError):
        return None


def in_time_order(records: Iterable[Record]) -> list[Record]:
    """Records of the same instant keep their order."""
    return sorted(records, key=itemgetter("time"))


class LogParser:
    """Turns the lines of one log into records.

    Each record is given a `source`, `agent` or `network`, and an agent's its number as `agent`.
    """

    def __init__(self, agent: int | None) -> None:
        self.agent = agent
        self.damaged = 0
        """Lines skipped because they hold no record."""
        self._needed = _NEEDED if agent is None else _NEEDED_OF_AGENTS

    def parse(self, data: bytes) -> list[Record]:
        parsed = [self._parse(line) for line in data.splitlines() if line.strip()]
        records = [record for record in parsed if record is not None]
        self.damaged += len(parsed) - len(records)
        return records

    def _parse(self, line: bytes) -> Record | None:
        try:
            record = _decoder.decode(line)
        except (ValueError, msgspec.DecodeError):
            return None
        time = record.get("time")
        if not (isinstance(time, int | float) and math.isfinite(time)):
            return None
        if not isinstance(event := record.get("event"), str):
            return None
        if event in self._needed and not all(field in record for field in self._needed[event]):
            return None
        if self.agent is None:
            record["source"] = "network"
        else:
            record.update(source="agent", agent=self.agent)
        return record


class LogFile(LogParser):
    """One log, read a piece at a time as it grows."""

    def __init__(self, path: Path, agent: int | None) -> None:
        super().__init__(agent)
        self.path = path
        self._offset = 0

    def read(self, *, final: bool) -> list[Record]:
        """The records added since the last call. An unfinished line is kept back unless `final`."""
        with self.path.open("rb") as file:
            file.seek(self._offset)
            data = file.read()
        if not final:
            data = data[: data.rfind(b"\n") + 1]
        self._offset += len(data)
        return self.parse(data)


class RunFolder:
    """A run folder, and a reading position in each of its logs."""

    def __init__(self, path: Path) -> None:
        if not path.is_dir():
            problem = "is a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {problem}; name the folder that `swarm run` wrote")
        if not any((path / name).exists() for name in ("agents", "network.jsonl", "design.json")):
            if (path / "comparison.json").exists():
                raise InputError(
                    f"{path} holds a comparison, which keeps no logs; try swarm report"
                )
            inside = sorted(found.parent for found in path.glob("*/design.json"))
            hint = f"; did you mean {inside[-1]}?" if inside else ""
            raise InputError(f"{path} is not a run folder: it has no logs and no design.json{hint}")
        self.path = path
        self.design = read_document(path / "design.json") or {}
        self._files: dict[int | None, LogFile] = {}

    @property
    def ended(self) -> bool:
        return (self.path / "summary.json").exists()

    @property
    def damaged(self) -> int:
        return sum(file.damaged for file in self._files.values())

    def names(self) -> list[str]:
        """Every agent's name, or its number where the design is lost."""
        names = [str(name) for name in self.design.get("names", [])]
        count = max(self._numbers(), default=-1) + 1
        return names + [str(number) for number in range(len(names), count)]

    def read(self, *, final: bool) -> list[Record]:
        """What all logs have gained since the last call, in time order."""
        paths: dict[int | None, Path] = {None: self.path / "network.jsonl"}
        paths.update({n: self.path / "agents" / f"{n}.jsonl" for n in self._numbers()})
        records = []
        for agent, path in paths.items():
            if path.is_file():
                records += self._files.setdefault(agent, LogFile(path, agent)).read(final=final)
        return in_time_order(records)

    def _numbers(self) -> list[int]:
        stems = (path.stem for path in (self.path / "agents").glob("*.jsonl"))
        return sorted(int(stem) for stem in stems if stem.isdecimal())


@dataclass(frozen=True)
class Run:
    """All that a run folder holds."""

    path: Path | None
    """`None` if the logs were kept in memory."""
    names: list[str]
    design: dict[str, Any]
    summary: dict[str, Any] | None
    """`None` if the run crashed or is still going."""
    records: list[Record]
    damaged: int

    @cached_property
    def network(self) -> list[Record]:
        return [record for record in self.records if record["source"] == "network"]

    @cached_property
    def agents(self) -> list[list[Record]]:
        """Each agent's own records."""
        logs: list[list[Record]] = [[] for _ in self.names]
        for record in self.records:
            if record["source"] == "agent":
                logs[record["agent"]].append(record)
        return logs

    @cached_property
    def end(self) -> float:
        """The last scenario time known."""
        last = self.records[-1]["time"] if self.records else 0.0
        return float(max(last, (self.summary or {}).get("time") or 0.0))


def read_run(path: Path) -> Run:
    folder = RunFolder(path)
    summary = read_document(path / "summary.json")
    records = folder.read(final=True)
    return Run(path, folder.names(), folder.design, summary, records, folder.damaged)
