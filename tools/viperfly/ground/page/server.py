"""Serve the tuning page to this computer's browser, and to no other site that the browser has open."""

import contextlib
import logging
import os
import socket
from collections.abc import Callable

import uvicorn
from fastapi import FastAPI
from nicegui import ui
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from viperfly.errors import UserError


class OwnPageOnly:
    """Any site may send requests to 127.0.0.1, point a name of its own at it, or frame it under a decoy."""

    def __init__(self, app: ASGIApp, port: int) -> None:
        self._app = app
        suffix = "" if port == 80 else f":{port}"
        self._hosts = {f"127.0.0.1{suffix}", f"localhost{suffix}"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_unframeable(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = "frame-ancestors 'none'"
            await send(message)

        if scope["type"] == "lifespan" or self._is_own(Headers(scope=scope)):
            await self._app(scope, receive, send_unframeable)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse("Paste the address that `viperfly tune` printed.", 403)(
                scope, receive, send
            )

    def _is_own(self, headers: Headers) -> bool:
        host = headers.get("host")
        return (
            host in self._hosts
            and headers.get("origin", f"http://{host}") == f"http://{host}"
            and headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        )


def listen(port: int) -> socket.socket:
    """Port 0 takes a free one."""
    if not 0 <= port <= 65535:
        raise UserError(f"--http-port must be from 0 to 65535, not {port}")
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = os.strerror(error.errno or 0).lower()
        raise UserError(f"cannot serve the page on port {port}: {reason}; choose another") from None


def serve(listener: socket.socket, build_page: Callable[[], None]) -> None:
    """Until Ctrl-C."""
    app = FastAPI(openapi_url=None)
    app.add_middleware(OwnPageOnly, port=listener.getsockname()[1])
    ui.page("/")(build_page)
    ui.run_with(
        app,
        title="viperfly tune",
        dark=True,
        tailwind=False,
        binding_refresh_interval=None,
        message_history_length=0,
        reconnect_timeout=20,  # with less, a busy computer misses a ping, and the page reloads
        show_welcome_message=False,
    )
    # At Ctrl-C a closed page's task can miss its cancellation. It ends with the process.
    logging.getLogger("nicegui").addFilter(lambda record: not str(record.msg).startswith("Could not cancel"))
    config = uvicorn.Config(app, log_level="error", ws="wsproto", timeout_graceful_shutdown=2)
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
