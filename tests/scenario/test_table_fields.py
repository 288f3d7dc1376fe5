"""One table at a time: ids, totals, units, formats, and files that can be read in two ways."""

import re
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

import swarm
from tests.support.table_files import FOUR, NAMES, POINTS, load, save_ods, save_xlsx

CENTERS = "problem: {kind: quadratic, centers: t.csv}"
ROWS = "north,0,1\neast,2,5\nsouth,4,0\nwest,6,2\n"
NUMBERED = "1,0,1\n2,2,5\n3,4,0\n4,6,2\n"
PLAIN = {
    "a known id": "vehicle,x,y\n" + NUMBERED,
    "an unknown id": "Fahrzeug,x,y\n" + NUMBERED,
    "an id before a series": "sonde,c1,c2\n" + NUMBERED,
    "ids out of order": "buoy,x,y\n3,4,0\n1,0,1\n4,6,2\n2,2,5\n",
    "ids with gaps": "hull_id,x,y\n17,0,1\n230,2,5\n41,4,0\n99,6,2\n",
    "ids at the right": "x,y,robot\n2,5,1\n0,1,0\n4,0,2\n6,2,3\n",
    "row names from R": '"x","y"\n"1",0,1\n"2",2,5\n"3",4,0\n"4",6,2\n',
    "numpy's header": "# id x y\n" + NUMBERED.replace(",", " "),
    "dates": "day,x,y\n" + re.sub(r"(?m)^(\d)", r"2024-05-0\1", NUMBERED),
    "a grand total": f"name,x,y\n{ROWS}Grand Total,12,8\n",
    "a total on top": f"name,x,y\nTotal,12,8\n{ROWS}",
    "a total with a gap": f"name,x,y\n{ROWS}TOTAL:,,8\n",
    "several summaries": f"name,x,y\n{ROWS}Summe,12,8\nMean,3,2\nMax,6,5\n",
    "subtotals": "name,x,y\nn,0,1\ne,2,5\nSubtotal,2,6\ns,4,0\nw,6,2\nSubtotal,10,2\n",
    "a total under ids": f"id,x,y\n{NUMBERED}fleet,12,8\n",
    "a total with no label": f"name,x,y\n{ROWS},12,8\n",
    "a column of totals": "name,a,b,Total\nn,0,1,1\ne,2,5,7\ns,4,0,4\nw,6,2,8\nTotal,12,8,20\n",
    "an agent called Max": f"name,x,y\n{ROWS}".replace("west", "Max"),
    "an agent called target": f"name,x,y\n{ROWS}".replace("north", "target"),
    "a few notes": "name,x,y,notes\nnorth,0,1\neast,2,5,2023\nsouth,4,0,new\nwest,6,2\n",
    "a footnote": f"name,x,y\n{ROWS}Source: the harbour survey\n",
    "the header again": "name,x,y\nn,0,1\ne,2,5\nname,x,y\ns,4,0\nw,6,2\n",
    "a wrapped head": f'name,"x\n(km)",y\n{ROWS}',
    "dashes for units": f"name,x,y\n,-,-\n{ROWS}",
    "units in cells": "x,y\n0 km,$1\n2000 m,$5\n4km,$0\n6 km,$2\n",
}


@pytest.mark.parametrize("text", PLAIN.values(), ids=PLAIN)
def test_what_is_not_data_is_set_aside(tmp_path, text):
    scenario = load(tmp_path, CENTERS, t=text)
    assert scenario.problem.centers == POINTS
    assert scenario.warnings == []


@pytest.mark.parametrize("head", ["x,y,z", "c1,c2,c3", "cost,price index,speed", "cost,mass,speed"])
def test_data_that_happens_to_count_is_data(tmp_path, head):
    scenario = load(tmp_path, CENTERS, t=f"{head}\n{NUMBERED}")
    assert scenario.problem.centers[3] == [4, 6, 2]
    assert scenario.warnings == []


WITH_IDS = [[k + 1, *point] for k, point in enumerate(POINTS)]
AMBIGUOUS = {
    "ids with no header": (NUMBERED, WITH_IDS, POINTS),
    "counting under a strange head": ("sonde,salt,heat\n" + NUMBERED, POINTS, WITH_IDS),
    "pandas' heads": ("0,1\n0.0,1\n2.0,5\n4.0,0\n6.0,2\n", [[0, 1], *POINTS], POINTS),
    "thousands": ("a;1.200\nb;600\nc;8.000\n", [[1.2], [600], [8]], [[1200], [600], [8000]]),
    "decimal commas": ("height\n1,5\n2,25\n", [[1, 5], [2, 25]], [[1.5], [2.25]]),
    "a sum with no label": ("x,y\n0,1\n2,5\n4,0\n6,2\n12,8\n", [*POINTS, [12, 8]], POINTS),
    "a sum under a strange label": (f"name,x,y\n{ROWS}Yhteensä,12,8\n", POINTS, [*POINTS, [12, 8]]),
    "a sum by chance": ("a,0,1\nb,2,5\nc,4,0\nd,6,6\n", [*POINTS[:3], [6, 6]], POINTS[:3]),
    "a total that is off": (f"name,x,y\n{ROWS}Total,9,9\n", POINTS, [*POINTS, [9, 9]]),
    "weights among coordinates": ("x,y,weight\n0,1,3\n2,5,1\n", [[0, 1, 3], [2, 5, 1]], POINTS[:2]),
    "y before x": ("y,x\n1,0\n5,2\n", [[1, 0], [5, 2]], POINTS[:2]),
    "a shuffled index": (",x,y\n1,2,5\n0,0,1\n", POINTS[1::-1], POINTS[:2]),
}


@pytest.mark.parametrize(("text", "taken", "other"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_a_warning_names_a_setting_for_each_reading(tmp_path, text, taken, other):
    scenario = load(tmp_path, CENTERS, t=text)
    assert scenario.problem.centers == taken
    [warning] = scenario.warnings
    assert warning.startswith("problem.centers: t.csv: ")
    readings = []
    for setting in re.findall(r"`([^`]+)`", warning):
        told = load(tmp_path, CENTERS.replace("t.csv", f"{{file: t.csv, {setting}}}"))
        assert told.warnings == []
        readings.append(told.problem.centers)
    assert sorted(readings) == sorted([taken, other])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("value\nabout 12\n5\n", "'about 12', is read as a heading"),
        ('value\n3\n""\n5\n', "line 3 is empty"),
        ("a,,\nb,1,2\nc,3,7\n", "line 1, 'a', is read as a heading"),
        ("name,x\na,1\n#2,7\nc,3\n", "is read as a comment"),
        ("name,x\na,1\nb,7\na,3\n", "has 'a' twice"),
        ("x,y\n0,5,1,5\n2,5,3,0\n", "2 heads over 4 columns"),
    ],
)
def test_no_row_goes_astray_in_silence(tmp_path, text, said):
    assert said in "".join(load(tmp_path, CENTERS, t=text).warnings)


@pytest.mark.parametrize(
    "text",
    [
        "agent,solve time (ms)\n0,5\n1,5\n2,2000\n3,9\n",
        "time_ms\n5\n5\n2000\n9\n",
        "t [µs]\n5000\n5000\n2000000\n9000\n",
        "Solve times in milliseconds\nid,t\n0,5\n1,5\n2,2000\n3,9\n",
        "id,time\n,ms\n0,5\n1,5\n2,2000\n3,9\n",
        "Dauer (ms),Ort\n5,a\n5,a\n2000,b\n9,a\n",
        "5 ms\n5ms\n2 s\n0.009\n",
        "id time (ms)\n0 5\n1 5\n2 2 s\n3 9\n",
        "name,weight,timeMs\na,1,5\nb,1,5\nc,3,2000\nd,1,9\n",
    ],
)
def test_durations_are_read_in_their_units(tmp_path, text):
    scenario = load(tmp_path, FOUR + "compute: t.csv", t=text)
    assert scenario.compute == [0.005, 0.005, 2, 0.009]
    assert scenario.warnings == []


def test_an_unknown_unit_is_pointed_out(tmp_path):
    scenario = load(tmp_path, FOUR + "compute: t.csv", t="time (ticks)\n5\n5\n2\n9\n")
    assert "'ticks' may be its unit" in scenario.warnings[0]
    assert load(tmp_path, FOUR + "compute: {file: t.csv, unit: ms}").compute[0] == 0.005


def test_a_column_of_names_left_empty_does_not_hide_the_header(tmp_path):
    scenario = load(tmp_path, FOUR + "compute: t.csv", t="name,time (ms)\n,5\n,5\n,2\n,9\n")
    assert scenario.compute == [0.005, 0.005, 0.002, 0.009]
    assert "column name has an empty cell" in scenario.warnings[0]


def test_percentages_in_heads(tmp_path):
    wta = "problem: {kind: wta, values: [1, 2], probabilities: t.csv}"
    assert load(tmp_path, wta, t="A (%),B (%)\n70,5%\n").problem.probabilities == [[0.7, 0.05]]
    small = load(tmp_path, wta, t="A (%),B (%)\n0.7,0.5\n")
    assert small.problem.probabilities == [[0.7, 0.5]]
    assert "`unit: '%'`" in small.warnings[0]


def test_one_table_serves_several_fields(tmp_path):
    scenario = load(
        tmp_path,
        "problem: {kind: quadratic, centers: {file: t.csv, columns: [Y, 2]}, weights: t.csv}",
        t="name,x (m),y (m),Weight\na,0,1,3\nb,2,5,7\n",
    )
    assert (scenario.problem.centers, scenario.problem.weights) == ([[1, 0], [5, 2]], [3, 7])
    assert scenario.warnings == []


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ("{file: t.csv, columns: [xx]}", "has no column 'xx'; did you mean 'x'"),
        ("{file: t.csv, columns: [0]}", "they count from 1 to 3"),
        ("{file: t.csv, colums: [x]}", "centers.colums: unknown key; did you mean 'columns'"),
        ("{file: t.csv, sheet: A}", "is not a workbook"),
        ("{file: t.csv, unit: km}", "remove `unit`"),
        ("{file: u.csv}", "centers.file: no file 'u.csv'"),
        ("{file: b.xlsx, sheet: Dta}", "has no sheet 'Dta'; did you mean 'Data'"),
    ],
)
def test_bad_choices_are_refused(tmp_path, given, said):
    save_xlsx(tmp_path / "b.xlsx", Data=POINTS)
    with pytest.raises(swarm.InputError, match=re.escape(said)):
        load(tmp_path, CENTERS.replace("t.csv", given), t="name,x,y\n" + ROWS)


def test_workbooks(tmp_path):
    rows = [
        ["name", "x", "y"],
        *([name, *point] for name, point in zip(NAMES, POINTS, strict=True)),
    ]
    indented = [[], [None, "Survey"], *([None, *row] for row in rows)]
    save_xlsx(
        tmp_path / "b.xlsx", Cover=[["Read me"]], May=indented, June=[[1.2], ["1,5"], [1.125]]
    )
    save_ods(tmp_path / "b.ods", rows)

    def read(given):
        return load(tmp_path, CENTERS.replace("t.csv", given))

    for given in ("b.ods", "{file: b.xlsx, sheet: may}", "{file: b.xlsx, sheet: 2}"):
        scenario = read(given)
        assert (scenario.problem.centers, scenario.agents, scenario.warnings) == (POINTS, NAMES, [])
    assert read("{file: b.xlsx, sheet: June}").problem.centers == [[1.2], [1.5], [1.125]]
    assert read("b.xlsx").problem.centers == POINTS
    assert "`sheet: May` or `sheet: June`" in read("b.xlsx").warnings[0]


def test_a_stray_cell_far_out_does_not_fill_the_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(swarm.InputError, match="reaches XFD1048576"):
        load(tmp_path, CENTERS.replace("t.csv", "b.xlsx"))


@pytest.mark.parametrize("name", ["b.xlsx", "a.npy", "s.npz"])
def test_damaged_files_are_refused(tmp_path, name):
    save_xlsx(tmp_path / "b.xlsx", Data=POINTS)
    np.save(tmp_path / "a.npy", POINTS)
    sparse.save_npz(tmp_path / "s.npz", sparse.csr_array(POINTS))
    whole = (tmp_path / name).read_bytes()
    for length in (8, len(whole) // 2, len(whole) - 9):
        (tmp_path / name).write_bytes(whole[:length])
        with pytest.raises(swarm.InputError, match=name):
            load(tmp_path, CENTERS.replace("t.csv", name))


def test_numpy_files(tmp_path):
    def read(array, given="a.npy"):
        np.save(tmp_path / "a.npy", array)
        return load(tmp_path, CENTERS.replace("t.csv", given))

    assert read(np.array(POINTS, dtype="float32")).problem.centers == POINTS
    assert read(WITH_IDS, "{file: a.npy, columns: [2, 3]}").problem.centers == POINTS
    records = np.array([("b", 1.5), ("a", 2)], dtype=[("name", "U1"), ("x", float)])
    assert read(records).agents == ["b", "a"]
    for bad in (np.array([{}]), np.zeros((2, 2, 2)), [1j], [[1, np.nan]], np.zeros((0, 2, 1))):
        with pytest.raises(swarm.InputError, match=r"problem\.centers"):
            read(bad)


def test_data_frames_keep_their_labels():
    frame = pd.DataFrame(POINTS, index=NAMES, columns=["x", "y"])
    scenario = swarm.Scenario(
        problem={
            "kind": "quadratic",
            "centers": frame,
            "weights": pd.Series({"west": 4, "east": 2, "north": 1, "south": 3}),
        },
        compute=pd.DataFrame({"name": NAMES[::-1], "time": pd.to_timedelta([4, 3, 2, 1], "ms")}),
    )
    assert (scenario.agents, scenario.problem.centers) == (NAMES, POINTS)
    assert scenario.problem.weights == [1, 2, 3, 4]
    assert scenario.compute == [0.001, 0.002, 0.003, 0.004]
    plain = swarm.Scenario(problem={"kind": "median", "centers": pd.DataFrame(WITH_IDS)})
    assert (plain.problem.centers, plain.agents, plain.warnings) == (WITH_IDS, None, [])
    with pytest.raises(swarm.InputError, match="row 2, column 1: the cell is empty"):
        swarm.Scenario(problem={"kind": "median", "centers": pd.Series([1, None])})


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        CENTERS,
        FOUR + "compute: t.csv",
        FOUR + "radio: {positions: t.csv, range: 1}",
        FOUR + "radio: {links: t.csv}",
        "problem: {kind: wta, probabilities: [[0.5]], values: t.csv}",
    ],
)
def test_a_huge_file_is_refused_before_it_is_read(tmp_path, scenario):
    load(tmp_path, FOUR)
    (tmp_path / "t.csv").write_text("".join(f"{k},{k + 1}\n" for k in range(50_000)) * 60)
    tracemalloc.start()
    try:
        with pytest.raises(swarm.InputError, match="more than the limit"):
            load(tmp_path, scenario)
        assert tracemalloc.get_traced_memory()[1] < (tmp_path / "t.csv").stat().st_size
    finally:
        tracemalloc.stop()


def test_terms_may_outnumber_agents(tmp_path):
    text = "".join(f"{k % 7}.5\n" for k in range(12_000)) + ",\n" * 20_000
    scenario = load(tmp_path, CENTERS.replace("}", ", agglomerate: 4}"), t=text)
    assert len(scenario.problem.centers) == 12_000
