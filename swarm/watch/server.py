"""The live page's web server. It runs in a thread of its own, and listens on loopback only.

It serves no files: there is the page, its stream of events, an agent's log, and a door for actions.
Another site can make a browser send requests here, so each request must name this host (which
defeats DNS rebinding) and come from this page, and an action must also carry the token.
"""

import asyncio
import math
import re
import secrets
import socket
import threading
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import msgspec
import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from swarm.errors import InputError, SwarmError
from swarm.watch.actions import Action, Pace
from swarm.watch.audience import Audience
from swarm.watch.feed import Feed
from swarm.watch.steering import Steering

HOST = "127.0.0.1"
TICK = 0.05
"""Real seconds between two looks for news for a page."""
SILENCE = 15.0
"""Real seconds without a new record after which a run may have been killed."""
LONGEST_ACTION = 1000
"""In bytes."""
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d{1,5})?")
"""With any port, since a tunnel may change it."""
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def listen(port: int) -> socket.socket:
    """A socket on loopback. Port 0 is any free one."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0].lower()
        raise InputError(
            f"--port: cannot listen on port {port} ({reason}); name another, or leave it out"
        ) from None


class Server:
    def __init__(self, listener: socket.socket, feed: Feed, *, hosting: bool) -> None:
        """`hosting` says that this process makes the run, and will end with it."""
        self.steering: Steering | None = None
        self.running = hosting
        """While this holds, a summary in the folder is not yet the last word."""
        self.audience = Audience()
        self._listener, self._feed, self._hosting = listener, feed, hosting
        self._token = secrets.token_urlsafe(18)
        self._page = feed.page().encode(errors="replace")
        self._app = Starlette(
            routes=[
                Route("/", self._serve_page),
                Route("/events", self._serve_events),
                Route("/log", self._serve_log),
                Route("/actions", self._take_action, methods=["POST"]),
            ]
        )
        config = uvicorn.Config(
            self._guard,
            interface="asgi3",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            headers=list(_HEADERS.items()),
            log_config=None,
            log_level="error",
            access_log=False,
        )
        self._uvicorn = uvicorn.Server(config)
        self._thread = threading.Thread(target=self._serve, name="swarm-watch", daemon=True)

    @property
    def address(self) -> str:
        token = f"?token={self._token}" if self.steering else ""
        return f"http://{HOST}:{self._listener.getsockname()[1]}/{token}"

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._uvicorn.should_exit = True
        self._thread.join(3)

    def _serve(self) -> None:
        asyncio.run(self._uvicorn.serve([self._listener]))

    async def _guard(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        following_a_link = scope["path"] == "/" and headers.get("sec-fetch-dest") == "document"
        if (
            _OWN_HOST.fullmatch(host)
            and headers.get("origin", f"http://{host}") == f"http://{host}"
            and (following_a_link or headers.get("sec-fetch-site") in (None, "none", "same-origin"))
        ):
            await self._app(scope, receive, send)
        else:
            refusal = PlainTextResponse("Only the address that swarm printed may be used.", 403)
            await refusal(scope, receive, send)

    async def _serve_page(self, request: Request) -> Response:
        if request.headers.get("sec-fetch-dest") == "document":
            self.audience.begin_loading()
        return Response(self._page, media_type="text/html")

    async def _serve_events(self, request: Request) -> Response:
        steering = self.steering if self._has_token(request.query_params.get("token")) else None
        return StreamingResponse(self._events(request, steering), media_type="text/event-stream")

    async def _events(self, request: Request, steering: Steering | None) -> AsyncIterator[bytes]:
        """Server-sent events. One with `reset` replaces all earlier changes."""
        feed, edition, sent = self._feed, -1, 0
        reached = 0.0
        told: dict[str, Any] = {}
        with self.audience.page():
            while await self._connected(request):
                paced = self.steering.time if self.steering else 0.0
                while self.steering and not self.steering.packets.empty():
                    feed.changes += self.steering.packets.get()
                with suppress(OSError):  # The folder has been moved or deleted.
                    if feed.look(may_end=not self.running):
                        reached = feed.time if feed.summary else max(feed.time, paced)
                state = {
                    "time": max(reached, feed.time),
                    "steering": steering and steering.state(),
                    "silent": not self._hosting and feed.silence() > SILENCE,
                }
                reset = edition != feed.edition
                changes = feed.changes[0 if reset else sent :]
                edition, sent = feed.edition, len(feed.changes)
                ending = feed.summary and feed.ending(with_logs=self._hosting)
                if changes or ending or reset or state != told:
                    told = state
                    news = {**state, "reset": reset, "changes": changes, "ending": ending}
                    yield b"data: " + msgspec.json.encode(news) + b"\n\n"
                if ending:
                    break
                await asyncio.sleep(TICK)
            # A browser hangs up when it has taken the end in, and will ask for nothing more.
            while "sec-fetch-site" in request.headers and await self._connected(request):
                await asyncio.sleep(TICK)

    async def _connected(self, request: Request) -> bool:
        return not self._uvicorn.should_exit and not await request.is_disconnected()

    async def _serve_log(self, request: Request) -> Response:
        try:
            agent = int(request.query_params["agent"])
            until = float(request.query_params.get("until", math.inf))
        except (KeyError, ValueError):
            return PlainTextResponse("Ask as in /log?agent=0&until=1.5", 400)
        rows = self._feed.log(agent, until)
        return Response(msgspec.json.encode(rows), media_type="application/json")

    async def _take_action(self, request: Request) -> Response:
        if self.steering is None or not self._has_token(request.headers.get("x-swarm-token")):
            return PlainTextResponse("Actions need the address that swarm run --watch gave.", 403)
        try:
            body = b""
            async for piece in request.stream():
                if len(body := body + piece) > LONGEST_ACTION:
                    return PlainTextResponse("That is too long for an action.", 413)
            action = msgspec.json.decode(body, type=Action | Pace)
            at = await asyncio.wrap_future(self.steering.submit(action))
        except (msgspec.DecodeError, UnicodeError, ClientDisconnect) as error:
            return PlainTextResponse(f"That is no action: {error}", 400)
        except SwarmError as error:
            return PlainTextResponse(str(error), 409)
        return Response(msgspec.json.encode({"at": at}), media_type="application/json")

    def _has_token(self, given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), self._token.encode())
