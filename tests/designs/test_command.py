"""`swarm design`, and designs that users bring."""

import json
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

from swarm.designs.drawing import draw
from swarm.errors import InputError
from tests.support.command import swarm_command
from tests.support.design_contexts import assert_valid, design_on

NAMES = ["<script>", "[bold]b", "c & d", "=1+1"]
PATH = [[1, -1, 0], [-1, 2, -1], [0, -1, 1]]
TRIANGLE = [[2, -1, -1], [-1, 2, -1], [-1, -1, 2]]


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "scenario.json"
    problem = {"kind": "quadratic", "centers": [[0], [1], [5], [2]], "weights": [1, 2, 3, 4]}
    path.write_text(json.dumps({"problem": problem, "agents": NAMES, "radio": "ring"}))
    return path


def test_json_has_the_matrices_and_the_analysis(scenario):
    found = swarm_command("design", scenario, "--json", "--convexity", 1, "--smoothness", 3).json
    Z, W, L, M = (np.array(found[name]) for name in "ZWLM")
    np.testing.assert_allclose(Z, 2 * np.eye(4) - L - L.T, atol=1e-12)
    np.testing.assert_allclose(W, M.T @ M, atol=1e-12)
    assert found["links"] == np.argwhere(np.triu(Z, 1)).tolist()
    assert (sorted(found["order"]), found["depth"]) == ([0, 1, 2, 3], 2)
    assert found["connectivity"] == pytest.approx(found["spectra"]["W"][1])
    assert 0 < found["contraction"][0]["factor"] < 1


def test_names_stay_text_in_the_summary_and_the_drawing(scenario, tmp_path):
    done = swarm_command("design", scenario, "--draw", tmp_path / "design.svg")
    assert done.status == 0
    assert all(name in done.out.partition("Links")[2] for name in NAMES)
    assert "critical cycle" in done.out
    picture = ElementTree.parse(tmp_path / "design.svg")
    assert [text.text for text in picture.findall("{*}text")][:4] == NAMES
    assert len(picture.findall("{*}line")) == 4


def test_a_large_swarm_is_drawn_spread_out():
    picture = ElementTree.fromstring(draw(design_on(nx.random_regular_graph(6, 300, seed=0))))
    dots = [(float(dot.get("cx")), float(dot.get("cy"))) for dot in picture.findall("{*}circle")]
    assert len(dots) == 300
    assert np.subtract(*np.percentile(dots, [75, 25], axis=0)).min() > 80


def test_a_saved_design_loads_again_and_is_not_overwritten(scenario, tmp_path):
    saved = tmp_path / "saved.json"
    first = swarm_command("design", scenario, "--save", saved, "--json").json
    loading = ["--set", "design.method=matrices", "--set", f"design.file={saved}"]
    second = swarm_command("design", scenario, *loading, "--json").json
    assert second["order"] == first["order"]
    np.testing.assert_allclose([second["Z"], second["W"]], [first["Z"], first["W"]], atol=1e-12)

    before = scenario.read_text()
    refused = swarm_command("design", scenario, "--save", scenario)
    assert (refused.status, scenario.read_text()) == (2, before)
    assert "--force" in refused.err


def test_a_large_design_is_saved_by_its_links(tmp_path):
    graph = nx.cycle_graph(210)
    design, path = design_on(graph, method="malitsky_tam"), tmp_path / "large.json"
    path.write_text(json.dumps(design.to_json()))
    assert path.stat().st_size < 20_000
    loaded = design_on(graph, method="matrices", file=path)
    assert (loaded.Z != design.Z).nnz == (loaded.W != design.W).nnz == 0


def test_typed_matrices_are_scaled_and_mended_of_rounding():
    Z = np.round(np.array(TRIANGLE) / 3, 6)
    design = design_on(nx.complete_graph(3), method="matrices", Z=Z, W=np.array(TRIANGLE) / 3)
    assert_valid(design)
    np.testing.assert_allclose(design.W.toarray(), TRIANGLE, atol=1e-4)


def test_the_order_follows_from_L():
    design = design_on(nx.path_graph(2), method="matrices", L=[[0, 2], [0, 0]], M=[[1, -1]])
    assert design.order == [1, 0]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"Z": TRIANGLE, "W": [[1, -1], [-1, 1]]}, "design.W: must be 3 x 3"),
        ({"Z": TRIANGLE, "W": np.eye(3)}, "W 1 = 0 fails"),
        ({"Z": np.add(TRIANGLE, np.eye(3)), "W": PATH}, "Z 1 = 0 fails"),
        ({"Z": TRIANGLE, "W": [[1, -1, 0], [0, 1, -1], [-1, 0, 1]]}, "W must be symmetric"),
        ({"Z": TRIANGLE, "W": -np.array(PATH)}, "W must be positive semidefinite"),
        ({"Z": TRIANGLE, "M": [[1, -1, 0]]}, r"null space.* \[0, 1\]"),
        ({"Z": TRIANGLE, "M": [[1, 1, -2]]}, "null space, but its second eigenvalue"),
        ({"Z": PATH, "W": TRIANGLE}, "Z - W must be positive semidefinite"),
        ({"Z": np.zeros((3, 3)), "W": PATH}, "Z - W must be positive semidefinite"),
        ({"L": np.full((3, 3), 1 / 3), "W": PATH}, "lower triangular"),
    ],
)
def test_an_invalid_design_is_refused_with_the_condition(given, message):
    with pytest.raises(InputError, match=message):
        design_on(nx.complete_graph(3), method="matrices", **given)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "design.signed=true"], "`signed` does not apply to the method `auto`"),
        (["--set", "design.method=matrices"], "needs either `file`"),
        (["--set", "design={method: matrices, file: scenario.json}"], "needs `Z` and `W`"),
        (["--set", "design={method: direct, objective: slem}"], "needs `method: sdp`"),
        (["--set", "design.order=3"], "needs a list of agents"),
        (["--convexity", 3, "--smoothness", 1], "at most the smoothness"),
        (["--draw", "picture.png"], "ends in .svg"),
    ],
)
def test_bad_input_exits_with_2(scenario, arguments, message, monkeypatch):
    monkeypatch.chdir(scenario.parent)
    done = swarm_command("design", scenario, *arguments)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_the_summary_on_a_channel_shows_the_frame(scenario):
    done = swarm_command("design", scenario, "--set", "channel.rate=9600bit/s")
    assert "TDMA frame     4 slots" in done.out
    assert "on the air" in done.out


def test_an_unchecked_design_says_what_it_breaks_and_what_is_proved(tmp_path):
    path = tmp_path / "scenario.json"
    design = {"method": "matrices", "Z": TRIANGLE, "W": (1.5 * np.array(TRIANGLE)).tolist()}
    problem = {"kind": "median", "centers": [[0], [1], [5]]}
    path.write_text(json.dumps({"problem": problem, "design": design}))
    assert "algorithm.unchecked" in swarm_command("design", path).err
    options = ["--set", "algorithm={unchecked: true, gamma: 1.0}", "--convexity", 0]
    done = swarm_command("design", path, *options)
    assert done.out.startswith("An unchecked")
    assert "Z - W must be positive semidefinite" in done.out
    assert "so it may diverge" in done.out.partition("your gamma")[2]
