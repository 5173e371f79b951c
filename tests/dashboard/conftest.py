"""A real server on loopback, and Chromium to visit it."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import psutil
import pytest

from pepicodash.dashboard.serving.environment import WORK_VARIABLE

PATIENCE = 180  # Seconds. Only a failure waits this long; the first run ever compiles.
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome", "msedge")
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.browser)
            if not item.get_closest_marker("smoke"):
                item.add_marker(pytest.mark.slow)


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Timed out waiting for {what}"
        time.sleep(0.05)
    return value


@pytest.fixture(scope="session")
def until():
    """until(condition, what) waits for a true value and returns it."""
    return wait_for


@dataclass
class Server:
    url: str
    process: subprocess.Popen

    def kernel(self, page):
        """The process behind a page."""
        kernel_id = page.evaluate(
            "JSON.parse(document.getElementById('jupyter-config-data').textContent).kernelId"
        )
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                if kernel_id in " ".join(child.cmdline()):
                    return child
        raise AssertionError("The page has no kernel")


@pytest.fixture(scope="session")
def running(tmp_path_factory):
    """`with running(*arguments of python, **environment) as server`, for what prints its URL."""

    @contextmanager
    def run(*arguments, **environment):
        folder = tmp_path_factory.mktemp("server")
        log = folder / "log.txt"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                stdout=output,
                stderr=subprocess.STDOUT,
                cwd=folder,
                env=os.environ | {WORK_VARIABLE: str(folder / "work")} | environment,
            )

        def address():
            text = log.read_text(errors="replace")
            assert process.poll() is None, text
            if found := re.search(r"(http://(127\.[\d.]+):([1-9]\d*)\S*)\s", text):
                with socket.socket() as probe:
                    return probe.connect_ex((found[2], int(found[3]))) == 0 and found

        try:
            yield Server(wait_for(address, "the server's address")[1], process)
        finally:
            children = []
            with suppress(psutil.Error):
                children = psutil.Process(process.pid).children(recursive=True)
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(20)
            process.kill()
            for child in children:
                with suppress(psutil.Error):
                    child.kill()

    return run


@pytest.fixture(scope="session")
def server(running):
    """The dashboard as `pepicodash` serves it, shared by all tests."""
    with running("-m", "pepicodash", "--port", "0", "--no-browser") as started:
        yield started


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("PEPICODASH_BROWSER") or next(
        filter(None, map(shutil.which, BROWSERS)), None
    )
    if path is None:
        reason = "no Chromium on PATH or in PEPICODASH_BROWSER"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET.split())
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def visiting(browser):
    """`with visiting(url) as page`: a new visitor at 1366 × 768 whose outside requests hang.

    A script error in the page fails the test.
    """

    @contextmanager
    def visit(url):
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        context.set_default_timeout(PATIENCE * 1000)
        context.route(re.compile(r"^https?://(?!127\.)"), lambda _: None)
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error.stack or error.message))
        try:
            page.goto(url, wait_until="commit")
            yield page
            assert not errors
        finally:
            if not page.is_closed():
                page.goto("about:blank")  # Leaving the page frees its kernel.
            context.close()

    return visit


@pytest.fixture
def visit(visiting, server):
    """visit() opens the dashboard as a new visitor, and returns the page once it has a result."""
    with ExitStack() as stack:

        def open_page():
            page = stack.enter_context(visiting(server.url))
            page.locator(".pd-status [data-state=done]").wait_for()
            return page

        yield open_page


@pytest.fixture
def page(visit):
    return visit()
