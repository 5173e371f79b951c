import csv
from dataclasses import replace

import numpy as np
import pytest

import pepicodash

NAMES = ("=SUM(A1)", " @x", 'CH₃⁺, "methyl"')


@pytest.fixture(scope="module")
def result():
    mock = pepicodash.Mock(np.ones((3, 4)), np.arange(1, 13).reshape(3, 4), masses=NAMES)
    data = replace(pepicodash.simulate(mock, seed=1), overflow=True, energy_unit="eV")
    return pepicodash.reconstruct(data, seed=1)


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC))


def test_spectra_read_back_and_no_name_is_a_formula(result, tmp_path):
    pepicodash.save_spectra_csv(result, tmp_path / "spectra.csv")
    rows = read(tmp_path / "spectra.csv")
    assert [row["ion"] for row in rows[::3]] == ["'=SUM(A1)", "' @x", NAMES[2]]
    assert [row["energy_eV"] for row in rows] == [1, 2, 3] * 3
    for column, values in {
        "signal_mean": result.signal.mean,
        "background_hi95": result.background.hi95,
        "pump_only_counts": result.data.pump_only.counts,
        "difference": pepicodash.difference(result.data, result.best_parameters).per_shot,
        "true_signal": result.data.truth.signal,
    }.items():
        np.testing.assert_allclose([row[column] for row in rows], values[:, :3].ravel())


def test_bands_read_back_with_the_warnings_of_their_result(result, tmp_path):
    warned = replace(result, warnings=(pepicodash.data.errors.Notice("model-misfit", "Off."),))
    tables = [pepicodash.band_table(warned, 1, hi) for hi in (1, 3)]
    pepicodash.save_bands_csv(tables, tmp_path / "bands.csv")
    rows = read(tmp_path / "bands.csv")
    last, expected = rows[-1], tables[1].fragmentation
    assert len(rows) == 14 and (last["band_hi"], last["quantity"]) == (3, "fragmentation")
    assert last["sd"] == pytest.approx(expected.bayesian.sd)
    assert last["difference"] == pytest.approx(expected.plain.mean)
    assert "model-misfit" in last["warnings"] and last["ion"].startswith("'")
    assert list(last)[12:17] == ["truth", "warnings", "limit", "counting_sd", "systematic_sd"]
    for row in rows:
        assert np.hypot(row["counting_sd"], row["systematic_sd"]) == pytest.approx(row["sd"])
        parts = [row[f"{source}_sd"] for source in ("detector", "source", "drift")]
        assert np.linalg.norm(parts) == pytest.approx(row["systematic_sd"])
        assert row["systematic_sd"] > 0
