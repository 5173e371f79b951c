"""Runs that hold only the shots with an electron, or an ion."""

import numpy as np
import pytest

from pepicodash import DataError, Experiment, simulate, simulate_shots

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
