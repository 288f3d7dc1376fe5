"""The dynamic assignment problem."""

import numpy as np
import pytest

import swarm
from tests.support.assignment import build
from tests.support.waves import drive

GENERATED = {"kind": "wta", "generate": {"agents": 4, "targets": 7}, "units": 2}


def test_each_stage_starts_from_what_the_last_one_left():
    fields = {
        "kind": "wta",
        "integer": True,
        "values": [10, 8],
        "probabilities": [[0.5, 0.5], [0.1, 0.75]],
        "units": [2, 1],
        "stages": [{"units": 1}, {"arrivals": [0, 20], "probabilities": [[0.9, 0.5], [1, 1]]}],
    }
    run = swarm.run({"problem": fields, "network": {"loss": 0.2}}, engine="sim")
    first, second = run.details["stages"]
    assert run.converged and run.bound is None
    assert first["plan"] == [[1, 0], [0, 1]]
    assert second["values"] == pytest.approx([5, 22])
    assert second["plan"] == [[0, 1], [0, 0]]
    assert run.solution == [[1, 1], [0, 1]]
    assert run.objective == pytest.approx(16) == second["bound"]


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("outcomes", ["expected", "sampled"])
def test_stages_match_central_solves_through_lost_waves_and_amnesia(integer, outcomes):
    problem = build(GENERATED | {"stages": 2, "integer": integer, "outcomes": outcomes})
    run, expected = drive(problem, chaos=np.random.default_rng(1)), problem.reference()
    assert run.status == "converged"
    assert (np.sum(run.answer.solution, axis=1) <= 2 + 1e-9).all()
    assert run.answer.objective == pytest.approx(run.decisions[-1].objective)
    for ours, theirs in zip(run.answer.details["stages"], expected.details["stages"], strict=True):
        assert ours["objective"] == pytest.approx(theirs["objective"], rel=1e-4)
        assert ours["bound"] >= ours["objective"] * (1 - 2e-6)
    if outcomes == "sampled":
        left = np.array(run.answer.details["stages"][1]["values"])
        assert ((left == 0) | (left == problem.values)).all() and 0 < left.sum() < sum(
            problem.values
        )


def test_a_stage_that_changes_little_is_solved_sooner_than_the_first():
    first = build(GENERATED | {"units": 1})
    plan = np.array(first.reference().solution)
    removed = first.values * (1 - np.prod((1 - first.probabilities) ** plan, axis=0))
    run = drive(build(GENERATED | {"stages": [{}, {"arrivals": removed.tolist()}]}))
    stages = [decision.notes["stage"] for decision in run.decisions]
    assert run.status == "converged" and stages.count(1) < stages.count(0) / 2


def test_a_stage_cut_short_by_the_node_limit_is_not_converged():
    fields = {"kind": "wta", "generate": {"agents": 7, "targets": 4}, "units": 2, "integer": True}
    run = drive(build(fields | {"stages": 2, "max_nodes": 1}))
    assert run.status == "max_rounds"
    assert np.sum(run.answer.solution) == 14
