"""What a `coupled` problem refuses, and what it tells each agent."""

import numpy as np
import pytest

import swarm
from swarm_agents.problems import build_goal
from swarm_agents.wire.serialization import encode
from tests.support.coupled_models import scenario


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("integer", r"integer or boolean variables \(trucks\)"),
        ("finite", "FiniteSet"),
        ("curved", "must be affine"),
        ("longer", "contributes 2 numbers, but agent 0 has 1"),
        ("text", "must be a CVXPY expression, not str"),
        ("alone", r"must return \(cvxpy.Problem, contribution\)"),
        ("maximises", "maximises and agent 2 minimises"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_its_agent(fault, words):
    with pytest.raises(swarm.InputError, match=f"problem.factory: agent 1.*{words}"):
        swarm.run(scenario("odd", 3, upper=1, arguments={"fault": fault}), "sim")


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({}, "give `upper`, `lower` or both"),
        ({"upper": [1, 2, 3]}, "problem.upper: lists 3, but each contribution has 2 numbers"),
        ({"lower": [0, 3], "upper": 2}, "problem.lower: 3 for resource 1 is above"),
        ({"upper": 2, "resources": ["a"]}, "problem.resources: lists 1"),
        ({"upper": [1, "much"]}, r"problem.upper"),
    ],
)
def test_bounds_that_do_not_fit_are_refused(bounds, words):
    with pytest.raises(swarm.InputError, match=words):
        swarm.run(scenario("spring", 2, **bounds), "sim")


def test_a_gradient_method_is_refused_where_the_dual_has_no_gradient():
    with pytest.raises(swarm.InputError, match="strictly convex quadratic"):
        swarm.run(scenario("twin", 2, lower=1, upper=1) | {"algorithm": "extra"}, "sim")


def test_neither_a_message_nor_a_tally_grows_with_the_swarm():
    def sizes(agents):
        problem = swarm.load(scenario("shipper", agents, upper=5 * agents)).problem.build(0)
        goal = build_goal(problem.recipe(0), 0, agents, 1e-6)
        x = goal.prox(np.zeros(goal.size), 1.0)
        tally = goal.observe(x, x)
        return len(x), len(encode(tally.merge(tally)))

    assert sizes(2) == sizes(20)
    assert sizes(2)[0] == 2
