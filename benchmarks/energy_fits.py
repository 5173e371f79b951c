"""Pulls of peaks and thresholds on shot-by-shot mocks, and of the same fits to plain differences.

python benchmarks/energy_fits.py [--repeats 50] [--rates 0.3 3] [--cases sparse full] [--jobs 1]
"""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import signed
from faults import USUAL, frequent, singles_only
from repeats import options, print_header, print_row, repeating
from scipy.special import ndtr

import pepicodash
from pepicodash.inference.fits.fit import sampled
from pepicodash.inference.fits.posterior import Posterior
from pepicodash.inference.fits.signals import Signals

FWHM = np.sqrt(8 * np.log(2))
# Bands as (share of the events, centre, standard deviation).
PEAKS = [(0.3, 1.25, 0.2), (0.35, 1.9, 0.22), (0.35, 2.6, 0.15)]
BACKGROUND = [[(0.2, 2.65, 0.17), (0.22, 1.7, 0.5)], [(0.36, 0.55, 0.18), (0.22, 1.2, 0.35)]]
STEP = {"position": 1.9, "width": 0.08, "below": 0.9, "above": 0.07}
# Bins and shots. A sparse file is also one of single coincidences only.
CASES = {"sparse": (800, 1e5), "full": (35, 5e5), "regions": (120, 3e5)}
KINDS = "position", "fwhm", "area", "threshold", "width", "plateaus"
_FINE = 40  # Steps in a bin, over which the truth is integrated.


def simulated(case, rate, seed):
    bins, shots = CASES[case]
    edges = np.linspace(0, 3.5, bins * _FINE + 1)

    def spectrum(bands):
        return np.diff(sum(a * ndtr((edges - c) / s) for a, c, s in bands))

    step = ndtr((STEP["position"] - (edges[1:] + edges[:-1]) / 2) / STEP["width"])
    share = STEP["above"] + (STEP["below"] - STEP["above"]) * step
    fine = [*map(spectrum, BACKGROUND)], np.array([1 - share, share]) * spectrum(PEAKS)
    mock = pepicodash.Mock(
        *(np.reshape(own, (2, bins, _FINE)).sum(2) for own in fine),
        pepicodash.Parameters(rate / 2, rate / 2, 0.5, 0.4),
        energy=edges[_FINE // 2 :: _FINE],
        energy_unit="eV",
    )
    data = pepicodash.simulate_shots(mock.changed(shots, **USUAL), seed=seed)
    return singles_only(data) if case == "sparse" else data


def on_difference(made, data, groups):
    """The same model, on the same bins of the plain difference with its counting errors."""
    parameters = data.truth.parameters if data.truth else pepicodash.invert(data).parameters
    found = pepicodash.difference(data, parameters)
    axis, centres = made.fit.axis, data.energy
    bins = ((centres > axis[:, :1]) & (centres < axis[:, 1:])) / found.counts_per_event
    bins = bins / np.diff(axis)
    is_used = bins.any(1)
    axis, bins = axis[is_used], bins[is_used]
    values = bins @ (groups @ found.counts).T
    variance = np.maximum(bins**2 @ (groups @ found.error**2).T, bins.max(1)[:, None] ** 2)
    start = {name: e.mean for name, e in made.parameters.items()}
    signals = Signals(axis, values, np.diag(variance.ravel()))
    return replace(made, fit=sampled(Posterior(made.fit.model, signals, [start])), warnings=())


def pulls(peaks, bands, step=None):
    area, position, sd = np.transpose(bands)
    pairs = {
        "position": (peaks.position, position),
        "fwhm": (peaks.fwhm, FWHM * sd),
        "area": (peaks.area, area),
    }
    row = {name: (e.mean - truth) / e.sd for name, (e, truth) in pairs.items()}
    if step:
        own = {n: (e.mean - STEP[n]) / e.sd for n, e in step.parameters.items()}
        row |= {"threshold": own["position"], "width": own["width"]}
        row["plateaus"] = [own["below"], own["above"]]
    return row


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def repeat(case, rate, with_difference, seed):
    if case == "regions":  # The excited fragments lie on a bleach, in a run that drifted and moved.
        data, _ = signed.drawn("regions", True, rate, CASES[case][1], seed)
        settings, groups = signed.REGIONS, np.array([[0, 1, 0]])
        bands = [(rate * a, c, s) for a, c, s in signed.EXCITED[1]]
        peaks, seconds = timed(pepicodash.fit_peaks, data, [1.3, 4.5], "fragment", **settings)
        step, times = None, [seconds]
    else:
        data, groups = simulated(case, rate, seed), np.ones((1, 2))
        bands = [(rate / 2 * a, c, s) for a, c, s in PEAKS]
        peaks, seconds = timed(pepicodash.fit_peaks, data, [1.2, 2.0, 2.55])
        step, more = timed(pepicodash.fit_threshold, data)
        times = [seconds, more]
    codes = {n.code for made in (peaks, step) if made for n in made.warnings}
    rows = {"unbiased": pulls(peaks, bands, step) | {"seconds": times, "codes": " ".join(codes)}}
    if with_difference:
        plain = step and on_difference(step, data, np.eye(2))
        rows["difference"] = pulls(on_difference(peaks, data, groups), bands, plain)
    return rows


def summary(pulls):
    """The mean of the parameter that is furthest off, and the scatter of all about their means."""
    pulls = pulls.reshape(len(pulls), -1)
    means = pulls.mean(0)
    return f"{means[np.abs(means).argmax()]:+.1f} ± {np.sqrt(pulls.var(0, ddof=1).mean()):.2f}"


def main():
    parser = options(__doc__, rates=[0.3, 2.0], repeats=50)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES, metavar="CASE")
    parser.add_argument("--no-difference", action="store_true")
    arguments = parser.parse_args()
    print_header("bins", "events a shot", "fit of", *KINDS, "CPU seconds", "warnings")
    with repeating(arguments) as run:
        for case, rate in ((c, r) for c in arguments.cases for r in arguments.rates):
            for method, s in run(partial(repeat, case, rate, not arguments.no_difference)).items():
                seconds = np.median(s["seconds"], 0) if "seconds" in s else ()
                print_row(
                    case, rate, method, *(summary(s[k]) if k in s else "" for k in KINDS),
                    ", ".join(f"{t:.1f}" for t in seconds), frequent(s.get("codes", ())),
                )  # fmt: skip


if __name__ == "__main__":
    main()
