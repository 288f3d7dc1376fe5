"""The docs' links lead somewhere, and the reference pages' examples work."""

import re
from pathlib import Path

import pytest

import swarm
from swarm.cli import COMMANDS
from swarm.scenario.algorithm import AlgorithmSettings
from swarm.scenario.model import LoggingSettings, StopSettings
from swarm.scenario.radio import RadioSettings

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(name):
    return (ROOT / "docs" / name).read_text()


def first_block(name, language):
    return re.search(rf"```{language}\n(.*?)```", text_of(name), re.DOTALL)[1]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_example_scenario_converges(tmp_path):
    (tmp_path / "s.yaml").write_text(first_block("scenario.md", "yaml"))
    result = swarm.run(tmp_path / "s.yaml", "sim")
    assert result.solution == pytest.approx([3, 2], abs=1e-3)


def test_the_python_example_runs(capsys):
    exec(first_block("commands.md", "python"))
    assert capsys.readouterr().out.count("converged") == 2


def test_settings_commands_and_summary_keys_are_documented():
    models = (swarm.Scenario, RadioSettings, AlgorithmSettings, StopSettings, LoggingSettings)
    settings = {key for model in models for key in model.model_fields}
    assert settings <= set(re.findall(r"`(\w+)`", text_of("scenario.md")))
    assert set(COMMANDS) <= set(re.findall(r"`swarm (\w+)", text_of("commands.md")))
    keys = set(swarm.Result.__dataclass_fields__) - {"folder"}
    assert keys <= set(re.findall(r"`(\w+)`", text_of("commands.md")))
