"""Tables match the agents, and each other, by their labels."""

import itertools
import pickle
import re

import numpy as np
import pytest

import swarm
from swarm.planning.plan import make_plan
from tests.support.table_files import FOUR, NAMES, POINTS, links_of, load

AGENTS = "agents: [north, east, south, west]\n"
BOTH = "problem: {kind: quadratic, centers: c.csv, weights: w.csv}\n"
CENTERS = "name,x,y\nnorth,0,1\neast,2,5\nsouth,4,0\nwest,6,2\n"
SHUFFLED = "name,x,y\nWest,6,2\nnorth,0,1\nsouth,4,0\neast,2,5\n"
WEIGHTS = "name,weight\neast,2\nnorth,1\nwest,5\nsouth,7\n"


def test_rows_follow_the_agents_names(tmp_path):
    text = AGENTS + BOTH + "compute: t.csv\nradio: {positions: c.csv, range: 9}"
    scenario = load(tmp_path, text, c=SHUFFLED, w=WEIGHTS, t="west,south,east,north\n4,3,2,1\n")
    assert scenario.problem.centers == scenario.radio.positions == POINTS
    assert (scenario.problem.weights, scenario.compute) == ([1, 2, 7, 5], [1, 2, 3, 4])
    assert scenario.warnings == []


def test_a_table_names_the_agents(tmp_path):
    text = BOTH + "events: [{crash: west}]\ncompute: {west: 4ms, south: 3ms, east: 2ms, north: 1ms}"
    scenario = load(tmp_path, text, c=CENTERS, w=WEIGHTS)
    assert make_plan(scenario).names == NAMES
    assert scenario.problem.weights == [1, 2, 7, 5]
    assert scenario.compute == [0.001, 0.002, 0.003, 0.004]


@pytest.mark.parametrize(
    ("c", "w"),
    [
        (CENTERS, "agent,weight\n1,2\n0,1\n3,5\n2,7\n"),
        (CENTERS, "agent,weight\n2,2\n1,1\n4,5\n3,7\n"),
        (CENTERS, "agent 2,2\nagent 1,1\nagent 4,5\nagent 3,7\n"),
        (CENTERS, "1\n2\n7\n5\n"),
        (CENTERS, WEIGHTS + "everyone,15\n"),
        ("id,x\n70,0\n20,2\n90,4\n30,6\n", "id,w\n20,2\n30,5\n70,1\n90,7\n"),
        ("id,name,x\n1,a,0\n2,b,2\n3,c,4\n4,d,6\n", "id,name,w\n1,d,5\n2,c,7\n3,b,2\n4,a,1\n"),
        ("UAV-1,0\nUAV-2,2\nUAV-3,4\nUAV-4,7\n", "uav 2,2\nuav 1,1\nuav 4,5\nuav 3,7\n"),
    ],
)
def test_ways_to_label_the_same_rows(tmp_path, c, w):
    scenario = load(tmp_path, BOTH, c=c, w=w)
    assert (scenario.problem.weights, scenario.warnings) == ([1, 2, 7, 5], [])


@pytest.mark.parametrize(
    ("agents", "c", "w", "said"),
    [
        (AGENTS, CENTERS.replace("east", "eats"), WEIGHTS, "`agents`: it has 'eats', and it lacks"),
        (
            AGENTS,
            "a,0\nb,1\nc,5\nd,2\n",
            WEIGHTS,
            "it has 'a', 'b', 'c', 'd', and it lacks 'north'",
        ),
        (AGENTS, CENTERS.replace("east", "north"), WEIGHTS, "it lacks 'east'"),
        ("", CENTERS, WEIGHTS + "up,1\n", "those of problem.centers: it has 'up';"),
        ("", CENTERS, WEIGHTS.replace("west,5\n", ""), "it lacks 'west'"),
        ("", "id,x\n1,0\n2,1\n3,5\n", "id,w\n1,1\n2,1\n4,1\n", "it has '4', and it lacks '3'"),
        ("", "id,x\n11,0\n12,1\n13,5\n", "id,w\n1,1\n2,1\n3,1\n", "it lacks '11', '12', '13'"),
    ],
)
def test_labels_that_differ_are_listed(tmp_path, agents, c, w, said):
    with pytest.raises(swarm.InputError, match=re.escape(said)) as refusal:
        load(tmp_path, agents + BOTH, c=c, w=w)
    assert "`labels: false`" in str(refusal.value)


def test_labels_can_be_ignored(tmp_path):
    text = AGENTS + "problem: {kind: median, centers: {file: c.csv, labels: false}}"
    assert load(tmp_path, text, c=SHUFFLED).problem.centers[0] == [6, 2]


def test_a_file_without_labels_beside_a_rearranged_one_is_pointed_out(tmp_path):
    scenario = load(tmp_path, AGENTS + BOTH, c=SHUFFLED, w="1\n2\n7\n5\n")
    assert scenario.problem.weights == [1, 2, 7, 5]
    assert "problem.weights: w.csv: its rows are read in order" in scenario.warnings[0]


def test_an_agent_whose_numbers_are_the_others_sum_stays(tmp_path):
    text = "agents: [north, east, south, west, base]\nproblem: {kind: median, centers: c.csv}"
    scenario = load(tmp_path, text, c=CENTERS + "base,12,8\n")
    assert (scenario.problem.centers[4], scenario.warnings) == ([12, 8], [])


def test_terms_are_not_agents_when_several_share_one(tmp_path):
    text = "agents: [a, b]\n" + BOTH.replace("}", ", agglomerate: 2}")
    scenario = load(tmp_path, text, c=CENTERS, w=WEIGHTS)
    assert (make_plan(scenario).names, scenario.problem.weights) == (["a", "b"], [1, 2, 7, 5])


@pytest.mark.parametrize(
    "chances",
    [
        "platform,A,B,C\np,0.1,0.2,0.3\nq,0.4,0.5,0.6\n",
        "platform,Target A,Target B,Target C\np,0.1,0.2,0.3\nq,0.4,0.5,0.6\n",
        "target,p,q\nA,0.1,0.4\nB,0.2,0.5\nC,0.3,0.6\n",
    ],
)
def test_wta_matches_platforms_and_targets(tmp_path, chances):
    problem = load(
        tmp_path,
        "problem: {kind: wta, probabilities: p.csv, values: v.csv, units: {q: 2, p: 1},\n"
        "  stages: [{}, {probabilities: later.csv, arrivals: {C: 3, A: 1, B: 2}}]}",
        p=chances,
        v="target,value\nC,35\nA,10\nB,20\n",
        later=",B,C,A\nq,0.5,0.6,0.4\np,0.2,0.3,0.1\n",
    ).problem
    assert problem.probabilities == [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]]
    assert problem.stages[1].probabilities == problem.probabilities
    assert (problem.values, problem.units) == ([10, 20, 35], [1, 2])
    assert problem.stages[1].arrivals == [1, 2, 3]


def test_targets_keep_the_order_of_the_matrix(tmp_path):
    text = "problem: {kind: wta, probabilities: p.csv, values: v.csv}"
    problem = load(tmp_path, text, p="T1,T2,T3\n0.1,0.2,0.3\n", v="T3,35\nT1,10\nT2,20\n").problem
    assert (problem.probabilities, problem.values) == ([[0.1, 0.2, 0.3]], [10, 20, 35])


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (", weights: [1, 2, 7]}", "problem.weights may follow the file's order"),
        (", weights: w.csv}", "may be in the order of the file for problem.centers"),
        ("}\nevents: [{crash: 1}]", "their agent 1 is its 2"),
    ],
)
def test_ids_that_may_not_be_what_the_rest_goes_by(tmp_path, more, said):
    text = "problem: {kind: median, centers: c.csv" + more
    scenario = load(tmp_path, text, c="id,x\n3,0\n1,1\n2,5\n", w="a,1\nb,2\nc,7\n")
    assert scenario.problem.centers == [[1], [5], [0]]
    assert [said in warning for warning in scenario.warnings] == [True]


def test_mining_matches_platforms_and_fields(tmp_path):
    fields = ", ".join(f"{key}: f.csv" for key in ("required", "under_cost", "over_cost"))
    problem = load(
        tmp_path,
        "problem: {kind: mining, endurance_cost: e.csv, survivability_cost: s.csv, "
        f"mission_cost: p.csv, payload: p.csv, {fields}}}",
        e=",bay,reef\nsub,1,2\nship,3,4\n",
        s=",reef,bay\nship,40,30\nsub,20,10\n",
        p="platform,payload,mission cost\nship,9,2\nsub,5,1\n",
        f="field,required,under_cost,over_cost\nreef,6,20,2\nbay,4,10,1\n",
    ).problem.build(0)
    assert problem.visit_cost.tolist() == [[11, 22], [33, 44]]
    assert (problem.payload.tolist(), problem.mission_cost.tolist()) == ([5, 9], [1, 2])
    assert (problem.required.tolist(), problem.over_cost.tolist()) == ([4, 6], [1, 2])


def test_qp_matches_variables_and_constraints(tmp_path):
    first, second = load(
        tmp_path,
        "problem: {kind: qp, shared: 2, parts: [\n"
        "  {q: q.csv, P: P.csv, A: A.csv, l: {cap: null, floor: 1}, u: u.csv}, {q: r.csv}]}",
        q="variable,cost\noil,1\ngas,2\n",
        P=",gas,oil\ngas,4,1\noil,0,3\n",
        A="constraint,gas,oil\nfloor,1,0\ncap,5,6\n",
        u="name,u\ncap,9\nfloor,\n",
        r="own,9\ngas,20\noil,10\n",
    ).problem.parts
    assert np.array(first.P).tolist() == [[3, 1], [1, 4]]
    assert np.array(first.A).tolist() == [[0, 1], [6, 5]]
    assert (first.l, first.u, second.q) == ([1, None], [None, 9], [10, 20, 9])


def test_bounds_follow_the_names_of_resources(tmp_path):
    (tmp_path / "m.py").write_text("")
    text = "problem: {kind: coupled, factory: 'm.py:f', agents: 2, resources: [a, b], upper: u.csv}"
    assert load(tmp_path, text, u="resource,most\nb,2\na,7\n").problem.upper == [7, 2]


def test_settings_on_a_loaded_scenario_still_match(tmp_path):
    scenario = pickle.loads(pickle.dumps(load(tmp_path, BOTH, c=CENTERS, w=WEIGHTS)))
    (tmp_path / "d.csv").write_text(SHUFFLED)
    moved = scenario.with_settings({"problem.centers": "d.csv"})
    assert (moved.agents[0], moved.problem.weights) == ("West", [5, 1, 7, 2])
    assert scenario.with_settings({"agents": NAMES[::-1]}).problem.centers == POINTS[::-1]
    changed = scenario.with_settings({"problem.centers.east": [9, 9]})
    assert (changed.agents, changed.problem.centers[1]) == (NAMES, [9, 9])
    assert scenario.with_settings({"seed": 0}) == scenario


def test_a_run_folder_repeats_a_change_that_was_matched_by_labels(tmp_path):
    scenario = load(
        tmp_path,
        "problem: {kind: wta, probabilities: p.csv, values: [10, 20]}\n"
        "events: [{at: 5ms, change: {values: v.csv, probabilities: {file: later.csv}}}]",
        p=",A,B\np,0.5,0.2\nq,0.4,0.6\n",
        v="B,7\nA,90\n",
        later=",B,A\nq,0.1,0.8\np,0.3,0.7\n",
    )
    first = swarm.run(scenario, "sim", out=tmp_path / "run")
    again = swarm.run(tmp_path / "run", "sim")
    assert (again.solution, again.time, again.rounds) == (first.solution, first.time, first.rounds)
    later = make_plan(swarm.load(tmp_path / "run")).problems[1][1]
    assert later.values.tolist() == [90, 7]
    assert later.probabilities.tolist() == [[0.7, 0.3], [0.8, 0.1]]


def test_warnings_reach_the_summary(tmp_path):
    scenario = load(tmp_path, "problem: {kind: median, centers: c.csv}", c="0,1\n2.5,5\n4.5,1\n")
    assert len(scenario.warnings) == 1
    assert swarm.run(scenario, "sim").warnings == scenario.warnings
    with pytest.raises(swarm.InputError, match=r"has 2 names(.|\n)*may be a header"):
        make_plan(scenario.with_settings({"agents": ["a", "b"]}))


PATH = [[0, 1], [1, 2], [2, 3]]
DEGREES = "name,lat,lon\na,60,5\nb,60,5.02\nc,60,5.04\nd,60,5.06\n"
KILOMETRES = "x (km),y (km),battery\n0,0,90\n1,0,10\n2,0,70\n3,0,20\n"


@pytest.mark.parametrize(
    ("text", "reach", "said"),
    [
        (DEGREES, "1500", None),
        (DEGREES, "1.5km", None),
        (DEGREES, "0.03", "read as 0.03 degrees"),
        ("Longitude,Latitude\n179.99,0\n180,0\n-179.99,0\n-179.98,0\n", "1 NM", None),
        ("lat;lon\n0°0'30\"S;9 E\n0°0'0\"N;9 E\n0° 0.5' N;9 E\n0°1'N;9 E\n", "1km", None),
        ("lat,lon,depth (ft)\n9,9,0\n9,9,100\n9,9,200\n9,9,300\n", "31", None),
        (
            "id;gps_lat;gps_lon\n" + "".join(f"u{k};N9,0{k}0;W70,000\n" for k in range(4)),
            "1500",
            None,
        ),
        ("x,y,h\n0,0,0\n0,0,1\n0,0,2\n0,0,3\n", "1", "h is read as one more coordinate"),
        (KILOMETRES, "1500m", None),
        (KILOMETRES, "1.5", None),
        ("x_km,depth_m\n0,0\n1,100\n2,0\n3,100\n", "1.1km", None),
        ("0 km,0\n1000 m,0\n2 km,0\n3 km,0\n", "1.1km", None),
    ],
)
def test_positions_and_range_meet_in_one_unit(tmp_path, text, reach, said):
    scenario = load(tmp_path, FOUR + f"radio: {{positions: p.csv, range: {reach}}}", p=text)
    assert links_of(scenario) == links_of(scenario.with_settings({"seed": 1})) == PATH
    assert links_of(swarm.load(scenario.to_dict())) == PATH
    assert [said in warning for warning in scenario.warnings] == [True] * bool(said)


def test_a_bare_range_that_could_be_metres_is_pointed_out(tmp_path):
    scenario = load(tmp_path, FOUR + "radio: {positions: p.csv, range: 1500}", p=KILOMETRES)
    assert len(links_of(scenario)) == 6
    assert "may mean 1500 m" in scenario.warnings[0]


def test_degrees_with_no_header_are_pointed_out(tmp_path):
    text = FOUR + "radio: {positions: p.csv, range: 1500}"
    scenario = load(tmp_path, text, p="60,5\n60,5.02\n60,5.04\n60,5.06\n")
    assert "`unit: m` or `unit: deg`" in scenario.warnings[0]
    told = scenario.with_settings({"radio.positions": {"file": "p.csv", "unit": "deg"}})
    assert (links_of(told), told.warnings) == (PATH, [])


@pytest.mark.parametrize("step", [0.01, 5])
def test_projected_distances_are_those_on_the_earth(tmp_path, step):
    places = np.array([[36, -122], [36 + step, -122], [36, -122 + step], [36 - step, -122 - step]])
    text = "lon,lat\n" + "".join(f"{lon},{lat}\n" for lat, lon in places)
    move = f"events: [{{move: 0, to: [{places[2, 1]}, {places[2, 0]}]}}]"
    scenario = load(tmp_path, FOUR + "radio: {positions: p.csv, range: 9000km}\n" + move, p=text)
    points, (north, east) = np.array(scenario.radio.positions), np.radians(places).T
    for i, j in itertools.combinations(range(4), 2):
        across = np.cos(north[i]) * np.cos(north[j]) * np.sin((east[i] - east[j]) / 2) ** 2
        haversine = 2 * 6371e3 * np.arcsin(np.sqrt(np.sin((north[i] - north[j]) / 2) ** 2 + across))
        assert np.linalg.norm(points[i] - points[j]) == pytest.approx(haversine, rel=5e-3)
    assert scenario.events[0].to == pytest.approx(points[2].tolist())
