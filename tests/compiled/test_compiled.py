"""The compiled wheel against the source. `make test-compiled` builds it and runs these."""

import ast
import json
import os
import subprocess
import sys

import pytest

from tests.support import own_methods
from tests.support.wheel import ROOT

SITE = ROOT / "build" / "compiled"


def start(packages, folder, *arguments):
    """Run Python on the copy of the product in `packages`."""
    path = [packages, ROOT, ROOT / "agents", ROOT / "broker"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    text, _ = process.communicate()
    assert process.returncode == 0
    return text


@pytest.mark.timeout(900)
def test_the_logs_are_those_of_the_source_byte_for_byte(tmp_path):
    module = "tests.compiled.fingerprints"
    with (
        start(ROOT, tmp_path, "-m", module, "plain") as first,
        start(SITE, tmp_path, "-m", module, "compiled") as second,
    ):
        plain, compiled = json.loads(output(first)), json.loads(output(second))
    assert plain["engine"].endswith(".py")
    assert compiled["engine"].endswith(".so")
    assert all(logs > 2 for _, _, logs, _ in plain["runs"].values())
    assert compiled["runs"] == plain["runs"]
    assert compiled["runs"]["lossy-Relinking"][0] != "failed"


def test_real_processes_converge(tmp_path):
    arguments = "-m", "swarm", "run", "demo", "--reference", "--json"
    summary = json.loads(output(start(SITE, tmp_path, *arguments)))
    assert summary["status"] == "converged"
    assert summary["reference"]["error"] < 1e-4


def test_a_users_method_converges_on_real_processes(tmp_path):
    method = f"--set=algorithm.method={own_methods.__file__}:Relinking"
    arguments = "-m", "swarm", "run", "demo", method, "--set=algorithm.alpha=1", "--json"
    summary = json.loads(output(start(SITE, tmp_path, *arguments)))
    assert summary["solution"] == pytest.approx([3, 2], abs=1e-3)


def test_the_version_says_which_build_this_is(tmp_path):
    assert output(start(SITE, tmp_path, "-m", "swarm", "--version")).endswith(" (compiled)\n")
    assert "compiled" not in output(start(ROOT, tmp_path, "-m", "swarm", "--version"))


def test_no_message_type_loses_its_annotations():
    sources = [path.with_name(path.name.split(".")[0] + ".py") for path in SITE.glob("*/**/*.so")]
    assert sources
    for source in sources:
        for node in ast.walk(ast.parse(source.read_text())):
            if isinstance(node, ast.ClassDef):
                assert not any("Struct" in ast.unparse(base) for base in node.bases), source
