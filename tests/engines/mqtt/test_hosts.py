"""`swarm agent` and `swarm network` on someone else's broker."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

import swarm
from swarm.engines.discovery import find_agent
from swarm_broker.subprocesses import ONE_THREAD
from tests.support import own_methods
from tests.support.command import swarm_command
from tests.support.links import read_log
from tests.support.processes import Processes, scenario, wait_until

PASSWORD = "correct-horse-battery"
PAIR = scenario(problem={"kind": "quadratic", "centers": [[0], [4]]})
MODEL = """
import os
from pathlib import Path

def make(agent):
    Path(__file__).with_suffix(f".{os.getpid()}.ran").touch()
    return lambda y, step: (y + step * 4 * agent) / (1 + step)
"""


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    """A Mosquitto that wants TLS and a password: its URL, and the environment that gets in."""
    if not all(map(shutil.which, ("mosquitto", "mosquitto_passwd", "openssl"))):
        pytest.skip("Mosquitto or OpenSSL is not installed")
    folder = tmp_path_factory.mktemp("secure")
    for command in (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        " -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem",
        f"mosquitto_passwd -c -b passwords ann {PASSWORD}",
    ):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    (folder / "secret").write_text(PASSWORD + "\n")
    with Processes(folder) as started:
        broker = started.mosquitto(
            "certfile cert.pem", "keyfile key.pem", "password_file passwords"
        )
        login = {
            "SWARM_USERNAME": "ann",
            "SWARM_PASSWORD_FILE": str(folder / "secret"),
            "SWARM_CA_FILE": str(folder / "cert.pem"),
        }
        yield f"mqtts://127.0.0.1:{broker.port}", login


def test_a_run_over_tls_with_a_password_keeps_it_secret(secure, processes, tmp_path, monkeypatch):
    url, login = secure
    for variable, value in login.items():
        monkeypatch.setenv(variable, value)
    place = {"SWARM_BROKER": url, "SWARM_RUN_ID": "secure"}
    members = [processes.swarm(f"agent-{n}", "agent", n, **place) for n in (0, "bravo")]
    members.append(processes.swarm("network", "network", **place))
    # Vectors that span many TLS records.
    centers = np.random.default_rng(0).normal(size=(2, 20_000))
    result = swarm.run(
        PAIR,
        settings={"problem.centers": centers.tolist(), "agents": ["alfa", "bravo"]},
        broker=url,
        run_id="secure",
        launch=False,
        out=tmp_path / "out",
    )

    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, centers.mean(axis=0), atol=1e-4)
    assert [member.wait(60) for member in members] == [0, 0, 0]
    assert read_log(tmp_path / "out" / "agents" / "1.jsonl", "done")
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(PASSWORD.encode() in content for content in written)


def test_a_wrong_password_is_refused_at_once(secure, processes):
    url, login = secure
    wrong = login | {"SWARM_PASSWORD_FILE": "", "SWARM_PASSWORD": "hunter2"}
    arguments = ("agent", 0, "--broker", url, "--run-id", "x", "--stay")
    agent = processes.swarm("agent", *arguments, **wrong)

    assert agent.wait(60) == 1
    assert "refused the user name or password" in agent.err()
    assert "hunter2" not in agent.err()
    assert "Traceback" not in agent.err()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "words"), [("mqtts", "set SWARM_CA_FILE"), ("mqtt", "needs mqtts://")]
)
def test_a_fault_in_tls_is_explained(secure, tmp_path, scheme, words):
    url = secure[0].replace("mqtts", scheme)
    done = swarm_command("run", "demo", "--broker", url, "--out", tmp_path / "out", "--wait", 1)

    assert done.status == 1
    assert words in done.out + done.err


async def test_an_agent_runs_only_code_named_on_its_own_host(swarm_broker, processes, tmp_path):
    for name in ("named", "own"):
        (tmp_path / f"{name}.py").write_text(MODEL)
    problem = {"kind": "python", "factory": f"{tmp_path}/named.py:make", "agents": 2, "shared": 1}

    def run(run_id, *agents):
        for number, extra in enumerate(agents):
            place = ("--broker", swarm_broker.url, "--run-id", run_id)
            processes.swarm(f"{run_id}-{number}", "agent", number, *place, *extra)
        options = {"broker": swarm_broker.url, "run_id": run_id, "launch": False, "networks": 0}
        return swarm.run_async({"problem": problem}, **options)

    refused = await run("bare", [])
    assert refused.status == "failed"
    assert "start it with --factory" in refused.message

    allowed = await run("allowed", *[["--factory", "own.py:make"]] * 2)
    np.testing.assert_allclose(allowed.solution, [2], atol=1e-4)
    assert [path.name for path in tmp_path.glob("named.*.ran")] == [f"named.{os.getpid()}.ran"]
    assert len(list(tmp_path.glob("own.*.ran"))) == 2


@pytest.mark.parametrize("apart", [False, True], ids=["launched", "on hosts of their own"])
async def test_a_users_method_runs_on_real_processes(swarm_broker, processes, tmp_path, apart):
    method = f"{shutil.copy(own_methods.__file__, tmp_path / 'mine.py')}:Tracking"
    options = {"broker": swarm_broker.url, "run_id": "mine", "launch": not apart}
    if apart:
        place = {"SWARM_BROKER": swarm_broker.url, "SWARM_RUN_ID": "mine"}
        processes.swarm("network", "network", **place)
        for number in range(2):
            processes.swarm(
                f"agent-{number}", "agent", number, "--method=mine.py:Tracking", **place
            )
    settings = {"algorithm.method": method, "algorithm.alpha": 0.2, "network.loss": 0.3}
    result = await swarm.run_async(PAIR, settings=settings, **options)

    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, [2], atol=1e-4)


async def test_a_method_that_is_not_named_on_the_host_is_not_run(swarm_broker, processes):
    processes.swarm("agent", "agent", 0, "--broker", swarm_broker.url, "--run-id", "x")
    options = {"broker": swarm_broker.url, "run_id": "x", "launch": False}
    result = await swarm.run_async(
        PAIR, settings={"algorithm.method": own_methods.Tracking}, **options
    )

    assert result.status == "failed"
    assert result.message.endswith("start it with --method FILE.py:CLASS")


def test_an_error_in_a_users_method_reaches_the_summary_as_it_is():
    algorithm = {"method": f"{own_methods.__file__}:Faulty", "options": {"fault": "raise"}}
    described = scenario(algorithm=algorithm)
    assert swarm.run(described).message == swarm.run(described, "sim").message


async def test_an_agent_on_its_own_host_has_one_blas_thread(swarm_broker, processes, monkeypatch):
    for variable in ONE_THREAD:
        monkeypatch.delenv(variable, raising=False)
    (processes.folder / "model.py").write_text(MODEL)
    (processes.folder / "own.py").write_text(
        "from threadpoolctl import threadpool_info\n"
        "def make(agent):\n"
        "    raise ValueError({pool['num_threads'] for pool in threadpool_info()})\n"
    )
    place = ("--broker", swarm_broker.url, "--run-id", "x")
    processes.swarm("agent", "agent", 0, *place, "--factory", "own.py:make")
    coded = {"kind": "python", "factory": f"{processes.folder}/model.py:make", "shared": 1}
    options = {"broker": swarm_broker.url, "run_id": "x", "launch": False}
    result = await swarm.run_async({"problem": coded | {"agents": 2}}, **options)

    assert result.message.endswith("ValueError: {1}")


@pytest.mark.parametrize("command", [("monitor", "demo"), ("agent", 0), ("network",)])
def test_a_system_that_cannot_take_part_is_told_so(command, monkeypatch, tmp_path, swarm_broker):
    monkeypatch.delattr(os, "fork")
    monkeypatch.chdir(tmp_path)
    done = swarm_command(*command, "--broker", swarm_broker.url, "--run-id", "x", "--wait", 1)

    assert done.status == 2
    assert "need Linux, macOS or WSL" in done.err
    assert not any(tmp_path.iterdir())


async def test_a_host_that_leaves_is_taken_back(swarm_broker, start_swarm, processes):
    def join(*role):
        place = ("--broker", swarm_broker.url, "--run-id", "hosts")
        return processes.swarm("-".join(map(str, role)), *role, *place)

    *_, leaver = join("network"), join("agent", 0), join("agent", 1), join("agent", 2)
    trio = scenario(problem={"kind": "quadratic", "centers": [[0], [3], [9]]})
    live = await start_swarm(trio, {"radio.topology": "path"}, run_id="hosts", launch=False)
    live.cut(0, 1)
    await live.until(lambda: 2 in live.statuses)
    leaver.send_signal(signal.SIGINT)
    await live.until(lambda: 2 not in live.statuses)
    assert await asyncio.to_thread(leaver.wait, 60) == 130
    join("agent", 2)
    await live.until(lambda: 2 in live.statuses, timeout=60)
    live.restore(0, 1)
    result = await live.result()

    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, [4], atol=1e-4)


async def test_a_host_that_was_started_in_the_background_heeds_ctrl_c(swarm_broker, processes):
    """A shell's `&` hands on SIGINT as ignored."""
    ignoring = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", sys.executable, "-m", "swarm"]
    place = ["--broker", swarm_broker.url, "--run-id", "x", "--stay"]
    agent = processes.start("agent", [*ignoring, "agent", 0, *place])
    await asyncio.to_thread(wait_until, psutil.Process(agent.pid).children)
    agent.send_signal(signal.SIGINT)

    assert await asyncio.to_thread(agent.wait, 20) == 130


async def test_agents_that_stay_serve_the_run_after_a_failed_one(swarm_broker, processes):
    place = ("--broker", swarm_broker.url, "--run-id", "again", "--stay")
    agents = [processes.swarm(f"agent-{n}", "agent", n, *place) for n in range(2)]
    await asyncio.to_thread(wait_until, lambda: all("joining" in a.err() for a in agents))
    (processes.folder / "model.py").write_text(MODEL)
    coded = {"kind": "python", "factory": f"{processes.folder}/model.py:make", "shared": 1}
    options = {"broker": swarm_broker.url, "run_id": "again", "launch": False, "networks": 0}

    refused = await swarm.run_async({"problem": coded | {"agents": 2}}, **options)
    served = await swarm.run_async(PAIR, **options)

    assert (refused.status, served.status) == ("failed", "converged")
    assert [agent.poll() for agent in agents] == [None, None]


async def test_an_agent_that_the_run_lacks_is_refused(swarm_broker, start_swarm, processes):
    settings = {"events": [{"at": 90, "crash": 0}], "agents": ["alfa", "bravo"]}
    await start_swarm(PAIR, settings, run_id="pair")
    extra = processes.swarm("extra", "agent", 2, "--broker", swarm_broker.url, "--run-id", "pair")

    assert await asyncio.to_thread(extra.wait, 60) == 1
    assert "has no agent-2: it has 2, numbered from 0" in extra.err()
    with pytest.raises(swarm.InputError, match="no agent 'brave'; did you mean 'bravo'"):
        await find_agent("brave", swarm_broker.address, "pair", 30)
    with pytest.raises(swarm.SwarmError, match="no monitor of run other answered"):
        await find_agent("alfa", swarm_broker.address, "other", 0.1)
