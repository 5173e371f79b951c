import os

import pytest

from pepicodash import DataError, Folder


@pytest.fixture
def folder(tmp_path):
    root = tmp_path / "data"
    for name in ("data/a.csv", "data/day/b.csv", "data/.hidden/c.csv", "data2/d.csv", "e.csv"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    links = {"in.csv": "day/b.csv", "out.csv": "../e.csv", "up": "../data2", "loop": "loop"}
    for name, target in (links | {"shown.csv": ".hidden/c.csv", "self": "."}).items():
        (root / name).symlink_to(target)
    os.mkfifo(root / "pipe.csv")
    return Folder(root)


def test_only_ordinary_files_inside_are_listed(folder):
    assert list(folder.files()) == ["a.csv", "day/b.csv", "in.csv"]
    assert list(folder.files("b*")) == list(folder.files("day/*")) == ["day/b.csv"]
    assert folder.path("in.csv").read_text() == "data/day/b.csv"
    assert list(folder.below("day").files()) == ["b.csv"]


@pytest.mark.parametrize(
    "name",
    [
        "../e.csv",
        "day/../../e.csv",
        "out.csv",
        "up/d.csv",
        "shown.csv",
        "pipe.csv",
        "loop",
        "",
        "a\0",
    ],
)
def test_nothing_else_is_reached(name, folder):
    with pytest.raises(DataError):
        folder.path(name)


def test_neither_an_absolute_name_nor_a_linked_folder_leads_out(folder):
    with pytest.raises(DataError, match="outside"):
        folder.path(str(folder.root.parent / "e.csv"))
    with pytest.raises(DataError, match="outside"):
        folder.below("up")
