"""The live page, used as a person would in headless Chromium."""

import json
import os

import numpy as np
import pytest

import swarm
from swarm.results.logs.folder import read_run
from tests.support.browser import browser_or_skip, click_link, opened, serving, watching
from tests.support.run_folders import run_into, write_folder

pytestmark = pytest.mark.slow

NAMES = ["<script>", "</script><img src=x>", "<b>&amp;</b>", "west"]
CENTERS = [[0, 1], [2, 5], [4, 0], [6, 2]]
RING = {
    "agents": NAMES,
    "problem": {"kind": "quadratic", "centers": CENTERS},
    "radio": {"topology": "ring"},
    "network": {"latency": "30ms"},
}


@pytest.fixture(scope="module")
def browser():
    yield from browser_or_skip()


def press(page, button, said):
    page.get_by_role("button", name=button, exact=True).click()
    page.locator("#said", has_text=said).wait_for()


def picture_changes(page):
    before = page.locator(".columns").screenshot()
    return any(page.locator(".columns").screenshot() != before for _ in range(100))


@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_clicks_act_on_the_swarm_and_are_stored(browser, tmp_path, engine):
    # The run cannot end before its last change of data, however slow the browser is.
    scenario = RING | {
        "algorithm": {"alpha": 0.1, "adapt": False},
        "events": [{"at": 30, "change": {"centers.3": [6, 2]}}],
    }
    folder = tmp_path / "run"
    with (
        watching(scenario, folder, "--engine", engine) as command,
        opened(browser, command.address) as page,
    ):
        page.locator("#status", has_text="Running").wait_for()
        assert picture_changes(page)
        assert page.locator("#map [data-agent] text").all_text_contents()[0] == "<script>"

        click_link(page, 0, 1)
        press(page, "Cut link", "Cut the link <script>")
        page.locator("#state", has_text="1 link down").wait_for()
        page.click('[data-agent="2"]')
        page.locator("#agent-log td", has_text="residual").first.wait_for()
        press(page, "Crash agent", "Crashed <b>&amp;</b>")
        press(page, "Restart agent", "Restarted")
        page.fill("#loss", "15")
        press(page, "Set", "15%")
        page.locator('[data-links="lossy"][d^="M"]').wait_for(state="attached")
        if engine == "sim":
            page.select_option("#speed", label="fastest")

        page.locator("#status.green").wait_for()
        assert command.wait(30) == 0
        # The page goes on without its server.
        page.click('[data-agent="3"]')
        page.locator("#agent-log td", has_text="converged").first.wait_for()
        page.get_by_role("button", name="Replay").click()
        page.locator("#state", has_text="4 of 4 agents up").wait_for()

    summary = json.loads((folder / "summary.json").read_text())
    assert summary["solution"] == pytest.approx(np.mean(CENTERS, axis=0), abs=1e-4)
    cut, crash, loss = swarm.load(folder).events[-3:]
    assert (cut.link_down, cut.duration) == ([(0, 1)], None)
    assert crash.crash == [2] and crash.duration > 0
    assert (loss.degrade.agent, loss.degrade.loss) == (2, 0.15)
    logged = {record["event"]: record["time"] for record in read_run(folder).network}
    assert logged["link_down"] == cut.at
    assert logged["restart"] == pytest.approx(crash.at + crash.duration)


def test_a_run_goes_on_when_its_page_is_closed_in_a_pause(browser, tmp_path):
    with watching(RING, tmp_path / "run", "--engine", "sim", "--speed", "0.002") as command:
        with opened(browser, command.address) as page:
            page.locator("#status", has_text="Running").wait_for()
            page.click("#play")
            page.locator("#status", has_text="Paused").wait_for()
            page.wait_for_timeout(500)
            stood = page.evaluate("player.end")
            page.wait_for_timeout(500)
            assert page.evaluate("player.end") == stood
            with opened(browser, command.address.partition("?")[0]) as onlooker:
                onlooker.click('[data-agent="0"]')
                assert not onlooker.locator("#act").is_visible()
        assert command.wait(30) == 0
    alone = run_into(tmp_path / "alone", RING)
    assert read_run(tmp_path / "run").records == read_run(alone).records


def test_a_finished_run_replays_with_its_moves_and_faults(browser, tmp_path):
    folder = run_into(tmp_path / "run", "moving_platforms")
    with serving("watch", folder) as command, opened(browser, command.address, 390, 800) as page:
        page.locator("#status.green").wait_for()
        assert picture_changes(page)

        def scout_at(share):
            page.fill("#slider", share)
            page.wait_for_function("() => map.state.time === player.time")
            return page.evaluate("map.state.agents[0].place")

        assert (scout_at("0"), scout_at("1")) == ([0, 0], [60, 0])
        assert scout_at("0.4")[1] > 30
        page.click('[data-agent="1"]')
        page.select_option("#neighbours", label="to bravo")
        assert page.inner_text("#chosen") == "Link alfa \N{EN DASH} bravo"
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_page_shows_who_holds_the_channel(browser, tmp_path):
    sent = [[1, 2, 1, 100, 60, 0], [3, 4, 0, 100, 60, 1], [3.5, 5, 1, 100, 60, 1]]
    network = [{"time": 10, "event": "air", "sent": sent}]
    outline = {"loss": 0, "channel": {"rate": 800, "access": "aloha"}}
    folder = write_folder(tmp_path, [[], []], network, links=[[0, 1]])
    design = json.loads((folder / "design.json").read_text()) | {"network": outline}
    (folder / "design.json").write_text(json.dumps(design))
    os.utime(folder / "network.jsonl", (0, 0))
    with serving("watch", folder) as command, opened(browser, command.address) as page:
        page.locator("#status", has_text="No news").wait_for()
        page.wait_for_function("() => player.end === 10")
        for share, expected in [("0.15", [None, "sending"]), ("0.38", ["collision"] * 2)]:
            page.fill("#slider", share)
            page.wait_for_function("() => map.state.time === player.time")
            assert page.evaluate("map.state.agents.map(agent => agent.air)") == expected
