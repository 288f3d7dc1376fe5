"""Movement in ns-2 files and in tables."""

import numpy as np
import openpyxl
import pytest

from swarm.errors import InputError
from swarm.files.recordings.tracks import read_tracks

NS2 = """#
# nodes: 2, max x: 100.00
$node_(1) set X_ 5.0
$node_(1) set Y_ 6.0
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(0) set Z_ 0.0
$god_ set-dist 0 1 1
$ns_ at 4.0 "$node_(0) setdest 10.0 30.0 10.0"
$ns_ at 2.0 "$node_(0) setdest 100.0 0.0 5.0"
$ns_ at 3.0 "$god_ set-dist 0 1 2"
$ns_ at 9.0 "$node_(1) set X_ 50"
$ns_ at 9.5 "$node_(1) setdest 0 0 0.0"
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "tracks.txt").write_text(text)
        movement = read_tracks(tmp_path / "tracks.txt")
        return dict(zip(movement.places, (w.tolist() for w in movement.waypoints), strict=True))

    return read


def test_ns2_journeys_are_given_up_for_new_ones_and_nodes_jump(read):
    assert read(NS2) == {
        "0": [[0, 0, 0], [2, 0, 0], [4, 10, 0], [7, 10, 30]],
        "1": [[0, 5, 6], [9, 5, 6], [9, 50, 6], [9.5, 50, 6]],
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (NS2.replace("30.0 10.0", "30.0"), "line 9: cannot read"),
        (NS2.replace("30.0 10.0", "30.0 -1"), "line 9: cannot read"),
        (NS2.replace("X_ 5.0", "X_ nan"), "line 3: cannot read"),
        (NS2.replace("$node_(1) set Y_ 6.0", ""), "line 3: node 1 has no start"),
        ("time,agent,x,y\n0,a,1,2\n1,a,1,\n", "line 3"),
        ("time,agent,lat,lon\n0,a,1,2\n1,a,91,2\n", "line 3.*latitude"),
        ("time,agent,speed\n0,a,1\n", "no columns of coordinates"),
    ],
)
def test_a_malformed_row_is_refused_with_its_line(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_table_has_units_and_rows_in_any_order(read):
    text = "Agent;Time (min);x (km);y (km);depth\nb;0;0;0;0\na;1;1,5;200m;10\na;0;0;0;0\n"
    assert read(text) == {"a": [[0, 0, 0, 0], [60, 1500, 200, -10]], "b": [[0, 0, 0, 0]]}


@pytest.mark.parametrize("count", [2, 4500])
def test_latitude_and_longitude_become_metres(read, count):
    """At 60 degrees north on WGS 84, a degree is 111,412 m north and 55,800 m east."""
    rows = [f"{k},a,60,5\n" for k in range(count)]
    tracks = read("time,agent,lat,lon\n" + "".join(rows) + "0,b,60.01,5\n0,c,60°N,5.01\n")
    a, b, c = (np.array(tracks[label][0]) for label in "abc")
    assert np.linalg.norm([b - a, c - a], axis=1) == pytest.approx([1114.12, 558.0], abs=0.05)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "agent", "x", "y"], [0, 1, 0.5, 2], [10, 1, 3, 4]):
        book.active.append(row)
    book.save(tmp_path / "tracks.xlsx")
    movement = read_tracks(tmp_path / "tracks.xlsx")
    assert (list(movement.places), movement.waypoints[0].tolist()) == (
        ["1"],
        [[0, 0.5, 2], [10, 3, 4]],
    )
