"""Runs that hold only the shots with an electron, or an ion."""

from dataclasses import replace

import numpy as np
import pytest

from pepicodash import DataError, Experiment, load, save, simulate, simulate_scan, simulate_shots
from pepicodash.analysis.covariance import covariance_map, has_covariance
from pepicodash.analysis.scan.lending import with_run
from pepicodash.data.binning import rebin
from pepicodash.data.loading import SUFFIXES
from pepicodash.data.plausibility import checked, swap_runs
from pepicodash.data.stability import variance_per_shot
from pepicodash.data.summary import as_text
from pepicodash.data.trigger_signs import refuse_unstated_trigger, unstated_trigger

RECORDED = {
    "": [[1, 1], [1, 1]],
    "electron": [[0, 0], [1, 1]],
    "ion": [[0, 1], [0, 1]],
    "any": [[0, 1], [1, 1]],
}
TRIGGERS = ["electron", "ion", "any"]


@pytest.mark.parametrize("trigger", RECORDED)
def test_recorded_cells(trigger):
    assert Experiment([[3]], 10, {}, trigger=trigger).recorded(2).tolist() == RECORDED[trigger]


def test_cells_that_were_not_recorded_are_left_out():
    run = Experiment([[3]], 10, {(0, 1): 0, (1, 0): 2}, trigger="electron")
    assert run.multiplicities == {(1, 0): 2, (1, 1): 3}
    assert run.remainder == 5 and not run.is_complete
    with pytest.raises(DataError, match="only shots with an electron"):
        Experiment([[3]], 10, {(0, 1): 1}, trigger="electron")
    with pytest.raises(DataError, match="electron, ion or any"):
        Experiment([[3]], 10, {}, trigger="laser")


@pytest.mark.parametrize("trigger", TRIGGERS)
@pytest.mark.parametrize("make", [simulate, simulate_shots])
def test_a_triggered_mock_is_the_recorded_part_of_the_whole(make, trigger):
    whole, run = (make(shots=5000, seed=1, trigger=t).pump_probe for t in ("", trigger))
    kept = {c: n for c, n in whole.multiplicities.items() if run.recorded(30)[c]}
    assert (run.trigger, run.shots, run.multiplicities) == (trigger, 5000, kept)
    assert np.array_equal(run.counts, whole.counts)
    if make is simulate_shots:
        assert run.is_complete
        assert run.ions.sum() == sum(i * n for (_, i), n in kept.items())
        assert run.electrons.sum() == sum(e * n for (e, _), n in kept.items())


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_runs_trigger_is_saved(suffix, tmp_path):
    data, other = (simulate_shots(shots=3000, seed=1, trigger=t) for t in ("electron", ""))
    for own in (data, with_run(data, "pump_only", other)):
        save(swap_runs(rebin(own, 25)), tmp_path / f"run{suffix}")
        found = swap_runs(load(tmp_path / f"run{suffix}"))
        for name, run in found.experiments.items():
            given = own.experiments[name]
            assert (run.trigger, run.remainder) == (given.trigger, given.remainder)
        assert found.pump_probe.trigger == "electron" and not found.notices


def test_a_mock_scan_is_triggered():
    assert simulate_scan(delays=[0], seed=1, trigger="ion")[0].pump_only.trigger == "ion"


@pytest.mark.parametrize("trigger", ["electron", "ion"])
@pytest.mark.parametrize("counts_laser", [False, True])
def test_binned_data_that_lost_their_trigger_are_recognised(trigger, counts_laser):
    data = simulate_shots(shots=20_000, seed=1, trigger=trigger)
    run = data.pump_probe
    empty = run.remainder * counts_laser
    table = {**run.multiplicities, (0, 0): empty}
    lost = Experiment(run.counts, sum(table.values()), table)
    data = replace(data, pump_probe=lost, truth=None)
    assert "triggered" in [notice.code for notice in checked(data).notices]
    with pytest.raises(DataError, match=f"pump-probe run.*--trigger {trigger}"):
        refuse_unstated_trigger(data)


@pytest.mark.parametrize("rate", [0.05, 1, 6, 25])
@pytest.mark.parametrize("xi", [(0.5, 0.4), (1, 1), (1, 0.4), (0.3, 1), (0.95, 0.05)])
def test_honest_data_are_not_refused(rate, xi):
    data = simulate_shots(shots=4000, seed=1, lambda1=rate, lambda2=rate, xi_e=xi[0], xi_i=xi[1])
    refuse_unstated_trigger(data := replace(data, truth=None))
    assert 1 in xi or not unstated_trigger(data)


def test_shots_that_were_not_recorded_are_not_taken_for_crowded_ones():
    whole, either, electron = (
        simulate_shots(shots=5000, seed=1, trigger=t) for t in ("", "any", "electron")
    )
    assert np.allclose(covariance_map(either).counts, covariance_map(whole).counts)
    assert not has_covariance(electron)
    with pytest.raises(DataError, match="without an electron were not recorded"):
        covariance_map(electron)
    expected = variance_per_shot(whole.pump_probe, 1, 0)
    assert variance_per_shot(electron.pump_probe, 1, 0) == pytest.approx(expected)
    assert [notice.code for notice in swap_runs(electron).notices] == ["swapped"]
    assert as_text(electron).split("not recorded")[1].split()[1] == f"{electron.pump_probe.blank:,}"
