"""Each claim of each lesson, on the very data that the lesson shows."""

import numpy as np
import pytest

import pepicodash
from pepicodash import Dashboard, Mock
from pepicodash.dashboard.measurement.lessons import LESSONS

TINY = Mock([[1, 3, 5]], [[4, 2, 1]], shots=10_000)
CHECKS = {}


def checks(title):
    return lambda check: CHECKS.setdefault(title, check)


@pytest.mark.parametrize("title", LESSONS)
def test_a_lesson_has_three_sentences_and_a_check(title):
    assert LESSONS[title].text.count(". ") == 2
    assert title in CHECKS


@pytest.mark.slow
@pytest.mark.parametrize("title", LESSONS)
def test_a_lesson_shows_what_it_says_and_leaves_nothing_behind(title):
    dashboard = Dashboard(TINY)
    dashboard.lesson(title)
    before, other = dashboard.result, dashboard.session.state.compare
    dashboard.lesson_card.take_step()
    after = dashboard.result
    both_priors = (other, dashboard.session.state.compare) if other else ()
    CHECKS[title](before, after, *both_priors)
    dashboard.show(TINY)
    settings = dashboard.result.settings
    assert (settings.prior, settings.detector, settings.coincidences) == ("auto", "ideal", "auto")
    assert (settings.drift, dashboard.session.state.compare) == (None, None)


def errors(result):
    return result.signal.mean - result.data.truth.signal


def pulls(result):
    return errors(result) / result.signal.sd


def subtraction(result, weighted=False):
    return pepicodash.difference(result.data, result.best_parameters, weighted)


def subtraction_pulls(result):
    found = subtraction(result)
    return (found.per_shot - result.data.truth.signal) / found.per_shot_error.clip(1e-12)


def strong(result):
    return result.data.truth.signal > 0.25 * result.data.truth.signal.max()


def rms(values):
    return np.sqrt(np.mean(values**2))


def codes(result):
    return {notice.code for notice in result.warnings}


@checks("False coincidences")
def false_coincidences(ignored, corrected):
    for place in ((0, slice(215, 235)), (1, slice(0, 10))):  # Parent's last step; fragment's left.
        assert pulls(ignored)[place].mean() > 5
        assert rms(pulls(corrected)[place]) < 2
        assert subtraction_pulls(corrected)[place].mean() > 5


@checks("Why subtraction goes negative")
def negative_subtraction(_, result):
    data, peaks = result.data, [75, 125, 175, 225]
    assert (data.pump_probe.counts[0, peaks] < data.pump_only.counts[0, peaks]).all()
    assert (subtraction(result).per_shot[0, peaks] < 0).all()
    assert subtraction(result).per_shot[0, 25] > 0
    assert (subtraction(result, True).per_shot[0, peaks] > result.signal.hi95[0, peaks]).all()
    assert rms(pulls(result)) < 1.5


@checks("Why a higher rate pays")
def higher_rate(slow, fast):
    assert slow.data.pump_probe.multiplicities[0, 0] > 0.9 * slow.data.pump_probe.shots
    assert fast.data.truth.parameters.rates == pytest.approx(20 * slow.data.truth.parameters.rates)
    widths = [r.signal.sd.max() / r.signal.mean.max() for r in (slow, fast)]
    assert widths[1] < 0.5 * widths[0]
    noise = [subtraction(r).error.max() / subtraction(r).counts.max() for r in (slow, fast)]
    assert noise[1] < 0.5 * noise[0]
    assert rms(subtraction_pulls(slow)[strong(slow)]) < 1.3
    assert rms(subtraction_pulls(fast)[strong(fast)]) > 2.5 > 1.5 > rms(pulls(fast)[strong(fast)])


@checks("Fragmentation probability")
def fragmentation(fast, slow):
    high, low = (pepicodash.band_table(r, 0, 1.5).fragmentation for r in (fast, slow))
    assert high.truth > 0.9
    assert high.truth - high.plain.mean > 0.2
    assert abs(low.truth - low.plain.mean) < 0.03
    assert all(c.bayesian.lo95 < c.truth < c.bayesian.hi95 for c in (high, low))


@checks("What a prior does")
def priors(smooth, smooth_later, flat, flat_later):
    assert np.median(smooth.data.pump_probe.counts) < 5
    assert errors(flat)[2].sum() > 5 * abs(errors(smooth)[2].sum())
    third = [r.signal.mean[2].sum() for r in (smooth_later, flat_later)]
    assert third[0] == pytest.approx(third[1], rel=0.03)


@checks("Dead time")
def dead_time(ideal, fitted):
    cells = [c for c in ideal.count_cells if c.cell and c.cell[0] >= 2]
    assert sum(c.observed for c in cells) < 0.95 * sum(c.expected for c in cells)
    assert "model-misfit" in codes(ideal) - codes(fitted)
    assert ideal.signal.mean.sum() / 0.4 == pytest.approx(0.9, abs=0.025)
    assert rms(pulls(ideal)[strong(ideal)]) > 3 > 1.5 > rms(pulls(fitted)[strong(fitted)])
    loss, error = fitted.findings.faults["loss_e"]
    assert abs(loss - 0.36) < 2 * error < 0.36 / 3


@checks("Drift")
def drift(ignored, allowed):
    assert ignored.data.truth.parameters.lambda2 == 0
    assert ignored.lambda2_limit is None
    assert "drift-like" in codes(ignored)
    assert allowed.lambda2_limit > 0


@checks("Signals that go down")
def going_down(positive, signed):
    bleached = pepicodash.rebin(pepicodash.simulate("xuv-probe", seed=1), 4)
    for result in (positive, pepicodash.reconstruct(bleached, "flat", "off", detector="ideal")):
        truth = result.data.truth.signal
        dip = truth < 0.25 * truth.min()
        assert dip[0].any() and "signal-negative" in codes(result)
        assert 0 <= result.signal.mean[dip].sum() < -0.1 * truth[dip].sum()
        assert pulls(result)[dip].min() > 3
    dip = signed.data.truth.signal < 0.25 * signed.data.truth.signal.min()
    assert signed.signal.mean[dip].max() < 0 and rms(pulls(signed)[dip]) < 1.5


@checks("Every shot")
def every_shot(single, every):
    assert single.findings.electron_share < 1 / 6 < 0.99 < every.findings.electron_share
    peaks = strong(single)
    mapped = pepicodash.covariance_map(single.data, single.best_parameters).per_shot_error[peaks]
    before, after = (r.signal.sd[peaks].mean() for r in (single, every))
    assert after < 0.7 * before < mapped.mean() < before
    assert 3 < (before / after) ** 2 < 5
    assert rms(pulls(every)[peaks]) < 1.5
