"""The pytest plugin, as a user's own tests meet it."""

import json
import subprocess
import sys

import pytest

from swarm.errors import InputError, SwarmError
from tests.support.links import read_log
from tests.support.processes import running


@pytest.mark.swarm("demo", {"events": [], "network.loss": 0})
async def test_a_link_is_cut_from_inside_a_test(running_swarm):
    running_swarm.cut("north", "east")
    result = await running_swarm.result()

    assert result.solution == pytest.approx([3, 2], abs=1e-4)
    links = read_log(running_swarm.folder / "network.jsonl", "link")
    assert {(r["src"], r["dst"]) for r in links if not r["delivered"]} == {(0, 1), (1, 0)}
    with pytest.raises(SwarmError, match="already ended as converged"):
        await running_swarm.until_round(10_000)


@pytest.mark.swarm("demo", {"events": [{"at": "5min", "crash": 0}]})
async def test_a_swarm_is_watched_and_stopped(running_swarm):
    await running_swarm.until_round(2)
    await running_swarm.until(lambda: running_swarm.messages["sent"])
    with pytest.raises(InputError, match="no link"):
        running_swarm.cut("north", "south")
    with pytest.raises(InputError, match="nroth"):
        running_swarm.inject({"crash": "nroth"})
    await running_swarm.stop()

    summary = json.loads((running_swarm.folder / "summary.json").read_text())
    assert summary["status"] == "interrupted"
    assert not any(map(running, running_swarm.pids.values()))


def test_loading_the_plugin_imports_next_to_nothing():
    code = (
        "import sys, pytest, pytest_asyncio; before = set(sys.modules); "
        "import swarm.testing.plugin; print(*set(sys.modules) - before)"
    )
    added = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.split(".")[0] for name in added} - sys.stdlib_module_names == {"swarm"}
    assert sum(name.startswith("swarm") for name in added) <= 4


def test_the_plugin_loads_beside_a_pytest_asyncio_that_has_no_loop_scope():
    code = (
        "import pytest, pytest_asyncio\n"
        "pytest_asyncio.fixture = lambda **options: pytest.fixture(**options)\n"
        "import swarm.testing.plugin"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
