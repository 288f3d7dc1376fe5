"""Whole swarms on a shared channel, on each engine, against the central solve."""

import itertools
import shutil
import sysconfig
from importlib.util import find_spec

import pytest

import swarm
from tests.support.links import read_log
from tests.support.recordings import quadratic

HAS_MPI = find_spec("mpi4py") and (
    shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
)
ENGINES = [
    "sim",
    "mqtt",
    pytest.param("mpi", marks=[pytest.mark.slow, pytest.mark.skipif(not HAS_MPI, reason="no MPI")]),
]


def solved(result):
    return result.status == "converged" and result.reference["error"] < 1e-4


@pytest.mark.parametrize("access", ["tdma", pytest.param("csma", marks=pytest.mark.slow)])
@pytest.mark.parametrize("engine", ENGINES)
def test_a_swarm_converges_and_the_books_balance(tmp_path, engine, access):
    channel = {"rate": "250kbit/s", "access": access}
    scenario = quadratic(4, radio="path", channel=channel, network={"latency": "1ms", "loss": 0.1})
    options = {"ranks": 2} if engine == "mpi" else {}
    result = swarm.run(scenario, engine, reference=True, out=tmp_path / "run", **options)
    assert solved(result)
    air, log = result.air, tmp_path / "run/network.jsonl"
    assert air["seconds"] == 8 * air["bytes"] / 250_000 < 2 * result.time
    assert air == read_log(log, "traffic")[-1]["air"]
    assert air["packets"] == sum(record["packets"] for record in read_log(log, "airtime"))
    sent = sorted(row for record in read_log(log, "air") for row in record["sent"])
    assert sum(row[3] for row in sent) == air["bytes"] == result.messages["bytes"]
    assert all(sum(link["lost"].values()) == link["dropped"] for link in read_log(log, "link"))
    if access == "tdma":
        assert air["collisions"] == 0
        for near in ((0, 1, 2), (1, 2, 3)):
            heard = [row for row in sent if row[2] in near]
            assert all(a[1] + 0.001 <= b[0] + 1e-9 for a, b in itertools.pairwise(heard))


@pytest.mark.parametrize("agents", [2, 3, 4])
def test_where_all_hear_each_other_the_run_is_no_shorter_than_its_airtime(agents):
    result = swarm.run(quadratic(agents, channel={"rate": 1200}, compute=0), "sim")
    assert 0.8 * result.time < result.air["seconds"] <= result.time * (1 + 1e-12)


def test_a_channel_needs_one_network_layer():
    for networks in (0, 2):
        with pytest.raises(swarm.InputError, match="exactly one network layer"):
            swarm.run(quadratic(3, channel={"rate": 9600}), "mqtt", networks=networks)


@pytest.mark.slow
def test_fifty_agents_on_the_grenoble_trace_reach_the_optimum(shared_data):
    radio = {"trace": str(shared_data / "grenoble.k7.gz")}
    result = swarm.run(
        quadratic(50, radio=radio, channel={"rate": "250kbit/s"}), "sim", reference=True
    )
    assert solved(result)
    assert result.air["collisions"] == 0


@pytest.mark.slow
def test_a_few_of_them_do_on_real_processes(shared_data):
    radio = {"trace": str(shared_data / "grenoble.k7.gz"), "nodes": [0, 7, 12, 18, 28, 35]}
    scenario = quadratic(6, radio=radio, channel={"rate": "250kbit/s"})
    assert solved(swarm.run(scenario, "mqtt", reference=True))


@pytest.mark.parametrize("settings", [{"slot": "10ms"}, {"access": "csma"}, {"access": "aloha"}])
def test_ten_idle_hours_are_not_simulated(settings):
    events = [{"at": "10h", "change": {"centers.0": [8, 8]}}]
    problem = {"kind": "quadratic", "centers": [[0, 0], [1, 2], [3, 1], [4, 5]]}
    scenario = {"problem": problem, "channel": {"rate": 1200, **settings}, "events": events}
    result = swarm.run(scenario, "sim")
    assert result.solution == pytest.approx([4, 4], abs=1e-3)
    assert result.time > 36_000
    assert result.air["seconds"] < 1000
