"""Both buttons on a page of their own, over a line that loses messages."""

import hashlib
import random
import re

import nbformat
import pytest
from playwright.sync_api import expect

CONTENT = random.Random(1).randbytes(600_000)
PAGE = """
import hashlib, random
import ipywidgets as w
from pepicodash.dashboard.widgets.transfer import Download, Upload, once_saved
log = w.Label("log:")
def say(words):
    log.value += f" {words}"
def write(path):
    path.write_bytes(random.Random(1).randbytes(600_000))
    once_saved(lambda: say("saved"))
def take(paths):
    say(hashlib.md5(paths[0].read_bytes()).hexdigest())
w.VBox([Download("Save", "a.bin", write, say), Upload("Open", take, say), log])
"""
# The time that anywidget allows a script is over before any has loaded.
SLOW_LAPTOP = """AbortSignal.timeout = () => {
  const controller = new AbortController();
  queueMicrotask(() => controller.abort());
  return controller.signal;
}"""


class Line:
    """Carries a page's messages. `loses(n)` decides on the nth that belongs to a transfer."""

    def __init__(self, page):
        self.page, self.count, self.lost = page, 0, 0
        self.loses = lambda n: False
        page.route_web_socket(re.compile("/channels"), self._connect)

    def _connect(self, near):
        far = near.connect_to_server()
        near.on_message(lambda message: self._carry(message, far))
        far.on_message(lambda message: self._carry(message, near))

    def _carry(self, message, onward):
        if b'"step"' in (message if isinstance(message, bytes) else message.encode()):
            self.count += 1
            if self.loses(self.count):
                self.lost += 1
                return
        onward.send(message)

    def hurry(self, condition, until):
        """The page's clock jumps ahead whenever nothing has moved for a moment."""

        def step():
            before = self.count
            self.page.wait_for_timeout(100)
            if self.count == before and self.lost:
                self.page.clock.run_for(2500)
            return condition()

        until(step, "the transfer")


@pytest.fixture(scope="module")
def address(running, tmp_path_factory):
    notebook = tmp_path_factory.mktemp("buttons") / "buttons.ipynb"
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(PAGE)]), notebook)
    serve = (
        "from pepicodash.dashboard.serving import launcher, server\n"
        f"server.notebook_path = lambda: {str(notebook)!r}\n"
        "launcher.spawning.CAN_FORK = False\n"
        "launcher.serve(port=0, browser=False)"
    )
    with running("-c", serve) as server:
        yield server.url


@pytest.fixture(scope="module")
def line(visiting, address):
    with visiting("about:blank") as page:
        page.clock.install()
        page.add_init_script(SLOW_LAPTOP)
        line = Line(page)
        page.goto(address)
        page.get_by_role("button", name="Save").wait_for()
        yield line


@pytest.fixture
def news(line):
    """news() is what the kernel has said during this test."""
    line.count = line.lost = 0
    log = line.page.get_by_text("log:")
    before = log.inner_text()
    return lambda: log.inner_text().removeprefix(before).strip()


def choose(page):
    file = {"name": "a.bin", "mimeType": "application/octet-stream", "buffer": CONTENT}
    page.locator("input[type=file]").set_input_files(file)


@pytest.mark.parametrize("every", [3, 4])  # Questions are lost, or answers.
def test_files_arrive_whole_and_once_though_messages_are_lost(every, line, news, until):
    line.loses = lambda n: n % every == 0 and n < 14
    with line.page.expect_download() as started:
        line.page.get_by_role("button").first.click()
        line.hurry(lambda: line.page.get_by_role("button", name="Save").count() and news(), until)
    assert started.value.path().read_bytes() == CONTENT
    assert news() == "saved" and line.lost >= 2

    line.count = line.lost = 0
    choose(line.page)
    line.hurry(line.page.get_by_role("button", name="Open").count, until)
    line.hurry(lambda: news() != "saved", until)
    assert news() == f"saved {hashlib.md5(CONTENT).hexdigest()}" and line.lost >= 2


@pytest.mark.parametrize("way", ["download", "upload"])
def test_a_dead_line_ends_in_words_and_nothing_counts_as_saved(way, line, news, until):
    button = line.page.get_by_role("button").nth(int(way == "upload"))
    start = button.click if way == "download" else lambda: choose(line.page)
    line.loses = lambda n: n > 5
    start()
    line.hurry(lambda: button.inner_text() == "Failed: retry", until)
    line.page.wait_for_timeout(200)
    assert not news()

    line.count = line.lost = 0
    line.loses = lambda n: n > 5 and line.lost < 4  # It is back in time for the last word only.
    start()
    line.hurry(news, until)
    expect(button).to_have_text(re.compile("Save|Open"))
    said = news()
    assert said.startswith(f"The connection was lost during the {way}") and said.endswith("again.")
    start()
    line.hurry(lambda: news() != said, until)
    assert news().split()[-1] in ("saved", hashlib.md5(CONTENT).hexdigest())
