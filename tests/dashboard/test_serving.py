"""The server among mishaps, proxies and crowds. Every server here is our own, on loopback."""

import asyncio
import os
import re
import shutil
import socket
import stat
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener, url2pathname

import classroom
import psutil
import pytest
from playwright.sync_api import expect
from tornado import httpclient, httpserver, netutil, web, websocket

import pepicodash
from pepicodash.dashboard.serving.environment import SCRATCH_VARIABLE, TOKEN_VARIABLE
from pepicodash.dashboard.serving.launcher import parse_base_url

SERVE = ("-m", "pepicodash", "--port", "0", "--no-browser")
# As on Windows: no forks, and no sockets in the file system.
PLAIN = (
    "-c",
    "from pepicodash.dashboard.serving import spawning as s\n"
    "s.CAN_FORK = s.HAS_PRIVATE_SOCKETS = False\n"
    "from pepicodash.cli import main\n"
    "main(['--port', '0', '--no-browser'])",
)
linux = pytest.mark.skipif(sys.platform != "linux", reason="it looks at Linux's processes")


def fetch(url, **options):
    with build_opener(ProxyHandler({})).open(Request(url, **options), timeout=180) as answer:
        return answer.read().decode(), answer.headers


def gets_a_result(url):
    async def visit():
        (await classroom.visit(url)).close()

    # In a thread of its own, as Playwright may hold this one's event loop.
    outcome = []
    thread = threading.Thread(target=lambda: outcome.append(asyncio.run(visit())))
    thread.start()
    thread.join()
    return bool(outcome)


def family(server):
    return psutil.Process(server.process.pid).children(recursive=True)


def kernels(server):
    return [p for p in family(server) if p.status() != "zombie" and "-f" in p.cmdline()]


@pytest.mark.parametrize(
    ("text", "path"),
    [
        ("", "/"),
        ("a", "/a/"),
        ("/user/a@b.c/proxy/1/", "/user/a@b.c/proxy/1/"),
        ("https://h/x", "/x/"),
    ],
)
def test_a_base_url_gets_its_slashes(text, path):
    assert parse_base_url(text).path == path


@pytest.mark.parametrize("text", ["/a b/", "/a/?x", "/../", "/a(/", "ftp://h/", "//h/", "http://["])
def test_a_malformed_base_url_is_refused(text):
    with pytest.raises(pepicodash.DataError, match="--base-url"):
        parse_base_url(text)


@linux
@pytest.mark.slow
def test_mishaps_do_not_break_the_next_visit_and_nothing_outlives_the_server(running, until):
    with running(*SERVE) as server:
        assert gets_a_result(server.url)
        assert not [c for p in family(server) for c in p.net_connections("inet")]
        scratch = Path(kernels(server)[0].environ()[SCRATCH_VARIABLE])
        assert stat.S_IMODE(scratch.stat().st_mode) == 0o700

        until(lambda: len(kernels(server)) == 2, "a spare kernel")
        for process in (dying := family(server)):
            process.suspend()  # The visitor comes while they are neither working nor gone.
        threading.Timer(1, lambda: [process.kill() for process in dying]).start()
        assert gets_a_result(server.url)

        until(lambda: len(kernels(server)) == 2, "a spare kernel")
        shutil.rmtree(scratch)
        assert gets_a_result(server.url)
        assert stat.S_IMODE(scratch.stat().st_mode) == 0o700

        processes = family(server)
        server.process.terminate()
        assert server.process.wait(120) == 0
        until(lambda: not any(p.is_running() and p.status() != "zombie" for p in processes), "them")
        assert not scratch.exists()


@pytest.mark.slow
def test_without_forks_a_dead_spare_is_replaced_too(running, until):
    with running(*PLAIN) as server:
        until(lambda: kernels(server), "a spare kernel")[0].kill()
        assert gets_a_result(server.url)
        until(lambda: len(kernels(server)) == 2, "a spare kernel")
        assert gets_a_result(server.url)


@pytest.mark.slow
def test_one_visitor_too_many_gets_a_page_and_a_place_once_another_leaves(running):
    with running(*SERVE, "--max-visitors", "2") as server:
        (page, headers), _ = fetch(server.url), fetch(server.url)
        with pytest.raises(HTTPError, match="503") as refused:
            fetch(server.url)
        assert "limit of 2 visitors" in refused.value.read().decode()
        kernel = re.search(r'"kernelId": "([\w-]+)"', page)[1]
        xsrf = re.search(r"_xsrf=([^;]+)", " ".join(headers.get_all("Set-Cookie")))[1]
        goodbye = {"Cookie": f"_xsrf={xsrf}", "X-XSRFToken": xsrf}
        fetch(f"{server.url}voila/api/shutdown/{kernel}", data=b"", headers=goodbye)
        assert "kernelId" in fetch(server.url)[0]


@linux
def test_the_browser_gets_a_private_file_in_place_of_the_token(running, visiting, until, tmp_path):
    (script := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/words\n')
    script.chmod(0o700)
    (words := tmp_path / "words").touch()
    with running(*SERVE[:-1], BROWSER=str(script), **{TOKEN_VARIABLE: "s3cret"}) as server:
        link = until(words.read_text, "the browser").strip()
        assert not [p for p in family(server) if "s3cret" in " ".join(p.cmdline())]
        assert "s3cret" not in link
        assert stat.S_IMODE(os.lstat(url2pathname(urlsplit(link).path)).st_mode) == 0o600
        with visiting(link) as page:
            expect(page.locator("[data-state=done]")).to_contain_text("Converged")


@contextmanager
def proxy(sockets, upstream, strips):
    """Passes on /lab/pepico/ only. With `strips`, the server sees neither prefix nor host."""

    def forwarded(request):
        dropped = ("Sec-Websocket", "Upgrade", "Connection", "Content-Length", *["Host"] * strips)
        headers = {k: v for k, v in request.headers.items() if not k.startswith(dropped)}
        uri = request.uri.removeprefix("/lab/pepico" * strips)
        return f"://{urlsplit(upstream).netloc}{uri}", headers

    class Page(web.RequestHandler):
        async def get(self):
            target, headers = forwarded(self.request)
            answer = await httpclient.AsyncHTTPClient().fetch(
                f"http{target}", method=self.request.method, headers=headers,
                body=self.request.body if self.request.method == "POST" else None,
                follow_redirects=False, raise_error=False, request_timeout=180,
            )  # fmt: skip
            self.set_status(answer.code)
            self.clear_header("Content-Type")
            for name, value in answer.headers.get_all():
                if name in ("Content-Type", "Location", "Set-Cookie", "Content-Security-Policy"):
                    self.add_header(name, value)
            self.finish(answer.body or None)

        post = get

    class Channel(websocket.WebSocketHandler):
        """It names no protocol, so the page must fall back to the older one."""

        async def open(self):
            target, headers = forwarded(self.request)
            self.line = await websocket.websocket_connect(
                httpclient.HTTPRequest(f"ws{target}", headers=headers),
                on_message_callback=self.answer,
            )

        def answer(self, message):
            if message is not None and self.ws_connection:
                self.write_message(message, binary=isinstance(message, bytes))

        def on_message(self, message):
            self.line.write_message(message, binary=isinstance(message, bytes))

        def on_close(self):
            self.line.close()

    async def serve():
        routes = [(r"/lab/pepico/.*/channels", Channel), (r"/lab/pepico/.*", Page)]
        server = httpserver.HTTPServer(web.Application(routes))
        server.add_sockets(sockets)
        await asyncio.to_thread(stop.wait)
        server.stop()

    stop, thread = threading.Event(), threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.mark.parametrize("strips", [False, True])
def test_the_dashboard_and_its_login_work_behind_a_proxy(strips, running, visiting, until):
    sockets = netutil.bind_sockets(0, "127.0.0.1", socket.AF_INET)
    public = f"http://127.0.0.1:{sockets[0].getsockname()[1]}/lab/pepico/"
    base = public if strips else "/lab/pepico"
    with (
        running(*SERVE, "--base-url", base, **{TOKEN_VARIABLE: "s3cret"}) as server,
        proxy(sockets, server.url, strips),
        visiting(public) as page,
    ):
        page.locator("input[type=password]").first.fill("s3cret")
        page.keyboard.press("Enter")
        expect(page.locator("[data-state=done]")).to_contain_text("acetone: Converged")
        page.locator(".pd-source select").select_option(label="mock: lines")
        expect(page.locator("[data-state=done]")).to_contain_text("lines: Converged")
        kernel = server.kernel(page)
        blank = page.context.new_page()  # Playwright passes requests on only while it is called.
        page.close(run_before_unload=True)
        until(lambda: not kernel.is_running() or blank.wait_for_timeout(50), "the kernel to end")
