"""The live page's life: beside a run that this process makes, or on a folder."""

import asyncio
import dataclasses
import os
import sys
import threading
import time
import webbrowser
from collections.abc import Callable
from typing import TYPE_CHECKING

from swarm.watch.actions import Script
from swarm.watch.audience import FIRST_PAGE
from swarm.watch.feed import Feed
from swarm.watch.server import Server, listen
from swarm.watch.steering import MqttSteering, SimSteering

if TYPE_CHECKING:
    from swarm.launch import Launch

BROWSER_START = 10.0
"""Real seconds for which a run that has no terminal waits for the browser that it has opened."""
FAREWELL = 20.0
"""The most real seconds for handing the end of the run to the open pages."""


def open_browser(address: str) -> bool:
    """Says whether there is a browser to try. One for the terminal would take the terminal over."""
    screen = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))
    if not screen and sys.platform not in ("darwin", "win32"):
        return False
    # Some browsers' commands return only when their window is closed.
    threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    return True


class Watch:
    """The page of a run that is about to be made. The port is taken at once."""

    def __init__(self, port: int, browser: bool, speed: float | None) -> None:
        self._listener = listen(port)
        self._browser, self._speed = browser, speed
        self._server: Server | None = None

    async def open(self, announce: Callable[[str], None], launch: "Launch") -> None:
        """Serve the run's folder, `announce` the address, and give a person time to come."""
        plan, folder, engine, options = launch.plan, launch.folder, launch.engine, launch.options
        assert folder is not None
        self._summary = folder / "summary.json"
        server = Server(self._listener, Feed(folder), hosting=True)
        if engine == "sim":
            round_time = plan.specs[0].round_time
            paced = SimSteering(Script(plan, folder), server.audience, round_time, self._speed)
            server.steering = paced
            launch.options = dataclasses.replace(options, pace=paced.pace)
        elif engine == "mqtt":
            server.steering = steering = MqttSteering(Script(plan, folder), options.networks)
            launch.options = dataclasses.replace(options, attach=steering.attach)
        server.start()
        self._server = server
        announce(server.address)
        opened = self._browser and open_browser(server.address)
        patience = FIRST_PAGE if os.isatty(2) else BROWSER_START if opened else 0.0
        deadline, audience = time.monotonic() + patience, server.audience
        while not audience.pages and (audience.loading or time.monotonic() < deadline):
            await asyncio.sleep(0.05)

    def refuse_actions(self) -> None:
        if self._server is not None and self._server.steering is not None:
            self._server.steering.close()

    def close(self) -> None:
        """Hand the open pages all that they need to replay the run by themselves, and stop."""
        self.refuse_actions()
        if (server := self._server) is not None:
            server.running = False
            deadline = time.monotonic() + FAREWELL * self._summary.exists()
            while (
                server.audience.loading or server.audience.pages
            ) and time.monotonic() < deadline:
                time.sleep(0.02)
            server.stop()
        self._listener.close()
