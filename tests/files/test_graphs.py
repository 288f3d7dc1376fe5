"""A radio's links, in the formats that people and their tools write."""

import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import swarm
from tests.support.table_files import FOUR, NAMES, links_of, load, save_xlsx

LINKS = FOUR + "radio: {links: l.csv}\n"
AGENTS = "agents: [north, east, south, west]\n"
KITE = [[0, 1], [0, 2], [1, 2], [2, 3]]
NAMED = "north,east\nnorth,south\neast,south\nsouth,west\n"
TABLES = {
    "from 0": "0,1\n0,2\n1,2\n2,3\n",
    "from 1": "from,to\n1,2\n1,3\n2,3\n3,4\n",
    "both ways": "0 1\n1 0\n0 2\n1 2\n2 3\n3 2\n",
    "weights": "0,1,0.5\n0,2,7\n1,2,1\n2,3,1\n",
    "square": "0,1,5,1\n0,2,7,1\n1,2,1,4\n2,3,9,1\n",
    "an index": ",source,target\n0,0,1\n1,0,2\n2,1,2\n3,2,3\n",
    "pandas' heads": ",0,1\n0,0,1\n1,0,2\n2,1,2\n3,2,3\n",
    "ends at the right": "link;km;Node A;Node B\n7;1,5;0;1\n8;2;0;2\n9;1;1;2\n10;3;2;3\n",
    "networkx's edge list": "0 1 {'a': 1, 'b': 2}\n0 2 {}\n1 2 {}\n2 3 {}\n",
    "numpy's floats": "".join(f"{a:.18e} {b:.18e}\n" for a, b in KITE),
    "names": NAMED,
    "names under a title and any header": "Radio plan, May, draft\nstation,hears\n" + NAMED,
    "a note on the first link": "from,to,notes\n" + NAMED.replace("\n", ",weak\n", 1),
    "a note and no header": NAMED.replace("\n", ",weak\n", 1),
    "names and numbers": "north,1\n0,South\neast,south\n2,3\n",
    "a matrix": "0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "a triangle of weights": "0 2.5 3 0\n0 0 1 0\n0 0 0 8\n0 0 0 0\n",
    "a matrix from pandas": ",0,1,2,3\n0,1,1,1,0\n1,1,1,1,0\n2,1,1,1,1\n3,0,0,1,1\n",
    "a matrix with numbered heads": "1,2,3,4\n0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n",
    "a labelled matrix with blanks": (
        ",west,south,east,north,notes\nsouth,1,,1,1,hub\nwest,,1,,\nnorth,,1,1,\neast,,1,,1\n"
        "Total,1,3,2,2\n"
    ),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_tables_of_links(tmp_path, text):
    scenario = load(tmp_path, AGENTS + LINKS, l=text)
    assert links_of(scenario) == links_of(scenario.with_settings({"seed": 1})) == KITE
    assert scenario.warnings == []


def write_json(graph, path):
    path.write_text(json.dumps(nx.node_link_data(graph)))


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gml, nx.write_gexf, write_json])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph, nx.DiGraph])
@pytest.mark.parametrize("nodes", [NAMES, range(4), range(1, 5)], ids=["names", "from 0", "from 1"])
def test_graph_files_and_objects(tmp_path, write, kind, nodes):
    graph = kind([(nodes[a], nodes[b]) for a, b in [*KITE[::-1], KITE[0], (3, 3)]])
    write(graph, tmp_path / "g")
    scenario = load(tmp_path, AGENTS + FOUR + "radio: {links: g}")
    assert links_of(scenario) == links_of(scenario.with_settings({"radio.links": graph})) == KITE
    assert scenario.warnings == []


def test_arrays_frames_and_sheets(tmp_path):
    graph = nx.Graph(KITE)
    save_xlsx(tmp_path / "b.xlsx", Other=[[1, 2]], Links=[["u", "v"], *KITE])
    np.save(tmp_path / "a.npy", nx.to_numpy_array(graph, dtype=bool))
    forms = [nx.to_numpy_array(graph), nx.to_scipy_sparse_array(graph), np.array(KITE)]
    forms += [nx.to_pandas_edgelist(graph), nx.to_pandas_adjacency(graph), pd.DataFrame(KITE)]
    for links in [*forms, forms[0].tolist(), "b.xlsx", "a.npy"]:
        assert links_of(load(tmp_path, FOUR).with_settings({"radio.links": links})) == KITE


def test_nodes_match_the_ids_of_a_table(tmp_path):
    text = "problem: {kind: median, centers: c.csv}\nradio: {links: l.csv}"
    scenario = load(tmp_path, text, c="id,x\n7,0\n2,1\n30,5\n1,2\n", l="7,2\n7,30\n2,30\n30,1\n")
    assert links_of(scenario) == KITE


def test_numbers_from_0_are_agents_numbers_whatever_the_names(tmp_path):
    text = "agents: [uav3, uav0, uav1, uav2]\n" + LINKS
    assert links_of(load(tmp_path, text, l=TABLES["from 0"])) == KITE


def test_a_graph_names_the_agents(tmp_path):
    nx.write_graphml(nx.path_graph(NAMES), tmp_path / "g")
    scenario = load(tmp_path, FOUR + "radio: {links: g}")
    assert (scenario.agents, scenario.warnings) == (NAMES, [])
    listed = load(tmp_path, LINKS, l=NAMED)
    assert listed.agents == NAMES
    assert "as they first appear" in listed.warnings[0]


def test_numbered_nodes_keep_their_numbers_whatever_they_are_called(tmp_path):
    graph = nx.Graph(KITE[::-1])
    nx.set_node_attributes(graph, dict(enumerate("abcd")), "name")
    named = load(tmp_path, FOUR).with_settings({"radio.links": graph})
    assert (links_of(named), named.agents) == (KITE, list("abcd"))
    other = load(tmp_path, AGENTS + FOUR).with_settings({"radio.links": graph})
    assert links_of(other) == KITE
    assert "read by their ids" in other.warnings[0]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0,1,2\n1,2,3\n2,3,0\n3,0,1\n", "`columns: [1, 2]` or `columns: [2, 3]`"),
        ("0 1 2\n1 2\n2 3\n", "an agent and all its neighbours"),
        ("from,to,active\n0,1,1\n1,2,0\n2,3,1\n", "may mark some as absent"),
        ("north,east\n1,2\n2,3\n", "are read as its header, but may be a link"),
        ("0,1\n1,1\n1,2\n2,3\n", "line 2, a link from an agent to itself"),
        ("0,5,7,9\n5,0,2,4\n7,2,0,3\n9,4,3,0\n", "may be distances"),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,0,0\n", "'2' to '3' is given one way only"),
    ],
)
def test_doubtful_links_are_pointed_out(tmp_path, text, said):
    [warning] = load(tmp_path, AGENTS + LINKS, l=text).warnings
    assert said in warning


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0,1\n2\n", "line 2: needs two agents"),
        ("from,to\n", "holds no links"),
        (NAMED.replace("west", "vest"), "it has 'vest', and it lacks 'west'"),
        ("n/a,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,1,0\n", "adjacency matrix needs a 0 or a 1"),
        ("0,1,1,0\n1,0,1,0\n1,1,0,1\n0,0,x,0\n", "line 4, column 3: is not a number"),
        (",a,b,c\na,0,1,1\nb,1,0,1\nd,1,1,0\n", "has no column for the row 'd'"),
        ("<graphml><graph>", "not valid GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "defines XML entities"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "not valid GML"),
        ('{"nodes": [1]}', "not valid node-link JSON"),
    ],
)
def test_bad_graphs_are_refused(tmp_path, text, said):
    with pytest.raises(swarm.InputError, match=rf"l\.csv.*{re.escape(said)}"):
        load(tmp_path, AGENTS + LINKS, l=text)
