import json
import warnings
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr

from pepicodash import DataError, Mock, load, load_result, rebin, reconstruct, simulate
from pepicodash.results.report import as_dict


@pytest.fixture(scope="module")
def result():
    data = rebin(simulate(lambda3=0.3, sigma2=0.3, seed=1), 7)
    return reconstruct(replace(data, masses=["<b>é</b>", "=1+1"], name="<i>run"), seed=1)


def test_a_saved_result_reopens_whole(result, tmp_path):
    result.save(tmp_path / "résultat.nc")
    again = load_result(tmp_path / "résultat.nc")
    assert json.dumps(as_dict(again, [again.band(0, 1)])) == json.dumps(
        as_dict(result, [result.band(0, 1)])
    )
    assert np.array_equal(again.spectrum_draws, result.spectrum_draws)
    assert again.count_cells == result.count_cells
    assert np.array_equal(
        load(tmp_path / "résultat.nc").probe_only.counts, result.data.probe_only.counts
    )


def test_xarray_and_arviz_open_it(result, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    result.save(tmp_path / "r.nc")
    summary = xr.load_dataset(tmp_path / "r.nc")
    assert np.array_equal(summary.signal.sel(statistic="sd"), result.signal.sd)
    ess = arviz.ess(arviz.from_netcdf(tmp_path / "r.nc"), var_names="signal").signal
    np.testing.assert_allclose(ess, result.diagnostics.ess[1], rtol=1e-5)


def test_a_failed_save_keeps_the_old_file(result, tmp_path):
    path = tmp_path / "r.nc"
    path.write_text("old")
    with pytest.raises(IndexError):
        replace(result, spectrum_draws=result.spectrum_draws[:, :, :1]).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_newer_damaged_and_foreign_files_are_refused_by_name(result, tmp_path):
    path = tmp_path / "r.nc"
    result.save(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as root:
        root.attrs["format_version"] = 99
        middle = root["posterior/signal"].id.get_chunk_info(0).byte_offset + 100
    with pytest.raises(DataError, match=r"r\.nc.*newer"):
        load_result(path)
    for content in (whole[:middle], whole[:middle] + bytes(64) + whole[middle + 64 :], b"a,b\n"):
        path.write_bytes(content)
        with pytest.raises(DataError, match=r"r\.nc"):
            load_result(path)


def test_names_stay_text_in_the_rich_display(result):
    assert "&lt;i&gt;run" in result._repr_html_()


def test_a_band_sums_its_bins_and_finds_ions_by_name(result):
    band = result.renamed(["parent", "fragment"]).band(0, 1.5)
    inside = result.energy <= 1.5
    assert band.yields.mean == pytest.approx(result.signal.mean[:, inside].sum(1))
    assert band.ratio("fragment", [0, 1]).mean == pytest.approx(band.fraction.mean[1])
    with pytest.raises(DataError, match="No bin centre"):
        result.band(10, 11)


def test_an_absent_ion_gets_an_upper_limit_near_zero():
    x = np.linspace(0, 3, 40)
    band = reconstruct(simulate(Mock([x, x], [np.sin(x), 0 * x]), seed=1), seed=1).band(1, 40)
    assert band.upper_limits.tolist() == [False, True]
    assert band.yields.lo95[1] < band.yields.hi95[1] / 20
    assert band.yields.lo95[0] < 0.5 < band.yields.hi95[0] and band.fraction.lo95[0] > 0.98
    assert 0 < band.fraction.hi95[1] < 0.02
    with pytest.raises(DataError, match="no ion 2"):
        band.ratio(2, [0, 1])


def test_flat_bands_come_from_merged_counts_since_summed_bins_are_biased():
    result = reconstruct(simulate("sparse", seed=1), "flat", seed=1)
    share = result.band(0, 799).fraction[2]
    assert abs(share.mean - 0.05) < 3 * share.sd
    assert result.signal.mean[2].sum() / result.signal.mean.sum() > 0.05 + 10 * share.sd
    assert "prior-dominated" in [notice.code for notice in result.warnings]
