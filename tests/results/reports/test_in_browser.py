"""Both kinds of report, used as a reader would in headless Chromium."""

import shutil
from contextlib import contextmanager
from xml.etree import ElementTree

import pytest

import swarm
from tests.support.comparisons import compare_here
from tests.support.run_folders import ring, run_into

NAMES = ["<script>", "=1+1", "</script><img src=x>", "<b>&amp;</b>"]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    if (path := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("Chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


@contextmanager
def opened(browser, folder):
    """The folder's report, which must raise no error and ask for nothing but itself."""
    address = swarm.report(folder).as_uri()
    trouble, requests = [], []
    with browser.new_page() as page:
        page.set_default_timeout(90_000)
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("pageerror", trouble.append)
        page.on("dialog", trouble.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page
        assert page.locator("main img, main script, main b").count() == 0
    assert trouble == []
    assert [url for url in requests if not url.startswith(("blob:", "data:"))] == [address]


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def exported(page, figure, kind):
    with page.expect_download() as download:
        page.click(f'[data-figure="{figure}"][data-format="{kind}"]')
    return download.value.path().read_bytes()


def test_the_report_of_a_run(browser, tmp_path):
    problem = {"kind": "wta", "generate": {"agents": 4, "targets": 3}}
    events = [
        {"at": "100ms", "crash": 0, "for": "200ms"},
        {"at": "400ms", "link_down": [1, 2], "for": "100ms"},
        {"at": "600ms", "change": {"generate.scale": 2}},
    ]
    scenario = ring(problem=problem, agents=NAMES, events=events, stop={"tolerance": 1e-3})
    with opened(browser, run_into(tmp_path, scenario)) as page:
        assert page.inner_text("h1").startswith("Converged")
        for figure in ("plan", "timeline", "loss"):
            assert sorted(texts(page, f"#{figure} .ytick text")) == sorted(NAMES)
        assert set(NAMES) <= set(texts(page, "#radio .textpoint"))
        assert set(NAMES) <= set(texts(page, "#answer td"))

        for time, state in [
            (0.2, "3 of 4 agents up (down: <script>)"),
            (0.45, "1 radio link down"),
            (0.0, "4 of 4 agents up."),
        ]:
            stop = page.evaluate("time => DATA.graphs.stops.findIndex(at => at >= time)", time)
            page.fill("#slider", str(stop))
            assert state in page.inner_text("#state")

        page.select_option("#log-agent", label="=1+1")
        assert set(texts(page, "#log td:nth-child(2)")) == {"=1+1"}
        page.select_option("#log-agent", label="<script>")
        page.select_option("#log-event", "crash")
        assert texts(page, "#log td") == ["0.1000", "network", "crash", "<script>"]

        page.check('[name="axis"][value="bytes"]')
        assert texts(page, "#residuals .xtitle") == ["bytes sent"]
        assert {"agent down", "links down"} <= set(texts(page, "#residuals .legendtext"))
        assert "=1+1" in ElementTree.fromstring(exported(page, "radio", "svg")).itertext()
        assert exported(page, "timeline", "png").startswith(b"\x89PNG")


def test_the_report_of_a_comparison(browser, tmp_path):
    scenario = ring(4, agents=NAMES, events=[{"at": 0, "crash": 0, "for": "20ms"}])
    vary = {"network.loss": [0, 0.3], "events.0.crash": NAMES[:2]}
    result = compare_here(scenario, "auto,lockstep,full", vary, 2, target=1e-3, out=tmp_path)
    with opened(browser, tmp_path) as page:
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
