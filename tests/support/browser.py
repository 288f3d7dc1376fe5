"""Headless Chromium, and the `swarm` command as a server for it."""

import contextlib
import json
import os
import shutil
import subprocess
import sys

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def chromium_path():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium_path(), args=FLAGS)


def browser_or_skip():
    """For a fixture to `yield from`."""
    import pytest

    pytest.importorskip("playwright.sync_api")
    if chromium_path() is None:
        pytest.skip("Chromium is not on the PATH")
    with chromium() as browser:
        browser.new_page().close()  # The first is slow, and a swarm would not wait for it.
        yield browser


@contextlib.contextmanager
def opened(browser, address, width=1366, height=768, **options):
    """A page that must raise no error, keep users' text as text, and ask only its own origin."""
    trouble, requests = [], []
    with browser.new_page(viewport={"width": width, "height": height}, **options) as page:
        page.set_default_timeout(40_000)
        page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
        page.on("pageerror", lambda error: trouble.append(error.stack))
        page.on("dialog", trouble.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        try:
            yield page
        finally:
            assert trouble == [], trouble
        assert page.locator("main img, main script, main b").count() == 0
    own = address.partition("?")[0]
    assert [url for url in requests if not url.startswith(("blob:", "data:", own))] == []


@contextlib.contextmanager
def serving(*arguments):
    """A `swarm` command whose first line of output is an address, which is kept as `address`.

    Its browser is a command that does nothing, so a run waits a while for the caller's.
    """
    command = [sys.executable, "-m", "swarm", *map(str, arguments)]
    environment = os.environ | {"BROWSER": "true"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=environment, **pipes) as process:
        try:
            process.address = process.stdout.readline().strip()
            assert process.address.startswith("http://127.0.0.1:"), process.stderr.read()
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


def watching(scenario, folder, *options):
    """`swarm run --watch` of a scenario's sections, into `folder`."""
    file = folder.with_suffix(".json")
    file.write_text(json.dumps(scenario))
    return serving("run", file, "--watch", "--out", folder, *options)


def click_link(page, one, other):
    """Click the map where that link is drawn."""
    page.locator("#map").scroll_into_view_if_needed()
    find = "key => map.route(LINKS.get(key)).points"
    points = page.evaluate(find, f"{min(one, other)} {max(one, other)}")
    (x0, y0), (x1, y1) = points[len(points) // 2 - 1 : len(points) // 2 + 1]
    page.click("#map", position={"x": 0.6 * x0 + 0.4 * x1, "y": 0.6 * y0 + 0.4 * y1})
