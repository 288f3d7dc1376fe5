"""Lock-step is the matrix iteration, whatever the network does."""

import numpy as np
import pytest

import swarm
from tests.support.links import read_log
from tests.support.matrix_iteration import iterate, median_prox

CENTERS = np.random.default_rng(1).normal(0, 5, (6, 3))
ROUNDS = 30
ROUGH = {"latency": "10ms", "jitter": "9ms", "loss": 0.3, "duplicate": 0.2}


def scenario(design, network, **algorithm):
    return {
        "problem": {"kind": "median", "centers": CENTERS.tolist()},
        "design": design,
        "algorithm": {"mode": "lockstep", **algorithm},
        "network": network,
    }


def with_links_in_w_alone():
    """Two blocks in `Z`, and a `W` that also joins agents inside a block."""
    late = np.arange(6) >= 3
    Z = 2 * np.eye(6) - 2 / 3 * (late[:, None] != late)
    return {"method": "matrices", "Z": Z.tolist(), "W": (np.eye(6) - 1 / 6).tolist()}


@pytest.mark.parametrize("network", [{}, ROUGH], ids=["clean", "rough"])
@pytest.mark.parametrize(
    "design",
    ["auto", "malitsky_tam", "ryu", "full", "two_block", "exponential", with_links_in_w_alone()],
    ids=lambda design: design if isinstance(design, str) else "w_alone",
)
def test_every_round_equals_the_matrix_iteration(tmp_path, design, network):
    settings = scenario(design, network, alpha=0.7, gamma=0.8) | {
        "logging": {"iterates": True},
        "stop": {"max_rounds": ROUNDS, "tolerance": 1e-14},
    }
    result = swarm.run(settings, engine="sim", out=tmp_path / "run")
    made = swarm.design(settings)
    proxes = [median_prox(center) for center in CENTERS]
    expected = iterate(made.Z, made.W, made.order, proxes, 3, 0.7, 0.8, ROUNDS)

    assert (result.messages["dropped"] > 0) == bool(network)
    for agent in range(6):
        rounds = read_log(tmp_path / "run" / "agents" / f"{agent}.jsonl", "round")
        assert [record["round"] for record in rounds] == list(range(1, ROUNDS + 1))
        seen = [record["x"] for record in rounds]
        np.testing.assert_allclose(seen, expected[:, agent], rtol=0, atol=1e-10)


@pytest.mark.parametrize("design", ["auto", "full"])
def test_the_answer_does_not_depend_on_the_network_even_as_alpha_adapts(tmp_path, design):
    settings = scenario(design, {"latency": "10ms"}, step_scale=20)
    clean = swarm.run(settings, engine="sim", out=tmp_path / "run")
    rough = swarm.run(settings | {"network": {**ROUGH, "loss": 0.2}}, engine="sim")

    assert read_log(tmp_path / "run" / "agents" / "0.jsonl", "alpha")
    assert clean.status == rough.status == "converged"
    assert rough.time > clean.time
    np.testing.assert_allclose(rough.solution, clean.solution, rtol=0, atol=1e-10)


def test_nothing_is_resent_on_clean_links():
    settings = scenario("two_block", {"latency": "10ms"}, alpha=1) | {"stop": {"max_rounds": 20}}
    assert swarm.run(settings, engine="sim").messages["sent"] == 20 * 2 * 9


def test_an_outage_shorter_than_the_suspicion_only_delays():
    calm = scenario("malitsky_tam", {"latency": "10ms"}, alpha=1)
    cut = calm | {"events": [{"at": 0.1, "link_down": [0, 5], "for": 3}]}
    first, second = swarm.run(calm, engine="sim"), swarm.run(cut, engine="sim")
    assert second.time > first.time + 2
    assert second.solution == first.solution
