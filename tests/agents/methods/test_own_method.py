"""A user's own method: its iterates, its faults, and the ways to name it."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import swarm
from tests.support import own_methods
from tests.support.baselines import CENTERS, WEIGHTS, metropolis, optimum, rounds_of, scenario

FILE = Path(own_methods.__file__)
ROUGH = {"latency": 0.005, "jitter": 0.003, "loss": 0.3, "duplicate": 0.1}
FAULTS = {
    "outage": ([{"at": 0.1, "partition": [[0, 1, 2], [3, 4, 5]], "for": 3}], None),
    "dead link": ([{"at": 0.1, "link_down": [2, 3]}], None),
    "restart": ([{"at": 0.3, "crash": 2, "for": 0.2}], None),
    "lost agent": ([{"at": 0.1, "crash": 3}], [0, 1, 2, 4, 5]),
}


def own(name, algorithm=None, **sections):
    return scenario(f"{FILE}:{name}", {"alpha": 0.05, **(algorithm or {})}, **sections)


def tracking(rounds):
    W, x, history = metropolis(), np.zeros_like(CENTERS), []
    g = y = WEIGHTS[:, None] * (x - CENTERS)
    for _ in range(rounds):
        x = W @ x - 0.05 * y
        new = WEIGHTS[:, None] * (x - CENTERS)
        y, g = W @ y + new - g, new
        history.append(x)
    return history


def edge_admm(rounds):
    linked = (metropolis() > 0) & ~np.eye(6, dtype=bool)
    z, q = np.zeros((2, 6, 6, 2))
    degree, history = linked.sum(axis=1)[:, None], []
    for _ in range(rounds):
        z = (z + q.transpose(1, 0, 2)) / 2
        pull = WEIGHTS[:, None] / degree
        x = (z.sum(axis=1) / degree + pull * CENTERS) / (1 + pull)
        q = linked[:, :, None] * (2 * x[:, None] - z)
        history.append(x)
    return history


@pytest.mark.parametrize("engine", ["sim", pytest.param("mqtt", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "alpha", "dense"), [("Tracking", 0.05, tracking), ("EdgeAdmm", 1, edge_admm)]
)
def test_iterates_equal_dense_algebra_at_30_percent_loss(tmp_path, engine, name, alpha, dense):
    described = own(name, {"alpha": alpha}, network=ROUGH, logging={"iterates": True})
    result = swarm.run(described, engine, out=tmp_path / "run")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum(), atol=1e-5)
    logged = rounds_of(result.folder, "x")
    np.testing.assert_allclose(logged, dense(len(logged)), rtol=0, atol=1e-10)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", ["Tracking", "EdgeAdmm", "Latest", "Stamped"])
def test_it_survives_faults(name, fault):
    events, survivors = FAULTS[fault]
    algorithm = {} if name == "Tracking" else {"alpha": 1}
    result = swarm.run(own(name, algorithm, network=ROUGH, events=events), "sim")
    assert result.status == "converged", result.message
    np.testing.assert_allclose(result.solution, optimum(survivors), atol=1e-5)


@pytest.mark.parametrize("kind", ["quadratic", "median"])
@pytest.mark.parametrize("name", ["Averaging", "Shifted"])
def test_a_wrong_fixed_point_is_not_converged(name, kind):
    settings = {"problem.kind": kind, "stop.max_rounds": 300}
    assert swarm.run(own(name, {"alpha": 1}), "sim", settings=settings).status == "max_rounds"


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise", "ZeroDivisionError"),
        ("shape", "has the shape (7,), but the first had (2,)"),
        ("nan", "the message holds NaN"),
        ("none", "step returned None"),
        ("stranger", "a message for 99"),
        ("text", "needs real numbers"),
        ("prox", "prox's point holds NaN"),
        ("x", "self.x has the shape (9,)"),
    ],
)
def test_a_fault_names_the_agent_the_round_and_the_line(fault, words):
    result = swarm.run(own("Faulty", {"options": {"fault": fault}}), "sim")
    line = next(
        n for n, s in enumerate(FILE.read_text().split("\n"), 1) if s.endswith(f"# {fault}")
    )
    assert result.status == "failed"
    assert (
        f"Agent 2 failed: in round 3 of Faulty, at own_methods.py, line {line}:" in result.message
    )
    assert words in result.message


def test_agents_that_disagree_about_the_shape_fail():
    class Uneven(swarm.Method):
        def start(self):
            return np.zeros(2 + self.id % 2)

        def step(self, heard):
            return self.start()

    assert "give all messages one shape" in swarm.run(scenario(Uneven), "sim").message


def test_a_step_that_is_too_long_diverges():
    result = swarm.run(own("Tracking", {"alpha": 5}), "sim")
    assert (result.status, result.rounds < 100) == ("diverged", True)


def test_no_gradient_is_refused_before_the_run():
    with pytest.raises(swarm.InputError, match="Tracking needs each term's gradient"):
        swarm.run(own("Tracking"), "sim", settings={"problem.kind": "median"})


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (f"{FILE}:Trackin", "has no class 'Trackin'; it has Tracking"),
        (f"{FILE}:np", "not a subclass of swarm.Method"),
        (str(FILE), "needs the class too"),
        ("nowhere.py:Mine", "no file 'nowhere.py'"),
        ("adm", "did you mean 'admm'"),
        (swarm.Method, "has no step"),
    ],
)
def test_a_method_that_cannot_be_found_is_refused(method, words):
    with pytest.raises(swarm.InputError, match=f"algorithm.method: .*{words}"):
        swarm.run(scenario(method), "sim")


def test_the_run_folder_keeps_the_file(tmp_path):
    mine = shutil.copy(FILE, tmp_path / "mine.py")
    first = swarm.run(scenario(f"{mine}:EdgeAdmm", {"alpha": 1}), "sim", out=tmp_path / "run")
    mine.unlink()
    moved = first.folder.rename(tmp_path / "moved")
    assert swarm.run(moved, "sim").solution == first.solution


@pytest.mark.slow
def test_a_class_with_no_file_runs_and_is_kept(tmp_path):
    cell = FILE.read_text() + (
        f"\nscenario = {scenario('admm', {'alpha': 1})}\nscenario['algorithm']['method'] = Latest"
        "\nfor engine in 'sim', 'mqtt': assert swarm.run(scenario, engine, out=engine).converged"
    )
    subprocess.run([sys.executable, "-c", cell], cwd=tmp_path, check=True)
    assert swarm.run(tmp_path / "sim", "sim").converged


def test_an_entry_point_is_found(tmp_path, monkeypatch):
    shutil.copy(FILE, tmp_path / "their_methods.py")
    (about := tmp_path / "theirs-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text("[swarmsplit.methods]\nedge = their_methods:EdgeAdmm\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert swarm.run(scenario("edge", {"alpha": 1}), "sim").converged


def test_it_is_told_its_options_and_has_a_generator_of_its_own():
    draws = []

    class Curious(swarm.Method):
        def __init__(self):
            draws.append((self.id, self.agents, self.size, self.options, self.random.random()))

        def step(self, heard):
            return self.x

    for _ in range(2):
        swarm.run(scenario(Curious, {"options": {"k": [1, 2]}}, stop={"max_rounds": 1}), "sim")
    assert draws[:6] == draws[6:]
    assert draws[1][:4] == (1, 6, 2, {"k": [1, 2]})
    assert len({draw[-1] for draw in draws}) == 6


@pytest.mark.slow
def test_what_it_prints_stays_out_of_the_json(tmp_path):
    text = FILE.read_text().replace(
        "        for j, q in heard", "        print(1)\n        for j, q in heard"
    )
    (tmp_path / "mine.py").write_text(text)
    command = (
        "run",
        "clean",
        "--engine",
        "sim",
        "--json",
        "--set",
        "algorithm.method=mine.py:Latest",
    )
    done = subprocess.run(
        [sys.executable, "-m", "swarm", *command], cwd=tmp_path, capture_output=True
    )
    assert json.loads(done.stdout)["status"] == "converged", done.stderr


PACKETS = pytest.mark.parametrize("codec", ["float64", "adaptive"])


@PACKETS
def test_a_link_that_returns_with_no_message_is_no_deadlock_or_mix_up(codec):
    class Addressed(swarm.Method):
        delivery = "latest"

        def start(self):
            return {}

        def step(self, heard):
            assert all(abs(message[0] - self.id) < 0.4 for message in heard.values())
            return {j: np.array([j]) for j in self.mixing}

        def relink(self):
            pass

    events = [{"at": 0.05, "partition": [[0], [1, 2]], "for": 2}]
    described = scenario(Addressed, {"codec": codec}, events=events, radio="path")
    settings = {
        "problem": {"kind": "quadratic", "centers": [[0], [3], [9]]},
        "stop.max_rounds": 200,
    }
    assert swarm.run(described, "sim", settings=settings).status == "max_rounds"


@PACKETS
def test_reliable_delivery_holds_through_a_restart(codec):
    class Mixing(swarm.Method):
        def step(self, heard):
            return self.x + sum(heard[j] for j in self.mixing) / 9

        def relink(self):
            pass

    events, stop = [{"at": 0.1, "crash": 2, "for": 0.3}], {"max_rounds": 50}
    described = scenario(Mixing, {"codec": codec}, events=events, stop=stop)
    assert swarm.run(described, "sim").status == "max_rounds"


def test_a_users_own_names_are_left_alone():
    class Named(own_methods.EdgeAdmm):
        alpha, gamma, defaults = 1, 0.9, 3

        def start(self):
            self.save = self.restart = self.realign = 50
            return super().start()

        def prox(self, y, step):
            assert (self.alpha, self.gamma) == (1, 0.9)
            return super().prox(y, step)

    result = swarm.run(scenario(Named, events=FAULTS["restart"][0]), "sim")
    assert result.status == "converged", result.message


def test_a_name_that_the_runtime_needs_is_refused():
    class Needy(own_methods.EdgeAdmm):
        needs = ("numpy",)

    with pytest.raises(swarm.InputError, match=r"Needy\.needs has a meaning in swarm\.Method"):
        swarm.run(scenario(Needy), "sim")


@pytest.mark.slow
def test_a_round_with_no_prox_can_be_checked():
    class Lazy(own_methods.Latest):
        def step(self, heard):
            return super().step(heard) if self.random.random() < 0.5 else {}

    settings = {"algorithm.method": Lazy, "stop.max_rounds": 25}
    assert swarm.run("unit_commitment", "sim", settings=settings).status != "failed"
