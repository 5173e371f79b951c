import threading
from dataclasses import replace

import numpy as np
import pytest

from pepicodash import Cancelled, DataError, Mock, rebin, reconstruct, simulate, simulate_shots
from pepicodash.analysis.reconstruction import sample_further
from pepicodash.inference.count_fit import fit_counts

SMALL = rebin(simulate(seed=1), 7)


def codes(result):
    return [notice.code for notice in result.warnings]


def rms_pull(result, truth):
    return np.sqrt(np.mean(((result.signal.mean - truth) / result.signal.sd) ** 2))


@pytest.mark.parametrize("prior", ["flat", "smooth"])
@pytest.mark.slow
def test_a_seed_repeats_exactly_and_leaves_numpys_own_state_alone(prior):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = reconstruct(SMALL, prior)
    again = reconstruct(SMALL, prior, seed=first.settings.seed)
    other = reconstruct(SMALL, prior, seed=first.settings.seed + 1)
    assert np.array_equal(first.spectrum_draws, again.spectrum_draws)
    assert np.array_equal(first.count_draws["xi_e"], again.count_draws["xi_e"])
    assert not np.array_equal(first.signal.mean, other.signal.mean)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_it_samples_until_the_targets_are_met_and_further_on_request():
    result = reconstruct(SMALL, "flat", seed=1)
    assert result.diagnostics.ess_min >= 400
    assert result.diagnostics.rhat_max <= 1.03
    assert not result.warnings
    assert sample_further(result).diagnostics.ess_min >= 2 * result.diagnostics.ess_min - 1


def test_without_time_it_says_not_converged():
    result = reconstruct(SMALL, seed=1, max_seconds=0, min_ess=1e9)
    assert not result.diagnostics.converged
    assert "not-converged" in codes(result)
    assert np.isfinite(result.signal.sd).all()


def test_progress_rises_to_one_and_a_cancel_stops_the_sampler():
    shares, cancel = [], threading.Event()
    reconstruct(SMALL, seed=1, progress=lambda share, _: shares.append(share))
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(Cancelled):
        reconstruct(
            SMALL, seed=1, cancel=cancel, progress=lambda _, w: w == "Sampling" and cancel.set()
        )


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["flat", "auto"])
@pytest.mark.parametrize(
    "corner",
    [
        {"lambda1": 0},
        {"xi_e": 1, "xi_i": 1},
        {"shots": 10**9},
        {"shots": (10**5, 10**7)},
        {"lambda1": 5, "lambda2": 5, "shots": 10**8},
        {"sigma1": 0.2, "sigma2": 0.4},
    ],
    ids=str,
)
def test_corners_converge_on_the_truth(corner, prior):
    data = rebin(simulate(seed=2, **corner), 5)
    result = reconstruct(data, prior, seed=1)
    assert result.diagnostics.converged
    is_found, _ = result.findings.readings(result.count_parameters)["sigma1"]
    assert is_found == ("sigma1" in corner)
    for name, estimate in result.parameters.items():
        assert abs(estimate.mean - getattr(data.truth.parameters, name)) < 4 * estimate.sd
    assert rms_pull(result, data.truth.signal) < 1.5


def test_a_single_bin_is_enough():
    result = reconstruct(simulate(Mock([1], [1]), seed=1), seed=1)
    assert result.signal.mean[0, 0] == pytest.approx(0.5, abs=4 * result.signal.sd[0, 0])


@pytest.mark.parametrize("corner", [{"lambda1": 0, "lambda2": 0}, {"xi_i": 0}])
def test_data_without_coincidences_get_an_explanation(corner):
    with pytest.raises(DataError, match="to reconstruct"):
        reconstruct(simulate(seed=1, **corner))


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["flat", "auto"])
def test_a_strong_probe_only_background_needs_the_third_run(prior):
    data = simulate_shots(lambda2=0.4, lambda3=0.8, shots=10**6, seed=1)
    result = reconstruct(data, prior, seed=1)
    assert rms_pull(result, data.truth.signal) == pytest.approx(1, abs=0.3)
    assert abs(result.parameters["lambda3"].mean - 0.8) < 4 * result.parameters["lambda3"].sd
    assert (
        rms_pull(reconstruct(replace(data, probe_only=None), prior, seed=1), data.truth.signal) > 5
    )


def test_a_higher_concentration_flattens_the_spectrum():
    data = rebin(simulate(shots=10**4, seed=1), 7)
    weak, strong = (reconstruct(data, concentration=c, seed=1) for c in (0.7, 30))
    assert weak.prior == strong.prior == "flat"
    assert strong.signal.mean.std() < 0.6 * weak.signal.mean.std()
    assert "prior-dominated" in codes(strong)


def test_known_efficiencies_narrow_the_rates():
    known = fit_counts(SMALL, seed=1, efficiencies=((0.3735, 1e-4), (0.2483, 1e-4))).parameters
    assert known["lambda1"].sd < 0.85 * fit_counts(SMALL, seed=1).parameters["lambda1"].sd


@pytest.mark.slow
def test_count_table_intervals_and_the_deviance_are_calibrated():
    fits = [fit_counts(simulate(shots=10**5, seed=s), seed=s) for s in range(60)]
    z = [(f.parameters["lambda2"].mean - 0.6446) / f.parameters["lambda2"].sd for f in fits]
    assert np.sqrt(np.mean(np.square(z))) == pytest.approx(1, abs=0.25)
    # Absent faults lie at their priors' centres, which fits better than the priors promise.
    assert 0.5 < np.mean([f.deviance / f.dof for f in fits]) < 1
    ideal = [fit_counts(simulate(shots=10**5, seed=s), seed=s, paper=True) for s in range(60)]
    assert np.mean([f.deviance / f.dof for f in ideal]) == pytest.approx(1, abs=0.12)
    spreads = [f.apparatus.peak.estimate("sigma1", 1) for f in fits]
    assert sum(value > 3 * error for value, error in spreads) <= 2  # 0.1 are expected by chance


def test_lost_second_electrons_are_a_misfit_that_names_the_cell_and_the_cause():
    run = SMALL.pump_only
    table = dict(run.multiplicities)
    table[2, 0], table[1, 0] = table[2, 0] // 2, table[1, 0] + table[2, 0] - table[2, 0] // 2
    result = reconstruct(
        replace(SMALL, pump_only=replace(run, multiplicities=table)), detector="ideal", seed=1
    )
    (message,) = [n.message for n in result.warnings if n.code == "model-misfit"]
    assert "pump-only, 2 electrons and 0 ions" in message
    assert "dead time" in message
