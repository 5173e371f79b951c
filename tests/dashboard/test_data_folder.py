"""With `serve --data` a page reads that folder, and nothing else."""

import os

import h5py
import pytest

import pepicodash
from pepicodash.dashboard.importing import ImportPanel
from pepicodash.dashboard.importing.example import write_examples
from pepicodash.dashboard.jobs.scratch import explain, users_name
from pepicodash.dashboard.measurement.opening import open_upload
from pepicodash.dashboard.serving.data_folder import offer_folder
from pepicodash.dashboard.serving.environment import DATA_VARIABLE, WORK_VARIABLE
from pepicodash.dashboard.widgets.picking import listing, picked
from pepicodash.dashboard.widgets.transfer import Upload
from pepicodash.dashboard.work import Inputs
from pepicodash.data.errors import DataError


@pytest.fixture
def root(tmp_path, monkeypatch):
    (folder := tmp_path.resolve() / "data").mkdir()
    (folder / "day").mkdir()
    for name in ("data/day/a.csv", "data/day/lab.toml", "data/.hidden", "private.csv"):
        (tmp_path / name).write_text("1,2\n")
    (folder / "link.csv").symlink_to(tmp_path / "private.csv")
    (folder / "up").symlink_to(tmp_path)
    monkeypatch.setenv(DATA_VARIABLE, str(folder))
    return folder


def test_only_what_is_inside_is_listed_and_picked(root):
    assert listing("", "") == [{"name": "day", "size": None}]
    assert listing("day/", ".toml") == [{"name": "lab.toml", "size": 4}]
    assert [users_name(path) for path in picked(["day/", "day/a.csv"])] == ["day/a.csv"]
    outside = "../private.csv", "link.csv", "up/private.csv", "up/", "../", str(root / "day/a.csv")
    for name in (*outside, ".hidden"):
        for reach in (lambda own: picked([own]), lambda own: listing(own, "")):
            with pytest.raises(DataError, match=r"outside the folder|hidden"):
                reach(name)


def test_without_the_flag_nothing_is_read(root):
    offer_folder(None)
    said = []
    upload = Upload("Open", pytest.fail, said.append)
    for asked in ({"place": ""}, {"names": ["day/a.csv"]}):
        upload.receive({"kind": "begin"} | asked, [])
    assert not upload.has_folder and ["reads no folder" in words for words in said] == [True] * 2


def test_a_picked_file_is_not_copied_and_kept_work_reaches_no_other(root, tmp_path, monkeypatch):
    inputs, file = Inputs(tmp_path / "kept"), root / "day/a.csv"
    given = inputs.add(file)
    assert [path.read_text() for path in inputs.folder.iterdir()] == ["day/a.csv"]
    assert Inputs(inputs.folder).path(given) == file
    file.write_text("1,2\n3,4\n")
    with pytest.raises(DataError, match=r"^day/a\.csv has changed"):
        inputs.path(given)
    file.unlink()
    file.symlink_to(tmp_path / "private.csv")
    with pytest.raises(DataError, match="outside the folder"):
        inputs.path(given)
    monkeypatch.delenv(DATA_VARIABLE)
    with pytest.raises(DataError, match="reads no folder"):
        inputs.path(given)


@pytest.mark.slow
def test_a_file_that_points_outside_is_refused_under_its_own_name(root, tmp_path):
    pepicodash.save(pepicodash.simulate("acetone", seed=1), tmp_path / "private.nc")
    with h5py.File(tmp_path / "private.nc") as source, h5py.File(root / "day/b.nc", "w") as file:
        file.attrs.update({k: v for k, v in source.attrs.items() if not k.startswith("_")})
        for name in source:
            file[name] = h5py.ExternalLink(str(tmp_path / "private.nc"), name)
    with pytest.raises(DataError) as refusal:
        open_upload(*picked(["day/b.nc"]))
    assert explain(refusal.value).startswith("day/b.nc: it takes data from other files")


@pytest.mark.slow
def test_hit_lists_are_imported_where_they_lie(root):
    def texts(widget):
        yield str(getattr(widget, "value", ""))
        for child in getattr(widget, "children", ()):
            yield from texts(child)

    (root / "day/broken.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(100))
    names = [f"day/{path.name}" for path, _ in write_examples(root / "day")]
    panel = ImportPanel(pytest.fail, inputs=(inputs := Inputs()))
    panel.add_files(picked([*names, "day/broken.h5"]), "")
    assert panel.wait(120)
    assert {table.file.name for table in panel.work.tables} == set(names)
    assert {path.suffix for path in inputs.folder.iterdir()} == {".path"}
    assert "broken.h5" in panel.status.problem and str(root) not in "".join(texts(panel))


def test_the_folder_cannot_hold_what_the_server_writes(root, monkeypatch):
    offer_folder(root / "up/data")
    assert os.environ[DATA_VARIABLE] == str(root)
    monkeypatch.setenv(WORK_VARIABLE, str(root / "work"))
    with pytest.raises(DataError, match=WORK_VARIABLE):
        offer_folder(root)
