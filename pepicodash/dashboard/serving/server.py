"""Voilà's web application, with a limit on visitors and a base URL."""

import asyncio
import logging
import shutil
import signal
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jupyter_server.services.kernels.websocket import KernelWebsocketHandler
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.routing import Router
from tornado.web import Application
from voila.app import Voila
from voila.tornado.handler import TornadoVoilaHandler
from voila.tornado.kernel_websocket_handler import VoilaKernelWebsocketHandler

from pepicodash.dashboard.serving.environment import ensure_private
from pepicodash.dashboard.serving.visitors import Full

RETRY_SECONDS = 15
_FULL_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta http-equiv="refresh" content="{seconds}">
<title>pepicodash is full</title>
<body style="font: 16px/1.5 system-ui, sans-serif; max-width: 34em; margin: 15vh auto">
<h1>The dashboard is full</h1>
<p>It has reached its limit of {visitors}, and each open tab counts as one.
Close any other tab of it that you have, or wait: this page tries again every {seconds} seconds.</p>
<p>Whoever runs it can raise the limit with <code>--max-visitors</code>.</p>
</body></html>"""
# anywidget gives a widget's script 2 s to load, and else drops its kernel's messages for good.
# A slow laptop needs longer. Without such a limit in anywidget, this does nothing.
_NO_DEADLINE = """<script>{
const timeout = AbortSignal.timeout.bind(AbortSignal);
AbortSignal.timeout = (ms) => (ms === 2000 ? new AbortController().signal : timeout(ms));
}</script>"""


def notebook_path() -> Path:
    """The served notebook: inside an installed package, or in a checkout's notebooks folder."""
    packaged = Path(__file__).parents[1] / "dashboard.ipynb"
    return packaged if packaged.exists() else packaged.parents[2] / "notebooks" / packaged.name


def restore_notebook(copy: Path) -> Path:
    """The notebook is served from a folder, inside the scratch folder, that holds nothing else."""
    ensure_private(copy.parents[1])
    copy.parent.mkdir(exist_ok=True)
    return copy if copy.exists() else Path(shutil.copyfile(notebook_path(), copy))


class _Page(TornadoVoilaHandler):
    async def prepare(self, **options: Any) -> None:
        await super().prepare(**options)
        self.kernel_manager.parent.restore_files()
        # Reading it sets the cookie without which a closing tab cannot stop its kernel.
        _ = self.xsrf_token

    def write(self, chunk: Any) -> None:
        is_text = isinstance(chunk, str)
        super().write(chunk.replace("</head>", f"{_NO_DEADLINE}</head>", 1) if is_text else chunk)

    def write_error(self, status_code: int, **details: Any) -> None:
        if not isinstance(details.get("exc_info", (None, None))[1], Full):
            return super().write_error(status_code, **details)
        limit = self.kernel_manager.limit
        self.set_header("Retry-After", RETRY_SECONDS)
        visitors = f"{limit} visitor{'s' * (limit != 1)}"
        self.finish(_FULL_PAGE.format(visitors=visitors, seconds=RETRY_SECONDS))
        return None


_REPLACED = {
    TornadoVoilaHandler: _Page,
    # Voilà's only hides the notebook's code, and it hangs the whole server when a browser falls
    # back to the older protocol, as behind a proxy that drops the header which names the newer.
    VoilaKernelWebsocketHandler: KernelWebsocketHandler,
}


class _UnderBase(Router):
    """Some proxies pass the base URL on, and others strip it. Both are answered."""

    def __init__(self, application: Application, base: str) -> None:
        self._application, self._base = application, base

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> HTTPMessageDelegate:
        if request.path == self._base.rstrip("/"):
            request.path = self._base
        elif not request.path.startswith(self._base):
            request.path = self._base + request.path.lstrip("/")
        request.uri = request.path + (f"?{request.query}" if request.query else "")
        return self._application.find_handler(request, **options)


class Server(Voila):
    sockets: list[socket.socket]
    on_listening: Callable[[], None]

    def restore_files(self) -> None:
        """A server that runs for weeks outlives the system's patience with temporary files."""
        restore_notebook(Path(self.notebook_path))
        Path(self.connection_dir).mkdir(0o700, exist_ok=True)

    def init_handlers(self) -> list[tuple]:
        return [
            (
                # Voilà leaves the login page outside the base URL.
                pattern if pattern.startswith(self.base_url) else self.base_url + pattern[1:],
                _REPLACED.get(handler, handler),
                *options,
            )
            for pattern, handler, *options in super().init_handlers()
        ]

    def listen(self) -> None:
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        self.ioloop = loop = IOLoop.current()
        stopping = asyncio.Event()

        async def serve() -> None:
            running = asyncio.get_running_loop()
            for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                    signal.signal(number, lambda *_: running.call_soon_threadsafe(stopping.set))
            PeriodicCallback(lambda: None, 500).start()  # On Windows an idle loop misses Ctrl+C.
            server = HTTPServer(_UnderBase(self.app, self.base_url))
            try:
                self.kernel_manager.start_spare()
                server.add_sockets(self.sockets)
                self.on_listening()
                await stopping.wait()
            finally:
                server.stop()
                await self.kernel_manager.close()

        loop.run_sync(serve)
