"""Voilà, set up to serve the dashboard to one person or to a group."""

import asyncio
import errno
import ipaddress
import logging
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.netutil import bind_sockets
from traitlets.config import Config
from voila.app import Voila
from voila.request_info_handler import RequestInfoSocketHandler
from voila.tornado.handler import TornadoVoilaHandler

from pepicodash.dashboard.serving.environment import FILE_VARIABLE, SCRATCH_VARIABLE, TOKEN_VARIABLE
from pepicodash.data.errors import DataError

DEFAULT_PORTS = range(8866, 8916)
ABANDONED_SECONDS = 600  # A kernel whose page vanished without a goodbye lives this long.

# Voilà's page asks a CDN for a style sheet. Behind a firewall that hangs, and nothing is drawn.
CONTENT_POLICY = "frame-ancestors 'self'; style-src 'self' 'unsafe-inline'"


def serve(
    file: Path | None = None, port: int | None = None, ip: str = "127.0.0.1", browser: bool = True
) -> None:
    """Serve until interrupted. `port` None takes the first free one from 8866, and 0 any."""
    os.environ.pop(FILE_VARIABLE, None)
    if file is not None:
        from pepicodash.dashboard.measurement.opening import (
            open_file,  # Else the server needs no numerics.
        )

        open_file(file)  # A bad file fails here, not in the page.
        os.environ[FILE_VARIABLE] = str(file.resolve())
    sockets = _bind(ip, port)
    token = choose_token([s.getsockname()[0] for s in sockets])
    with tempfile.TemporaryDirectory(prefix="pepicodash-", ignore_cleanup_errors=True) as scratch:
        os.environ[SCRATCH_VARIABLE] = scratch
        server = _Server(config=_configuration(Path(scratch), token))
        server.sockets, server.open_browser = sockets, browser
        server.url = page_url(ip, sockets[0].getsockname()[1], token)
        server.initialize([])
        server.start()


def choose_token(addresses: list[str]) -> str:
    """Empty, for no login, only if every bound address is a loopback one and none is asked for."""
    is_local = all(ipaddress.ip_address(address).is_loopback for address in addresses)
    return os.environ.get(TOKEN_VARIABLE) or ("" if is_local else secrets.token_hex(24))


def page_url(ip: str, port: int, token: str) -> str:
    host = socket.gethostname() if ip in ("", "0.0.0.0", "::") else f"[{ip}]" if ":" in ip else ip
    return f"http://{host}:{port}/" + (f"?token={quote(token, safe='')}" if token else "")


def notebook_path() -> Path:
    """The served notebook: inside an installed package, or in a checkout's notebooks folder."""
    packaged = Path(__file__).parents[1] / "dashboard.ipynb"
    return packaged if packaged.exists() else packaged.parents[2] / "notebooks" / packaged.name


def _bind(ip: str, port: int | None) -> list[socket.socket]:
    for candidate in DEFAULT_PORTS if port is None else [port]:
        try:
            return bind_sockets(candidate, ip)
        except OSError as error:
            if port is None and error.errno in (errno.EADDRINUSE, errno.EACCES):
                continue
            raise DataError(
                f"Cannot listen on {ip}, port {candidate}: {error.strerror}. "
                "Choose another --port, or an --ip that belongs to this computer."
            ) from error
    raise DataError("None of the usual ports is free; choose one with --port.")


def _configuration(scratch: Path, token: str) -> Config:
    # The notebook is served from a folder that holds nothing else.
    (scratch / "page").mkdir()
    config = Config()
    config.Voila.update(
        notebook_path=str(shutil.copyfile(notebook_path(), scratch / "page" / "dashboard.ipynb")),
        config_file_paths=[],  # A stray voila.json must not undo what follows.
        connection_dir_root=str(scratch),
        log_level=logging.ERROR,
        token=token,
        tornado_settings={
            "headers": {"Content-Security-Policy": CONTENT_POLICY},
            # Without a token, a foreign Host header means another site's page is calling.
            "allow_remote_access": bool(token),
            "log_function": lambda _: None,
        },
    )
    config.VoilaConfiguration.update(
        file_allowlist=[],
        allow_template_override="NO",
        allow_theme_override="NO",
        kernel_spec_manager_class=_OwnInterpreter,
        multi_kernel_manager_class=_Kernels,
        page_config_hook=_without_renderers,
        preheat_kernel=True,
    )
    # The next kernel is heated once this visitor's page has had the processor.
    config.VoilaKernelManager.fill_delay = 3
    config.MappingKernelManager.update(
        cull_idle_timeout=ABANDONED_SECONDS, cull_interval=ABANDONED_SECONDS // 10
    )
    config.KernelManager.shutdown_wait_time = 2
    config.ZMQChannelsWebsocketConnection.limit_rate = False  # It would drop widget updates.
    return config


def _without_renderers(page_config: dict[str, Any], **_: Any) -> dict[str, Any]:
    """The page shows widgets only. Without MathJax it opens sooner, and no name is typeset."""
    unused = [f"@jupyterlab/{name}-extension" for name in ("mathjax", "mathjax2", "vega5", "json")]
    return page_config | {"disabledExtensions": unused}


class _OwnInterpreter(KernelSpecManager):
    """A user's own `python3` kernel may lack this package, and their IPython profile is theirs."""

    def find_kernel_specs(self) -> dict[str, str]:
        return {"python3": ""}

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(
            argv=[*command, "--HistoryManager.enabled=False", "--log-level=ERROR"],
            env={
                "IPYTHONDIR": str(Path(os.environ[SCRATCH_VARIABLE], "ipython")),
                "MALLOC_ARENA_MAX": "2",  # Else glibc keeps spare memory for each past thread.
            },
            display_name="pepicodash",
            language="python",
            interrupt_mode="message",  # A signal would make a starting kernel print a traceback.
        )


class _Kernels(AsyncMappingKernelManager):
    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        """A preheated kernel's waiting must not count against it when its visitor has come."""
        kernel: Any = self.get_kernel(kernel_id)
        if not getattr(kernel, "has_visitor", False):
            kernel.has_visitor, kernel.last_activity = True, datetime.now(UTC)
        await super().cull_kernel_if_idle(kernel_id)


class _Page(TornadoVoilaHandler):
    async def prepare(self, **options: Any) -> None:
        await super().prepare(**options)
        # Reading it sets the cookie without which a closing tab cannot stop its kernel.
        _ = self.xsrf_token


class _Server(Voila):
    sockets: list[socket.socket]
    url: str

    def init_handlers(self) -> list[tuple]:
        return [
            (pattern, _Page if handler is TornadoVoilaHandler else handler, *options)
            for pattern, handler, *options in super().init_handlers()
            if handler is not RequestInfoSocketHandler  # Unused here, and it asks for no token.
        ]

    def listen(self) -> None:
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        self.ioloop = IOLoop.current()
        self.ioloop.add_callback(self._open)
        PeriodicCallback(lambda: None, 500).start()  # On Windows an idle loop misses Ctrl+C.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            signal.signal(signal.SIGHUP, self._handle_signal_stop)
        try:
            with suppress(KeyboardInterrupt):
                self.ioloop.start()
        finally:
            self.stop()

    async def _open(self) -> None:
        # A visitor who came before the first kernel would start a second one beside it.
        for _ in range(200):
            if self.kernel_manager.notebook_data:
                break
            await asyncio.sleep(0.05)
        HTTPServer(self.app).add_sockets(self.sockets)
        print(f"The dashboard is at {self.url}\nStop it with Ctrl+C.", flush=True)
        if self.open_browser:
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()
