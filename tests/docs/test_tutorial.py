"""The code on the tutorial page, exactly as printed."""

import json
import re
import runpy
import shlex
import subprocess

import cvxpy as cp
import pytest

import swarm
from tests.support.wheel import ROOT, build_wheel, install

MODEL, SCENARIO, COMMANDS, PROX, _ = re.findall(
    r"```\w+\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), re.DOTALL
)


def test_the_tutorial_is_short_and_is_the_shipped_example():
    assert len((MODEL + SCENARIO + COMMANDS).splitlines()) < 30
    assert (ROOT / "scenarios/own_model.py").read_text() == MODEL


@pytest.mark.slow
def test_both_engines_match_cvxpy_from_an_installed_wheel(tmp_path):
    (tmp_path / "own_model.py").write_text(MODEL)
    (tmp_path / "sensors.yaml").write_text(SCENARIO)
    build = runpy.run_path(str(tmp_path / "own_model.py"))["build"]
    problems, shared = zip(*(build(agent, 0) for agent in range(4)), strict=True)
    whole = sum(problems)
    optimum = cp.Problem(whole.objective, [*whole.constraints, *(x == shared[0] for x in shared)])
    optimum.solve(solver="CLARABEL")

    environment = install(build_wheel(tmp_path), tmp_path / "site")
    for command in COMMANDS.splitlines():
        words = [*shlex.split(command), "--json"]
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        summary = json.loads(done.stdout)
        assert summary["objective"] == pytest.approx(optimum.value, rel=1e-6)
        assert summary["solution"] == pytest.approx(shared[0].value, abs=1e-5)


def test_the_prox_runs_in_separate_processes(tmp_path):
    (tmp_path / "stations.py").write_text(PROX)
    problem = {"kind": "python", "factory": f"{tmp_path}/stations.py:build", "agents": 4}
    result = swarm.run({"problem": problem | {"shared": 2}}, engine="mqtt")
    assert result.status == "converged"
    # The point nearest to the corners of a convex quadrilateral is where its diagonals cross.
    assert result.solution == pytest.approx([12 / 7, 12 / 7], abs=1e-4)
    assert result.objective == pytest.approx(5 + 50**0.5, rel=1e-6)
