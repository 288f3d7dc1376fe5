"""The `swarm` command, run inside the test's process."""

import contextlib
import io
import json
from dataclasses import dataclass

from swarm.cli import main


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def swarm_command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            return Finished(end.code or 0, out.getvalue(), err.getvalue())
