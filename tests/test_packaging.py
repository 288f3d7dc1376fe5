"""The package works when it is installed, away from the checkout."""

import json
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.wheel import ROOT, build_wheel, install


def shipped_files():
    files = {
        path.relative_to(package.parent)
        for package in (ROOT / "swarm", ROOT / "agents/swarm_agents", ROOT / "broker/swarm_broker")
        for path in package.rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }
    examples = [path for path in (ROOT / "scenarios").glob("*") if path.is_file()]
    return {path.as_posix() for path in files} | {f"swarm/_scenarios/{p.name}" for p in examples}


def run_example(environment, folder, *options):
    def output(*command):
        return subprocess.check_output(command, env=environment, cwd=folder, text=True)

    home = output(sys.executable, "-c", "import swarm; print(swarm.examples()['demo'])")
    assert home.startswith(environment["PYTHONPATH"])
    return json.loads(output("swarm", "run", "demo", "--json", *options))


@pytest.mark.slow
def test_the_wheel_holds_the_package_and_runs_an_example(tmp_path):
    wheel = build_wheel(tmp_path)
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info" not in name} == shipped_files()
    summary = run_example(install(wheel, tmp_path / "site"), tmp_path)
    assert (summary["status"], summary["engine"]) == ("converged", "mqtt")
    assert summary["solution"] == pytest.approx([3, 2], abs=1e-3)


@pytest.mark.skipif(
    not (shutil.which("git") and (ROOT / ".git").exists()), reason="this is not a git checkout"
)
@pytest.mark.slow
def test_an_install_from_a_git_url_runs_an_example(tmp_path):
    environment = install(f"git+{ROOT.as_uri()}", tmp_path / "site")
    assert run_example(environment, tmp_path, "--engine", "sim")["status"] == "converged"
