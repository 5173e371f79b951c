"""Which files make one scan, and what they lend each other."""

from dataclasses import replace

import numpy as np
import pytest

from pepicodash import (
    DataError,
    Mock,
    fit_lifetime,
    reconstruct_scan,
    simulate_scan,
    simulate_shots,
)
from pepicodash.analysis.scan.alignment import compatible
from pepicodash.analysis.scan.lending import lend_to_all, with_run
from pepicodash.data.binning import rearranged
from pepicodash.data.errors import Notice

MOCK = Mock([[1, 3, 2], [2, 1, 1]], [[1, 1, 4], [3, 1, 1]], masses=("acetone", "acetyl"))
DATA = simulate_scan(MOCK, (-200, 0, 50, 150, 300, 600, 1500), seed=1, order=3)
OTHERS = ("benzene", "water")


def swapped(data):
    runs = {name: rearranged(run, [1, 0], data.shape) for name, run in data.experiments.items()}
    return replace(data, masses=data.masses[::-1], truth=None, **runs)


@pytest.mark.parametrize("unnamed", [0, 2, 4])
@pytest.mark.parametrize("foreign", [1, 3])
def test_unnamed_ions_never_join_files_of_different_ions(unnamed, foreign):
    data = list(DATA)
    data[unnamed] = replace(data[unnamed], masses=())
    data[foreign] = replace(data[foreign], masses=OTHERS)
    kept, (left_out, assumed) = compatible(data)
    assert [each.masses for each in kept] == [MOCK.masses] * 6
    assert data[foreign].name in left_out.message and "benzene" in left_out.message
    assert assumed.code == "ions-assumed" and data[unnamed].name in assumed.message


def test_an_axis_in_another_unit_is_left_out():
    kept, (notice,) = compatible([replace(DATA[0], energy_unit="ns"), *DATA[1:]])
    assert len(kept) == 6 and "is in ns" in notice.message


def test_lent_runs_must_have_the_scans_ions_and_bring_their_warnings():
    donor = replace(DATA[0], name="lent", notices=(Notice("shots-mismatch", "Count again."),))
    lent, notices = lend_to_all([replace(DATA[1], masses=())], "pump_only", donor)
    assert [notice.code for notice in notices] == ["ions-assumed", "shots-mismatch"]
    with pytest.raises(DataError, match="benzene"):
        lend_to_all(lent, "pump_only", replace(donor, masses=OTHERS))


def test_a_shared_run_is_recognised_in_another_order_of_ions():
    data = [replace(each, pump_only=DATA[0].pump_only) for each in DATA[3:5]]
    plain, mixed = (reconstruct_scan(d, spectra=False) for d in (data, [data[0], swapped(data[1])]))
    assert mixed.runs.count(0) == 1
    np.testing.assert_array_equal(*(s.band_yield(1, 2, 0).covariance for s in (plain, mixed)))


def test_a_lent_run_keeps_its_totals_histograms_and_record():
    donor = simulate_shots(MOCK, shots=3000, seed=2)
    hits = donor.pump_only.histograms
    run = replace(donor.pump_only, electrons=hits.electrons.sum(0), ions=hits.ions.sum(0))
    wider = {n: rearranged(r, [0, 1], (3, 4)) for n, r in DATA[0].experiments.items()}
    axes = {"energy": (), "edges": np.arange(5) + 0.5, "overflow": True, "truth": None}
    data = replace(DATA[0], masses=(*MOCK.masses, "other"), chopped=True, **axes, **wider)
    lent = with_run(data, "pump_only", swapped(replace(donor, pump_only=run)))
    assert not lent.chopped
    np.testing.assert_array_equal(lent.pump_only.electrons, [*run.electrons, 0])
    np.testing.assert_array_equal(lent.pump_only.ions, [*run.ions, 0])
    np.testing.assert_array_equal(lent.pump_only.histograms.pairs[:, :2, :3], hits.pairs)
    np.testing.assert_array_equal(lent.pump_only.record.ion_times, [*run.record.ion_times, np.nan])


def test_a_run_that_two_delays_hold_is_fitted_once_whatever_their_pump_only_runs():
    data = list(DATA)
    data[5] = replace(data[5], pump_probe=data[3].pump_probe)
    scan, without = (
        reconstruct_scan(d, cross_correlation=84, spectra=False)
        for d in (data, data[:5] + data[6:])
    )
    assert [notice.code for notice in scan.warnings] == ["same-run"]
    for fit in (scan.fit, fit_lifetime(scan.band_yield(1, 2), 84)):
        assert scan.delays[~fit.used].tolist() == [600]
    assert scan.fit.chi2 == pytest.approx(without.fit.chi2)
    assert scan.parameter("xi_e").sd[0] == pytest.approx(without.parameter("xi_e").sd[0])
