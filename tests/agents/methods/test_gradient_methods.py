"""DGD, EXTRA, NIDS and gradient tracking, against the tvopt package."""

import networkx as nx
import numpy as np
import pytest
from tvopt import costs, distributed_solvers, networks

import swarm
from tests.support.baselines import CENTERS, LINKS, WEIGHTS, metropolis, rounds_of, scenario

ALPHA, ROUNDS = 0.1, 15
METHODS = ["dgd", "extra", "nids", "gradient_tracking"]


def ours(folder, method, **algorithm):
    described = scenario(
        method,
        {"alpha": ALPHA, **algorithm},
        network={"latency": 0.02, "jitter": 0.015, "loss": 0.3},
        stop={"tolerance": 1e-12, "max_rounds": ROUNDS},
        logging={"iterates": True},
    )
    return rounds_of(swarm.run(described, "sim", out=folder / "run").folder, "x")


def theirs(solver):
    def sum_of(weights):
        pairs = zip(weights, CENTERS, strict=True)
        return costs.SeparableCost([costs.Quadratic(w * np.eye(2), -w * c) for w, c in pairs])

    network = networks.Network(nx.to_numpy_array(nx.Graph(LINKS), nodelist=range(6)), metropolis())
    problem = {"f": sum_of(WEIGHTS), "g": sum_of(0 * WEIGHTS), "network": network}
    return [solver(problem, ALPHA, num_iter=k + 1)[:, 0].T for k in range(ROUNDS)]


@pytest.mark.parametrize(
    ("method", "options", "solver"),
    [
        ("dgd", {"decay": 0}, distributed_solvers.dpgm),
        ("extra", {}, distributed_solvers.pg_extra),
        ("nids", {}, distributed_solvers.nids),
    ],
)
def test_it_agrees_with_tvopt(tmp_path, method, options, solver):
    np.testing.assert_allclose(ours(tmp_path, method, options=options), theirs(solver), atol=1e-10)


def test_gradient_tracking_is_diging(tmp_path):
    W, x, expected = metropolis(), np.zeros_like(CENTERS), []
    y = -WEIGHTS[:, None] * CENTERS
    for _ in range(ROUNDS):
        before, x = x, W @ x - ALPHA * y
        y = W @ y + WEIGHTS[:, None] * (x - before)
        expected.append(x)
    np.testing.assert_allclose(ours(tmp_path, "gradient_tracking"), expected, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("radio", ["path", "star", "complete"])
@pytest.mark.parametrize("method", METHODS)
def test_the_default_step_converges(method, radio):
    tolerance = 1e-2 if method == "dgd" else 1e-6
    problem = {"kind": "quadratic", "centers": CENTERS, "weights": 1000 * WEIGHTS}
    described = scenario(method, problem=problem, radio=radio, stop={"tolerance": tolerance})
    result = swarm.run(described, "sim", reference=True)
    assert result.status == "converged"
    assert result.reference["error"] < tolerance


@pytest.mark.parametrize("method", METHODS)
def test_a_lone_agent_converges(method):
    problem = {"kind": "quadratic", "centers": [[3.0]]}
    result = swarm.run({"problem": problem, "algorithm": {"method": method}}, "sim")
    assert result.solution == pytest.approx([3])


def test_an_unknown_option_is_refused():
    with pytest.raises(swarm.InputError, match="dgd has no 'decays'; did you mean 'decay'"):
        swarm.run(scenario("dgd", {"options": {"decays": 1}}), "sim")
