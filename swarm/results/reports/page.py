"""Putting a page together: its template, its data, and the scripts and styles it carries."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import msgspec
from markupsafe import Markup

from swarm.errors import InputError
from swarm.files.documents import parse_document
from swarm.files.text import read_text

LONGEST_SCENARIO = 50_000

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("swarm.results.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _asset(name: str) -> Markup:
    return Markup((files("swarm.results.reports") / "assets" / name).read_text(encoding="utf-8"))


def to_script_json(data: object) -> str:
    """JSON with no `<` in it, so that no text of the user's can close the element it is in."""
    return msgspec.json.encode(data).decode().replace("<", "\\u003c")


def render(
    template: str, scripts: Sequence[str], data: dict[str, Any], live: bool = False, **fields: Any
) -> str:
    """Fill in `template`. The scripts find `data` as `DATA`. Only a `live` page may fetch."""
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return _TEMPLATES.get_template(template).render(
        live=live,
        style=_asset("report.css") + (_asset("live.css") if live else ""),
        data=Markup(to_script_json(data)),
        scripts=[
            Markup(plotly),
            *(_asset(f"{name}.js") for name in ["figures", "tables", *scripts]),
        ],
        **fields,
    )


def saved_scenario(folder: Path) -> tuple[dict[str, Any], str]:
    """The sections and the text of a folder's scenario. It is not loaded, so none of it is run."""
    try:
        text = read_text(folder / "scenario.yaml")
        sections = parse_document(text, "scenario.yaml")
    except InputError:
        return {}, ""
    if len(text) > LONGEST_SCENARIO:
        lines = [line if len(line) < 300 else f"{line[:300]} ..." for line in text.splitlines()]
        text = "\n".join(lines)[:LONGEST_SCENARIO] + "\n# Shortened: see scenario.yaml."
    return sections if isinstance(sections, dict) else {}, text
