"""Voilà, set up to serve the dashboard to one person or to a group."""

import errno
import html
import ipaddress
import logging
import os
import re
import secrets
import socket
import tempfile
import threading
import webbrowser
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, quote, urlsplit

from tornado.netutil import bind_sockets
from traitlets.config import Config

from pepicodash.dashboard.serving import spawning
from pepicodash.dashboard.serving.data_folder import offer_folder
from pepicodash.dashboard.serving.environment import (
    FILE_VARIABLE,
    SCRATCH_VARIABLE,
    TOKEN_VARIABLE,
    WORK_VARIABLE,
)
from pepicodash.dashboard.serving.server import Server, restore_notebook
from pepicodash.dashboard.serving.visitors import ABANDONED_SECONDS, Visitors
from pepicodash.data.errors import DataError

DEFAULT_PORTS = range(8866, 8916)
MAX_VISITORS = 30

# Voilà's page asks a CDN for a style sheet. Behind a firewall that hangs, and nothing is drawn.
CONTENT_POLICY = "frame-ancestors 'self'; style-src 'self' 'unsafe-inline'"


def serve(
    file: Path | None = None,
    port: int | None = None,
    ip: str = "127.0.0.1",
    browser: bool = True,
    base_url: str = "/",
    max_visitors: int | None = None,
    data: Path | None = None,
) -> None:
    """Serve until interrupted. `port` None takes the first free one from 8866, and 0 any.

    base_url: the path under which a proxy shows the dashboard, or its whole public address.
    data: a folder that the pages may read.
    """
    public = parse_base_url(base_url)
    os.environ.pop(FILE_VARIABLE, None)
    if file is not None:
        # Without a file the server needs no numerics.
        from pepicodash.dashboard.measurement.opening import open_file

        open_file(file)  # A bad file fails here, not in the page.
        os.environ[FILE_VARIABLE] = str(file.resolve())
    if kept := os.environ.get(WORK_VARIABLE):  # The kernels run in another folder.
        os.environ[WORK_VARIABLE] = str(Path(kept).expanduser().resolve())
    offer_folder(data)
    sockets = _bind(ip, port)
    token = choose_token([s.getsockname()[0] for s in sockets])
    url = page_url(ip, sockets[0].getsockname()[1], token, public.path)
    with _scratch_folder() as scratch:

        def announce() -> None:
            print(f"The dashboard is at {url}")
            if public.netloc:
                print(f"Through the proxy: {public.geturl()}{_query(token)}")
            print("Stop it with Ctrl+C.", flush=True)
            if browser:
                link = redirect_file(url, Path(scratch)) if token else url
                threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()

        os.environ[SCRATCH_VARIABLE] = scratch
        config = _configuration(Path(scratch), token, public)
        config.Visitors.limit = max_visitors or MAX_VISITORS
        server = Server(config=config)
        server.sockets, server.on_listening = sockets, announce
        server.initialize([])
        server.start()


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    is_long = len(os.fsencode(tempfile.gettempdir())) + 20 > spawning.LONGEST_FOLDER
    parent = "/tmp" if is_long and spawning.HAS_PRIVATE_SOCKETS else None
    return tempfile.TemporaryDirectory(prefix="pepicodash-", dir=parent, ignore_cleanup_errors=True)


def parse_base_url(text: str) -> SplitResult:
    """With a path that starts and ends with a slash."""
    try:
        parts = urlsplit(text)
    except ValueError:
        parts = urlsplit("?invalid")
    steps = [step for step in parts.path.split("/") if step]
    is_plain = all(
        re.fullmatch(r"[\w~@%.-]+", step, re.ASCII) and step.strip(".") for step in steps
    )
    has_host = parts.scheme in ("http", "https") and parts.hostname
    if parts.query or parts.fragment or not is_plain or (any(parts[:2]) and not has_host):
        raise DataError(
            f"--base-url is a path such as /pepico/, or an address such as "
            f"https://lab.example/pepico/, not {text!r}."
        )
    return parts._replace(path="/".join(["", *steps, ""]))


def redirect_file(url: str, folder: Path) -> str:
    """The address of a private file that leads to `url`. Any account can read a command line."""
    path, link = folder / "open.html", html.escape(url)
    path.touch(0o600)
    path.write_text(
        f'<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="0;url={link}">'
        f'<title>pepicodash</title><a href="{link}">Open the dashboard</a>',
        encoding="utf-8",
    )
    return path.as_uri()


def choose_token(addresses: list[str]) -> str:
    """Empty, for no login, only if every bound address is a loopback one and none is asked for."""
    is_local = all(ipaddress.ip_address(address).is_loopback for address in addresses)
    return os.environ.get(TOKEN_VARIABLE) or ("" if is_local else secrets.token_hex(24))


def page_url(ip: str, port: int, token: str, base: str = "/") -> str:
    host = socket.gethostname() if ip in ("", "0.0.0.0", "::") else f"[{ip}]" if ":" in ip else ip
    return f"http://{host}:{port}{base}{_query(token)}"


def _query(token: str) -> str:
    return f"?token={quote(token, safe='')}" if token else ""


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


def _configuration(scratch: Path, token: str, public: SplitResult) -> Config:
    config = Config()
    config.Voila.update(
        notebook_path=str(restore_notebook(scratch / "page" / "dashboard.ipynb")),
        base_url=public.path,
        config_file_paths=[],  # A stray voila.json must not undo what follows.
        connection_dir_root=str(scratch),
        log_level=logging.ERROR,
        token=token,
        tornado_settings={
            "headers": {"Content-Security-Policy": CONTENT_POLICY},
            # Without a token, a foreign Host header means another site's page is calling.
            "allow_remote_access": bool(token),
            "local_hostnames": ["localhost", public.hostname],
            "allow_origin": f"{public.scheme}://{public.netloc}".lower() if public.netloc else "",
            "log_function": lambda _: None,
        },
    )
    config.VoilaConfiguration.update(
        file_allowlist=[],
        allow_template_override="NO",
        allow_theme_override="NO",
        kernel_spec_manager_class=spawning.OwnInterpreter,
        multi_kernel_manager_class=Visitors,
        page_config_hook=_without_renderers,
    )
    config.Visitors.update(
        kernel_manager_class=f"{spawning.__name__}.PrivateKernel",
        cull_idle_timeout=ABANDONED_SECONDS,
        cull_interval=ABANDONED_SECONDS // 10,
    )
    # After the usual 4 s, a busy server would give up on the page's widgets and serve it blank.
    config.VoilaExecutor.iopub_timeout = 120
    config.KernelManager.shutdown_wait_time = 2
    config.ZMQChannelsWebsocketConnection.limit_rate = False  # It would drop widget updates.
    return config


def _without_renderers(page_config: dict[str, Any], **_: Any) -> dict[str, Any]:
    """The page shows widgets only. Without MathJax it opens sooner, and no name is typeset."""
    unused = [f"@jupyterlab/{name}-extension" for name in ("mathjax", "mathjax2", "vega5", "json")]
    return page_config | {"disabledExtensions": unused}
