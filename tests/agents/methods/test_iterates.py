"""The baselines' iterates, against the tvopt package and against their textbook forms."""

import networkx as nx
import numpy as np
import pytest
from tvopt import costs, distributed_solvers, networks

import swarm
from tests.support.baselines import CENTERS, LINKS, WEIGHTS, rounds_of, scenario

ALPHA, ROUNDS = 0.7, 15
ADJACENCY = nx.to_numpy_array(nx.Graph(LINKS), nodelist=range(len(CENTERS)))
ROUGH = {"latency": 0.02, "jitter": 0.015, "loss": 0.3, "duplicate": 0.1}
NETWORKS = pytest.mark.parametrize("network", [{"latency": 0.02}, ROUGH], ids=["clean", "rough"])


def iterates(folder, method, network, **algorithm):
    stop = {"tolerance": 1e-12, "max_rounds": ROUNDS}
    described = scenario(
        method,
        {"alpha": ALPHA, **algorithm},
        network=network,
        stop=stop,
        logging={"iterates": True},
    )
    result = swarm.run(described, "sim", out=folder / "run")
    assert (result.status, result.rounds) == ("max_rounds", ROUNDS)
    return rounds_of(result.folder, "x")


def prox(y):
    steps = ALPHA * WEIGHTS[:, None]
    return (y + steps * CENTERS) / (1 + steps)


def tvopt_costs(weights):
    pairs = zip(weights, CENTERS, strict=True)
    return costs.SeparableCost([costs.Quadratic(w * np.eye(2), -w * c) for w, c in pairs])


@NETWORKS
def test_p_extra_agrees_with_tvopt(tmp_path, network):
    pull = np.eye(len(CENTERS)) - networks.metropolis_hastings(ADJACENCY)
    mixing = np.eye(len(CENTERS)) - 1.98 * pull / np.linalg.norm(pull, 2)
    problem = {
        "f": tvopt_costs(0 * WEIGHTS),
        "g": tvopt_costs(WEIGHTS),
        "network": networks.Network(ADJACENCY, mixing),
    }
    theirs = [
        distributed_solvers.pg_extra(problem, ALPHA, num_iter=k + 1)[:, 0].T for k in range(ROUNDS)
    ]
    np.testing.assert_allclose(iterates(tmp_path, "p_extra", network), theirs, atol=1e-10)


@pytest.mark.parametrize(("network", "mode"), [({"latency": 0.02}, "auto"), (ROUGH, "lockstep")])
def test_admm_agrees_with_tvopt(tmp_path, network, mode):
    problem = {"f": tvopt_costs(WEIGHTS), "network": networks.Network(ADJACENCY)}
    penalty = 1 / (ALPHA * ADJACENCY.sum(axis=1).mean())
    theirs = [
        distributed_solvers.admm(problem, penalty, 0.8, num_iter=k + 1)[0][:, 0].T
        for k in range(ROUNDS)
    ]
    ours = iterates(tmp_path, "admm", network, gamma=0.8, mode=mode)
    np.testing.assert_allclose(ours, theirs, atol=1e-10)


@NETWORKS
def test_pdhg_is_the_relaxed_primal_dual_iteration(tmp_path, network):
    incidence = nx.incidence_matrix(nx.Graph(LINKS), range(6), oriented=True).toarray().T
    sigma = 0.99 / (ALPHA * np.linalg.norm(incidence, 2) ** 2)
    x, y, expected = np.zeros_like(CENTERS), np.zeros((len(LINKS), 2)), []
    for _ in range(ROUNDS):
        new_x = prox(x - ALPHA * incidence.T @ y)
        new_y = y + sigma * incidence @ (2 * new_x - x)
        x, y = x + 1.5 * (new_x - x), y + 1.5 * (new_y - y)
        expected.append(new_x)
    ours = iterates(tmp_path, "pdhg", network, gamma=0.75)
    np.testing.assert_allclose(ours, expected, atol=1e-10)


@NETWORKS
def test_progressive_hedging_follows_rockafellar_and_wets(tmp_path, network):
    mean, prices, expected = np.zeros(2), np.zeros_like(CENTERS), []
    for _ in range(ROUNDS):
        x = prox(mean - ALPHA * prices)
        mean = x.mean(axis=0)
        prices += (x - mean) / ALPHA
        expected.append(x)
    ours = iterates(tmp_path, "progressive_hedging", network)
    np.testing.assert_allclose(ours, expected, atol=1e-10)


@NETWORKS
def test_the_hub_runs_over_relaxed_consensus_admm(tmp_path, network):
    z, u, expected = np.zeros(2), np.zeros_like(CENTERS), []
    for _ in range(ROUNDS):
        x = prox(z - u)
        relaxed = 1.6 * x - 0.6 * z
        z = (relaxed + u).mean(axis=0)
        u += relaxed - z
        expected.append(x)
    ours = iterates(tmp_path, "centralized", network, gamma=0.8)
    np.testing.assert_allclose(ours, expected, atol=1e-10)


def test_gossip_averages_random_pairs_of_neighbours(tmp_path):
    x = iterates(tmp_path, "gossip", {"latency": 0.02})
    used = set()
    for k in range(1, ROUNDS):
        steps = ALPHA / (1 + k) * WEIGHTS[:, None]
        points = x[k] * (1 + steps) - steps * CENTERS
        partners = [np.abs(2 * points[i] - x[k - 1, i] - x[k - 1]).sum(axis=1) for i in range(6)]
        assert max(row.min() for row in partners) < 1e-9
        partner = np.argmin(partners, axis=1)
        assert partner[partner].tolist() == list(range(6))
        used |= {frozenset(pair) for pair in enumerate(partner.tolist()) if pair[0] != pair[1]}
    assert used <= {frozenset(link) for link in LINKS}
    assert len(used) > 4
