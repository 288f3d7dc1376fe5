"""Traces in K7 files and in tables."""

import gzip
import json

import pytest

from swarm.errors import InputError
from swarm.files.recordings import long_tables
from swarm.files.recordings.traces import read_trace
from swarm.files.tables.cells import RowLimit

HEADER = {"channels": [11, 12, 13, 14], "start_date": "2020-01-01 10:00:00", "node_count": 2}
K7 = f"""{json.dumps(HEADER)}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T10:00:05.0,0,1,11,-70,1.0,100
2020-01-01T10:00:15.0,0,1,12,-70,0.6
2020-01-01 10:00:25,1,0,,-70,0.5,100
2020-01-01T10:00:30.0,,,13,-70,0.1,100
2020-01-01T10:01:00.0,0,1,11,-70,0.2,100
2020-01-01T10:02:00.0,1,0,12,-70,0.9,100
"""
# With no time stamp, or each of pytest's workers would give a test of it another name.
PACKED = gzip.compress(K7.encode(), mtime=0)


def rows_of(trace):
    """The last row of each link and time, by label."""
    labels = list(trace.places)
    columns = (trace.src, trace.dst, trace.time, trace.loss)
    return {(labels[a], labels[b], t): loss for a, b, t, loss in zip(*columns, strict=True)}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trace(path, **options)

    return read


@pytest.mark.parametrize(
    "content", [K7, PACKED, K7.replace("\n", "\r\n")], ids=["plain", "gzip", "crlf"]
)
def test_k7_means_over_the_headers_channels(read, content):
    expected = {("0", "1", 0): 0.6, ("0", "1", 60): 0.8, ("1", "0", 0): 0.5, ("1", "0", 120): 0.4}
    assert rows_of(read(content)) == pytest.approx(expected)


def test_k7_on_one_channel(read):
    expected = {("0", "1", 0): 0.4, ("1", "0", 0): 0.5, ("1", "0", 120): 0.1}
    assert rows_of(read(K7, frequency=12)) == pytest.approx(expected)
    with pytest.raises(InputError, match=r"no channel 20.*11, 12, 13, 14"):
        read(K7, frequency=20)


@pytest.mark.parametrize(
    "content",
    [
        "time,from,to,loss\n0,a,b,0.25\n1.5,a,b,1\n",
        "Field trial\n\nTime (ms);Src;Dst;Loss (%)\n1500;a;b;100\n0;a;b;25,0\n",
        "to\tfrom\tt\tpdr\nb\ta\t0s\t75%\nb\ta\t1500ms\t0\n",
        "timestamp,from,to,loss\n1700000000,a,b,0.25\n1700000001.5,a,b,1\n",
        "time,from,to,loss\n2024-03-01 23:59:59,a,b,0.25\n2024-03-02T01:00:00.5+01:00,a,b,1\n",
        "time,from,to,loss\n09:30:00,a,b,0.25\n09:30:01.5,a,b,1\n",
    ],
)
def test_a_table_in_many_spellings(read, content):
    assert rows_of(read(content)) == {("a", "b", 0): 0.25, ("a", "b", 1.5): 1}


def long_table(row, header="time,from,to,loss,latency (ms),bandwidth", count=5000):
    return "\n".join([header, *map(row, range(count))]) + "\n"


@pytest.mark.parametrize(
    "spell",
    [
        lambda line: line,
        lambda line: line.replace(",", ";").replace(".", ","),
        lambda line: line.replace(",", " "),
        lambda line: ",".join(f'"{cell}"' for cell in line.split(",")),
        lambda line: line.replace(",0.25,", ",25%,").replace(",9600", ",9.6kbit/s"),
        lambda line: f"{line}\n\n# a remark" if line.startswith("4000") else line,
    ],
)
def test_a_long_file_means_what_a_short_one_does(read, spell):
    header = spell("time,from,to,loss,latency_ms,bandwidth")
    trace = read(long_table(lambda k: spell(f"{k}.5,0,1,0.25,{k},9600"), header))
    assert trace.time.tolist() == [0, *(k + 0.5 for k in range(1, 5000))]
    assert trace.latency.tolist() == pytest.approx([k / 1000 for k in range(5000)])
    assert (set(trace.loss), set(trace.bandwidth)) == ({0.25}, {9600})


@pytest.mark.parametrize("line", [3, 4500])
@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,0,1,30,5,1", "not a share"),
        ("1,0,1,nan,5,1", "not a number"),
        ("1,0,1", "cell"),
        ("soon,0,1,0,5,1", "not a number"),
        ("1,,1,0,5,1", "name an agent"),
        ("1,1,1,0,5,1", "itself"),
        ("1,0,1,0,-5,1", "not a latency"),
        ("1,0,1,0,5km,1", "unit"),
        ("1,0,1,0,5,5,1", "no head"),
    ],
)
def test_a_malformed_row_is_refused_with_its_line(read, line, row, words):
    content = long_table(lambda k: row if k + 2 == line else f"{k},0,1,0,5,1", count=line + 5)
    with pytest.raises(InputError, match=rf"trace\.csv, line {line}\b.*{words}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (K7.replace("0.6", "six"), "line 4, column 6"),
        (K7.replace("2020-01-01T10:01", "2020-13-01T10:01"), "line 7.*not a time"),
        (K7.replace("}", "", 1), "line 1.*JSON"),
        (K7.replace("[11,", '["a",', 1), "line 1.*channels"),
        (K7.split("\n")[0], "no rows"),
        (PACKED[:-20], "cannot be unpacked"),
        ("time,from,to\n0,0,1\n", "no column 'loss'"),
        ("0,0,1,0.5\n", "no column 'time'"),
    ],
)
def test_a_malformed_file_is_refused(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_the_limits_hold_for_what_is_unpacked(read, monkeypatch):
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        read(gzip.compress(b"time,from,to,loss\n" + b"0,0,1,0\n" * 2_100_000, 1))
    monkeypatch.setattr(long_tables, "MAX_BYTES", 2**20)
    monkeypatch.setattr(long_tables, "LIMIT", RowLimit(10**9))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read(gzip.compress(bytes(2**21), 1))
