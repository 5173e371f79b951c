"""Pulls of a beat's and a moving band's numbers, over repeated shot-by-shot mock scans.

    python benchmarks/motion.py [--repeats N] [--first-seed SEED] [--rates R...] [--kinds KIND...]

Each scan is fitted with every choice left to the fit, but for the number of oscillations. The same
fits are made of plain difference spectra with their counting errors. Prints Markdown tables of
(found − true)/σ as mean ± standard deviation. Most "sparse" bins hold no coincidence or a few.
"""

import time
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from repeats import compared, options, print_header, print_row, repeating

import pepicodash
from pepicodash.inference.kinetics.curve import Curve

# Bins, and the share of --shots.
FILLINGS = {"full": (30, 1.0), "sparse": (300, 0.25)}
BEAT = {"period1": 270, "damping1": 600, "tau1": 900}
TRACK = {"tau1": 400, "amplitude1": 0.6, "persistent": 1.7}
QUICK = {"spectra": False, "detector": "ideal", "fluctuations": "off"}  # As the mocks are.
PHASES = np.array([[0], [-np.pi / 2]])


def simulated(simulate, rate, filling, shots, seed):
    """With `rate` events in a shot at time zero, three eighths of them background."""
    bins, share = FILLINGS[filling]
    rng = np.random.default_rng([seed, bins, int(1000 * rate)])
    rates = {"lambda1": 3 * rate / 8, "lambda2": 5 * rate / 8}
    data = simulate(bins=bins, shots=int(share * shots), seed=rng, every_shot=True, **rates)
    delays = [each.delay for each in data]  # Leaving all out skips the fit, to time it apart.
    return data, pepicodash.reconstruct_scan(data, seed=seed, exclude=delays, **QUICK)


def differences(data):
    """Counts per shot and their variances, [delay, mass, energy]."""
    parts = [(d.counts, d.error**2) for d in map(pepicodash.difference, data)]
    shots = data[0].pump_probe.shots
    counts, variances = np.swapaxes(parts, 0, 1)
    return counts / shots, variances / shots**2


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def outcome(fit, truth, seconds):
    found = {"seconds": seconds, "warned": " ".join(notice.code for notice in fit.warnings)}
    # With two decays, the one that is quoted.
    names = {name: name[:-1] + fit.main[-1] for name in ("tau1", "amplitude1")}
    for name, value in truth.items():
        estimate = fit.parameters[names.get(name, name)]
        found |= compared(name, [(estimate, value)])
    return found


def beat(rate, filling, shots, seed):
    data, scan = simulated(pepicodash.simulate_beat, rate, filling, shots, seed)
    values, variances = differences(data)
    plain = Curve.gaussian(scan.delays, values.sum((1, 2)), np.diag(variances.sum((1, 2))))
    found = {}
    for name, curve in (("difference", plain), ("λ₂", scan.lambda2)):
        fit, seconds = timed(pepicodash.fit_lifetime, curve, oscillations=1, seed=seed)
        found[name] = outcome(fit, BEAT, seconds)
    fit, seconds = timed(pepicodash.fit_global, scan, 1, oscillations=1, seed=seed)
    found["global"] = {
        "seconds": seconds,
        "warned": " ".join(notice.code for notice in fit.warnings),
    }
    for name, value in BEAT.items():
        found["global"] |= compared(name, [(fit.parameters[name], value)])
    late = data[-1].truth.signal  # The beat has all but died by then.
    sizes = 0.3 * 5 * rate / 8 * np.array([[0.7], [0.3]]) * late / late.sum(1, keepdims=True)
    amplitude, phase = fit.oscillations.amplitude[0], fit.oscillations.phase[0]
    # Chosen by the truth, so that the choice favours no direction of the noise.
    clear = np.where(sizes > 4 * amplitude.sd, 1, np.nan)
    found["global"] |= compared("amplitude", [(amplitude, clear * sizes)])
    return found | {"global": found["global"] | compared("phase", [(phase, clear * PHASES)])}


def plain_centre(data, like):
    """Of the parent's difference spectrum, where its sum is clear, with first-order errors."""
    values, variances = (part[:, 0] for part in differences(data))
    total, energy = values.sum(1), data[0].energy
    total = np.where(total > 5 * np.sqrt(variances.sum(1)), total, np.nan)
    centre = values @ energy / total
    variance = (variances * (energy - centre[:, None]) ** 2).sum(1) / total**2
    curve = Curve.gaussian(like.delays, centre, np.diag(variance))
    return replace(curve, unit=like.unit, is_mean=True)


def track(rate, filling, shots, seed):
    data, scan = simulated(pepicodash.simulate_moving_band, rate, filling, shots, seed)
    signal = np.array([each.truth.signal[0] for each in data]) + 1e-300
    centres = signal @ scan.energy / signal.sum(1)
    scan, seconds = timed(scan.refitted(seed=seed).with_tracks, "parent", seed=seed)
    own = scan.tracks[0]
    pulse = own.fit.model.cross_correlation, own.fit.model.time_zero
    plain = plain_centre(data, own.position)
    fit = timed(
        pepicodash.fit_lifetime, plain, pulse[0], time_zero=pulse[1], outliers="keep", seed=seed
    )
    return {
        name: outcome(fitted, TRACK, taken) | compared("centres", [(fitted.curve[:], centres)])
        for name, (fitted, taken) in (("track", (own.fit, seconds)), ("difference", fit))
    }


def joined(tables, name):
    return np.concatenate([np.ravel(table.get(name, [])) for table in tables])


def print_pulls(labels, tables, names):
    cells = []
    for name in names:
        values = joined(tables, f"{name} error") / joined(tables, f"{name} sd")
        values = values[np.isfinite(values)]
        cells.append(f"{values.mean():+.2f} ± {values.std(ddof=1):.2f}" if values.size > 1 else "")
    warned, seconds = joined(tables, "warned"), np.median(joined(tables, "seconds"))
    print_row(*labels, *cells, f"{np.count_nonzero(warned)} of {warned.size}", f"{seconds:.1f}")


KINDS = {
    "beat": (beat, {"period1": "period", "damping1": "damping", "tau1": "lifetime",
                    "amplitude": "bins' amplitudes", "phase": "bins' phases"}),
    "track": (track, {"centres": "centres", "tau1": "relaxation time", "amplitude1": "shift",
                      "persistent": "final centre"}),
}  # fmt: skip

if __name__ == "__main__":
    parser = options(__doc__, rates=[0.3, 2.5], repeats=30)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--fillings", nargs="+", choices=FILLINGS, default=FILLINGS)
    parser.set_defaults(shots=4e4)
    arguments = parser.parse_args()
    with repeating(arguments) as run:
        for repeat, titles in map(KINDS.get, arguments.kinds):
            print_header("events a shot", "bins", "fit of", *titles.values(), "warned", "CPU s")
            every = defaultdict(list)
            for rate, filling in product(arguments.rates, arguments.fillings):
                for name, own in run(partial(repeat, rate, filling, arguments.shots)).items():
                    print_pulls((f"{rate:g}", filling, name), [own], titles)
                    every[name].append(own)
            for name, tables in every.items():
                print_pulls(("all", "all", name), tables, titles)
