import pytest
from msgspec.structs import replace

import swarm
from swarm_agents.problems.base import Decision
from swarm_agents.runtime import adaptation
from swarm_agents.runtime.adaptation import Course, Motion, steer
from tests.support.links import plan_of

SPEC = replace(plan_of().specs[0], adapt_from=0)


def follow(spec, error, motion=lambda number: Motion(), rounds=5000):
    courses = [Course(spec.alpha)]
    for number in range(0, rounds, 4):
        decision = Decision(error=error(number))
        courses.append(steer(spec, courses[-1], decision, motion(number), number))
    return courses


@pytest.mark.parametrize(("mode", "level"), [("auto", 2), ("async", 0)])
def test_only_auto_falls_back_to_waiting_when_progress_stalls(mode, level):
    assert follow(replace(SPEC, mode=mode), lambda number: 1.0)[-1].level == level


def test_slow_progress_is_no_stall():
    assert follow(SPEC, lambda number: 0.99**number)[-1].level == 0


def test_changes_come_to_an_end_however_the_motion_swings():
    def motion(number):
        return Motion(number // 200 % 2, 1 - number // 200 % 2, step=1.0, mean_step=0.0)

    courses = follow(SPEC, lambda number: 1.0, motion, rounds=100_000)
    assert courses[-1].leaps == adaptation.MOST_LEAPS
    assert 0 < courses[-1].changes <= adaptation.MOST_CHANGES


@pytest.mark.parametrize("kind", ["quadratic", "median", "wta"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_alpha_recovers_from_a_start_that_is_far_out(kind, factor):
    def run(**algorithm):
        problem = {"kind": kind, "generate": {"agents": 6}}
        settings = {"problem": problem, "algorithm": algorithm, "stop": {"max_rounds": 400}}
        return swarm.run(settings, engine="sim").status

    assert run(step_scale=factor) == "converged"
    assert run(step_scale=factor, adapt=False) == "max_rounds"


def test_a_bad_step_is_refused():
    with pytest.raises(swarm.InputError, match=r"algorithm\.gamma: needs `auto` or a number"):
        plan_of(algorithm={"gamma": 1})
