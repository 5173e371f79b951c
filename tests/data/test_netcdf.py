from dataclasses import replace

import h5py
import pytest
import xarray as xr

from pepicodash import DataError, load, save
from pepicodash.data.formats import hdf5
from pepicodash.data.netcdf import from_dataset, to_dataset


@pytest.fixture
def file(data, tmp_path):
    save(data, tmp_path / "run.nc")
    return tmp_path / "run.nc"


def test_a_dataset_may_be_transposed_and_keeps_the_name(data, assert_same_counts):
    found = from_dataset(to_dataset(replace(data, name="x")).transpose("energy", ...))
    assert_same_counts(found, data)
    assert found.name == "x"


def test_a_result_gives_its_measurement(data, tmp_path, assert_same_counts):
    path = tmp_path / "result.nc"
    xr.Dataset(attrs={"pepicodash_format": "result"}).to_netcdf(path, engine="h5netcdf")
    to_dataset(data).to_netcdf(path, "a", group="observed_data", engine="h5netcdf")
    assert_same_counts(load(path), data)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("format_version", 4, "version 4.*newer"), ("pepicodash_format", "scan", "delay scan")],
)
def test_other_contents_are_refused_with_a_pointer(name, value, cause, file):
    with h5py.File(file, "r+") as root:
        root.attrs[name] = value
    with pytest.raises(DataError, match=cause):
        load(file)


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual"])
def test_no_file_can_make_us_read_another(way, file, variables, tmp_path):
    secret, raw = tmp_path / "secret.h5", tmp_path / "secret.bin"
    with h5py.File(secret, "w") as root:
        root["x"] = variables["spec_beta"]
    raw.write_bytes(variables["spec_beta"].tobytes())
    with h5py.File(plain := tmp_path / "plain.h5", "w") as root:
        root.update(variables)
    for path, name in ((file, "pump_probe_counts"), (plain, "spec_beta")):
        with h5py.File(path, "r+") as root:
            del root[name]
            if way == "link":
                root[name] = h5py.ExternalLink(secret, "x")
            elif way == "soft link":
                root["out"], root[name] = h5py.ExternalLink(secret, "/"), h5py.SoftLink("/out/x")
            elif way == "storage":
                root.create_dataset(name, (2, 5), float, external=[(str(raw), 0, 80)])
            else:
                layout = h5py.VirtualLayout((2, 5), float)
                layout[:] = h5py.VirtualSource(secret, "x", (2, 5))
                root.create_virtual_dataset(name, layout)
        with pytest.raises(DataError, match=r"from other files|spec_beta is missing"):
            load(path)


def test_a_file_on_which_the_library_hangs_is_refused_and_the_next_one_read(file, monkeypatch):
    monkeypatch.setattr(hdf5, "PATIENCE", 0.5)
    content = file.read_bytes()
    at = content.index(b"GCOL") + 16  # A heap object of size 0, which is stepped over for ever.
    file.write_bytes(content[:at] + bytes(16) + content[at + 16 :])
    with pytest.raises(DataError, match="damaged"):
        load(file)
    monkeypatch.undo()
    file.write_bytes(content)
    assert load(file).shape == (2, 5)
