"""A run's logs as pandas data frames."""

from typing import TYPE_CHECKING, Any

from swarm.engines.kept_logs import kept_lines
from swarm.errors import InputError
from swarm.files.spelling import quoted, suggest
from swarm.results.logs.folder import LogParser, Run, in_time_order, read_run

if TYPE_CHECKING:
    from swarm.results.summary import Result

_COUNTS = ("sent", "delivered", "dropped", "duplicated", "bytes")
_ROUNDS = {
    "time": "float64",
    "agent": "int64",
    "name": "object",
    "round": "int64",
    **dict.fromkeys(("residual", "solve", "wait"), "float64"),
    **dict.fromkeys(("waited_for", "missed"), "Int64"),
}
_LINKS = {
    **dict.fromkeys(("src", "dst"), "int64"),
    **dict.fromkeys(("src_name", "dst_name"), "object"),
    **dict.fromkeys(_COUNTS, "int64"),
    **dict.fromkeys(("loss", "latency"), "float64"),
}


def logs_of(result: "Result") -> Run:
    """All that a run logged, from its folder or from memory."""
    if result.folder is not None:
        return read_run(result.folder)
    logs = result.logs or {}
    records = [r for agent in logs for r in LogParser(agent).parse(kept_lines(logs, agent))]
    names = [agent["name"] for agent in result.agents]
    return Run(None, names, {}, result.summary, in_time_order(records), 0)


def frame(result: "Result", name: str) -> Any:
    """The `rounds` or the `links` of a run. Fields beyond the usual ones add columns."""
    import pandas as pd

    tables = {"rounds": (_rounds, _ROUNDS), "links": (_links, _LINKS)}
    if not isinstance(name, str) or name not in tables:
        raise InputError(f"frame: unknown table {quoted(name)}; {suggest(str(name), list(tables))}")
    find, types = tables[name]
    table = pd.DataFrame(find(logs_of(result)))
    extra = [column for column in table.columns if column not in (*types, "event", "source")]
    return table.reindex(columns=[*types, *extra]).astype(types)


def _rounds(run: Run) -> list[dict[str, Any]]:
    rounds = (record for record in run.records if record["event"] == "round")
    return [record | {"name": run.names[record["agent"]]} for record in rounds]


def _links(run: Run) -> list[dict[str, Any]]:
    links = [record for record in run.network if record["event"] == "link"]
    return [
        {
            **{key: value for key, value in link.items() if key not in ("time", "lost")},
            "src_name": run.names[link["src"]],
            "dst_name": run.names[link["dst"]],
            "loss": link["dropped"] / link["sent"] if link["sent"] else None,
            **{f"lost_{cause}": count for cause, count in link.get("lost", {}).items()},
        }
        for link in sorted(links, key=lambda link: (link["src"], link["dst"]))
    ]
