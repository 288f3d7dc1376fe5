"""Both kinds of report, used as a reader would in headless Chromium."""

from xml.etree import ElementTree

import pytest

import swarm
from tests.support.browser import browser_or_skip, opened
from tests.support.comparisons import compare_here
from tests.support.run_folders import ring, run_into

NAMES = ["<script>", "=1+1", "</script><img src=x>", "<b>&amp;</b>"]


@pytest.fixture(scope="module")
def browser():
    yield from browser_or_skip()


def report_of(browser, folder, **options):
    return opened(browser, swarm.report(folder).as_uri(), **options)


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def exported(page, figure, kind):
    with page.expect_download() as download:
        page.click(f'[data-figure="{figure}"][data-format="{kind}"]')
    return download.value.path().read_bytes()


@pytest.mark.slow
def test_the_report_of_a_run(browser, tmp_path):
    problem = {"kind": "wta", "generate": {"agents": 4, "targets": 3}}
    events = [
        {"at": "100ms", "crash": 0, "for": "200ms"},
        {"at": "400ms", "link_down": [1, 2], "for": "100ms"},
        {"at": "600ms", "change": {"generate.scale": 2}},
    ]
    scenario = ring(problem=problem, agents=NAMES, events=events, stop={"tolerance": 1e-3})
    with report_of(browser, run_into(tmp_path, scenario)) as page:
        assert page.inner_text("h1").startswith("Converged")
        for figure in ("plan", "timeline", "loss"):
            assert sorted(texts(page, f"#{figure} .ytick text")) == sorted(NAMES)
        assert set(NAMES) <= set(texts(page, "#map [data-agent] text"))
        assert set(NAMES) <= set(texts(page, "#answer td"))

        for time, state in [
            (0.2, "3 of 4 agents up (down: <script>)"),
            (0.45, "1 link down"),
            (0.0, "4 of 4 agents up."),
        ]:
            page.fill("#slider", f"{round(time / page.evaluate('DATA.end'), 3):g}")
            page.locator("#state", has_text=state).wait_for()

        page.select_option("#log-agent", label="=1+1")
        assert set(texts(page, "#log td:nth-child(2)")) == {"=1+1"}
        page.select_option("#log-agent", label="<script>")
        page.select_option("#log-event", "crash")
        assert texts(page, "#log td") == ["0.1000", "network", "crash", "<script>"]

        page.check('[name="axis"][value="bytes"]')
        assert texts(page, "#residuals .xtitle") == ["bytes sent"]
        assert {"agent down", "links down", "new data"} <= set(texts(page, "#residuals .y2tick"))
        assert "=1+1" in ElementTree.fromstring(exported(page, "map", "svg")).itertext()
        assert exported(page, "map", "png").startswith(b"\x89PNG")
        assert exported(page, "timeline", "png").startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_report_of_a_comparison(browser, tmp_path):
    scenario = ring(4, agents=NAMES, events=[{"at": 0, "crash": 0, "for": "20ms"}])
    vary = {"network.loss": [0, 0.3], "events.0.crash": NAMES[:2]}
    result = compare_here(scenario, "auto,lockstep,full", vary, 2, target=1e-3, out=tmp_path)
    with report_of(browser, tmp_path) as page:
        assert {"<script>", "=1+1"} <= set(texts(page, "#results td"))
        assert "events.0.crash = <script>" in texts(page, "#curves .xtitle")[0]

        page.fill("#slider", "3")
        assert page.inner_text("#setting-name") == "network.loss = 0.3, events.0.crash = =1+1"
        drawn = page.evaluate("byId('cost').data.map(trace => [trace.name, trace.x, trace.y])")
        medians = [
            group["time"]["median"]
            for group in result.groups
            if (group["method"], group["settings"]["events.0.crash"]) == ("lockstep", "=1+1")
        ]
        assert drawn[1] == ["lockstep", [0, 0.3], medians]

        page.uncheck('#methods [value="auto"]')
        assert texts(page, "#curves .legendtext") == ["lockstep", "target"]
        page.uncheck('#methods [value="lockstep"]')
        assert texts(page, "#curves .annotation") == ["Nothing to show"]
        page.check('#methods [value="lockstep"]')
        page.select_option("#run-outcome", "missed")
        assert texts(page, "#runs td:first-child") == ["full"] * 8
        page.select_option("#against", label="events.0.crash")
        assert texts(page, "#cost .xtick text") == NAMES[:2]
