import numpy as np
import pytest
from known_curves import SIGMA, acetone, codes, curve_of, decay, is_near
from scipy.integrate import quad

from pepicodash import DataError, fit_lifetime
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.inference.kinetics.oscillations import polar
from pepicodash.inference.kinetics.periodogram import periodogram
from pepicodash.inference.kinetics.posterior import KineticPosterior
from pepicodash.model.kinetics import complex_decay
from pepicodash.sampling.estimate import Estimate

FINE = np.arange(-200, 1600, 30)
KNOWN = {"cross_correlation": 84, "time_zero": 0, "exponentials": 1, "baseline": False}


def wave(times, period, damping, phase):
    """By numerical integration, so that it shares nothing with the fit."""

    def part(u, time):
        pulse = np.exp(-(((time - u) / SIGMA) ** 2) / 2) / np.sqrt(2 * np.pi) / SIGMA
        return pulse * np.exp(-u / damping) * np.cos(2 * np.pi * u / period + phase)

    ends = np.maximum(np.add.outer(times, [-8 * SIGMA, 8 * SIGMA]), 0)
    return np.array([quad(part, *own, (t,))[0] for t, own in zip(times, ends, strict=True)])


def beating(period=230, size=0.08, phase=1.0, delays=FINE):
    return curve_of(lambda t: acetone(t) + size * wave(t, period, 700, phase), delays)


@pytest.mark.parametrize(("period", "damping"), [(230, 700), (60, 1e5), (3000, 5)])
def test_the_faddeeva_function_gives_the_convolution(period, damping):
    times = np.array([-1e5, -300, -40, 0, 25, 280, 290, 4000, 1e5])
    found = complex_decay(times, 1 / damping - 2j * np.pi / period, 84) * np.exp(0.7j)
    np.testing.assert_allclose(found.real, wave(times, period, damping, 0.7), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.08, -0.08])
def test_a_beat_is_found_with_its_amplitude_and_phase(size):
    fit = fit_lifetime(beating(size=size, phase=0.0), oscillations=1)
    found = fit.oscillations
    assert is_near(found.period[0], 230) and found.period.sd[0] < 1 and not fit.warnings
    assert is_near(found.wavenumber[0], 145.03) and is_near(found.damping[0], 700)
    assert is_near(found.amplitude[0], 0.08) and is_near(fit.lifetime, 320)
    phase = found.phase[0]  # At ±π, its interval must not go round the circle.
    assert abs(abs(phase.mean) - np.pi * (size < 0)) < 3 * phase.sd < 0.2


@pytest.mark.slow
def test_two_beats_come_in_the_order_of_their_periods():
    def signal(t):
        return acetone(t) + 0.08 * wave(t, 410, 900, 1) + 0.05 * wave(t, 170, 500, -2)

    fit = fit_lifetime(curve_of(signal, FINE), oscillations=2, **KNOWN)
    assert is_near(fit.oscillations.period, np.array([170, 410])).all() and not fit.warnings
    assert is_near(fit.oscillations.phase, np.array([-2, 1])).all()
    one = fit_lifetime(curve_of(signal, FINE), oscillations=1, **KNOWN)
    assert "oscillation-left" in codes(one) and one.periodogram.period == pytest.approx(170, abs=9)


def test_a_beat_that_is_not_fitted_is_pointed_out():
    fit = fit_lifetime(beating(), **KNOWN)
    assert codes(fit) == {"oscillation-left", "lifetime-misfit"}
    assert fit.periodogram.period == pytest.approx(230, rel=0.03)


@pytest.mark.slow
def test_a_beat_that_is_not_there_is_warned_of():
    assert "no-oscillation" in codes(fit_lifetime(beating(size=0), oscillations=1, **KNOWN))


@pytest.mark.slow
def test_noise_seldom_stands_out_of_the_periodogram():
    model, ratios = Kinetics(1, True, False, 84, 0), []
    for seed in range(200):
        signals = curve_of(acetone, FINE, seed=seed).signals(np.ones(FINE.size, dtype=bool))
        found = periodogram(KineticPosterior(model, signals, [{"tau1": 320}]))
        ratios.append(found.power.max() / found.limit)
    assert (np.array(ratios) > 1).sum() <= 1 and (np.array(ratios) > 0.5).sum() > 5


@pytest.mark.slow
def test_coarse_delays_cannot_tell_a_period_from_its_alias():
    coarse = beating(period=170, delays=np.arange(-240, 2400, 120))
    fit = fit_lifetime(coarse, oscillations=1, **KNOWN)
    (alias,) = (notice.message for notice in fit.warnings if notice.code == "period-alias")
    assert fit.oscillations.period.lo95[0] > 2 * 120 and "oscillation-left" not in codes(fit)
    assert "from 170 fs" in alias or "from 169 fs" in alias
    told = fit_lifetime(coarse, oscillations=1, periods=(130, 230), **KNOWN)
    assert is_near(told.oscillations.period[0], 170) and not told.warnings


@pytest.mark.slow
@pytest.mark.parametrize(
    "fix",
    [{"phase": 1.0}, {"beat1": 0.08}, {"wavenumber": 145.03}, {"tau1": 320, "persistent": 0.04}],
)
def test_any_parameter_can_be_fixed(fix):
    fit = fit_lifetime(beating(), oscillations=1, fix=fix, **KNOWN)
    truth = {"tau1": 320, "period1": 230, "beat1": 0.08, "phase1": 1, "persistent": 0.04}
    for name, value in truth.items():
        assert abs(fit.parameters[name].mean - value) < 3 * fit.parameters[name].sd + 1e-4 * value
    assert fit.dof == FINE.size - 7 + len(fix) and not fit.warnings and "fixed" in repr(fit)


def test_a_fixed_lifetime_may_be_the_longer_one():
    curve = curve_of(lambda t: 0.4 * decay(t, 150) - 0.2 * decay(t, 1500), FINE)
    fit = fit_lifetime(curve, 84, time_zero=0, fix={"lifetime": 1500}, baseline=False)
    assert fit.lifetimes[0].mean == 1500 and is_near(fit.lifetimes[1], 150)


def test_a_bins_amplitude_and_phase_have_the_errors_of_its_cosine_and_sine():
    covariance = np.array([[1.0, 0.6], [0.6, 2.0]])
    draws = np.random.default_rng(0).multivariate_normal([6.0, -8.0], covariance, 4000).T
    parts = [Estimate(d, np.full(d.size, v**0.5), d, d) for d, v in zip(draws, (1, 2), strict=True)]
    size, phase = polar(*parts, np.full(4000, 0.6))
    for found, truth in ((size, 10), (phase, np.arctan2(8, 6))):
        pulls = (found.mean - truth) / found.sd
        assert abs(np.nanmean(pulls)) < 0.1 and np.nanstd(pulls) == pytest.approx(1, abs=0.06)
    assert (polar(*parts, np.zeros(4000))[0].sd / size.sd).mean() > 1.15


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"fix": {"tua1": 3}}, "no parameter 'tua1'"),
        ({"fix": {"period1": 200}}, "no oscillation 1"),
        ({"fix": {"tau1": -3}}, "above 0"),
        ({"fix": {"tau2": 3}, "exponentials": 1}, "no decay 2"),
        ({"fix": {"persistent": 0.1}, "persistent": False}, "no persistent level"),
        ({"fix": {"time_zero": 1}, "time_zero": 2}, "twice"),
        ({"exclude": [310]}, "nearest is 300 fs"),
        ({"exclude": [np.nan]}, "no delay nan"),
        ({"oscillations": 4}, "0 to 3"),
        ({"oscillations": 1, "periods": (300, 100)}, "shortest"),
        ({"oscillations": 3}, "cannot determine"),
    ],
)
def test_impossible_choices_are_refused(choices, words):
    with pytest.raises(DataError, match=words):
        fit_lifetime(curve_of(acetone), **choices)
