from dataclasses import replace

import calibration
import numpy as np
import pytest

from pepicodash import Mock, Parameters, invert, rebin, reconstruct, simulate
from pepicodash.inference.priors.smooth import learning


def codes(result):
    return [notice.code for notice in result.warnings]


def pulls(result):
    return (result.signal.mean - result.data.truth.signal) / result.signal.sd


@pytest.mark.slow
def test_on_the_sparse_mock_the_error_is_below_a_quarter_of_the_flat_priors():
    sparse = calibration.summary("sparse", "smooth", range(2))
    flat = calibration.summary("sparse", "flat", range(1))
    assert sparse["rms"] < flat["rms"] / 4
    assert sparse["bins"] > 0.95
    assert flat["lambda2"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "gain"), [("false-coincidences", 0.45), ("background", 0.3), ("lines", 0.45)]
)
def test_on_steps_and_lines_the_default_is_much_closer_and_covers(case, gain):
    default, flat = (
        calibration.summary(case, m, range(n)) for m, n in (("smooth", 2), ("flat", 1))
    )
    assert default["rms"] < gain * flat["rms"]
    assert default["bins"] > 0.93
    subtracted = calibration.summary(case, "weighted", range(2))
    assert subtracted["bands"].mean() < 0.5 < default["bands"].mean()


@pytest.mark.slow
def test_lines_one_bin_wide_and_steps_stay_sharp():
    lines = reconstruct(simulate("lines", seed=1), seed=1)
    assert np.abs(pulls(lines)[0, [89, 90, 91, 139, 140, 141, 205]]).max() < 3.5
    assert abs(pulls(lines)[1, 250]) < 3.5
    steps = reconstruct(simulate("background", seed=1), seed=1)
    assert steps.signal.mean[0, 49] / steps.signal.mean[0, 50] == pytest.approx(10, rel=0.1)
    assert "steps sharp" in steps.prior_reason


def test_a_resolution_rules_out_narrower_lines():
    data = simulate("lines", seed=1)
    assert "line" in reconstruct(data, seed=1).prior_reason
    assert "line" not in reconstruct(data, resolution=6, seed=1, max_seconds=0).prior_reason


def test_uneven_bins_are_smooth_in_density_and_an_overflow_bin_stands_apart():
    edges = np.append(0, np.cumsum(np.random.default_rng(0).choice([1, 4], 120)))
    centres, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    signal = widths * np.exp(-(((centres - 200) / 70) ** 2))
    signal[-1] = 2 * signal[-2]
    data = replace(
        simulate(Mock(widths, signal), seed=1), energy=centres, edges=edges, overflow=True
    )
    result, flat = (
        reconstruct(data, prior, "off", detector="ideal", seed=1) for prior in ("auto", "flat")
    )
    narrowing = result.signal.sd / flat.signal.sd
    assert np.median(narrowing) < 0.35
    assert narrowing[0, -1] > 0.7
    assert np.abs(pulls(result)).max() < 3.5


def test_auto_falls_back_to_form_free_and_says_why():
    few = reconstruct(rebin(simulate(seed=1), 25), seed=1)
    assert (few.prior, "too few" in few.prior_reason) == ("flat", True)
    ragged = Mock(*np.random.default_rng(0).uniform(1, 3, (2, 2, 60)), shots=10**7)
    result = reconstruct(simulate(ragged, seed=1), seed=1)
    assert (result.prior, "bin to bin" in result.prior_reason) == ("flat", True)
    forced = reconstruct(result.data, "smooth", seed=1)
    assert np.sqrt(np.mean(pulls(forced) ** 2)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("factor", [1, 25])
def test_no_signal_gives_an_upper_limit_and_no_spectrum(factor):
    data = rebin(simulate(lambda2=0, seed=3), factor)
    result = reconstruct(data, seed=1)
    assert codes(result) == ["no-signal"]
    assert 0 < result.lambda2_limit < 0.005
    assert result.parameters["lambda2"].lo95 < 0.1 * result.lambda2_limit
    assert (result.signal.mean < 2 * result.signal.sd).all()


@pytest.mark.slow
def test_detections_are_rare_without_a_signal_and_certain_with_one():
    def detected(rate, seed):
        data = simulate(lambda2=rate, seed=seed)
        return reconstruct(data, seed=seed, max_seconds=0).lambda2_limit is None

    assert sum(detected(0, seed) for seed in range(20)) <= 1
    assert all(detected(0.01, seed) for seed in range(3))


def test_a_line_in_a_quiet_place_is_detected_though_the_count_tables_miss_it():
    x = np.arange(100)
    data = simulate(Mock(x < 50, x == 80, Parameters(0.5, 3e-4, 0.5, 0.5)), seed=1)
    result = reconstruct(data, seed=1)
    assert result.count_parameters["lambda2"].mean < 2.5 * result.count_parameters["lambda2"].sd
    assert "no-signal" not in codes(result)
    assert result.signal.lo95[0, 80] < 3e-4 < result.signal.hi95[0, 80]


def test_a_signal_too_weak_for_narrow_structure_to_show_is_prior_dominated():
    weak, strong = (reconstruct(simulate(shots=n, seed=1), seed=1) for n in (3000, 10**6))
    assert "prior-dominated" in codes(weak)
    assert not strong.warnings


@pytest.mark.slow
def test_faint_yields_are_not_pulled_below_the_direct_inversion(monkeypatch):
    """The parent's first band and the fragment's last are isolated bumps of 2 and 4 σ."""

    def pull():
        gaps = []
        for seed in range(12):
            data = simulate("acetone", lambda2=0.068, seed=seed)
            result, direct = reconstruct(data, seed=seed), invert(data).signal.mean
            for ion, band in ((0, result.band(0, 1.5)), (1, result.band(2.2, 3.0))):
                found = band.yields[ion]
                gaps.append((found.mean - direct[ion, band.inside].sum()) / found.sd)
        return np.mean(gaps)

    assert abs(pull()) < 0.6
    monkeypatch.setattr(learning, "LIFT", 0)
    assert pull() < -0.6
