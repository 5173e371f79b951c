import pytest

from pepicodash.dashboard.jobs.scratch import explain, safe_name
from pepicodash.dashboard.widgets.transfer import Download, Upload, once_saved
from pepicodash.data.errors import DataError


class Browser:
    def __init__(self, **options):
        self.files, self.errors = [], []
        self.upload = Upload("Open", self.files.append, self.errors.append, **options)

    def send(self, *files, claimed=None):
        sizes = [{"name": name, "size": claimed or len(content)} for name, content in files]
        self.upload.receive({"kind": "begin", "files": sizes}, [])
        for index, (_, content) in enumerate(files):
            for start in range(0, len(content), 3):
                if not self.errors:
                    piece = memoryview(content[start : start + 3])
                    self.upload.receive({"kind": "piece", "index": index}, [piece])
        if not self.errors:
            self.upload.receive({"kind": "end"}, [])


def test_files_arrive_whole_under_their_own_names():
    browser = Browser()
    browser.send(("run ä.mat", b"first file"), ("run ä.mat", b"second"), ("empty", b""))
    arrived = [(path.name, path.read_bytes()) for path in browser.files[0]]
    assert arrived == [("run ä.mat", b"first file"), ("run ä.mat", b"second"), ("empty", b"")]
    assert explain(DataError(f"{browser.files[0][1]}: bad.")) == "run ä.mat: bad."


@pytest.mark.parametrize(("claimed", "words"), [(11, "uploads end"), (4, "grew"), (9, "its end")])
def test_a_file_of_the_wrong_size_is_not_passed_on(claimed, words):
    browser = Browser(max_bytes=10)
    browser.send(("run.mat", b"123456"), claimed=claimed)
    assert not browser.files and words in browser.errors[0]


@pytest.mark.parametrize("keep", [True, False])
def test_earlier_uploads_stay_only_if_wanted(keep):
    browser = Browser(keep=keep)
    browser.send(("a", b"1"))
    browser.send(("b", b"2"))
    assert [batch[0].exists() for batch in browser.files] == [keep, True]


def test_a_download_sends_only_what_is_asked_for_and_is_saved_with_its_receipt():
    saved, sent = [], []

    def write(path):
        path.write_bytes(b"123456")
        once_saved(lambda: saved.append(True))

    download = Download("Save", "a.txt", write, pytest.fail)
    download.send = lambda content, buffers: sent.extend(buffers)
    download.receive({"kind": "begin"}, [])
    download._worker.wait()
    assert not sent
    for start in (0, 4):
        download.receive({"kind": "piece", "start": start, "length": 4}, [])
    assert sent == [b"1234", b"56"] and not saved
    download.receive({"kind": "end"}, [])
    assert saved == [True]
    download.fetch()  # No browser stands between.
    assert saved == [True, True]


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("-0.5ps run.mat", "-0.5ps run.mat"),
        ("../up\\m/z 43?.csv", "_up_m_z 43_.csv"),
        ("..", "file"),
        ("NUL.mat", "_NUL.mat"),
        ("ä" * 300 + ".nc", "ä" * 75 + ".nc"),
    ],
)
def test_any_text_makes_one_file_name(name, safe):
    assert safe_name(name) == safe
