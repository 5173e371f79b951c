"""The paper's table and figures, and the authors' own files."""

import json

import numpy as np
import pytest

from pepicodash import load, reconstruct, simulate
from pepicodash.inference.count_fit import fit_counts


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def pulls(result):
    return (result.signal.mean - result.data.truth.signal) / result.signal.sd


def codes(result):
    return [notice.code for notice in result.warnings]


def test_table_1():
    estimates = fit_counts(simulate("background", seed=1), seed=1, paper=True).parameters
    half_widths = [(e.hi95 - e.lo95) / 2 for e in estimates.values()]
    assert half_widths == pytest.approx([0.0014, 0.0020, 0.0004, 0.0004], rel=0.15)


@pytest.mark.slow
def test_figure_3_the_fragment_leaks_into_the_parent_only_without_the_correction():
    data = simulate("false-coincidences", shots=10**7, seed=1)
    peaks = np.r_[165:185, 215:235]
    ignored = reconstruct(data, "flat", false_coincidences=False, seed=1)
    corrected = reconstruct(data, paper=True, seed=1)
    assert pulls(ignored)[0, peaks].mean() > 4
    assert "false-coincidences-ignored" in codes(ignored)
    assert abs(pulls(corrected)[0, peaks].mean()) < 0.7
    assert rms(pulls(corrected)) == pytest.approx(1, abs=0.15)


def test_figure_4_the_first_three_plateaus_are_recovered_under_the_background():
    result = reconstruct(simulate("background", seed=1), "flat", seed=1)
    plateaus = result.signal.mean[0, :150].reshape(3, 50).mean(1) / 1.5
    assert plateaus == pytest.approx([0.018, 0.0018, 0.00018], rel=0.15)
    assert rms(pulls(result)[0, :150]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("name", ["example_data", "data_measurement"])
def test_the_reference_posterior_is_reproduced(reference_data, name):
    reference = json.loads((reference_data / "reference.json").read_text())[name]
    result = reconstruct(load(reference_data / "pepicobayes" / f"{name}.mat"), paper=True, seed=1)
    signal = reference["signal"]
    assert result.diagnostics.converged
    assert rms((result.signal.mean - signal["mean"]) / signal["sd"]) < 0.1
    assert np.median(result.signal.sd / signal["sd"]) == pytest.approx(1, abs=0.05)
    for key, expected in reference["parameters"].items():
        assert abs(result.parameters[key].mean - expected["mean"]) < 0.3 * expected["sd"]


def test_the_real_measurement_is_told_apart_from_an_ideal_detector(reference_data):
    result = reconstruct(
        load(reference_data / "pepicobayes" / "data_measurement.mat"),
        fluctuations="off",
        detector="ideal",
        seed=1,
    )
    assert (result.prior, result.diagnostics.converged) == ("smooth", True)
    assert (round(result.diagnostics.deviance), result.diagnostics.dof) == (8559, 16)
    (message,) = [n.message for n in result.warnings if n.code == "model-misfit"]
    assert "too few shots with several electrons" in message
    assert "too many with several ions" in message


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "coincidences"), [("auto", "all"), ("flat", "single")])
@pytest.mark.parametrize("name", ["figure_3_a", "figure_4_a", "figure_4_b"])
def test_fluctuating_lasers_are_recovered(reference_data, name, prior, coincidences):
    data = load(reference_data / "pepicobayes" / f"{name}.mat")
    result = reconstruct(data, prior, coincidences=coincidences, seed=1)
    assert result.fluctuating
    assert "model-misfit" not in codes(result)
    for key in ("lambda1", "lambda2", "xi_e", "xi_i", "sigma1", "sigma2"):
        estimate = result.parameters[key]
        assert abs(estimate.mean - getattr(result.data.truth.parameters, key)) < 3.5 * estimate.sd
    assert rms(pulls(result)) < 1.3
    if prior != "flat":  # The smooth band is wider than needed on smooth stretches.
        return
    # The apparatus' errors move all bins together. What they cannot explain is counting noise.
    draws, moves = result.spectrum_draws[:, :, 1], result.systematics
    sd = moves.budget(draws)["counting"]
    shared = (moves.effects(draws) / sd).reshape(-1, sd.size).T
    off = ((result.signal.mean - data.truth.signal) / sd).ravel()
    scores = np.linalg.solve(shared.T @ shared + np.eye(shared.shape[1]), shared.T @ off)
    assert rms(off - shared @ scores) == pytest.approx(1, abs=0.3)


def test_a_constant_laser_misfits_strong_fluctuations(reference_data):
    data = load(reference_data / "pepicobayes" / "figure_4_b.mat")
    result = reconstruct(data, paper=True, seed=1)
    assert any(n.code == "model-misfit" and "fluctuating" in n.message for n in result.warnings)
