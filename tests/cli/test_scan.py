import json
from dataclasses import replace

import numpy as np
import platformdirs
import pytest

import pepicodash
from pepicodash.cli import main

NAMES = {
    "-0.3ps.mat": -300, "m100fs.mat": -100, "run_12p5fs.mat": 12.5, "run_100fs.mat": 100,
    "run_300fs.mat": 300, "run_600fs.mat": 600, "run_1ps.mat": 1000, "run_2.5ps.mat": 2500,
}  # fmt: skip


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mock = pepicodash.Mock([[1, 3], [2, 1]], [[1, 4], [3, 1]])
    scan = pepicodash.simulate_scan(mock, list(NAMES.values()), time_zero=30, seed=1, order=3)
    for name, each in zip(NAMES, scan, strict=True):
        pepicodash.save(replace(each, delay=None, truth=None), name)
    return scan


def test_json_has_sorted_delays_lambda2_and_the_lifetime(data, tmp_path, capsys):
    (tmp_path / "run_50fs.mat").write_text("not data")
    assert (
        main(["scan", *sorted(NAMES), "run_50fs.mat", "--cross-correlation", "84", "--json"]) == 0
    )
    output, errors = capsys.readouterr()
    found = json.loads(output)
    assert found["delays"] == list(NAMES.values())
    assert set(found["lambda2"]) == set(found["lifetime"]) == {"mean", "sd", "lo95", "hi95"}
    truth = [each.truth.parameters.lambda2 for each in data]
    assert np.abs(np.subtract(found["lambda2"]["mean"], truth) / found["lambda2"]["sd"]).max() < 3
    assert abs(found["lifetime"]["mean"] - 320) < 3 * found["lifetime"]["sd"] < 20
    assert [w["code"] for w in found["warnings"]] == ["file-skipped"] and "run_50fs.mat" in errors


def test_a_folder_is_fitted_as_asked(data, capsys):
    assert main(["scan", ".", "--band", "1:1", "--time-zero", "30", "--baseline", "on"]) == 0
    output = capsys.readouterr().out
    assert "8 delays" in output and "fragmentation probability, 1 to 1" in output
    assert "and a baseline" in output and "time zero" not in output


def test_the_output_holds_spectra_and_reopens(data, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    assert main(["scan", "run_[36]0?fs.mat", "--delays", "-5,7", "-o", "scan.nc", "--json"]) == 0
    first = json.loads(capsys.readouterr().out)
    assert first["delays"] == [-5, 7] and not list((tmp_path / "cache/scans").iterdir())
    assert main(["scan", "scan.nc", "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == first
    assert main(["scan", "scan.nc", "--drift", "0"]) == 1
    assert "--drift needs the data files" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "Give the files"),
        (["missing_1ps.mat"], "no such file"),
        ([".", "--cross-correlation", "-1"], "above 0"),
        ([".", "--paper", "--detector", "real"], "paper's method cannot"),
        ([".", "--delays", "1,2"], "2 delays for 8 files"),
        ([".", "-o", "run_1ps.mat"], "overwrite"),
        (["run_1ps.mat", "--band", "7:9"], "No bin centre"),
    ],
)
def test_bad_input_exits_with_a_message(data, capsys, words, message):
    assert main(["scan", *words]) == 1
    assert message in capsys.readouterr().err


def test_global_gives_each_decays_spectra(data, capsys):
    assert main(["scan", ".", "--global", "1", "--cross-correlation", "84", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["global"]
    assert found["energy"] == [1, 2] and np.shape(found["spectra"]["lo95"]) == (1, 2, 2)
    assert abs(found["lifetimes"]["mean"][0] - 320) < 3 * found["lifetimes"]["sd"][0] < 20
    amplitudes = np.add(found["spectra"]["mean"][0], found["persistent"]["mean"])
    np.testing.assert_allclose(amplitudes, 0.5 * np.array([[1, 4], [3, 1]]) / 9, atol=0.005)


def test_a_figure_is_drawn_with_its_lifetime(data, tmp_path, capsys):
    assert main(["scan", *NAMES, "--figure", "fit.csv", "--json"]) == 0
    lifetime = json.loads(capsys.readouterr().out)["lifetime"]["mean"]
    assert f'"lifetime (fs)","",{lifetime:.10g}' in (tmp_path / "fit.csv").read_text("utf-8")


def test_the_method_reaches_the_scans_fit(data, capsys):
    def errors(*words):
        assert main(["scan", *list(NAMES)[:2], "--json", *words]) == 0
        return json.loads(capsys.readouterr().out)["lambda2"]["sd"][0]

    paper = errors("--paper")
    assert errors("--drift", "0.02") == pytest.approx(np.hypot(paper, 0.02 * 0.5), rel=0.05)
    assert errors("--detector", "ideal", "--coincidences", "single") == pytest.approx(
        paper, rel=0.05
    )
