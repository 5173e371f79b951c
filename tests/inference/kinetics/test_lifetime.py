import numpy as np
import pytest
from known_curves import acetone, codes, curve_of, decay, is_near

from pepicodash import DataError, fit_lifetime, reconstruct_scan, simulate_scan
from pepicodash.inference.fits.posterior import Posterior
from pepicodash.inference.fits.signals import Signals
from pepicodash.inference.kinetics.model import Kinetics
from pepicodash.model.mocks.scan import DELAYS


@pytest.mark.slow
def test_the_interval_covers_the_truth_over_repeated_mock_scans():
    scans = [
        reconstruct_scan(
            simulate_scan(seed=seed, order=3, shared_pump_only=seed % 2),
            cross_correlation=84,
            spectra=False,
        )
        for seed in range(20)
    ]
    assert sum(s.lifetime.lo95 < 320 < s.lifetime.hi95 for s in scans) >= 18
    assert sum(s.lifetime.lo95 < 330 < s.lifetime.hi95 for s in scans) < 5  # It can fail.


def test_the_walkers_draw_what_a_grid_integrates():
    curve = curve_of(lambda t: 0.02 * decay(t, 320))
    model = Kinetics(cross_correlation=84)
    posterior = Posterior(
        model.function, Signals(curve.delays, curve.mean[:, None], curve.covariance)
    )
    grid = (np.indices((300, 300)).reshape(2, -1).T + 0.5) / 300
    weights = np.exp(posterior.log_density(grid))
    mean = np.average(grid, 0, weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, 0, weights))
    points, converged = posterior.sample(seed=1)
    assert converged
    assert (np.abs(points.mean((0, 1)) - mean) < 0.1 * sd).all()
    assert points.std((0, 1)) == pytest.approx(sd, rel=0.07)


def test_time_zero_width_and_level_are_found_far_from_zero():
    fit = fit_lifetime(curve_of(lambda t: acetone(t - 50_040), np.add(DELAYS, 50_000)))
    truth = {"tau1": 320, "time_zero": 50_040, "cross_correlation": 84, "persistent": 0.04}
    assert all(is_near(fit.parameters[name], value) for name, value in truth.items())
    assert fit.lifetime.sd < 4 and not fit.warnings
    assert fit.predict([50_500]).mean == pytest.approx(acetone(460), abs=0.003)


def test_a_second_exponential_is_added_only_when_needed():
    curve = curve_of(lambda t: 0.4 * decay(t, 150) + 0.2 * decay(t, 1500), (*DELAYS, 3000, 6000))
    fit = fit_lifetime(curve, 84)
    assert all(map(is_near, fit.lifetimes, (150, 1500))) and len(fit.lifetimes) == 2
    assert is_near(fit.lifetime, 150) and codes(fit) == {"two-lifetimes"}
    forced = fit_lifetime(curve, 84, exponentials=1, baseline=False)
    assert "lifetime-misfit" in codes(forced) and forced.error_scale > 2


def test_leaving_out_the_persistent_level_shows_as_a_misfit():
    fit = fit_lifetime(curve_of(acetone), 84, persistent=False, exponentials=1, baseline=False)
    assert "lifetime-misfit" in codes(fit) and fit.lifetime.mean > 345


def test_an_unmeasured_probe_background_becomes_a_baseline():
    fit = fit_lifetime(curve_of(lambda t: acetone(t) + 0.05), 84)
    assert codes(fit) == {"baseline"} and is_near(fit.lifetime, 320)


def test_no_negative_delays_still_give_the_lifetime():
    fit = fit_lifetime(curve_of(acetone, range(200, 2000, 200)))
    assert codes(fit) == {"no-rise"} and is_near(fit.lifetime, 320) and fit.lifetime.sd < 10


def test_three_delays_say_what_they_assume():
    fit = fit_lifetime(curve_of(lambda t: 0.6 * decay(t, 320), (12.5, 300, 900)), 84)
    assert {"few-delays", "no-persistent-level"} <= codes(fit) and is_near(fit.lifetime, 320)


def test_noise_alone_gives_no_confident_lifetime():
    fit = fit_lifetime(curve_of(lambda t: 0 * t), 84)
    assert {"no-signal", "lifetime-unconstrained"} <= codes(fit)


@pytest.mark.slow
def test_one_wild_delay_is_left_out_and_named():
    fit = fit_lifetime(curve_of(lambda t: np.where(t == 300, -1, 1) * acetone(t)), 84)
    assert codes(fit) == {"outlier"} and is_near(fit.lifetime, 320)
    assert fit.curve.delays[~fit.used].tolist() == [300]


def test_reversed_delays_are_pointed_out():
    curve = curve_of(lambda t: acetone(-t), np.sort(np.negative(DELAYS[::2])))
    fit = fit_lifetime(curve, 84, exponentials=1, baseline=False)
    assert any("sign reversed" in notice.message for notice in fit.warnings)


@pytest.mark.parametrize(
    "choices", [{"cross_correlation": 0}, {"time_zero": np.nan}, {"exponentials": 3}]
)
def test_impossible_choices_are_refused(choices):
    with pytest.raises(DataError):
        fit_lifetime(curve_of(acetone), **choices)


def test_a_rise_is_found_among_delays_over_many_decades():
    delays = [-500, -100, 0, *np.geomspace(50, 1e6, 20)]
    data = simulate_scan(delays=delays, lifetime=30_000, seed=1, order=3)
    fit = reconstruct_scan(data, spectra=False, fluctuations="off").fit
    assert not fit.warnings and is_near(fit.parameters["cross_correlation"], 84)


@pytest.mark.parametrize("seed", range(3))
def test_a_rise_that_only_two_delays_show_is_found(seed):
    delays = (-300, -50, 50, 150, 300, 600, 1000, 2000)
    curve = curve_of(lambda t: 0.5 * decay(t - 5 * seed, 300), delays, 0.004, seed)
    signals = Signals(curve.delays, curve.mean[:, None], curve.covariance)
    assert not Posterior(Kinetics(persistent=True).function, signals).misfits()
