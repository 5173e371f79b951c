import numpy as np
import pytest

import pepicodash
from pepicodash.analysis.parameters import false_shares


@pytest.mark.parametrize(("suffix", "mark"), [("pdf", b"%PDF"), ("svg", b"<svg"), ("PNG", b"PNG")])
def test_a_figure_is_saved_whatever_the_ions_are_called(result, suffix, mark, tmp_path):
    figure = pepicodash.plot_spectra(result, [0], ["signal"], log=True)
    pepicodash.save_figure(figure, path := tmp_path / f"figure.{suffix}")
    assert mark in path.read_bytes()[:400]


def test_the_figure_draws_the_chosen_ion_with_units(result):
    figure = pepicodash.plot_spectra(result, ["_b"], ["signal", "residuals"], energy_range=(1, 2))
    upper, lower = figure.axes
    assert any(np.array_equal(line.get_ydata()[::2], result.signal.mean[1]) for line in upper.lines)
    assert "events per shot" in upper.get_ylabel() and lower.get_xlabel().endswith("(eV)")
    assert lower.get_xlim() == (1, 2)


def test_other_formats_are_refused(result, tmp_path):
    with pytest.raises(pepicodash.DataError, match=r"\.pdf, \.svg or \.png"):
        pepicodash.save_figure(pepicodash.plot_parameters(result), tmp_path / "figure.doc")


@pytest.mark.slow
def test_the_false_share_is_that_of_counted_shots(result):
    rng, truth = np.random.default_rng(1), result.data.truth.parameters
    events = rng.poisson(truth.lambda1 + truth.lambda2, 10**6)
    electrons = rng.binomial(events, truth.xi_e)
    own_ions = rng.binomial(electrons, truth.xi_i)
    other_ions = rng.binomial(events - electrons, truth.xi_i)
    singles = (electrons == 1) & (own_ions + other_ions == 1)
    counted = other_ions[singles].mean()
    ideal = pepicodash.reconstruct(result.data, fluctuations="off", detector="ideal", seed=1)
    assert false_shares(ideal)["pump_probe"].mean == pytest.approx(counted, abs=0.007)
    with_faults = false_shares(result)["pump_probe"]
    assert with_faults.lo95 < counted < with_faults.hi95
