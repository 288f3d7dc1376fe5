"""Every method on a shared channel, and with codecs."""

import numpy as np
import pytest

import swarm
from swarm_agents.methods import BUILT_IN
from tests.support import own_methods
from tests.support.baselines import CENTERS, WEIGHTS, optimum, rounds_of, scenario
from tests.support.links import read_log

OWN = [f"{own_methods.__file__}:{name}" for name in ("Tracking", "EdgeAdmm", "Latest")]
ROUGH = {"latency": 0.02, "jitter": 0.01, "loss": 0.5, "burst": 3, "duplicate": 0.1}
FAULTS = [
    {"at": 0.2, "partition": [[0, 1, 2], [3, 4, 5]], "for": 4},
    {"at": 0.5, "crash": 0, "for": 1},
    {"at": 1, "crash": 4},
]
slow = pytest.mark.slow


def on_channel(method, algorithm=None, access="tdma", loss=0.0, **sections):
    channel, network = {"rate": 9600, "access": access}, {"latency": 0.002, "loss": loss}
    return scenario(method, algorithm, channel=channel, network=network, **sections)


def name_of(method):
    return method.rpartition(":")[2]


@pytest.mark.parametrize(
    ("access", "loss"),
    [
        ("tdma", 0),
        *(pytest.param(*c, marks=slow) for c in [("tdma", 0.3), ("csma", 0), ("csma", 0.3)]),
    ],
)
@pytest.mark.parametrize("method", [*BUILT_IN, *OWN], ids=name_of)
def test_every_method_converges(method, access, loss):
    tolerance = 0.1 if method in ("gossip", "dgd") else 1e-4
    algorithm = {"alpha": 1} if method in OWN[1:] else {}
    described = on_channel(method, algorithm, access, loss, stop={"tolerance": tolerance})
    result = swarm.run(described, "sim")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum(), atol=5 * tolerance)


@pytest.mark.parametrize(
    ("method", "design"),
    [
        ("splitting", "auto"),
        ("splitting", "malitsky_tam"),
        ("admm", "auto"),
        ("centralized", "auto"),
    ],
)
def test_the_broadcast_form_has_the_same_iterates_in_lockstep(tmp_path, method, design):
    def iterates(name, **algorithm):
        described = scenario(
            method,
            {"mode": "lockstep", "alpha": 0.7, "gamma": 0.8, **algorithm},
            radio="complete",
            design=design,
            network={"latency": 0.02, "loss": 0.3},
            stop={"tolerance": 1e-300, "max_rounds": 12},
            logging={"iterates": True},
        )
        return rounds_of(swarm.run(described, "sim", out=tmp_path / name).folder, "x")

    np.testing.assert_allclose(iterates("one", broadcast=True), iterates("each"), atol=1e-10)


def test_a_message_for_all_is_sent_once_a_round(tmp_path):
    result = swarm.run(on_channel("splitting"), "sim", out=tmp_path / "run")
    assert result.air["packets"] <= 6 * (result.rounds + 3)
    assert result.air["collisions"] == 0


def test_the_stopping_test_takes_little_of_the_air(tmp_path):
    problem = {"kind": "median", "generate": {"agents": 6, "size": 10}}
    result = swarm.run(on_channel("splitting", problem=problem), "sim", out=tmp_path / "run")
    sent = [
        s for record in read_log(result.folder / "network.jsonl", "air") for s in record["sent"]
    ]
    usual = np.percentile([size - values for _, _, _, size, values, _ in sent], 20)
    assert result.converged
    assert usual <= 8 + 6  # The packet's overhead, and the header.
    assert sum(max(s[3] - s[4] - usual, 0) for s in sent) < sum(s[3] for s in sent) / 5


@slow
@pytest.mark.parametrize("access", ["csma", "aloha"])
def test_congestion_is_not_mistaken_for_death(tmp_path, access):
    folder = swarm.run(on_channel("pdhg", None, access, 0.2), "sim", out=tmp_path / "run").folder
    assert not [
        r for agent in range(6) for r in read_log(folder / f"agents/{agent}.jsonl", "suspect")
    ]


@pytest.mark.parametrize("channel", [None, pytest.param({"rate": 250_000}, marks=slow)])
@pytest.mark.parametrize("kind", ["median", pytest.param("qp", marks=slow)])
def test_adaptive_reaches_the_optimum_through_heavy_loss_and_faults(kind, channel):
    problem = {"kind": "median", "centers": CENTERS, "weights": WEIGHTS + 0.01 * np.arange(6)}
    if kind == "qp":
        terms = [
            {
                "P": np.diag([w, 0]),
                "q": [-w * c[0], w - 2],
                "A": np.eye(2),
                "l": [-9, -w],
                "u": [2.5, w],
            }
            for c, w in zip(CENTERS, WEIGHTS, strict=True)
        ]
        problem = {"kind": "qp", "shared": 2, "parts": terms}
    described = scenario(
        "splitting", {"codec": "adaptive"}, problem=problem, network=ROUGH, events=FAULTS
    )
    result = swarm.run(described | {"channel": channel}, "sim", reference=True)
    assert result.status == "converged"
    assert result.reference["error"] < 1e-5


@slow
@pytest.mark.parametrize(
    "method", ["splitting", "admm", "pdhg", "centralized", "nids", OWN[0]], ids=name_of
)
def test_the_survivors_reach_their_optimum_on_a_channel(method):
    events = [{"at": 1, "crash": 3}, {"at": 2, "crash": 0, "for": 9}]
    result = swarm.run(on_channel(method, loss=0.2, events=events), "sim")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum([0, 1, 2, 4, 5]), atol=1e-5)


def test_new_data_is_followed_on_a_channel():
    events = [{"at": 2, "change": {"centers": (CENTERS + 5).tolist()}}]
    result = swarm.run(on_channel("splitting", events=events), "sim")
    np.testing.assert_allclose(result.solution, optimum() + 5, atol=1e-5)


@slow
def test_the_step_adapts_on_a_channel():
    problem = {"kind": "median", "generate": {"agents": 6}}
    described = on_channel(
        "splitting", {"step_scale": 1e-3}, problem=problem, stop={"max_rounds": 900}
    )
    assert swarm.run(described, "sim").converged
    assert not swarm.run(described, "sim", settings={"algorithm.adapt": False}).converged


@slow
def test_branch_and_bound_works_on_a_channel():
    plain = swarm.run("assignment_integer", "sim")
    result = swarm.run("assignment_integer", "sim", settings={"channel": {"rate": 250_000}})
    assert result.status == "converged"
    assert result.objective == pytest.approx(plain.objective, rel=1e-5)


@pytest.mark.parametrize("codec", ["float32", {"bits": 6}, {"top_k": 1}], ids=str)
def test_the_other_codecs_converge_through_loss(codec):
    described = on_channel("splitting", {"codec": codec}, loss=0.2, stop={"tolerance": 1e-5})
    np.testing.assert_allclose(swarm.run(described, "sim").solution, optimum(), atol=1e-4)


def test_a_codec_that_cannot_reach_the_tolerance_says_so():
    stop = {"tolerance": 1e-12, "max_rounds": 100}
    result = swarm.run(scenario("splitting", {"codec": "float32"}, stop=stop), "sim")
    assert not result.converged
    assert "float32 keeps about 7 digits" in result.message


@pytest.mark.parametrize("codec", ["gzip", {"bits": 0}, {"top_k": -1}, {"bits": 8, "top_k": 2}])
def test_an_unknown_codec_is_refused(codec):
    with pytest.raises(swarm.InputError, match=r"algorithm\.codec: needs float64, float32"):
        swarm.load(scenario("splitting", {"codec": codec}))


@pytest.mark.parametrize(
    "engine", ["sim", pytest.param("mqtt", marks=slow), pytest.param("mpi", marks=slow)]
)
@pytest.mark.parametrize("kind", ["quadratic", "median"])
def test_a_gamma_far_too_large_diverges(engine, kind):
    described = scenario("splitting", {"gamma": 20, "unchecked": True}, network={"latency": 0.002})
    result = swarm.run(described, engine, settings={"problem.kind": kind})
    assert (result.status, result.rounds < 150) == ("diverged", True)
