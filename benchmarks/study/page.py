"""The tables of docs/study.md."""

import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

from benchmarks.study import picture
from benchmarks.study.cases import NETWORKS, RADIOS, TARGETS, Case, Network
from benchmarks.study.contest import HUBS, OURS, SHOWCASE, Entry
from benchmarks.study.figures import Results, best, champions, cost, missed, ratio
from benchmarks.study.runs import Run

PAGE = Path(__file__).parents[2] / "docs" / "study.md"


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(line)} |" for line in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def _amount(runs: Sequence[Run], figure: str) -> str:
    value = cost(runs, figure)
    unit = 1e3 if figure == "bytes" else 1
    digits = 0 if value.mean / unit >= 20 else 1 if value.mean / unit >= 2 else 2
    text = f"{value.mean / unit:.{digits}f}±{value.margin / unit:.{digits}f}"
    return f">{text}" if missed(runs) else text


def _ratio(entries: dict[str, Entry], rival: str, figure: str = "time") -> str:
    ours, theirs = entries[OURS].runs, entries[rival].runs
    value = ratio(ours, theirs, figure)
    bound = ">" if missed(ours) else "<" if missed(theirs) else ""
    text = f"{bound}{value.mean:.2f}±{value.margin:.2f}"
    return f"**{text}**" if value.mean > 1 else text


def _pick(entries: dict[str, Entry], figure: str) -> str:
    """The best of the three families, and any that the instances do not tell from it."""
    names = champions(entries, figure)
    first = best(entries, names, figure)
    level = [n for n in names if ratio(entries[n].runs, entries[first].runs, figure).low <= 1]
    return " or ".join("hub" if name in HUBS else f"`{name}`" for name in level)


def picks(results: Results) -> str:
    """Losses that have the same winners share a row."""

    def winners(network: Network) -> tuple[str, list[str]]:
        cases = [Case(kind, network) for kind in TARGETS]
        return network.kind, [_pick(results[c], "time") if c in results else "" for c in cases]

    rows = []
    for (_, names), group in groupby((n for n in NETWORKS if n.kind not in RADIOS), winners):
        first, *rest = group
        title = f"{first.title[:-1]}-{rest[-1].loss:.0%}" if rest else first.title
        rows.append([title, *names])
    return _table(["network, loss", "smooth", "nonsmooth", "price form"], rows)


def times(results: Results) -> str:
    def cell(entries: dict[str, Entry] | None) -> str:
        if entries is None:
            return ""
        _, peer, hub = champions(entries)
        own = _amount(entries[OURS].runs, "time")
        return f"{own}; {_ratio(entries, peer)}; {_ratio(entries, hub)}"

    rows = ([n.title, *(cell(results.get(Case(kind, n))) for kind in TARGETS)] for n in NETWORKS)
    return _table(["network, loss", *(f"`{kind}`" for kind in TARGETS)], rows)


def methods(results: Results) -> str:
    entries = results[SHOWCASE]
    rows = []
    for name in sorted(entries, key=lambda name: cost(entries[name].runs, "time").mean):
        runs = entries[name].runs
        amounts = [_amount(runs, figure) for figure in ("time", "bytes", "rounds")]
        rows.append([f"`{name}`", *amounts, str(max(run.state for run in runs))])
    return _table(["method", "seconds", "kB sent", "solves", "state, B"], rows)


def details(results: Results) -> str:
    """Every method that was tuned, with its settings. This is printed, and is not on the page."""
    rows = []
    for case, entries in results.items():
        for name, (settings, pace, runs) in entries.items():
            figures = ("time", "bytes", "rounds")
            amounts = [_amount(runs, figure) if runs else "" for figure in figures]
            words = [
                f"{key.rpartition('.')[2]} {f'{value:.3g}' if isinstance(value, float) else value}"
                for key, value in settings.items()
            ]
            rows.append([case.name, name, *amounts, f"{pace:.2f}", ", ".join(words)])
    return _table(["case", "method", "seconds", "kB", "solves", "in tuning", "settings"], rows)


def rewrite(results: Results, page: Path = PAGE) -> None:
    """Replace what stands between each `<!--name-->` of the page and the next `<!--end-->`."""
    tables = {table.__name__: table(results) for table in (picks, times, methods)}
    text = re.sub(
        r"<!--(\w+)-->\n.*?<!--end-->",
        lambda found: f"<!--{found[1]}-->\n\n{tables[found[1]]}\n\n<!--end-->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")
    picture.draw(results, page.with_suffix(".svg"))
