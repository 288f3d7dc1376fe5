"""Every command and code block of the pages for a new user, run against the installed wheel.

The pages share one folder. A block is saved as a file if the text before it ends in the file's name
and a colon. Otherwise `sh` is run line by line, `python` is run as a script, and `text` is output.
"""

import re
import shlex
import signal
import subprocess
import sys
import urllib.request

import pytest

from tests.support.wheel import ROOT, build_wheel, install

PAGES = ["first-run.md", "tutorial.md", "your-method.md", "your-network.md", "compare.md"]
_BLOCK = re.compile(r"(?:`([\w./-]+\.\w+)`:\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def text_of(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return text.partition("\n## ")[0] if page == "compare.md" else text


def blocks(page):
    """The name to save it under, if any, its language, and its text."""
    return _BLOCK.findall(text_of(page))


@pytest.mark.parametrize("page", PAGES)
def test_no_block_escapes_being_run(page):
    assert any(language == "sh" for _, language, _ in blocks(page))
    assert all(name or language in ("sh", "python", "text") for name, language, _ in blocks(page))
    assert not re.search(r"\n\n {4}\S|^ +```", _BLOCK.sub("", text_of(page)), re.MULTILINE)


def run(command, status, **where):
    done = subprocess.run(command, capture_output=True, text=True, **where)
    assert done.returncode == status, f"{command}\n{done.stdout}\n{done.stderr}"
    assert "Traceback" not in done.stderr


def serve_and_interrupt(line, **where):
    """`swarm watch` goes on until Ctrl-C."""
    with subprocess.Popen(shlex.split(line, True), stdout=subprocess.PIPE, **where) as server:
        try:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(server.stdout.readline().decode().strip()) as page:
                assert b"class SwarmMap" in page.read()
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_path_works_as_printed(tmp_path):
    environment = install(build_wheel(tmp_path), tmp_path / "site")
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"):
        environment.pop(name, None)
    (home := tmp_path / "home").mkdir()
    where = {"cwd": home, "env": environment}
    check = f"import swarm; assert swarm.__file__.startswith({str(tmp_path)!r})"
    run([sys.executable, "-c", check], 0, **where)

    for name, language, text in (block for page in PAGES for block in blocks(page)):
        if name:
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_text(text, encoding="utf-8")
        elif language == "python":
            (home / "block.py").write_text(text, encoding="utf-8")
            run([sys.executable, "block.py"], 0, **where)
        elif language == "sh":
            for line in filter(None, text.replace("\\\n", " ").splitlines()):
                if line.startswith("swarm watch"):
                    serve_and_interrupt(line, **where)
                else:
                    run(["sh", "-c", line], int(line.endswith("# exits 1")), **where)
