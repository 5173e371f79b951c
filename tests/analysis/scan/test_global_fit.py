from dataclasses import replace

import numpy as np
import pytest
from global_coverage import covered, true_amplitudes

from pepicodash import DataError, Mock, fit_global, load_scan, reconstruct_scan, simulate_cascade
from pepicodash.analysis.scan.report import as_dict

DELAYS = (-250, -60, 0, 60, 150, 280, 500, 900, 1600, 3000, 6000)
LIFETIMES = np.array([150, 900])
ENERGY = np.linspace(0, 1, 12)
# The parent's band at high energy decays into the fragment's, and that into a weak, lasting one.
SPECIES = np.exp(-30 * (ENERGY - np.array([0.8, 0.45, 0.15])[:, None, None]) ** 2)
SPECIES = (
    SPECIES * np.array([[0.9, 0.1], [0.067, 0.8], [0, 0.2]])[..., None] / SPECIES.sum(2)[..., None]
)
MOCK = Mock([1 + ENERGY, 2 - ENERGY], SPECIES[0], masses=("parent", "fragment"))


def corrected_spectra(scan):
    return scan.inversion.corrected(scan.delays, len(scan.masses), scan.energy.size)


def cascade(seed, delays=DELAYS, **changes):
    changes = {"species": SPECIES, "preset": MOCK, "order": 3, "lambda2": 1.0} | changes
    data = simulate_cascade(delays, seed=seed, **changes)
    return reconstruct_scan(data, cross_correlation=84, spectra=False, fluctuations="off")


def codes(fit):
    return {notice.code for notice in fit.warnings}


def pulls(estimate, truth):
    return (estimate.mean - truth) / estimate.sd


@pytest.fixture(scope="module")
def scan():
    return cascade(1, shared_pump_only=True).with_global_fit()


def test_it_finds_the_step_that_the_total_yield_hides(scan):
    fit = scan.global_fit
    assert len(scan.fit.lifetimes) == 1 and fit.decays == fit.supported == 2 and not fit.warnings
    assert np.abs(pulls(fit.lifetimes, LIFETIMES)).max() < 3 and fit.lifetimes.sd[0] < 3
    assert np.abs(pulls(fit.amplitudes, true_amplitudes(scan.measurements, LIFETIMES))).max() < 3.8
    assert np.abs(pulls(fit.sequential, SPECIES)).max() < 3.8
    assert fit.residuals.std() == pytest.approx(0.9, abs=0.15)
    # False coincidences lend the fragment the parent's band, and the fit is free of them.
    run = scan.measurements[3].pump_probe.counts - scan.measurements[3].pump_only.counts
    assert run[1, -3] / run[0, -3] > 1.3 * SPECIES[0, 1, -3] / SPECIES[0, 0, -3]


def test_each_bins_covariance_is_that_of_merging_nothing_but_for_the_fixed_total(scan):
    spectra = corrected_spectra(scan)
    means, covariance, _ = spectra.merged(np.eye(2, dtype=bool), np.eye(12, dtype=bool))
    np.testing.assert_allclose(spectra.values.reshape(means.shape), means, atol=1e-12)
    by_bin = spectra.bin_covariance(slice(None))
    # Alone, a bin does not know that all add up to λ₂, which takes its share off its variance.
    ratio = by_bin / np.einsum("dbeb->bde", covariance)
    counts = np.array(
        [run.counts for data in scan.measurements for run in data.experiments.values()]
    )
    largest = (counts.sum(1) / counts.sum((1, 2))[:, None]).max()
    assert 1 < ratio.min() < ratio.max() < 1 / (1 - largest)
    assert (by_bin[:, 0, 1] > 0.2 * by_bin[:, 0, 0]).all()  # The pump-only run is shared.


def test_too_few_decays_are_warned_of(scan):
    fit = fit_global(scan, 1, 84)
    assert {"global-decays", "global-misfit"} <= codes(fit) and fit.supported == 2
    assert fit.residuals.std() > 5


def test_it_is_saved_with_the_scan(scan, tmp_path):
    scan.save(tmp_path / "scan.nc")
    reopened = load_scan(tmp_path / "scan.nc")
    assert as_dict(reopened) == as_dict(scan) and "Global fit" in repr(reopened)
    np.testing.assert_array_equal(reopened.global_fit.residuals, scan.global_fit.residuals)


def test_what_cannot_be_fitted_is_refused(scan):
    with pytest.raises(DataError, match="1 to 3 decays"):
        fit_global(scan, 4)
    with pytest.raises(DataError, match="3 different delays cannot determine two"):
        fit_global(cascade(2, (0, 200, 900)), 2)
    with pytest.raises(DataError, match="1 different delay cannot"):
        fit_global(cascade(2, (200,)))


@pytest.mark.slow
def test_an_unmeasured_probe_background_becomes_a_baseline():
    scan = cascade(3, lambda3=0.2)
    bare = [replace(data, probe_only=None) for data in scan.measurements]
    fit = fit_global(reconstruct_scan(bare, spectra=False), 2)
    assert codes(fit) == {"global-baseline"} and np.abs(pulls(fit.lifetimes, LIFETIMES)).max() < 3
    assert np.abs(pulls(fit.baseline, 0.2 * MOCK.probe_background)).max() < 3.8


@pytest.mark.slow
def test_scatter_of_the_signal_is_measured_and_not_taken_for_a_decay():
    fit = fit_global(cascade(4, np.sort([*DELAYS, 30, 100, 200, 400, 700, 1200]), scatter=0.05))
    assert codes(fit) == {"global-scatter"} and fit.scatter == pytest.approx(0.05, rel=0.5)
    assert fit.decays == 2 and np.abs(pulls(fit.lifetimes, LIFETIMES)).max() < 3


@pytest.mark.slow
def test_noise_alone_supports_no_decay():
    fit = fit_global(cascade(5, lambda2=0), 1, 84)
    assert fit.supported == 0 and {"global-no-signal", "global-unconstrained"} <= codes(fit)


@pytest.mark.slow
def test_intervals_cover_the_truth_over_repeated_weak_scans():
    times, wrong, amplitudes = [], [], []
    for seed in range(15):
        scan = cascade(100 + seed, shots=30_000, shared_pump_only=seed % 2)
        fit = fit_global(scan, 2, 84)
        times += covered(fit.lifetimes, LIFETIMES).tolist()
        wrong += covered(fit.lifetimes, 1.25 * LIFETIMES).tolist()
        amplitudes.append(covered(fit.amplitudes, true_amplitudes(scan.measurements, LIFETIMES)))
    assert np.mean(times) >= 0.9 and np.mean(wrong) < 0.3
    assert 0.92 < np.mean(amplitudes) < 0.98
