"""What a report holds, read from its file."""

import json
import re

import pytest

import swarm
from swarm.results.answer_tables import variable_table
from swarm.results.logs.digest import Digest
from swarm.results.logs.folder import read_run
from swarm.results.reports.bands import bands
from swarm.results.reports.conclusion import conclusion, full_name
from swarm.results.reports.plan_picture import plan_picture
from swarm.results.reports.timeline import DOWN, timeline
from tests.support.command import swarm_command
from tests.support.comparisons import compare_here
from tests.support.run_folders import ring, round_record, run_into, write_folder


def read_report(folder):
    page = swarm.report(folder).read_text(encoding="utf-8")
    data = re.search(r'<script type="application/json" id="data">(.*?)</script>', page)[1]
    return re.search("<h1.*?>(.*?)</h1>", page)[1], json.loads(data)


@pytest.mark.slow
def test_a_thousand_agents_with_failing_links_fit_in_15_mb(tmp_path):
    count = 1000
    links = [[a, (a + step) % count] for a in range(count) for step in (1, 7, 30, 200)]
    logs = [
        [round_record(k + agent / count, 200 * k, 1e-3, 4e-3, agent // 2) for k in range(1, 51)]
        for agent in range(count)
    ]
    network = [
        {
            "time": k,
            "event": "link_up" if k % 2 else "link_down",
            "links": links,
            "cause": "failure",
        }
        for k in range(20)
    ]
    network.append({"time": 25, "event": "crash", "agent": 999})
    names = [f"{agent:\N{GREEK SMALL LETTER ALPHA}>60}" for agent in range(count)]
    write_folder(tmp_path, logs, network, names=names, links=links, radio=links)
    _, data = read_report(tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 15e6
    rows = data["log"]["rows"]
    assert len(rows) < 50_000
    assert sum(row[2] != "round" for row in rows) == len(network)
    assert {row[1] for row in rows if row[2] == "round"} == set(range(count))


def test_a_killed_run_gets_a_report(tmp_path):
    run_into(tmp_path, ring())
    (tmp_path / "summary.json").unlink()
    (tmp_path / "network.jsonl").write_text('{"time": 0.0, "eve')
    headline, data = read_report(tmp_path)
    assert headline == "No verdict"
    assert data["convergence"]["residual"]["worst"][-1] < 1e-4


def test_a_run_with_no_records_gets_a_report(tmp_path):
    assert read_report(write_folder(tmp_path, [[], []]))[0] == "No verdict"


def test_a_split_swarm_shows_each_parts_answer(tmp_path):
    problem = {"kind": "quadratic", "centers": [[0], [2], [10], [20]]}
    events = [{"at": "20ms", "partition": [[0, 1], [2, 3]]}]
    headline, data = read_report(run_into(tmp_path, ring(problem=problem, events=events)))
    assert headline.startswith("Partitioned")
    assert [bar["values"][0] for bar in data["plan"]["bars"]] == pytest.approx([1, 15], rel=1e-4)


def test_platforms_are_drawn_where_the_script_moves_them(tmp_path):
    network = [
        {"time": 1, "event": "move", "agent": 1, "to": [10, 4], "over": 4},
        {"time": 3, "event": "move", "agent": 1, "to": [0, 9], "over": 0},
    ]
    write_folder(tmp_path, [[], []], network, positions=[[0, 0], [2, 0]], radio=[[0, 1]])
    data = read_report(tmp_path)[1]
    assert data["map"]["places"] == [[0, 0], [2, 0]]
    assert data["history"] == [["move 1", 1, [2, 0, 10, 4, 4]], ["move 1", 3, [6, 2, 0, 9, 0]]]


def test_the_timeline_shows_solving_waiting_and_down(tmp_path):
    network = [{"time": 6, "event": "crash", "agent": 0}, {"time": 10, "event": "traffic"}]
    write_folder(tmp_path, [[round_record(5, 1, 2, 3, None)]], network)
    (cells,) = timeline(Digest(read_run(tmp_path)))["cells"]
    assert cells == [0] * 300 + [100] * 200 + [0] * 100 + [DOWN] * 400


def test_a_plan_too_large_to_draw_keeps_its_peaks():
    solution = [[0.0] * 900 for _ in range(3)]
    solution[1][500] = 7.0
    picture = plan_picture({"solution": solution}, ["a", "b", "c"])
    assert len(picture["grid"][1]) == 300
    assert picture["grid"][1][500 // 3] == 7


def test_a_band_spans_the_seeds_and_its_median_ends_at_the_median_time():
    curves = [[[0, 0, 0, 1.0], [end, end, end, 1e-4]] for end in (1, 2, 4)]
    band = bands(curves, 1.1e-4, 100)["time"]
    drawn = [at for at, error in zip(band["at"], band["median"], strict=True) if error == error]
    assert max(drawn) == 2
    index = band["at"].index(2)
    assert band["low"][index] == band["median"][index] == 1e-4 < band["high"][index] < 1e-2


@pytest.mark.parametrize(
    ("methods", "headline"),
    [
        ("malitsky_tam,auto", "splitting, auto design, was the fastest (no rival was tuned)"),
        ("auto,splitting", "Too close to call between splitting, auto design, and splitting"),
        ("full,auto", "Only splitting, auto design, reached the target"),
        ("gossip", "No method reached"),
    ],
)
def test_a_comparison_claims_no_more_than_it_shows(tmp_path, methods, headline):
    scenario = ring(stop={"max_rounds": 3}) if methods == "gossip" else ring()
    compare_here(scenario, methods, seeds=2, target=1e-3, out=tmp_path)
    assert read_report(tmp_path)[0].startswith(headline)


def test_a_comparisons_headline_says_which_rivals_were_tuned(tmp_path):
    compare_here(ring(4), "lockstep,admm,pdhg", seeds=1, target=1e-2, tune=["admm"], out=tmp_path)
    comparison = swarm.Comparison.read(tmp_path)
    assert full_name("lockstep", comparison) == "splitting, auto design, lockstep mode"
    for group in comparison.groups:
        group["time"] |= dict.fromkeys(("low", "median", "high"), len(group["method"]) % 8 + 1)
    headline, lines = conclusion(comparison)
    assert headline.endswith("lockstep mode, was the fastest (tuned rival: admm)")
    assert "Tuned in each setting: admm. With default steps: lockstep, pdhg." in lines


def test_variables_and_the_kind_of_verdict_show_in_the_terminal_and_the_report(tmp_path):
    printed = swarm_command("run", "own_model", "--engine", "sim", "--out", tmp_path).out
    page = swarm.report(tmp_path).read_text(encoding="utf-8")
    summary = json.loads((tmp_path / "summary.json").read_text())
    rows = variable_table(summary).rows
    assert [row[0] for row in rows] == ["all", "0", "1", "2", "3"]
    for text in (rows[-1][-1], "proven"):
        assert text in printed and re.search(f"<(td|dd)>[^<]*{text}", page)


def test_a_report_of_a_channel_accounts_for_all_its_air(tmp_path):
    scenario = ring(4, network={}, channel={"rate": "50kbit/s", "access": "aloha"})
    result = swarm.run(scenario, "sim", out=tmp_path, reference=True)
    data = read_report(tmp_path)[1]
    seconds = sum(sum(data["airtime"][use]) for use in ("values", "control", "overhead"))
    assert seconds == pytest.approx(result.air["seconds"], rel=1e-3)
    assert sum(data["airtime"]["collisions"]) == result.air["collisions"] > 0
    assert {key for key, _, _ in data["history"]} >= {f"air {agent}" for agent in range(4)}
    assert data["convergence"]["truth"]["error"][-2] == result.reference["error"]


def test_the_command_writes_only_html_files(tmp_path):
    folder = str(write_folder(tmp_path, [[]]))
    assert swarm_command("report", folder).out.strip() == str(tmp_path / "report.html")
    assert swarm_command("report", folder, "--out", str(tmp_path / "design.json")).status == 2
    assert swarm_command("report", folder, "--out", str(tmp_path / "no" / "a.html")).status == 2
    page = tmp_path / "page.html"
    assert [swarm_command("report", folder, "--out", page).status for _ in range(2)] == [0, 0]
    page.write_text("someone's own page")
    assert swarm_command("report", folder, "--out", page).status == 2
    assert page.read_text() == "someone's own page"
