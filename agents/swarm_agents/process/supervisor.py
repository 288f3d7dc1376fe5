"""Starts the processes of a run on this host, and replaces those that a script has crashed.

Each is forked from one parent that has done the imports, so a hundred start about as fast as one
and share their code's memory. The parent has no thread and no connection, which makes that safe.
"""

import asyncio
import gc
import math
import os
import select
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NoReturn

import msgspec

from swarm_agents import trust
from swarm_agents.process.agent import AgentProcess
from swarm_broker.mqtt.address import Address
from swarm_broker.mqtt.member import Member, MemberError, RunError
from swarm_broker.mqtt.relay import Relay
from swarm_broker.mqtt.topics import Role, member_name

_RESTART = "restart"
_GONE = "crashed for good, as the script said"
_RUN_FAILED = 3
_WEIGHT_A_STEP = 1.25
"""How much more processor time a process gets than one that is a step nicer."""
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 2.0
_MOST_EARLY_DEATHS = 5
_EARLY_SECONDS = 5.0
"""A process that is killed this soon, time after time, is not started again. The monitor gives
up on one that is killed later in its loading."""


class Config(msgspec.Struct, kw_only=True):
    address: Address
    run: str
    roles: list[Role]
    wait: float
    """Seconds to wait for the broker and the monitor to appear."""
    factory: str | None = None
    method: str | None = None
    """With `factory`, the only user code that agents may run."""
    state: str | None = None
    """A folder for checkpoints that outlives this supervisor."""
    stay: bool = False
    """After a run or a crash, wait for the next run with this id, for ever."""
    preload: list[str] = []
    """Modules that the agents will need."""


class Exit(msgspec.Struct):
    """A process has ended, and has not been replaced."""

    role: Role
    code: int
    """The exit status, or minus the signal that killed it. After a scripted crash it is 0."""
    words: str
    """What it had to say."""

    @property
    def killed(self) -> bool:
        """Whether it was ended from outside, rather than by a fault of its own."""
        return self.code in (0, -signal.SIGKILL, -signal.SIGTERM)

    @property
    def cause(self) -> str:
        if self.code == -signal.SIGKILL:
            return self.words or "its process was killed, by someone or for lack of memory"
        if self.killed:
            return "its process was killed"
        if self.code < 0:
            return f"its process died of signal {-self.code} ({signal.strsignal(-self.code)})"
        return self.words or f"its process ended with status {self.code}"


class Supervisor:
    def __init__(self, config: Config, exited: Callable[[Exit], None]) -> None:
        self._config, self._exited = config, exited
        self._children: dict[int, Role] = {}
        self._born: dict[Role, float] = {}
        self._early_deaths: Counter[Role] = Counter()
        self._signal: int | None = None

    def run(self, parent_pipe: int | None = None) -> int | None:
        """Return when all have ended, or stop them when `parent_pipe` closes or a signal comes.

        Returns that signal.
        """
        for module in self._config.preload:
            import_module(module)
        gc.freeze()  # Or the collector would touch, and so copy, every shared page.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:
                signal.signal(number, lambda number, _: setattr(self, "_signal", number))
        self._stop_reader, self._stop_writer = os.pipe()
        with tempfile.TemporaryDirectory(prefix="swarm-agents-") as scratch:
            self._scratch = Path(scratch)
            try:
                for role in self._config.roles:
                    self._spawn(role)
                watched = [] if parent_pipe is None else [parent_pipe]
                while self._children and self._signal is None:
                    if select.select(watched, [], [], _POLL_SECONDS)[0]:
                        break
                    self._tend()
            finally:
                self._stop_all()
        return self._signal

    def _tend(self) -> None:
        for role, code in self._reap():
            note = self._note(role)
            words = note.read_text("utf-8") if note.exists() else ""
            note.unlink(missing_ok=True)
            if words == _RESTART:
                self._spawn(role)
            elif not self._config.stay or code not in (0, _RUN_FAILED, -signal.SIGKILL):
                self._exited(Exit(role, 0 if words == _GONE else code, words))
            elif code == -signal.SIGKILL and not words:
                self._replace_killed(role)
            else:
                if words:
                    print(f"{member_name(*role)}: {words!a}", file=sys.stderr)
                self._early_deaths[role] = 0
                self._spawn(role)

    def _replace_killed(self, role: Role) -> None:
        early = time.monotonic() < self._born[role] + _EARLY_SECONDS
        self._early_deaths[role] = deaths = self._early_deaths[role] + 1 if early else 0
        if deaths < _MOST_EARLY_DEATHS:
            cause = Exit(role, -signal.SIGKILL, "").cause
            print(f"{member_name(*role)}: {cause}; starting another", file=sys.stderr)
            self._spawn(role)
        else:
            words = (
                f"its process was killed {deaths} times in a row as it started, most likely for "
                "lack of memory; give it more"
            )
            self._exited(Exit(role, -signal.SIGKILL, words))

    def _reap(self) -> list[tuple[Role, int]]:
        ended = []
        while self._children and (found := os.waitpid(-1, os.WNOHANG))[0]:
            if found[0] in self._children:
                ended.append((self._children.pop(found[0]), os.waitstatus_to_exitcode(found[1])))
        return ended

    def _stop_all(self) -> None:
        os.close(self._stop_writer)
        deadline = time.monotonic() + _GRACE_SECONDS
        while self._children and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self._reap()
        for pid in self._children:
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)

    def _niceness(self) -> int:
        """Makes a crowd of agents weigh as much as two processes for each processor.

        Every message passes the broker and the network layer. Left with one agent's share of the
        machine, they fall so far behind that agents give their neighbours up.
        """
        crowding = len(self._config.roles) / (2 * (os.cpu_count() or 1))
        return max(0, round(math.log(crowding, _WEIGHT_A_STEP)))

    def _note(self, role: Role) -> Path:
        """Where a process leaves its last words."""
        return self._scratch / f"{member_name(*role)}.note"

    def _spawn(self, role: Role) -> None:
        sys.stdout.flush()
        if pid := os.fork():
            self._children[pid], self._born[role] = role, time.monotonic()
            return
        code = 1
        try:
            os.close(self._stop_writer)
            os.dup2(2, 1)  # What a user's model prints must not mix with our own output.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if role[0] == "agent":
                os.nice(self._niceness())
            trust.confine(self._config.factory, self._config.method)
            # Not asyncio.run, which would wait for a connection attempt in its thread.
            asyncio.new_event_loop().run_until_complete(self._serve(role))
            code = 0
        except MemberError as error:
            self._note(role).write_text(str(error), "utf-8", "replace")
            code = _RUN_FAILED if isinstance(error, RunError) else 1
        except BaseException:
            traceback.print_exc()
        finally:
            try:
                sys.stdout.flush()
            finally:
                os._exit(code)

    async def _serve(self, role: Role) -> None:
        def crash(restart: bool) -> NoReturn:
            self._note(role).write_text(_RESTART if restart else _GONE)
            os.kill(os.getpid(), signal.SIGKILL)
            raise AssertionError("unreachable")

        def released() -> None:
            loop.remove_reader(self._stop_reader)
            member.end()

        config, (kind, number) = self._config, role
        member: Member
        if kind == "agent":
            state = Path(config.state) if config.state else self._scratch
            member = AgentProcess(config.address, config.run, number, state, crash)
        else:
            member = Relay(config.address, config.run, number)
        loop = asyncio.get_running_loop()
        loop.add_reader(self._stop_reader, released)
        await member.serve(float("inf") if config.stay else config.wait)


def _main() -> None:
    """Serve a launcher: config come on standard input, and exits go to standard output."""

    def exited(event: Exit) -> None:
        print(msgspec.json.encode(event).decode(), flush=True)

    launcher = os.getppid()
    config = msgspec.json.decode(sys.stdin.buffer.readline(), type=Config)
    Supervisor(config, exited).run(sys.stdin.fileno())
    if os.getppid() != launcher:
        print("swarm: the launcher was killed, so its agents have stopped", file=sys.stderr)


if __name__ == "__main__":
    _main()
