"""Who may read a run through the live page's server, and who may act on it."""

import http.client
import json
import socket
from urllib.parse import parse_qs, urlsplit

import pytest

import swarm
from tests.support.browser import watching
from tests.support.command import swarm_command
from tests.support.run_folders import ring

CUT = json.dumps({"action": "cut", "link": [0, 1]})


class Served:
    def __init__(self, address, folder):
        self.parts, self.folder = urlsplit(address), folder
        self.token = {"X-Swarm-Token": parse_qs(self.parts.query)["token"][0]}

    def open(self, path, body=None, headers=None):
        connection = http.client.HTTPConnection(self.parts.netloc, timeout=60)
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        return connection.getresponse()

    def ask(self, *arguments):
        with self.open(*arguments) as answer:
            return answer.status, answer.read().decode()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served") / "run"
    with watching(ring(4), folder, "--engine", "sim", "--speed", "1e-5") as command:
        served = Served(command.address, folder)
        with served.open("/events"):  # The run is paced for as long as this is open.
            yield served


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Swarm-Token": ""},
        {"X-Swarm-Token": "wrong \N{LATIN SMALL LETTER E WITH ACUTE}"},
        {"Origin": "http://elsewhere.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "elsewhere.invalid", "Origin": "http://elsewhere.invalid"},
        {"Host": "127.0.0.1.elsewhere.invalid"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_an_action_from_anywhere_but_the_page_is_refused(served, headers):
    before = (served.folder / "scenario.yaml").read_text()
    assert served.ask("/actions", CUT, served.token | headers)[0] == 403
    assert served.ask("/actions", CUT)[0] == 403
    assert (served.folder / "scenario.yaml").read_text() == before


def test_other_sites_can_neither_read_nor_frame_the_page(served):
    for path in ("/", "/events", "/log?agent=0"):
        assert served.ask(path, None, {"Host": "elsewhere.invalid"})[0] == 403
        assert served.ask(path, None, {"Sec-Fetch-Site": "cross-site"})[0] == 403
    with served.open("/") as answer:
        assert answer.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
        assert "Access-Control-Allow-Origin" not in answer.headers
        assert served.token["X-Swarm-Token"] not in answer.read().decode()


@pytest.mark.parametrize("path", ["/scenario.yaml", "/../run.json", "/log?agent=../../run.json"])
def test_no_file_is_served(served, path):
    status, text = served.ask(path)
    assert status in (400, 404)
    assert "quadratic" not in text


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("{", 400, "no action"),
        ('{"action": "explode"}', 400, "explode"),
        ('{"action": "loss", "loss": 2}', 400, "loss"),
        ('{"action": "crash", "agent": -1}', 400, "agent"),
        ('{"action": "pace", "speed": 0}', 400, "speed"),
        (" " * 2000, 413, "too long"),
        ('{"action": "crash", "agent": 4}', 409, "no agent 4"),
        ('{"action": "cut", "link": [0, 2]}', 409, "no link between 0 and 2"),
        ('{"action": "restart", "agent": 1}', 409, "not down"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_action_is_explained(served, body, status, words):
    answer = served.ask("/actions", body, served.token)
    assert answer[0] == status and words in answer[1]


def test_an_action_with_the_token_is_stored(served):
    status, text = served.ask("/actions", CUT, served.token)
    assert status == 200
    (event,) = swarm.load(served.folder).events
    assert (event.at, event.link_down) == (json.loads(text)["at"], [(0, 1)])
    assert served.ask("/actions", CUT, served.token)[0] == 409


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--speed", "2", "--engine", "sim"], "add --watch"),
        (["--watch", "--speed", "2"], "--time-scale"),
        (["--watch", "--engine", "sim", "--speed", "nan"], "--speed: needs a number"),
        (["--watch", "--port", "TAKEN"], "cannot listen on port"),
    ],
)
def test_bad_options_leave_nothing(tmp_path, options, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = [taken.getsockname()[1] if word == "TAKEN" else word for word in options]
        done = swarm_command("run", "demo", "--out", tmp_path / "run", *options)
    assert (done.status, done.out) == (2, "") and words in done.err
    assert not (tmp_path / "run").exists()


def test_what_is_no_run_folder_is_refused(tmp_path):
    done = swarm_command("watch", tmp_path)
    assert (done.status, done.out) == (2, "") and "not a run folder" in done.err
