from dataclasses import replace

import h5py
import numpy as np
import pinning
import pytest
import xarray as xr

from pepicodash import DataError, load, load_scan, save
from pepicodash.data.formats import hdf5
from pepicodash.data.formats.netcdf import open_groups, stamp, write_groups
from pepicodash.data.netcdf import from_dataset, to_dataset
from pepicodash.data.sheets.writing import template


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
    [("format_version", 9, "version 9.*newer"), ("pepicodash_format", "scan", "delay scan")],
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


def test_one_flipped_bit_in_the_number_of_shots_is_refused(file):
    with h5py.File(file) as root:
        at = root["pump_only_shots"].id.get_offset()
    content = bytearray(file.read_bytes())
    content[at + 3] ^= 1
    file.write_bytes(content)
    with pytest.raises(DataError, match=r"run\.nc: the file is damaged \(pump_only_shots is not"):
        load(file)


@pytest.mark.parametrize("text", ["a group's text", "a variable's text", "an ion's name"])
def test_any_field_that_is_added_has_a_checksum(text, tmp_path):
    def read():
        with open_groups(path, "result") as root:
            return root["new"].dataset

    attributes = {"text": "a group's text", "empty": "", "list": [1.5], "names": ["ä", "b"], "n": 3}
    variables = {
        "x": ("mass", np.array([-np.nan, 1], "f4"), {"about": "a variable's text"}),
        "flags": ("mass", [True, False]),
        "none": ("nothing", np.empty(0)),
    }
    new = xr.Dataset(variables, {"mass": ["an ion's name", ""]}, attributes)
    write_groups(
        path := tmp_path / "r.nc",
        [("", xr.Dataset(attrs=stamp("result", template()))), ("new", new)],
    )
    assert read().equals(new) and set(read().attrs) == set(attributes)
    path.write_bytes(path.read_bytes().replace(text.encode(), text.capitalize().encode()))
    with pytest.raises(DataError, match="not as it was saved"):
        read()


def test_a_file_changed_on_purpose_opens_without_its_checksums(file):
    with h5py.File(file, "r+") as root:
        root["pump_only_shots"][()] = 10**7
        del root.attrs["checksums"]
    assert load(file).pump_only.shots == 10**7


@pytest.mark.slow
@pytest.mark.parametrize("extra", ["overflow", "other"])
def test_a_scan_opens_as_a_datatree_though_its_delays_have_more_bins(extra, tmp_path):
    scan = load_scan(pinning.FILES / "scan-spectra.nc")
    change = {"overflow": True} if extra == "overflow" else {"masses": (*scan.masses[:-1], "other")}
    data = tuple(replace(measurement, **change) for measurement in scan.measurements)
    results = tuple(r and replace(r, data=d) for r, d in zip(scan.results, data, strict=True))
    scan = replace(scan, measurements=data, results=results, global_fit=None)
    scan.save(path := tmp_path / "scan.nc")
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        assert tree["signal"].shape[2:] != tree["delay_0000/observed_data/pump_only_counts"].shape
        tree.to_netcdf(again := tmp_path / "again.nc", engine="h5netcdf")
    for found in map(load_scan, (path, again)):
        assert found.measurements[0].masses == data[0].masses
        assert np.array_equal(found.measurements[0].energy, data[0].energy)
        assert np.array_equal(found.results[0].spectrum_draws, results[0].spectrum_draws)
