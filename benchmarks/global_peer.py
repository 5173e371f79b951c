"""The global fit beside pyglotaran's, on the same mock scans.

    pip install -e ".[glotaran]"
    python benchmarks/global_peer.py [--scans N]

pyglotaran gets the difference spectra, scaled by the true efficiencies and weighted by the true
variance in every bin, and starts at the true times. Where the background and false coincidences
vanish the two must agree; at a usual rate they must not. Prints a Markdown table.
"""

import argparse

import numpy as np
import xarray as xr
from global_coverage import SIGMA, true_amplitudes
from glotaran.io import load_model, load_parameters
from glotaran.optimization.optimize import optimize
from glotaran.project import Scheme

import pepicodash

LIFETIMES = np.array([150, 900])
CASES = {
    "no background, 0.002 events a shot": {"lambda1": 0, "lambda2": 0.002, "shots": 2e8},
    "the default cascade, 0.8 events a shot": {},
}
MODEL = """
megacomplex:
  decays: {type: decay-parallel, compartments: [fast, slow, lasting], rates: [k.1, k.2, k.3]}
irf:
  pulse: {type: gaussian, center: pulse.center, width: pulse.width}
dataset:
  scan: {megacomplex: [decays], irf: pulse}
"""
# In ps, as the optimiser likes numbers near 1.
PARAMETERS = f"""
k: [{1000 / LIFETIMES[0]}, {1000 / LIFETIMES[1]}, [1.0e-9, {{vary: false}}]]
pulse: [[center, 0.001], [width, {SIGMA / 1000}]]
"""


def difference(data):
    """The difference spectrum in events per shot, and its expected variance, [mass, energy]."""
    p, value, variance = data.truth.parameters, 0, 0
    seen = 1 - (1 - p.xi_e) * (1 - p.xi_i)
    both = data.truth.background + data.truth.signal
    for sign, run, events in (
        (1, data.pump_probe, both),
        (-1, data.pump_only, data.truth.background),
    ):
        per_event = run.shots * p.xi_e * p.xi_i * np.exp(-seen * events.sum())
        value += sign * run.counts / per_event
        variance += (events * per_event + 0.5) / per_event**2
    return value, variance


def peer_fit(scan):
    """Lifetimes [decay] in fs, and amplitudes [term, mass, energy]."""
    values, variances = np.array([difference(data) for data in scan]).swapaxes(0, 1)
    axes, flat = ("time", "spectral"), (len(scan), -1)
    dataset = xr.Dataset(
        {"data": (axes, values.reshape(flat)), "weight": (axes, variances.reshape(flat) ** -0.5)},
        {"time": [data.delay / 1000 for data in scan], "spectral": np.arange(values[0].size * 1.0)},
    )
    model = load_model(MODEL, format_name="yml_str")
    parameters = load_parameters(PARAMETERS, format_name="yml_str")
    result = optimize(Scheme(model, parameters, {"scan": dataset}), False, raise_exception=True)
    rates = np.array([result.optimized_parameters.get(f"k.{n}").value for n in (1, 2)])
    amplitudes = result.data["scan"].decay_associated_spectra_decays.transpose(..., "spectral")
    return 1000 / rates, amplitudes.values.reshape(3, *values.shape[1:])


def row(name: str, scans: int) -> str:
    times, errors, gaps, ours, theirs = [], [], [], [], []
    for seed in range(scans):
        data = pepicodash.simulate_cascade(**CASES[name], seed=seed)
        fit = pepicodash.fit_global(pepicodash.reconstruct_scan(data, spectra=False), 2, seed=seed)
        lifetimes, amplitudes = peer_fit(data)
        truth, found = true_amplitudes(data, LIFETIMES), fit.amplitudes[:3]
        clear = np.abs(truth) > 3 * found.sd
        times.append([fit.lifetimes.mean, lifetimes])
        errors.append(fit.lifetimes.sd)
        gaps += ((found.mean - amplitudes) / found.sd)[clear].tolist()
        ours += ((found.mean - truth) / found.sd)[clear].tolist()
        theirs += ((amplitudes - truth) / found.sd)[clear].tolist()
    cells = [name]
    for each in np.swapaxes(times, 0, 1):
        cells.append(", ".join(f"{t.mean():.1f} ± {t.std(ddof=1):.1f}" for t in each.T))
    for pulls in (np.diff(times, axis=1)[:, 0] / errors, gaps, ours, theirs):
        cells.append(f"{np.sqrt(np.mean(np.square(pulls))):.2f}")
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=10)
    scans = parser.parse_args().scans
    print(
        "| case | our τ₁, τ₂ | pyglotaran's | lifetimes apart | amplitudes apart "
        f"| ours from the truth | pyglotaran's from the truth |\n{'|---' * 7}|"
    )
    for case in CASES:
        print(row(case, scans), flush=True)
