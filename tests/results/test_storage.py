"""Saved results among other programs, threads and size limits."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pinning
import pytest
import xarray as xr

from pepicodash import DataError, load, load_result, load_scan, rebin, reconstruct, simulate
from pepicodash.analysis.scan import storage as scan_storage
from pepicodash.results import storage


@pytest.fixture(scope="module")
def result():
    return reconstruct(rebin(simulate(lambda3=0.1, seed=1), 5), "smooth", seed=1)


@pytest.fixture
def file(result, tmp_path):
    result.save(tmp_path / "result.nc")
    return tmp_path / "result.nc"


def test_every_attribute_of_a_result_is_saved(result, file):
    assert pinning.values(load_result(file)) == pinning.values(result)


@pytest.mark.slow
def test_what_is_attached_is_saved_too(result, file):
    attached = {"unmerged": simulate(seed=2), "overlay": replace(result, prior_reason="Another.")}
    presentation = replace(result.presentation, choices={"merge": 5}, attached=attached)
    replace(result, presentation=presentation).save(file)
    found = load_result(file).presentation
    assert found == presentation and found.attached.keys() == attached.keys()
    for name, content in attached.items():
        assert pinning.values(found.attached[name]) == pinning.values(content)


@pytest.mark.parametrize("locking", [True, False])
def test_a_file_that_is_open_elsewhere_loads(locking, result, file):
    with h5py.File(file, "r", locking=locking):
        assert np.array_equal(load_result(file).signal.sd, result.signal.sd)
        assert load(file).shape == result.data.shape


def test_a_file_that_xarray_holds_loads_and_stays_open_for_it(result, file):
    with xr.open_dataset(file, engine="h5netcdf") as summary:
        load_result(file)
        assert np.array_equal(summary.signal.sel(statistic="mean"), result.signal.mean)


@pytest.mark.slow
def test_threads_load_one_file_together(result, file):
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(load_result, [file] * 4):
            assert np.array_equal(found.spectrum_draws, result.spectrum_draws)


def test_a_result_that_went_through_a_datatree_reopens(result, file, tmp_path):
    with xr.open_datatree(file, engine="h5netcdf") as tree:
        tree.to_netcdf(again := tmp_path / "again.nc", engine="h5netcdf")
    assert pinning.values(load_result(again)) == pinning.values(result)
    assert load(again).energy_unit == result.data.energy_unit


def test_a_missing_part_is_named(file, tmp_path):
    xr.load_dataset(file).to_netcdf(alone := tmp_path / "summary.nc", engine="h5netcdf")
    with pytest.raises(DataError, match=r"summary\.nc: the group observed_data is missing"):
        load_result(alone)


@pytest.mark.slow
def test_a_large_result_is_thinned_to_fit_an_upload(result, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_RESULT_BYTES", limit := 2 * 10**6)
    large = replace(result, spectrum_draws=result.spectrum_draws.astype(float))
    assert large.spectrum_draws.nbytes > 0.5 * limit
    large.save(path := tmp_path / "large.nc")
    found = load_result(path)
    assert path.stat().st_size < limit
    assert 2 < found.spectrum_draws.shape[1] < result.spectrum_draws.shape[1]
    assert np.array_equal(found.signal.hi95, result.signal.hi95)
    assert pinning.values(found.parameters) == pinning.values(result.parameters)
    found.save(path)
    assert np.array_equal(load_result(path).spectrum_draws, found.spectrum_draws)


def test_too_few_draws_for_a_band_are_admitted(result, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_RESULT_BYTES", 10**5)
    result.save(tmp_path / "tiny.nc")
    assert "few-draws" in [notice.code for notice in load_result(tmp_path / "tiny.nc").warnings]


def test_a_scan_shares_its_limit_among_its_delays(tmp_path, monkeypatch):
    scan = load_scan(pinning.FILES / "scan-spectra.nc")
    long = [
        r and replace(r, spectrum_draws=np.tile(r.spectrum_draws, (1, 500, 1, 1, 1)))
        for r in scan.results
    ]
    monkeypatch.setattr(scan_storage, "MAX_SCAN_BYTES", limit := 4 * 10**6)
    assert sum(r.spectrum_draws.nbytes for r in long if r) > limit
    replace(scan, results=tuple(long)).save(path := tmp_path / "scan.nc")
    assert limit / 2 < path.stat().st_size < limit
