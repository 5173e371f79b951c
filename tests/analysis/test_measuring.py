"""An apparatus that is measured once, saved, and used again."""

import json
from dataclasses import replace

import numpy as np
import pytest

from pepicodash import (
    DataError,
    fit_counts,
    load_apparatus,
    load_result,
    measure_apparatus,
    rebin,
    reconstruct,
    reconstruct_scan,
    save,
    simulate_shots,
)
from pepicodash.cli import main
from pepicodash.model.mocks.presets import PRESETS

TRUTH = {"loss_e": 0.36, "loss_i": 0.2, "echo_i": 0.02, "stray_e": 0.02, "stray_i": 0.01}
MOCK = PRESETS["real-detector"].changed(**TRUTH)


def run(rate=1.0, seed=1, shots=400_000, mock=MOCK, **changes):
    rates = {"lambda1": 0.34 * rate, "lambda2": 0.13 * rate}
    return rebin(simulate_shots(mock, shots=shots, seed=seed, **rates | changes), 10)


@pytest.fixture(scope="module")
def long_runs():
    return [run(rate, seed, 10**6) for seed, rate in enumerate((0, 0.5, 2.5), 10)]


@pytest.fixture(scope="module")
def saved(long_runs):
    return measure_apparatus(long_runs)


def codes(result):
    return [notice.code for notice in result.warnings]


def test_it_finds_the_faults_and_reads_absent_ones_as_limits(saved):
    for name, truth in (TRUTH | {"xi_e": 0.55, "xi_i": 0.32, "echo_e": 0}).items():
        assert abs(saved.get(name, 0) - truth) < 3.5 * saved.errors[saved.names.index(name)], name
    assert "bursts of ions" in repr(saved) and "in under" in repr(saved)
    assert not saved.warnings and "sigma1" not in saved.names


def test_a_later_measurement_gets_tighter_errors_that_still_hold(saved, tmp_path):
    data = run()
    alone, helped = (reconstruct(data, seed=1, apparatus=each) for each in (None, saved))
    assert codes(helped) == []
    assert helped.budget["detector"] < 0.3 * alone.budget["detector"]
    for name, truth in (("lambda1", 0.34), ("lambda2", 0.13)):
        assert abs(helped.parameters[name].mean - truth) < 3 * helped.parameters[name].sd
    helped.renamed(["a", "b", "c"]).save(tmp_path / "r.nc")
    assert load_result(tmp_path / "r.nc").settings.apparatus.knows_ions(["a", "b", "c"])


def test_runs_that_went_into_it_do_not_count_twice(long_runs):
    data = long_runs[2]
    own = measure_apparatus(data)
    alone, again, twice = (
        fit_counts(rebin(data, 2), seed=1, apparatus=each).parameters["loss_e"].sd
        for each in (None, own, replace(own, runs=()))
    )
    assert again == pytest.approx(alone, rel=0.1)
    assert twice == pytest.approx(alone / np.sqrt(2), rel=0.1)


def test_data_that_contradict_it_say_so(saved):
    result = reconstruct(run(loss_e=0.15), seed=1, apparatus=saved, max_seconds=0)
    (words,) = [n.message for n in result.warnings if n.code == "apparatus-changed"]
    assert "electron dead-time loss" in words


def test_the_gas_off_alone_gives_the_strays(long_runs):
    strays = measure_apparatus(long_runs[0])
    assert strays.names == ("stray_e", "stray_i")
    assert (np.abs(np.subtract(strays.values, (0.02, 0.01))) < 3 * np.array(strays.errors)).all()
    alone, helped = (fit_counts(run(), seed=1, apparatus=each) for each in (None, strays))
    assert helped.parameters["lambda1"].sd < 0.5 * alone.parameters["lambda1"].sd


@pytest.mark.slow
def test_a_fixed_dead_time_keeps_its_length_for_another_spectrum():
    mock = MOCK.changed(loss_i=0, dead_time_e=60)
    saved = measure_apparatus([run(rate, 10, 10**6, mock) for rate in (0, 2.5)])
    narrow = replace(mock, background=mock.signal)
    data = run(2, mock=narrow)
    truth, fit = data.truth.parameters.loss_e, fit_counts(data, seed=1, apparatus=saved)
    found = fit.parameters["loss_e"]
    assert abs(found.mean - truth) < 3.5 * found.sd < abs(saved.get("loss_e", 0) - truth) / 2
    assert not fit.apparatus.notices


def test_other_ions_keep_their_own_efficiency(saved):
    data = replace(run(xi_i=0.2), masses=("x", "y", "z"))
    fit = fit_counts(data, seed=1, apparatus=saved)
    assert fit.parameters["xi_i"].mean == pytest.approx(0.2, abs=3 * fit.parameters["xi_i"].sd)
    assert not fit.apparatus.notices


def test_a_scan_takes_it(saved):
    delays = [run(seed=seed, shots=10**5) for seed in (1, 2)]
    alone, helped = (
        reconstruct_scan(delays, [0, 100], spectra=False, apparatus=each) for each in (None, saved)
    )
    assert helped.lambda2.scale_error < 0.2 * alone.lambda2.scale_error


def test_its_file_keeps_everything_and_any_name(saved, tmp_path):
    odd = saved.renamed({"parent": 'CH₃ "x"\\ # [1]'})
    odd.save(tmp_path / "a.toml")
    assert load_apparatus(tmp_path / "a.toml") == odd


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"apparatus"', '"recipe"', "no saved apparatus"),
        ("format_version = 1", "format_version = 2", "newer"),
        ("error = ", "error = -", "must be above 0"),
        ("value = ", "valu = ", "lacks the entry 'value'"),
        ('"echo_i"]', '"ghosts"]', "no parameter 'ghosts'"),
        ('{ "xi_e" = ', '{ "xi_e" = 7, "x" = ', "correlations are damaged"),
    ],
)
def test_a_damaged_file_is_refused_with_its_name(saved, tmp_path, old, new, cause):
    (tmp_path / "a.toml").write_text(saved.to_toml().replace(old, new), encoding="utf-8")
    with pytest.raises(DataError, match=f"a.toml: .*{cause}"):
        load_apparatus(tmp_path / "a.toml")


def test_an_ideal_detector_cannot_have_one(saved):
    for settings in ({"detector": "ideal"}, {"paper": True}):
        with pytest.raises(DataError, match="drop one"):
            fit_counts(run(shots=1000), apparatus=saved, **settings)


def test_the_command_measures_it_and_reconstruct_takes_it(long_runs, tmp_path, capsys):
    files = [str(tmp_path / f"{k}.nc") for k in range(3)]
    for data, file in zip((*long_runs[:2], run()), files, strict=True):
        save(data, file)
    toml = str(tmp_path / "lab.toml")
    assert main(["apparatus", *files[:2], "-o", toml]) == 0
    assert "stray electrons" in capsys.readouterr().out
    assert main(["reconstruct", files[2], "--apparatus", toml, "--json", "--seed", "1"]) == 0
    out = json.loads(capsys.readouterr().out)
    assert out["budget"]["detector"] < out["budget"]["counting"]
    assert main(["apparatus", files[0], str(tmp_path / "none.nc"), "-o", toml]) == 1
    assert "none.nc" in capsys.readouterr().err
