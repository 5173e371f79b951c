"""Signals of either sign on shot-by-shot mocks: coverage, error and time, and what regions find.

python benchmarks/signed.py [--repeats 20] [--cases bleach regions] [--prior flat] [--singles-only]
"""

import time
from functools import partial

import numpy as np
from calibration import covers
from faults import USUAL, frequent, singles_only
from repeats import compared, options, print_header, print_row, repeating
from scipy.special import ndtr

import pepicodash
from pepicodash.data.binning import bins_in_band
from pepicodash.model.mocks.shot_by_shot import fire

EDGES = np.linspace(0, 6, 121)
IONS = "parent", "fragment", "water"
BANDS = [(0.5, 2.0), (2.6, 3.8), (4.4, 5.6)]
# Each ion's bands as (events a shot, centre, standard deviation).
PUMP = [[(0.15, 3.3, 0.4)], [(0.1, 0.8, 0.3)], []]
PROBE = [[(0.2, 3.2, 0.2), (0.05, 2.4, 0.3)], [(0.1, 1.5, 0.25)], [(0.12, 2.0, 0.15)]]
EXCITED = [[(0.03, 5.0, 0.2)], [(0.015, 1.2, 0.2), (0.005, 4.6, 0.3)], []]
FAULTS = USUAL | {"stray_e": 0.008, "stray_i": 0.005, "jitter": 0.15}
REGIONS = {"reference": "water", "depleted": "parent:2:4"}
MOVED = {"scale": 1.05, "shift": 0.05 / 3}
CASES = {
    "none": {"pump": 1, "excited": 0},
    "positive": {"pump": 1},
    "broken": {"pump": 1, "broken": 0.15},
    "bleach": {"probe": 1, "depletion": 0.12},
    "reference": {"probe": 1, "depletion": 0.12, "settings": {"reference": "water"}, **MOVED},
    "regions": {"pump": 1, "probe": 1, "depletion": 0.12, "settings": REGIONS, **MOVED},
}


def spectrum(bands, shift=0.0):
    """Events a shot, [mass, energy]. It is shifted before it is binned, unlike in the package."""
    summed = [
        sum(a * ndtr((EDGES - c - shift) / s) for a, c, s in own) + 0 * EDGES for own in bands
    ]
    return np.diff(summed)


def drawn(case, faulty, rate, shots, seed):
    """The data, and the true signal."""
    c, rng = {"pump": 0, "probe": 0, "excited": 1} | CASES[case], np.random.default_rng(seed)
    scale, shift = c.get("scale", 1), c.get("shift", 0)
    pump, probe = (c[k] * scale * spectrum(b, shift) for k, b in (("pump", PUMP), ("probe", PROBE)))
    excited = c["excited"] * spectrum(EXCITED) + c.get("broken", 0) * np.outer([-1, 1, 0], pump[0])
    net = excited - c.get("depletion", 0) * probe * [[1], [1], [0]]
    events = {"pump_probe": pump + probe + net}
    events |= {"pump_only": spectrum(PUMP)} if c["pump"] else {}
    events |= {"probe_only": spectrum(PROBE)} if c["probe"] else {}
    runs = {"pump_only": None}
    for name, own in events.items():
        parameters = pepicodash.Parameters(rate * own.sum(), 0, 0.5, 0.4)
        mock = pepicodash.Mock(own, own, parameters, energy=EDGES[1:] - 0.025, energy_unit="eV")
        mock = mock.changed(**FAULTS) if faulty else mock
        runs[name] = fire(mock, "pump_only", int(shots), rng).tally(own.shape)
    data = pepicodash.Measurement(**runs, edges=EDGES, masses=IONS, energy_unit="eV")
    return data, rate * (excited if "depleted" in c.get("settings", ()) else net)


def repeat(case, faulty, rate, arguments, seed):
    data, truth = drawn(case, faulty, rate, arguments.shots, seed)
    data = singles_only(data) if arguments.singles_only else data
    settings = {"signal": "signed"} | CASES[case].get("settings", {})
    start = time.process_time()
    result = pepicodash.reconstruct(data, arguments.prior, seed=seed, **settings)
    row = {"seconds": time.process_time() - start}
    row["warnings"] = " ".join(sorted({notice.code for notice in result.warnings}))
    # Where no run has an event, any band holds the truth.
    busy = sum(run.counts for run in data.experiments.values()) > 0
    row["bins covered"] = covers(result.signal[busy], truth[busy]).mean()
    row["direct"] = np.mean((pepicodash.invert(data, **settings).signal.mean - truth) ** 2)
    row["own"] = np.mean((result.signal.mean - truth) ** 2)
    yields = [(result.band(*b).yields[:2], truth[:2, bins_in_band(data, *b)].sum(1)) for b in BANDS]
    row |= compared("yields", yields)
    row |= compared("lambda2", [(result.parameters["lambda2"], truth.sum())])
    for name, estimate in result.matched.items():
        row |= compared(name, [(estimate, CASES[case][name])])
    if case == "positive":
        start = time.process_time()
        pepicodash.reconstruct(data, arguments.prior, seed=seed)
        row["positive seconds"] = time.process_time() - start
    return {"signed": row}


def main():
    parser = options(__doc__, rates=[1.0], repeats=20)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES, metavar="CASE")
    parser.add_argument("--prior", default="auto")
    parser.add_argument("--singles-only", action="store_true", help="as a PEPICOBayes file has")
    arguments = parser.parse_args()
    print_header(
        "case", "faults", "rate", "bins", "yields", "λ₂", "error over the inversion's",
        "pulls of regions' numbers", "CPU seconds", "warnings",
    )  # fmt: skip
    with repeating(arguments) as run:
        for case, faulty, rate in (
            (c, f, r) for c in arguments.cases for f in (False, True) for r in arguments.rates
        ):
            s = run(partial(repeat, case, faulty, rate, arguments))["signed"]
            covered = [s[f"{name} covered"].mean() for name in ("bins", "yields", "lambda2")]
            pulls = {
                name: (s[f"{name} error"] / s[f"{name} sd"], s[f"{name} sd"].mean())
                for name in ("scale", "shift", "depletion")
                if f"{name} sd" in s
            }
            seconds = [f"{np.median(s[n]):.1f}" for n in ("seconds", "positive seconds") if n in s]
            found = (
                f"{n} {p.mean():+.1f} ± {p.std():.1f} (σ {sd:.2g})" for n, (p, sd) in pulls.items()
            )
            print_row(
                case, "yes" if faulty else "no", rate, *(f"{share:.0%}" for share in covered),
                f"{np.sqrt(s['own'].mean() / s['direct'].mean()):.2f}",
                ", ".join(found),
                ", positive ".join(seconds), frequent(s["warnings"]),
            )  # fmt: skip


if __name__ == "__main__":
    main()
