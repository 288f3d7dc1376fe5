"""The referee is handed statuses directly, so that it meets agents who are wrong."""

import numpy as np
import pytest

from swarm.engines.referee import Referee
from swarm_agents.problems.base import Verdict
from swarm_agents.runtime.machine import Status
from swarm_broker.network import Conditions, Event
from tests.support.links import plan_of

ALL = [0, 1, 2, 3]


class Match:
    def __init__(self, *events, **sections):
        plan = plan_of(events=list(events), stop={"max_time": 100}, **sections)
        self.conditions = Conditions(plan.network)
        self.referee = Referee(plan, self.conditions)

    def say(self, agents, state, verdict=None):
        for agent in agents:
            fields = {"round": 1, "residual": 0.0, "x": np.zeros(2), "piece": {}}
            self.referee.report(Status(id=agent, state=state, verdict=verdict, **fields))
        return self

    def agree(self, agents, **fields):
        fields = {"status": "converged", "members": agents, "check": (1, agents[0]), **fields}
        return self.say(agents, "done", Verdict(**fields))

    def at(self, time):
        self.conditions.advance(time)
        self.ending = self.referee.ending()
        return self.ending and self.ending.status

    def outcome(self):
        return self.referee.outcome(self.ending, pids={}, messages={})


@pytest.mark.parametrize("status", ["converged", "infeasible", "unbounded", "max_rounds"])
def test_a_verdict_needs_every_agent(status):
    match = Match().agree([0, 1, 2], members=ALL, status=status)
    assert match.at(1) is None
    assert match.agree(ALL, status=status).at(1) == status


def test_agents_must_hold_one_verdict_about_all_of_them():
    assert Match().agree([0, 1]).agree([2, 3]).at(1) is None
    assert Match().agree([0, 1], members=ALL).agree([2, 3], members=ALL).at(1) is None
    assert Match().agree(ALL, members=[0, 1, 2]).at(1) is None
    assert Match().agree(ALL).say([2], "running").at(1) is None


@pytest.mark.parametrize(
    "outage",
    [
        {"partition": [3]},
        {"link_down": [[3, 0], [3, 1], [3, 2]], "one_way": True},
        {"degrade": {"to": 3, "loss": 1}},
    ],
)
def test_no_convergence_while_an_agent_is_cut_off(outage):
    match = Match({"at": 1, "for": 5, **outage}).agree(ALL)
    assert [match.at(2), match.at(5.9), match.at(6)] == [None, None, "converged"]
    match = Match({"at": 1, **outage})
    assert match.agree(ALL).at(0) is None
    assert match.agree([0, 1, 2]).agree([3]).at(2) == "partitioned"
    assert match.outcome().parts == [[0, 1, 2], [3]]


def test_an_agent_that_is_lost_for_good_while_it_is_down():
    match = Match({"at": 1, "crash": 3, "for": 5}, {"at": 3, "crash": 3})
    assert match.at(1) is None
    assert [match.agree([0, 1, 2]).at(2), match.at(3)] == [None, "converged"]


def test_a_split_that_will_heal_is_not_an_ending():
    match = Match({"at": 1, "partition": [0, 1], "for": 500}).agree([0, 1]).agree([2, 3])
    assert [match.at(2), match.at(100)] == [None, "max_time"]
    assert "split into 2 parts (agents 0, 1; agents 2, 3)" in match.ending.message


def test_a_manual_cut_is_never_for_good():
    match = Match(radio="path")
    match.conditions.cut(1, 2)
    assert match.agree([0, 1]).agree([2, 3]).at(1) is None


def test_a_lasting_crash_is_waited_for():
    match = Match({"at": 50, "crash": 3})
    assert [match.agree(ALL).at(1), match.at(51)] == [None, None]
    assert match.agree([0, 1, 2]).at(52) == "converged"
    assert match.outcome().alive == [0, 1, 2]


def test_a_restart_is_waited_for_and_the_old_verdict_is_void():
    match = Match({"at": 1, "crash": 3, "for": 5}).agree(ALL)
    assert match.at(2) is None
    assert match.agree([0, 1, 2]).at(3) is None
    assert match.agree([0, 1, 2], members=ALL).at(7) is None
    assert match.agree(ALL).at(8) == "converged"


def test_a_change_of_data_is_waited_for():
    match = Match({"at": 50, "change": {"centers.0": [9, 9]}})
    assert [match.agree(ALL).at(1), match.at(51)] == [None, None]
    assert match.agree(ALL, revision=1).at(52) == "converged"


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ({"at": 500, "crash": 3}, "a lasting crash was still to come, at 500 s"),
        ({"at": 500, "change": {"centers.0": [9, 9]}}, "the data was still to change"),
        ({"at": 0, "crash": 3, "for": 500}, "agent 3 had yet to restart"),
    ],
)
def test_running_out_of_time_names_what_was_awaited(event, reason):
    match = Match(event).agree(ALL)
    assert match.at(100) == "max_time"
    assert reason in match.ending.message


@pytest.mark.parametrize(
    "event",
    [
        {"link_down": [0, 1]},
        {"degrade": {"loss": 0.9}},
        {"slow": 1},
        {"partition": [0], "for": 1, "every": 2},
        {"crash": 0, "for": 1},
    ],
)
def test_events_that_leave_the_answer_alone_are_not_waited_for(event):
    match = Match({"at": 50, **event}).agree(ALL)
    assert match.at(1) == "converged"
    assert "50 s" in match.outcome().warnings[0]


def test_lasting_events_can_split_a_swarm_between_them():
    match = Match({"at": 1, "link_down": [0, 1]}, {"at": 9, "link_down": [2, 3]}, radio="ring")
    assert match.agree(ALL).at(2) is None
    assert match.at(100) == "partitioned"
    assert match.outcome().parts == [[0, 3], [1, 2]]


def test_losing_the_hub_splits_a_star():
    match = Match({"at": 1, "crash": 0}, radio="star").agree([1]).agree([2]).agree([3])
    assert match.at(2) == "partitioned"


def test_all_agents_dead():
    assert Match({"at": 1, "crash": ALL}).at(2) == "failed"
    assert Match({"at": 1, "crash": ALL, "for": 5}).at(2) is None


def test_rounds_run_out_once_no_agent_is_running():
    match = Match().say([0, 1], "exhausted").agree([2], members=ALL)
    assert match.at(1) is None
    assert match.say([3], "exhausted").at(1) == "max_rounds"


def test_an_unscripted_loss_can_be_taken_back():
    match, loss = Match(), Event(kind="crash", at=0, agents=[3])
    match.conditions.play(loss)
    assert match.agree(ALL).at(1) is None
    match.conditions.revoke(loss)
    assert match.agree([0, 1, 2]).at(2) is None
    assert match.agree(ALL).at(3) == "converged"


def test_one_diverged_verdict_ends_the_run_at_once():
    match = Match({"at": 50, "crash": 0})
    match.agree([2], status="diverged", detail={"message": "Agent 2 blew up."})
    assert (match.at(1), match.ending.message) == ("diverged", "Agent 2 blew up.")


FERRY = (
    {"at": 1, "move": 3, "to": [10], "every": 4, "times": 5},
    {"at": 3, "move": 3, "to": [1], "every": 4, "times": 5},
)
APART = {"positions": [[0], [-1], [11], [1]], "range": 1.5}


def test_a_swarm_that_a_ferry_joins_need_never_be_connected():
    match = Match(*FERRY, radio=APART)
    assert match.agree([0, 1, 3]).agree([2]).at(0.5) is None
    assert match.referee.final(0.5)
    assert match.agree(ALL).at(2) == "converged"
    assert match.outcome().parts == [ALL]


def test_it_is_partitioned_once_the_ferry_has_stopped_for_good():
    match = Match(*FERRY, radio=APART).agree([0, 1, 3]).agree([2])
    assert (match.at(18), match.at(19.5)) == (None, "partitioned")
    assert match.outcome().parts == [[0, 1, 3], [2]]


def test_a_ferry_does_not_excuse_a_crash_that_is_still_to_come():
    match = Match(*FERRY, {"at": 6, "crash": 1}, radio=APART).agree(ALL)
    assert (match.at(2), match.at(7)) == (None, None)
    assert match.agree([0, 2, 3]).at(8) == "converged"
