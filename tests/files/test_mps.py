import highspy
import numpy as np
import pytest

from swarm.errors import InputError
from swarm.files.mps_lp import read_model

INF = np.inf
FREE = """\
* a comment
NAME test
OBJSENSE
    MAX
ROWS
 N cost
 L cap
 G floor
 E up
 E down
 N unused
COLUMNS
    x cost 1 cap 2
    x unused 9
    MARKER 'MARKER' 'INTORG'
    n cost -2.5D0 floor 1
    b up 1
    MARKER 'MARKER' 'INTEND'
    y down 3 cap 1e-1
RHS right
    right cap 10 floor 1
    right up 2 down 6
    right cost -7
RANGES
    span cap 4 floor 5
    span up 1 down -2
BOUNDS
 UP bnd x -1
 UI bnd n 9
 FR bnd y
ENDATA
"""
LP = """\
\\ the same model
Maximise
 cost: x - 2.5 n + 0 b + 0 y + 7 + [ - 2 x ^ 2 + 2 x * y - 4 y ^ 2 ] / 2
Subject To
 cap: 2 x + 0.1 y <= 10
Bounds
 -inf <= x <= -1
 y free
 n <= 9
General
 n
Binary
 b
End
"""


def read(tmp_path, text, name="m.mps"):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_model(tmp_path / name)


@pytest.mark.parametrize(
    "text",
    [
        FREE,
        FREE.replace("\n", "\r\n").encode("utf-16"),
        FREE.replace(" ", "\t"),
        "".join(line.lstrip() + "\n" for line in FREE.splitlines()),
        "".join(f"    {line}  \n\n" for line in FREE.splitlines()),
        FREE.replace("    right ", "    ").replace(" bnd ", " "),
        FREE.replace("OBJSENSE\n    MAX", "objsense maximize").replace("ROWS", "Rows"),
        FREE.replace("x unused 9", "x unused 9 $ a remark"),
    ],
    ids=["plain", "utf-16", "tabs", "flush", "indented", "no set names", "lower case", "remark"],
)
def test_every_section_is_read(tmp_path, text):
    model = read(tmp_path, text)
    assert (model.columns, model.maximise, model.offset) == (["x", "n", "b", "y"], True, 7)
    assert model.costs.tolist() == [1, -2.5, 0, 0]
    rows = [[2, 0, 0, 0.1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 3]]
    assert model.matrix.toarray().tolist() == rows
    assert (model.low.tolist(), model.high.tolist()) == ([6, 1, 2, 4], [10, 6, 3, 6])
    assert (model.lower.tolist(), model.upper.tolist()) == ([-INF, 0, 0, -INF], [-1, 9, 1, INF])
    assert model.integer.tolist() == [False, True, True, False]


def test_fixed_format_has_spaces_in_names_and_blank_fields(tmp_path):
    model = read(
        tmp_path,
        "NAME\nROWS\n N  COST\n L  MY ROW\nCOLUMNS\n"
        "    X 1       COST               1.5\n"
        "              MY ROW             2.0\n"
        "RHS\n              MY ROW             4.0\n"
        "BOUNDS\n UP           X 1                3.0\nENDATA\n",
    )
    assert (model.columns, model.costs[0], model.matrix[0, 0]) == (["X 1"], 1.5, 2)
    assert (model.high[0], model.upper[0]) == (4, 3)


@pytest.mark.parametrize(
    "section", ["QUADOBJ\n x x -2\n x y 1\n y y -4", "QMATRIX\n x x -2\n x y 1\n y x 1\n y y -4"]
)
def test_lp_and_mps_files_give_the_same_objective(tmp_path, section):
    mps, lp = read(tmp_path, FREE.replace("ENDATA", f"{section}\nENDATA")), read(tmp_path, LP, "m")
    assert (lp.columns, lp.maximise, lp.offset) == (mps.columns, True, 7)
    for name in ("costs", "lower", "upper", "integer"):
        assert getattr(lp, name).tolist() == getattr(mps, name).tolist()
    assert lp.hessian.toarray().tolist() == mps.hessian.toarray().tolist()
    assert lp.hessian.toarray()[0].tolist() == [-2, 0, 0, 1]
    lp.check_convex(tmp_path)


def test_a_public_core_is_read_as_highs_reads_it(tmp_path, shared_data):
    text = (shared_data / "smps/sgpf5y3.cor").read_text()
    model, highs = read(tmp_path, text), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "m.mps"))
    lp = highs.getLp()
    ours = model.costs, model.lower, model.upper, model.low, model.high
    theirs = lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_
    assert [list(side) for side in ours] == [list(side) for side in theirs]
    assert sorted(model.matrix.data) == sorted(lp.a_matrix_.value_)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("x cost 1 cap", "x cost 1 cop", "line 13, section COLUMNS: no row 'cop'; did you mean"),
        ("x unused 9", "x cap 9", "line 14, section COLUMNS: 'x' is in row 'cap' twice"),
        ("cap 10", "cap ten", "line 21, section RHS: 'ten' is not a number"),
        ("cap 10", "cap nan", "line 21, section RHS: 'nan' is not a number"),
        ("floor 1\n    right", "floor 1e30\n    right", "line 21.*no finite point"),
        ("right up", "other up", "line 22, section RHS: a second set, 'other'"),
        ("UI bnd", "SC bnd", "line 29, section BOUNDS: the bound type 'SC'"),
        ("BOUNDS", "SOS", "line 27: the section 'SOS' is not supported"),
        ("BOUNDS", "WHATEVER new", "line 27: the section 'WHATEVER' is not supported"),
        ("BOUNDS", "ENDATA\nBOUNDS", "line 27: more sections follow ENDATA"),
        ("'INTORG'", "'SOSORG'", "line 15, section COLUMNS: the marker 'SOSORG'"),
        ("ENDATA", "", "no ENDATA; the file may have been cut short"),
        (" G floor", " Q floor", "line 8, section ROWS: unknown row type 'Q'"),
    ],
)
def test_a_fault_is_named_by_section_and_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, FREE.replace(old, new))


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("End", "", "cut short"),
        ("General", "SOS", "line 10: the section 'SOS'"),
        ("2.5", "2,5", "line 3: stray '2,5'"),
        ("<= 10", "\u2264 10", "line 5: stray"),
        ("<= 10", "<= y", "not a linear or quadratic model"),
        ("General", "Semi-continuous", "'n' is semi-continuous"),
    ],
)
def test_a_bad_lp_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, LP.replace(old, new), "m.lp")
