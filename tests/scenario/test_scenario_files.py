"""Scenario files: what is accepted, and what is said about the rest."""

import json
import pickle
from datetime import timedelta

import networkx as nx
import numpy as np
import pytest

import swarm
from swarm.planning.plan import make_plan
from swarm.scenario.overrides import parse_assignment

PROBLEM = "problem: {kind: quadratic, centers: [[0, 1], [2, 5], [4, 0], [6, 2]]}\n"
SCENARIO = f"""\
agents: [Zoë, b, c, d]
{PROBLEM}radio: {{topology: ring}}
design: {{method: malitsky_tam}}
algorithm: {{mode: lockstep}}
network:
  latency: 20ms
  loss: 0.1
events:
  - {{at: 1s, crash: Zoë, for: 90s}}
stop: {{tolerance: 1e-6}}
"""
ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(30)
)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="s.yaml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(saved, encoding):
    other = saved(SCENARIO.replace("\n", "\r\n"), "other.yaml", encoding)
    assert swarm.load(other) == swarm.load(saved(SCENARIO))


@pytest.mark.parametrize(
    ("written", "instead"),
    [
        ("kind: quadratic", "Kind: QUADRATIC"),
        ("{method: malitsky_tam}", "Malitsky-Tam"),
        ("{topology: ring}", "Ring"),
        ("lockstep", "Lock-step"),
        ("network:", "NETWORK:"),
        ("0.1", "10 %"),
        ("0.1", "0,1"),
        ("20ms", "0.02"),
        ("20ms", "20 000 µs"),
        ("20ms", "20 MS"),
        ("90s", "1min 30s"),
        ("1e-6", "'1E-6'"),
        ("  loss", "\xa0\xa0loss"),
        ("  loss: 0.1", "  <<: {loss: 0.1}"),
        ("stop:", "logging:\nstop:"),
        ("[[0, 1], [2, 5], [4, 0], [6, 2]]", "{d: [6, 2], Zoë: [0, 1], b: [2, 5], c: [4, 0]}"),
    ],
)
def test_other_spellings(saved, written, instead):
    assert written in SCENARIO
    other = saved(SCENARIO.replace(written, instead), "other.yaml")
    assert swarm.load(other) == swarm.load(saved(SCENARIO))


def test_json_with_tabs_and_a_schema_key(saved):
    scenario = swarm.load(saved(SCENARIO))
    text = json.dumps({"$schema": "schema.json", **scenario.to_dict()}, indent="\t")
    assert swarm.load(saved(text, "s.json", "utf-16")) == scenario


@pytest.mark.parametrize(
    ("written", "bits"), [("1Mbit/s", 1e6), ("64 kB/s", 512e3), ("9,6 kbps", 9600), (300, 300)]
)
def test_bandwidth_units(saved, written, bits):
    assert swarm.load(saved(PROBLEM), {"network.bandwidth": written}).network.bandwidth == bits


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("netwrk: {}", "line 2: netwrk: unknown key; did you mean 'network'?"),
        ("network:\n  latancy: 1", "line 3: network.latancy: unknown key; did you mean 'latency'?"),
        (
            "design: {method: ful}",
            "line 2: design.method: unknown value 'ful'; did you mean 'full'",
        ),
        ("loss: 0.1", "line 2: loss: unknown key; did you mean network.loss?"),
        ("engine: sim", "it is an option of the command, --engine"),
        ("events: [{time: 1, crash: 0}]", "events[0].time: unknown key; did you mean 'at'?"),
        ("algorithm: {mode: sync}", "did you mean 'lockstep'?"),
        ("design: admm", "it is a value of algorithm.method"),
        ("network: {links: [{agents: [0, 1]}]}", "did you mean 'between'?"),
        ("network: {links: {0-1: {loss: 1}}}", "write it like links: [{between: [0, 1]"),
        ("agents: 3", "agents: is 3, but the problem has 4"),
        ("agents: [a, b, c, d]\ncompute: {a: 1ms}", "line 3: compute: has nothing for 'b'"),
        ("agents: [a, b, c, d]\ncompute: {e: 1ms}", "compute: unknown agent 'e'"),
        ("network: {loss: 10}", "network.loss: 10 is not a probability from 0 to 1; for a percent"),
        ("network: {loss: .nan}", "network.loss: needs a number, not NaN"),
        ("network: {loss: true}", "network.loss: needs a number, not true"),
        ("network: {loss: 0,1}", "write decimals with a point"),
        ("network: {loss:0.1}", "with a colon and a space"),
        ("network: {latency: 2 parsecs}", "network.latency: unknown unit 'parsecs'"),
        ("network: {latency: -1}", "network.latency: needs a number of at least 0, not -1"),
        ("network:\n  latency: 1,500ms", "could mean 1.500 or 1500"),
        ("network: {bandwidth: 1mb/s}", "ambiguous unit 'mb/s'"),
        ("network: {latency: 1e50}", "network.latency: needs a number of at most 1e+15"),
        ("algorithm: {suspect_after: 1e-300}", "algorithm.suspect_after: 1e-300 s is too short"),
        ("design: {max_degree: 1e30}", "design.max_degree: needs a finite number of size at most"),
        ("seed: 1\nseed: 2", "line 3: duplicate key 'seed', first given on line 2"),
        ("seed: 1\nSeed: 2", "line 3: Seed: duplicate of the key 'seed'"),
        ("network:\n\tloss: 0", "line 3, column 1: not valid YAML"),
        ("compute: [0,5, 1,5]", "line 2: these commas could be decimal marks"),
        ("compute: [1ms, 2ms]", "line 2: compute: has 2 durations for 4 agents"),
        ("compute: [1ms, 2ms, x, 1]", "compute[2]: cannot read 'x'"),
        ("version: 2\nnovelty: 1", "version: this release reads up to 1"),
        ("agents: [a, b]", "line 2: agents: has 2 names, but the problem has 4 agents"),
        ("agents: [a, b, c, a]", "agents[3]: 'a' names two agents"),
        ("agents: [1, 2, 3, 4]", "agents[0]: 1 is another agent's number"),
        ("events:\n- {crash: 0}\n- {crash: 4}", "line 4: events[1].crash: unknown agent 4"),
        ("agents: [alpha, bravo, c, d]\nevents: [{crash: brave}]", "did you mean 'bravo'?"),
        ("events: [{at: 1, change: {centres: []}}]", "did you mean 'centers'?"),
        ("radio: {links: [[0, 0]]}", "radio.links[0]: joins an agent to itself"),
        ("radio: {topology: ring, links: []}", "topology and links each say who hears whom"),
        ("radio: {positions: [0, 1, 2, 3]}", "radio.range: missing"),
        ("radio: {topology: ring, hub: 1}", "radio.hub: only applies to topology: star"),
        ("seed: !!python/object/apply:os.getcwd []", "remove the tag"),
        ("seed: 0x" + "f" * 5000, "line 2: this number has too many digits"),
        ("seed: &a [*a]", "line 2: this value holds an alias of itself"),
        ("seed: " + "[" * 100_000, "line 2: nested deeper than the limit of 40 levels"),
        (ALIAS_BOMB, "aliases expand to more than the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_settings_are_refused_with_their_place(saved, text, expected):
    with pytest.raises(swarm.InputError, match=r"s\.yaml, ") as refusal:
        make_plan(swarm.load(saved(PROBLEM + text)))
    assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# nothing", "has no settings"),
        ("- a", "a scenario is `key: value` lines"),
        ("seed: 1", "problem: missing"),
        ("thermal_generators: {}", "is a pglib-uc case"),
        ("problem: {kind: median, integer: true}", "take it: unit_commitment, wta, mining"),
        ("problem: {kind: median, agents: 4}", "did you mean problem.generate.agents?"),
        ("problem: {kind: quadratc}", "problem.kind: unknown value 'quadratc'; did you mean"),
        (
            "problem:\n kind: median\n centers:\n - [1, 2]\n - [3]",
            "line 5: problem.centers[1]: has",
        ),
        ("problem: {kind: median, centers: [[1, .nan]]}", "problem.centers[0][1]: needs a number"),
        ("problem: {kind: median, centers: s.yml}", "no file 's.yml'"),
        ("problem: {kind: median, generate: {agents: 20000}}", "10,000"),
        ("problem: {kind: median, generate: {agents: 5000}}", "radio: more than the limit"),
    ],
)
def test_bad_problems_are_refused(saved, text, expected):
    with pytest.raises(swarm.InputError, match=r"s\.yaml") as refusal:
        make_plan(swarm.load(saved(text)))
    assert expected in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{"seed": 1,\n"seed": 2}', "line 2: duplicate key 'seed'"),
        ('{"description": "NaN",\n"seed": NaN}', "line 2: NaN is not a number"),
        ('{"seed": 1,\n}', "a comma too many"),
        ("[" * 100_000, "nested deeper than the limit"),
        ('"' + '\\"' * 500_000, "Unterminated string"),
    ],
    ids=["duplicate", "nan", "comma", "deep", "unclosed"],
)
def test_bad_json_is_refused(saved, text, expected):
    with pytest.raises(swarm.InputError, match=expected):
        swarm.load(saved(text, "s.json"))


def test_every_fault_is_listed_at_once(saved):
    with pytest.raises(swarm.InputError) as refusal:
        swarm.load(saved(PROBLEM + "seed: -1\nstop: {tolerance: 2}"))
    first, second = str(refusal.value).splitlines()
    assert "line 2: seed" in first
    assert "line 3: stop.tolerance" in second


def test_a_bad_probability_in_a_csv_file_is_placed_in_that_file(saved):
    saved("t0;t1\n0,5;0,25\n0,75;1,5\n", "p.csv")
    with pytest.raises(swarm.InputError, match=r"probabilities: .*p\.csv, line 3, column 2: 1\.5"):
        swarm.load(saved("problem: {kind: wta, values: [1, 2], probabilities: p.csv}"))


def test_paths_are_relative_to_the_scenario(saved, tmp_path):
    (tmp_path / "data").mkdir()
    saved("x;y\n0;1,5\n2;3\n", "data/c.csv")
    saved("from,to\na,b\n", "links.csv")
    text = (
        "agents: [a, b]\nproblem: {kind: median, centers: data\\c.csv}\nradio: {links: links.csv}"
    )
    plan = make_plan(swarm.load(saved(text)))
    assert plan.scenario.problem.centers == [[0, 1.5], [2, 3]]
    assert list(plan.radio.edges) == [(0, 1)]


def test_an_unknown_name_suggests_an_example():
    with pytest.raises(swarm.InputError, match="did you mean 'lossy'"):
        swarm.load("losy")


def test_settings_replace_append_and_remove(saved):
    assignments = [
        "network.loss=30%",
        "network.latency=null",
        "problem.centers.1=[7, 8]",
        "events[0].at=2s",
        "events.1={at: 3s, slow: b}",
        "design=full",
        "design.survive=1",
        "description=a: b # c",
    ]
    changed = swarm.load(saved(SCENARIO), dict(map(parse_assignment, assignments)))
    assert changed.network.loss == 0.3
    assert not changed.network.latency
    assert changed.problem.centers[:2] == [[0, 1], [7, 8]]
    assert [event.at for event in changed.events] == [2, 3]
    assert (changed.design.method, changed.design.survive) == ("full", 1)
    assert changed.description == "a: b # c"


def test_a_name_picks_an_agents_row(saved):
    scenario = swarm.load(saved(SCENARIO), {"problem.centers.c.1": 9})
    assert scenario.problem.centers[2] == [4, 9]
    for key in ("centers.b", "problem.centers.b"):
        assert scenario.after({key: [7, 7]}).problem.centers[1] == [7, 7]


@pytest.mark.parametrize(
    "radio", [{"topology": "grid", "columns": 2}, {"positions": [0, 1, 2, 3], "range": 1}]
)
def test_a_new_topology_replaces_the_old_radio(saved, radio):
    scenario = swarm.load(saved(SCENARIO), {"radio": radio})
    assert scenario.with_settings({"radio.topology": "ring"}) == swarm.load(saved(SCENARIO))
    assert scenario.with_settings({"radio.topology": "Grid"}).radio.columns == radio.get("columns")


@pytest.mark.parametrize("agents", [3, ["a", "b", "c"]])
def test_the_agents_give_a_problem_without_rows_its_size(agents):
    drawn = swarm.Scenario(agents=agents, problem={"kind": "median", "generate": {}})
    coded = swarm.Scenario(agents=agents, problem={"kind": "python", "factory": f"{__file__}:f"})
    assert drawn.problem.generate.agents == coded.problem.agents == 3


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        ("network.loss", "write KEY=VALUE"),
        ("network.loss=", "has no value"),
        ("network..loss=1", "is not a key"),
        ("network.los=0.1", "with network.los set: network.los: unknown key; did you mean 'loss'"),
        ("events.5.at=1", "events is a list of 1"),
        ("network.loss.x=1", "has no parts"),
    ],
)
def test_bad_assignments(saved, assignment, expected):
    with pytest.raises(swarm.InputError, match=expected):
        swarm.load(saved(SCENARIO), dict([parse_assignment(assignment)]))


def test_a_scenario_takes_arrays_and_graphs_and_survives_pickling():
    scenario = swarm.Scenario(
        problem={"kind": "quadratic", "centers": np.eye(3), "weights": (1, np.float32(2), 3)},
        radio={"links": nx.path_graph(3)},
        network={"loss": np.float32(0.5), "latency": timedelta(milliseconds=5)},
    )
    assert (scenario.network.loss, scenario.network.latency) == (0.5, 0.005)
    assert scenario.problem.weights == [1, 2, 3]
    assert scenario.radio.links == [(0, 1), (1, 2)]
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    assert scenario.with_settings({"seed": 4}).seed == 4
    assert scenario.seed == 0


def test_the_constructor_raises_input_errors():
    with pytest.raises(swarm.InputError, match=r"^problem\.centres: unknown key"):
        swarm.Scenario(problem={"kind": "quadratic", "centres": [0]})


@pytest.mark.parametrize(
    ("radio", "expected"),
    [
        ({}, nx.complete_graph(6)),
        ({"topology": "ring"}, nx.cycle_graph(6)),
        ({"topology": "path"}, nx.path_graph(6)),
        ({"topology": "star", "hub": 2}, nx.star_graph([2, 0, 1, 3, 4, 5])),
        ({"topology": "grid"}, nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 3))),
        ({"positions": [[3 * k, 4 * k] for k in range(6)], "range": 5}, nx.path_graph(6)),
    ],
)
def test_radio_graphs(radio, expected):
    scenario = swarm.Scenario(problem={"kind": "median", "centers": range(6)}, radio=radio)
    assert nx.utils.edges_equal(scenario.radio.graph(scenario.roster(6)).edges, expected.edges)


@pytest.mark.parametrize(("count", "links"), [(1, 0), (2, 1), (3, 3), (40, 80)])
def test_a_random_radio_is_connected(count, links):
    scenario = swarm.Scenario(problem={"kind": "median", "centers": range(count)}, radio="random")
    graph = scenario.radio.graph(scenario.roster(count))
    assert nx.is_connected(graph)
    assert graph.number_of_edges() == links
