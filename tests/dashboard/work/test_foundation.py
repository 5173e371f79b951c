"""The codec and the store of inputs."""

import gc
import json
import weakref
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import pepicodash
from pepicodash.dashboard.work import Input, Inputs, decode, encode, inputs
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.saved_apparatus import SavedApparatus
from pepicodash.inference.settings import Settings


@dataclass(frozen=True)
class Example:
    settings: Settings = field(default_factory=Settings)
    files: tuple[Input, ...] = ()
    band: tuple[float, float] | None = None
    decays: int | str = "auto"


def test_a_value_comes_back_equal_through_json():
    saved = SavedApparatus(
        ["loss_e"], [0.1], [0.01], [[1]], {"a": 1}, [0, 0], warnings=[Notice("x", "y")], path="p"
    )
    faults = {"loss_e": 0.1, "loss_i": (0.2, 0.01)}
    settings = Settings(drift=0.02, faults=faults, efficiency_i=[1, 2], apparatus=saved)
    value = Example(settings, (Input("a:b", "0" * 32),), (np.float64(1), 2), 2)
    again = decode(Example, json.loads(json.dumps(encode(value))))
    assert again == value and again.settings.apparatus.path == "p"
    assert decode(Example, {"later": 1}) == Example()


@pytest.mark.parametrize(
    "plain",
    [[], {"band": [1]}, {"decays": 1.5}, {"settings": {"prior": "x"}}, {"files": [{"name": "a"}]},
     {"files": [{"name": "a", "digest": "../" + "0" * 29}]}],
)  # fmt: skip
def test_what_does_not_fit_is_refused(plain):
    with pytest.raises(DataError):
        decode(Example, plain)


def test_files_and_data_are_found_again_in_the_folder(tmp_path):
    store, data = Inputs(), replace(pepicodash.simulate("acetone", seed=1), name="mine")
    (file := tmp_path / "run.txt").write_text("one")
    first, twin = store.add(file), store.add(file, "a:b.txt")
    file.write_text("two")
    work = first, twin, store.add(file), store.add(data)
    assert store.get(work[3]) is data and store.add(replace(data)) == work[3]
    assert store.add(replace(data, delay=1.0)) != work[3]
    store.write(work)
    (later := Inputs()).take_from(store.folder)
    found = [(path.name, path.read_text()) for path in map(later.path, work[:3])]
    assert found == [("run.txt", "one"), ("a_b.txt", "one"), ("run.txt", "two")]
    again = later.get(work[3])
    assert again.name == "mine" and np.array_equal(again.pump_only.counts, data.pump_only.counts)
    assert later.add(again) == work[3]
    for resolve in (Inputs().get, Inputs().path):
        with pytest.raises(DataError, match="mine is no longer kept"):
            resolve(work[3])


def test_content_stays_in_memory_only_while_it_is_referred_to():
    store, data = Inputs(), pepicodash.simulate("acetone", seed=1)
    given, alive = store.add(data), weakref.ref(data)
    del data
    gc.collect()
    assert store.get(given) is alive()
    del given
    gc.collect()
    assert alive() is None


def test_a_large_file_stays_where_it_is_until_it_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "MOST_COPIED", 2)
    (file := tmp_path / "run.txt").write_text("one")
    given = (store := Inputs()).add(file)
    assert store.path(given) == file.resolve()
    file.write_text("other")
    with pytest.raises(DataError, match="no longer kept"):
        store.path(given)
