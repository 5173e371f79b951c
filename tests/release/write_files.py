"""Writes a small file of every kind, for `pinning` to pin. Run it only with a release's code:

PYTHONPATH=CHECKOUT python tests/release/write_files.py COMMIT
"""

import sys
from dataclasses import replace

import numpy as np
from pinning import BAND, HERE, small_mock

import pepicodash as pd
from pepicodash.data.errors import Notice

FAULTS = {"loss_e": 0.3, "loss_i": 0.2, "echo_e": 0.03, "echo_i": 0.02}
FAULTS |= {"stray_e": 0.02, "stray_i": 0.03, "efficiency_i": (1.0, 0.6)}
SHOWN = pd.Presentation(("parent", "fragment"), BAND, ((0.1, 0.9),), {"spectra": {"log": True}})
DELAYS = (-200, 100, 400, 1500)
CALIBRATION = pd.Calibration(
    pd.EnergyCalibration(time_unit="25 ps", length_m=0.5, t0_ns=12.0, offset_ev=-0.1),
    pd.MassCalibration(time_unit="ns", k_ns=600.0, t0_ns=3.0),
)


def _few(draws):
    """Few draws keep the files small."""
    return {name: d[:4, :: d.shape[1] // 24] for name, d in draws.items()}


def _thinned(result):
    step = result.spectrum_draws.shape[1] // 24
    return replace(
        result,
        spectrum_draws=result.spectrum_draws[:4, ::step],
        parameter_draws={name: d[:4, ::step] for name, d in result.parameter_draws.items()},
        count_draws=_few(result.count_draws),
    )


def _without_records(data):
    runs = {name: replace(run, record=None) for name, run in data.experiments.items()}
    return replace(data, **runs)


def write_choices(folder):
    pd.save_template(folder / "template.csv")
    CALIBRATION.save(folder / "calibration.toml")
    columns = pd.Columns(shot="sweep", electron="t_e", ion="t_i", decimal=",", wrap=65536)
    masses = {"acetone": (57, 59), "CH₃CO⁺": (42, 44)}
    pd.Recipe(columns, CALIBRATION, (0, 2.4, 6), masses, "eV").save(folder / "recipe.toml")


def write_measurements(folder):
    timed = {"ion_times": (4500.0, 3900.0), "dead_time_e": 5.0, "jitter": 0.5}
    faults = {name: value for name, value in FAULTS.items() if name != "loss_e"}
    given = faults | timed | {"lambda3": 0.1, "drift": 0.01}
    mock = pd.simulate(small_mock(6), shots=20_000, seed=1, every_shot=True, **given)
    assert mock.pump_probe.histograms and mock.pump_probe.record.electron_gaps
    plain = pd.simulate(small_mock(6), seed=2)
    runs = {
        name: replace(run, electrons=3 * run.counts.sum(0), ions=4 * run.counts.sum(1))
        for name, run in plain.experiments.items()
    }
    notices = (Notice("a-code", "A reader's warning."),)
    totals = replace(
        plain, **runs, truth=None, delay=-12.5, overflow=True, notices=notices, chopped=True
    )
    for suffix in (".nc", ".mat", ".npz", ".csv", ".xlsx"):
        pd.save(mock, folder / f"mock{suffix}")
        pd.save(totals, folder / f"totals{suffix}")


def write_results(folder):
    noisy = {"sigma1": 0.2, "sigma2": 0.15}
    faulty = pd.simulate(small_mock(6), shots=3e6, seed=3, every_shot=True, **FAULTS, **noisy)
    faulty = _without_records(faulty)
    flat = pd.reconstruct(faulty, "flat", "on", detector="real", drift=0.01, seed=3)
    assert flat.findings.ion_efficiencies
    # The mock lacks the efficiencies that are given, so that this result has a misfit to record.
    smooth = pd.reconstruct(
        pd.simulate(small_mock(), echo_e=0.03, stray_i=0.03, seed=4),
        "smooth",
        "off",
        resolution=0.1,
        faults={"echo_e": 0.03, "stray_i": (0.03, 0.003)},
        efficiency_e=np.linspace(1, 0.8, 24),
        efficiency_i=(1, 0.9),
        seed=4,
    )
    for name, result in (("flat", replace(flat, presentation=SHOWN)), ("smooth", smooth)):
        _thinned(result).save(folder / f"result-{name}.nc")


def write_scans(folder):
    data = pd.simulate_scan(small_mock(6), DELAYS, seed=7, every_shot=True, drift_sd=0.01, **FAULTS)
    data = [_without_records(delay) for delay in data]
    faulty = pd.reconstruct_scan(
        data, cross_correlation=84, global_=1, spectra=False, detector="real", drift=0.01
    )
    data = pd.simulate_scan(small_mock(6), DELAYS[:3], seed=8, shared_pump_only=True)
    plain = pd.reconstruct_scan(data, cross_correlation=84)
    found = replace(faulty.global_fit, draws=_few(faulty.global_fit.draws))
    scans = {
        "faulty": replace(faulty, global_fit=found, presentation=SHOWN),
        "spectra": replace(plain, results=(None, _thinned(plain.results[1]), None)),
    }
    for name, scan in scans.items():
        fit = replace(scan.fit, draws=_few(scan.fit.draws))
        replace(scan, fit=fit).save(folder / f"scan-{name}.nc")


if __name__ == "__main__":
    files = HERE / sys.argv[1] / "files"
    files.mkdir(parents=True)  # Refuses a release that is pinned already.
    for write in (write_choices, write_measurements, write_results, write_scans):
        write(files)
