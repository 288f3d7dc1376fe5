"""CSV and instance files, as people save them."""

import codecs
import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swarm import InputError
from swarm.files import text
from swarm.files.arrays import read_array
from swarm.files.graphs import read_graph
from swarm.files.tables.lines import read_lines
from swarm.files.tables.reading import Choices, Wanted

MATRIX = [[0.5, 1200.25], [2.0, -5.75], [4.125, 0.0]]
PLAIN = "0.5,1200.25\n2,-5.75\n4.125,0\n"
LABELLED = "Name,Höhe,Größe\nZoë,0.5,1200.25\nb,2,-5.75\nc,4.125,0\n"


def read_matrix(path):
    return read_array(path, Wanted(), Choices())[0].tolist()


def read_vector(path):
    return read_array(path, Wanted(vector=True), Choices())[0].tolist()


def read_pairs(path):
    return [list(pair) for pair in read_graph(path, Choices())[0]]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, end):
    path = saved(LABELLED.replace("\n", end).encode(encoding))
    assert text.read_text(path) == LABELLED
    assert read_matrix(path) == MATRIX


LAYOUTS = {
    "plain": PLAIN,
    "no last line end": PLAIN.strip(),
    "semicolons and decimal commas": "0,5;1200,25\n2;-5,75\n4,125;0\n",
    "grouped thousands": "0,5;1.200,25\n2;-5,75\n4,125;0\n",
    "spaced thousands": "0,5;1\u202f200,25\n2;\u22125,75\n4,125;0\n",
    "quoted thousands": '0.5,"1,200.25"\n2,-5.75\n4.125,0\n',
    "quoted decimal commas": '"0,5","1200,25"\n2,"-5,75"\n"4,125",0\n',
    "tabs": PLAIN.replace(",", "\t"),
    "aligned": "x      y\n  0.5  1200.25\n2   -5.75\n4.125 0\n",
    "spaces and decimal commas": "0,5 1200\n2 -5\n4,125 0\n".replace("1200", "1200,25").replace(
        "-5", "-5,75"
    ),
    "spaces after commas": PLAIN.replace(",", ", "),
    "title, blank rows and header": "Survey of 2024\n\nx,y\n,\n" + PLAIN + "\n\n",
    "title with a semicolon": "Centres; second draft\n" + PLAIN,
    "padded title": "Centres;\n;\nx;y\n" + PLAIN.replace(",", ";"),
    "excel's sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "a row of units": "name,x,y\nunit,m,m\na,0.5,1200.25\nb,2,-5.75\nc,4.125,0\n",
    "numpy's comment": "# x, y\n" + PLAIN,
    "pandas": ",0,1\n0,0.5,1200.25\n1,2,-5.75\n2,4.125,0\n",
    "numbered rows": "Agent,x,y\n1,0.5,1200.25\n2,2,-5.75\n3,4.125,0\n",
    "numbers as heads": "name,2030,2040\na,0.5,1200.25\nb,2,-5.75\nc,4.125,0\n",
    "labels only": "agent 1,0.5,1200.25\nagent 2,2,-5.75\nagent 3,4.125,0\n",
    "notes at the right": "x,y,note\n0.5,1200.25,ok\n2,-5.75,new\n4.125,0,ok\n",
    "total row": LABELLED + "Total,6.625,1194.5\n",
    "starts in column B": ",x,y,\n,0.5,1200.25,\n,2,-5.75,\n,4.125,0,\n",
    "markdown": "```\n|x|y|\n|---|---|\n|0.5|1200.25|\n|2|-5.75|\n|4.125|0|\n```\n",
    "percentages and exponents": "50%,1.20025E3\n+2,-575e-2\n4.125,0\n",
    "cyrillic code page": LABELLED.replace("Höhe,Größe", "a,b")
    .replace("Zoë", "Зоя")
    .encode("cp1251"),
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts_give_the_same_matrix(saved, content):
    assert read_matrix(saved(content)) == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2\n0.25\n",
        "1.5,2,0.25",
        "1,5;2;0,25",
        "1,5\n2\n0,25\n",
        "Gewicht\n1,5\n2,0\n0,25\n",
        "Weights for 2024\nid,weight\n0,1.5\n1,2\n2,0.25\n",
        "a;1,5\nb;2\nc;0,25\n",
        "first,second,third\n1.5,2,25%\n",
    ],
)
def test_a_vector_is_a_row_or_a_column(saved, content):
    assert read_vector(saved(content)) == [1.5, 2, 0.25]


def test_whole_numbers_between_commas_are_columns(saved):
    assert read_matrix(saved("0,1\n2,5\n4,0\n")) == [[0, 1], [2, 5], [4, 0]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1,2\n3,NaN\n", "line 2, column 2: 'NaN' is not a number"),
        ("a,NaN,NaN\nb,1,2\n", "line 1, column 2: 'NaN'"),
        ("x,y\n\n1,2\n3\n", "line 4: has 1 cell, but line 3 has 2"),
        ("1,,3\n4,5,6\n", "line 1, column 2: the cell is empty"),
        ("x,y\n1,\n2,\n", "the column 'y' is empty"),
        ("1O\n2\n3\n", "line 1, column 1: '1O'"),
        ("about 0.5\n2\n3\n", "line 1, column 1: 'about 0.5'"),
        ("l,2\n3,4\n5,6\n", "line 1, column 1: 'l'"),
        ("#N/A\n2\n3\n", "line 1, column 1: '#N/A'"),
        ("1;2\n3;1e999\n", "line 2, column 2: '1e999' is too large"),
        ("1,234;2\n3;4\n", "could mean 1.234 or 1234"),
        ("0,5;2\n3;4.5\n", "line 2, column 2: '4.5' mixes decimal points with decimal commas"),
        ("0,5;1.234\n3;4\n", "line 1, column 2: '1.234' could mean 1.234 or 1234"),
        ("name,x\na,\nb,2\nc,3\n", "line 2"),
        ("name,x\na,about 1.5\nb,2\n", "line 2, column 2: 'about 1.5' is not a number"),
        ("x,y\n", "holds no numbers"),
        ("", "is empty"),
        (b"PK\x03\x04\x00", "save the sheet as CSV"),
        (codecs.BOM_UTF16_LE + b"1\x00,", "save it again as UTF-8"),
    ],
)
def test_bad_tables_are_refused_with_their_place(saved, content, expected):
    with pytest.raises(InputError, match=r"data\.csv") as refusal:
        read_matrix(saved(content))
    assert expected in str(refusal.value)


def test_numbered_rows_or_decimal_commas_is_not_guessed(saved):
    with pytest.raises(InputError, match="add a header"):
        read_vector(saved("1,5\n2,25\n3,75\n"))


@pytest.mark.parametrize(
    "content",
    [
        "1 2 1\n13.5\n60\n0 0 0.5\n0 1 0.25\n",
        "Instance 7 of 2024\r\n1 2 1\r\n\r\n13,5\r\n60\r\n0 0 0,5\r\n0  1 0,25\r\n",
        "1;2;1\n13,5;;\n60;;\nplatform;target;p\n0;0;0,5\n0;1;0,25\n",
        "1,2,1\n13.5\n60\n0,0,0.5\n0,1,0.25\n",
        "1\t2\t1\n13.5\t\t\n60\t\t\n0\t0\t0.5\n0\t1\t0.25\n",
    ],
)
def test_instance_lines(saved, content):
    values = [line.values for line in read_lines(saved(content))]
    assert values == [[1, 2, 1], [13.5], [60], [0, 0, 0.5], [0, 1, 0.25]]


@pytest.mark.parametrize(
    ("content", "pairs"),
    [
        ("Links\nfirst;second\n0;1\n1;2\n", [["0", "1"], ["1", "2"]]),
        ("From,To\na,b\nb,c\n", [["a", "b"], ["b", "c"]]),
        ("a b\nb c\n", [["a", "b"], ["b", "c"]]),
    ],
)
def test_pairs_of_agents(saved, content, pairs):
    assert read_pairs(saved(content)) == pairs


def test_a_file_over_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_matrix(saved("1\n" * 2**20))


@given(
    rows=st.integers(2, 4).flatmap(
        lambda width: st.lists(
            st.lists(st.floats(-1e9, 1e9), min_size=width, max_size=width), min_size=1, max_size=4
        )
    ),
    dialect=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    header=st.booleans(),
    labels=st.booleans(),
)
def test_what_a_csv_writer_wrote_is_read_exactly_or_refused(
    tmp_path_factory, rows, dialect, header, labels
):
    delimiter, mark = dialect
    cells = [[repr(value).replace(".", mark) for value in row] for row in rows]
    cells = [[f"c{k}" for k in range(len(rows[0]))], *cells] if header else cells
    cells = [[f"r{k}", *row] for k, row in enumerate(cells)] if labels else cells
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter).writerows(cells)
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_text(stream.getvalue())
    try:
        assert read_matrix(path) == rows
    except InputError as error:
        assert mark == ","
        assert "could mean" in str(error)


@given(st.text('0123456789,;.\t "\n-e%aN#|', max_size=30))
def test_any_text_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_text(content)
    for read in (read_matrix, read_lines, read_pairs, read_vector):
        try:
            assert isinstance(read(path), list)
        except InputError as error:
            assert "noise.csv" in str(error)
