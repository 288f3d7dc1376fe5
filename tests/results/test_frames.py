"""A result as data frames, in a notebook, and with its true error through time."""

import base64
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import swarm
from tests.support.comparisons import compare_here
from tests.support.run_folders import ring

NAMES = ["<script>", "b", "c", "d"]
LOSSY = ring(4, agents=NAMES, network={"latency": "10ms", "loss": 0.2})


@pytest.fixture(scope="module")
def result():
    return swarm.run(LOSSY, "sim", settings={"logging.iterates": True}, reference=True)


def plotted(html):
    (image,) = re.findall(r"base64,([^\"]+)", html)
    return set(ElementTree.fromstring(base64.b64decode(image)).itertext())


def test_frames_agree_with_the_summary(result):
    rounds, links = result.frame("rounds"), result.frame("links")
    assert rounds["time"].is_monotonic_increasing
    assert dict(rounds.groupby("name")["round"].max()) == {
        agent["name"]: agent["rounds"] for agent in result.agents
    }
    assert {key: links[key].sum() for key in result.messages} == result.messages
    assert list(links["loss"]) == list(links["dropped"] / links["sent"])


def test_frames_are_the_same_with_a_folder_and_after_pickling(result, tmp_path):
    saved = swarm.run(LOSSY, "sim", settings={"logging.iterates": True}, out=tmp_path)
    for name in ("rounds", "links"):
        assert saved.frame(name).equals(pickle.loads(pickle.dumps(result)).frame(name))
    assert "logs" not in result.summary


@pytest.mark.slow
def test_real_processes_give_frames_and_a_true_error_without_a_folder():
    # The curve's points are the agents' reports, so the run has to outlast several.
    result = swarm.run(LOSSY, "mqtt", settings={"network.latency": "100ms"}, reference=True)
    assert set(result.frame("rounds")["name"]) == set(NAMES)
    assert result.frame("links")["sent"].sum() == result.messages["sent"]
    assert len(result.reference["curve"]) > 1


def test_a_run_with_no_links_has_an_empty_frame_with_its_columns():
    alone = swarm.run({"problem": {"kind": "quadratic", "centers": [[1]]}}, "sim")
    assert alone.frame("links").empty and "latency" in alone.frame("links")
    with pytest.raises(swarm.InputError, match="rounds"):
        alone.frame("round")


def test_the_true_error_is_that_of_the_logged_iterates(result):
    rounds, optimum = result.frame("rounds"), np.array(result.reference["solution"])
    curve = result.reference["curve"]
    assert curve[-1] == [result.time, result.reference["error"]] and len(curve) > 10
    for time, error in curve[len(curve) // 4 : -1]:
        latest = np.array(list(rounds[rounds["time"] <= time + 1e-6].groupby("agent")["x"].last()))
        expected = (np.abs(latest - optimum) / np.maximum(1, np.abs(optimum))).max()
        assert error == pytest.approx(expected, rel=0.01)


def test_a_notebook_shows_a_table_and_a_plot(result):
    html = result._repr_html_()
    assert "Converged" in html and f"{result.solution[0]:.7g}" in html
    assert {"largest residual", "true error"} <= plotted(html)


def test_a_notebook_shows_a_comparison_with_names_as_text():
    scenario = ring(4, agents=NAMES, events=[{"at": 0, "crash": 0, "for": "20ms"}])
    html = compare_here(scenario, "auto,admm", {"events.0.crash": NAMES[:1]}, 1)._repr_html_()
    assert "<script>" not in html and "&lt;script&gt;" in html
    assert {"auto", "admm"} <= plotted(html)
