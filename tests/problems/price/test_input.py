"""What users write for `wta` and `mining`, and what they are told when it is wrong."""

import numpy as np
import pytest

import swarm
from swarm.errors import InputError
from swarm_agents.wire.serialization import encode
from tests.support.assignment import build

WTA = {"kind": "wta", "values": [5, 7], "probabilities": [[0.5, 0.2], [0.1, 0.9], [0.3, 0.3]]}
MINING = {"kind": "mining", "generate": {"agents": 3, "fields": 2}}
INSTANCE = "2 2 3\n5\n7\n0 0 0.5\n0 1 0.25\n1 1 0.75\n1 0 0\n"


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        (WTA | {"values": [5]}, "problem.values: needs one number for each target"),
        (WTA | {"values": [5, -1]}, r"problem.values.1: must be 0 or more"),
        (WTA | {"values": None}, "`values` is missing"),
        (WTA | {"units": True}, "units"),
        (WTA | {"units": 1e30, "integer": True}, "at most 1,000,000,000"),
        (WTA | {"units": 1.5, "integer": True}, "needs whole numbers"),
        (WTA | {"probabilities": [[0.5, 1.2]]}, "not a probability"),
        (WTA | {"probabilities": []}, "at least one platform"),
        (WTA | {"generate": {"agents": 2}}, "give one of"),
        (WTA | {"max_nodes": 5}, "add `integer: true`"),
        (WTA | {"outcomes": "sampled"}, "add `stages`"),
        (WTA | {"stages": 0}, "number of stages"),
        (WTA | {"stages": [{"probabilities": [[0.5, 0.5]]}]}, "stages.0.probabilities: needs 3"),
        ({"kind": "wta", "generate": {"agents": 9999, "targets": 10**9}}, "keep the plan under"),
        ({"kind": "mining", "payload": 3}, "needs `endurance_cost`"),
        (MINING | {"survivability_cost": [[1, 2, 3]] * 2}, "needs 3 rows.*has 2 rows of 3"),
        (MINING | {"over_cost": -1}, "problem.over_cost: must be 0 or more"),
    ],
)
def test_bad_fields_are_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message):
        build(fields)


@pytest.mark.parametrize(
    "raw",
    [
        INSTANCE.encode(),
        INSTANCE.replace("\n", "\r\n\r\n").encode("utf-16"),
        ("Small test case\n" + INSTANCE.replace(" ", ";").replace(".", ",")).encode("utf-8-sig"),
        INSTANCE.replace(".", ",").encode(),
    ],
)
def test_an_instance_file_reads_the_same_however_it_was_saved(tmp_path, raw):
    (tmp_path / "case.txt").write_bytes(raw)
    problem = build({"kind": "wta", "file": tmp_path / "case.txt"})
    assert problem.values.tolist() == [5, 7] and problem.units.tolist() == [3, 3]
    assert problem.probabilities.tolist() == [[0.5, 0.25], [0, 0.75]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 2 3", "2.5 2 3", "line 1: needs the numbers of platforms"),
        ("7\n", "", "line 3: needs the value of target 1"),
        ("1 1 0.75", "1 2 0.75", "line 6: no target 2"),
        ("0.75", "75", "line 6: 75 is not a probability"),
        ("0.75", "nan", "line 6"),
        ("1 0 0\n", "0 0 0\n", "line 7: repeats the platform and target of line 4"),
        ("1 0 0\n", "", "no line for platform 1 and target 0"),
    ],
)
def test_a_broken_instance_file_is_refused_with_its_line(tmp_path, old, new, message):
    (tmp_path / "case.txt").write_text(INSTANCE.replace(old, new))
    with pytest.raises(InputError, match=message):
        build({"kind": "wta", "file": tmp_path / "case.txt"})


def test_a_scenario_survives_being_saved():
    scenario = swarm.load({"problem": WTA | {"units": "2", "stages": [{"arrivals": 1}, None]}})
    assert swarm.load(scenario.to_dict()).problem == scenario.problem
    assert scenario.problem.build(0).units.tolist() == [2, 2, 2]


def test_a_recipe_holds_no_other_platforms_data():
    other = WTA | {"probabilities": [[0.5, 0.2], [0.6, 0.6], [0.7, 0.1]], "units": [1, 4, 5]}
    assert encode(build(WTA).recipe(0)) == encode(build(other).recipe(0))


def test_generators_follow_the_seed():
    first, again, other = (build(MINING, seed).visit_cost for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
