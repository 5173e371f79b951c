"""The joint fit of the count tables, and the yields that rest on it."""

from dataclasses import asdict, replace

import numpy as np
import pytest

from pepicodash import (
    Mock,
    Parameters,
    fit_counts,
    fit_lifetime,
    simulate,
    simulate_scan,
    simulate_shots,
)
from pepicodash.analysis.scan.joint_fit import JointFit
from pepicodash.analysis.scan.result import Scan
from pepicodash.inference.settings import Settings

DELAYS = (-400, -300, 50, 300, 900)
BUSY = Parameters(0.4, 0.7, 0.37, 0.6, 0.2, 0.5, 0.3, 0.1)


def joint(data, share="auto", **settings):
    return JointFit(data, Settings(**settings), share)


def scan_of(data, share="auto", **settings):
    return Scan(tuple(data), joint(data, share, **settings).rates, (None,) * len(data))


def whitened(curve, truth):
    return np.linalg.solve(np.linalg.cholesky(curve.covariance), curve.mean - truth)


def true_lambda2(data):
    return np.array([d.truth.parameters.lambda2 for d in data])


def test_the_inversion_undoes_the_forward_model():
    spectra = np.random.default_rng(0).dirichlet(np.ones(6), 3).reshape(3, 3, 2)
    data = replace(simulate(Mock(*spectra[:2], BUSY, 10**14, spectra[2]), seed=1), delay=0.0)
    signal = scan_of([data], detector="ideal").inversion.signal[0]
    np.testing.assert_allclose(signal, BUSY.lambda2 * spectra[1], atol=2e-5)


def test_one_delay_agrees_with_the_sampled_posterior():
    data = replace(simulate(seed=1), delay=0.0)
    draws, curve = fit_counts(data, seed=1).draws["lambda2"], scan_of([data]).lambda2
    assert abs(curve.mean[0] - draws.mean()) < 0.2 * draws.std()
    assert curve.sd[0] == pytest.approx(draws.std(), rel=0.1)


def test_delays_without_signal_average_to_zero_where_a_posterior_does_not():
    data = simulate_scan(delays=np.linspace(-3000, -1000, 60), seed=2, order=3)
    curve = scan_of(data).lambda2
    assert abs((curve.mean / curve.sd).mean()) < 3 / np.sqrt(60)
    assert 15 < (curve.mean < 0).sum() < 45
    truncated = [fit_counts(d, "off", seed=0).draws["lambda2"].mean() for d in data[:5]]
    assert np.mean(truncated) / curve.sd.mean() > 3 / np.sqrt(60)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "share"),
    [
        ({"shared_pump_only": True, "shots": (10**5, 10**6)}, "auto"),
        ({"shared_pump_only": True}, "off"),
        ({"sigma1": 0.2, "sigma2": 0.5, "lambda3": 0.5, "sigma3": 0.2}, "auto"),
    ],
)
def test_lambda2_and_band_yields_scatter_as_their_covariance_says(changes, share):
    pulls = {"lambda2": [], "band": []}
    for seed in range(16):
        data = simulate_scan(delays=DELAYS, seed=seed, order=3, **changes)
        scan = scan_of(data, share)
        in_band = [d.truth.signal[0, d.energy <= 1.5].sum() for d in data]
        pulls["lambda2"] += list(whitened(scan.lambda2, true_lambda2(data)))
        pulls["band"] += list(whitened(scan.band_yield(0, 1.5, "acetone"), in_band))
    for values in pulls.values():
        assert np.sqrt(np.mean(np.square(values))) == pytest.approx(1, abs=0.25)


def test_a_shared_run_is_counted_once_and_its_error_is_common():
    shared, own = (
        scan_of(simulate_scan(delays=DELAYS, shared_pump_only=s, seed=3)) for s in (True, False)
    )
    for curve_of in (lambda s: s.lambda2, lambda s: s.band_yield(0, 1.5, 1)):
        common, apart = (c.covariance[0, 1] / c.sd[:2].prod() for c in map(curve_of, (shared, own)))
        assert common == pytest.approx(0.5, abs=0.03)  # Two equal runs, of which one is shared.
        assert abs(apart) < 0.02
    assert shared.parameter("lambda1").sd[0] > 0.95 * own.parameter("lambda1").sd[0]


def test_shot_by_shot_data_give_their_fragmentation_probability():
    data = [
        replace(simulate_shots(lambda2=rate, shots=300_000, seed=k), delay=float(k))
        for k, rate in enumerate((0, 0.6, 1.5))
    ]
    curve, inside = scan_of(data).fragmentation(0, 1.5), data[0].energy <= 1.5
    ions = data[1].truth.signal[:, inside].sum(1)
    assert np.isnan(curve.mean[0])
    assert (np.abs(curve.mean[1:] - ions[1] / ions.sum()) < 3 * curve.sd[1:]).all()
    assert (curve.hi95 - curve.lo95)[1:] == pytest.approx(3.92 * curve.sd[1:], rel=0.02)
    raw = data[2].pump_probe.counts[:, inside].sum(1)  # False coincidences and all.
    assert abs(raw[1] / raw.sum() - ions[1] / ions.sum()) > 5 * curve.sd[2]


def test_drifting_efficiencies_are_noticed_and_not_shared():
    data = [
        simulate_scan(delays=[delay], xi_i=xi_i, seed=k)[0]
        for k, (delay, xi_i) in enumerate(((12.5, 0.2483), (300, 0.2215), (900, 0.2265)))
    ]
    fit, forced = joint(data), scan_of(data, "on", detector="ideal", drift=0)
    assert not fit.rates.shared_efficiencies
    assert [notice.code for notice in fit.notices("abc")] == ["efficiencies-drift"]
    assert np.abs(whitened(scan_of(data).lambda2, true_lambda2(data))).max() < 3
    assert np.abs(whitened(forced.lambda2, true_lambda2(data))).max() > 3


def test_each_delays_own_fit_takes_the_whole_scans_apparatus_and_counts_its_runs_once():
    data = simulate_scan(delays=DELAYS, seed=4, loss_e=0.2)
    fit, scan = joint(data), scan_of(data)
    own = fit_counts(data[2], **asdict(fit.settings_for(2))).parameters
    alone = fit_counts(data[2], seed=0).parameters
    for name in ("lambda2", "xi_e", "xi_i", "loss_e"):
        whole = scan.parameter(name)[2]
        assert abs(own[name].mean - whole.mean) < 0.2 * whole.sd
        assert own[name].sd == pytest.approx(whole.sd, rel=0.1)
        assert alone[name].sd > 1.3 * whole.sd
    assert joint(data[:1]).settings_for(0).apparatus is None


@pytest.mark.parametrize(
    "changes",
    [{"lambda1": 0}, {"shots": 2000}, {"shots": 10**9}, {"lambda1": 4, "lambda2": 4, "order": 3}],
)
def test_extreme_runs_are_fitted(changes):
    data = simulate_scan(delays=DELAYS, seed=5, **changes)
    assert np.abs(whitened(scan_of(data).lambda2, true_lambda2(data))).max() < 3.5


def test_a_wrong_number_of_shots_is_blamed_on_its_file():
    data = simulate_scan(delays=DELAYS, seed=6, order=3)
    data[3] = replace(data[3], pump_probe=replace(data[3].pump_probe, shots=1_010_000))
    notices = {notice.code: notice.message for notice in joint(data).notices("abcde")}
    assert "most of all in d" in notices["model-misfit"]


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_drift_that_is_given_or_shows_in_the_pump_only_runs_is_in_the_errors(is_shared):
    delays = np.linspace(-3000, -1000, 40)
    data = simulate_scan(delays=delays, drift_sd=0.03, shared_pump_only=is_shared, seed=7, order=3)
    curve = scan_of(data, drift=0.03 if is_shared else None).lambda2
    assert whitened(curve, 0).std() == pytest.approx(1, abs=0.25)
    assert whitened(scan_of(data, drift=0, detector="ideal").lambda2, 0).std() > 3


@pytest.mark.slow
def test_a_drift_that_the_runs_understate_adds_no_terms_to_the_lifetime_fit():
    data = simulate_scan(lifetime=320, drift_sd=0.02, seed=np.random.default_rng([7, 7]))
    fit = fit_lifetime(curve := scan_of(data).lambda2)
    assert fit.model.exponentials == 1 and not fit.model.baseline
    assert abs(fit.lifetime.mean - 320) < 2 * fit.lifetime.sd < 30
    exact = curve.gaussian(curve.delays, curve.mean, curve.without_scale.covariance, "", None)
    assert fit_lifetime(exact).model.exponentials == 2
