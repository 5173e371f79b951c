"""The methods paragraph says what was done, and nothing that was not."""

from dataclasses import replace

import numpy as np
import pinning
import pytest

import pepicodash
from pepicodash import Mock, reconstruct, reconstruct_scan, simulate, simulate_scan

X = np.linspace(0, 4, 20)
MOCK = Mock(
    np.outer([2, 1], np.exp(-((X - 3) ** 2))) + 0.01,
    np.outer([1, 0], np.exp(-4 * (X - 1) ** 2)),
    energy=X,
    energy_unit="eV",
    masses=("M", "water"),
    shots=200_000,
)
QUICK = {"seed": 1, "min_ess": 50, "max_rhat": 1.3}
# Each case must have the phrases that it lists, and none of the others.
PHRASES = {
    "paper": "which implements",
    "flat": "flat Dirichlet",
    "smooth": "smoothness prior",
    "width": "resolution of 0.3 eV",
    "fitted": "ion echoes,",
    "ideal": "free of dead time",
    "laser": "Heim et al.",
    "steady": "constant from shot to shot",
    "fixed": "We fixed ion echoes (0.02)",
    "found": "found stray electrons",
    "every": "all recorded shots",
    "trigger": "Only shots with an electron",
    "drift": "runs of 2% (one",
    "signed": "either sign",
    "reference": "without signal (water)",
    "lacking": "without a pump-only run",
    "none": "No signal was detected",
    "kappa": "no false coincidences",
    "short": "did not converge",
}
USUAL = "smooth fitted laser"
CASES = [
    ({}, {"paper": True}, "paper flat ideal steady"),
    ({"stray_e": 0.1}, {"drift": 0.02, "resolution": 0.3}, f"{USUAL} drift width found"),
    ({"echo_i": 0.02}, {"faults": {"echo_i": 0.02}, "fluctuations": "off"}, "smooth fixed steady"),
    ({"every_shot": True, "trigger": "electron"}, {}, f"{USUAL} every trigger"),
    ({}, {"reference": "water", "prior": "flat"}, "flat fitted laser signed reference"),
    ({"lambda2": 0}, {"false_coincidences": False}, f"{USUAL} none kappa"),
    ({}, {"max_seconds": 0, "min_ess": 1e6}, f"{USUAL} short"),
]


def said(text):
    return {name for name, phrase in PHRASES.items() if phrase in text}


@pytest.mark.slow
@pytest.mark.parametrize(("mock", "settings", "wanted"), CASES, ids=[case[2] for case in CASES])
def test_a_result_names_its_own_method_only(mock, settings, wanted):
    text = reconstruct(simulate(MOCK, seed=1, **mock), **QUICK | settings).methods
    assert said(text) == set(wanted.split())
    assert "Phys. Rev. A 97, 062503" in text and "\n" not in text


@pytest.mark.slow
def test_a_result_without_a_pump_only_run_says_so_also_once_saved(tmp_path):
    data = replace(simulate(MOCK, lambda1=1e-9, lambda3=0.4, seed=1), pump_only=None, truth=None)
    result = reconstruct(pepicodash.rebin(data, 2), **QUICK)
    assert said(result.methods) == {"flat", "fitted", "laser", "lacking"}  # Too few bins to smooth.
    assert "groups of 2" in result.methods and "200,000 probe-only" in result.methods
    result.save(tmp_path / "result.nc")
    assert pepicodash.load_result(tmp_path / "result.nc").methods == result.methods


@pytest.mark.slow
def test_a_scan_names_its_background_its_fits_and_what_they_left_out(tmp_path):
    delays = (-600, -500, -400, -100, -50, 0, 50, 100, 200, 300, 450, 600, 900, 1500)
    data = simulate_scan(MOCK, delays, seed=1)
    plain = reconstruct_scan(data, spectra=False, paper=True)
    scan = reconstruct_scan(
        data, spectra=False, background_before=-400, cross_correlation=84, exclude=[300],
        track="M", share_efficiencies="off",
    )  # fmt: skip
    own = ("up to -400 fs", "cross-correlation at 84 fs", "1 delay (300 fs)", "centre of gravity")
    own += ("11 delays", "their own detection", "ion echoes")
    assert [phrase for phrase in own if phrase not in scan.methods or phrase in plain.methods] == []
    assert "its own pump-only run" in plain.methods and "pump-only" not in scan.methods
    assert "Hamiltonian" not in scan.methods
    assert "χ² test" in plain.methods and "χ² test" not in plain.refitted(exponentials=1).methods
    scan.save(tmp_path / "scan.nc")
    assert pepicodash.load_scan(tmp_path / "scan.nc").methods == scan.methods


def test_an_older_result_claims_no_step_that_came_later():
    result = pepicodash.load_result(pinning.HERE / "8a00c37" / "files" / "result-flat.nc")
    assert "flat Dirichlet" in result.methods and "linear response" not in result.methods
    assert result.inputs == () and list(result.versions) == ["pepicodash"]
