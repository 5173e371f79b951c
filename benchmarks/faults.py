"""Coverage on a faulty apparatus, ideal model beside default, and false alarms on an ideal one.

python benchmarks/faults.py [--repeats 40] [--cases strays all] [--rates 0.5] [--singles-only]
"""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from calibration import as_reported
from repeats import BANDS, compared, mock_at, options, print_header, print_row, repeating

import pepicodash
from pepicodash.data.binning import bins_in_band
from pepicodash.data.parameters import FAULTS

DRIFT = 0.02  # Each repeat draws its drift with this standard deviation, which the user states.
SLOPE = tuple(np.linspace(1.13, 0.8, 120))  # No data tell it, so the user states that too.
PEAK = np.exp(-(((np.arange(120) - 30) / 8) ** 2))
MODELLED = {
    "dead-time": {"loss_e": 0.36, "loss_i": 0.2},
    "dead-time-40ns": {"dead_time_e": 40},
    "echoes": {"echo_e": 0.01, "echo_i": 0.02},
    "strays": {"stray_e": 0.02, "stray_i": 0.01},
    "xi-by-ion": {"efficiency_i": (0.94, 1.06, 1.25)},
    "xi-by-energy": {"efficiency_e": SLOPE},
    "drift": {"drift": DRIFT},
}
_ALL = {k: v for faults in MODELLED.values() for k, v in faults.items() if k != "dead_time_e"}
_STEADY = {name: value for name, value in _ALL.items() if name != "drift"}
CASES = {
    "ideal": {},
    **MODELLED,
    # At the bound of the prior, since most of the axis and two of the ions have none.
    "strays-peaked": MODELLED["strays"] | {"stray_electrons": PEAK, "stray_ions": np.eye(3)[1]},
    "all-faults": _STEADY,  # The same as the next, but the user states each ion's efficiency.
    "all-but-drift": _STEADY,
    "all": _ALL,
    "wander": {"wander": 0.03},
    "jitter": {"jitter": 0.1},
    "bursts": {"bursts": 1e-3},
    "no-signal": {"lambda2": 0},
    "no-signal-drift": {"lambda2": 0, "drift": DRIFT},
}
IDEAL_MODEL = {"detector": "ideal", "coincidences": "single", "drift": 0}
QUANTITIES = ("lambda2", "yields", "shares")


def drawn(case, rate, arguments, seed):
    """The data, and what their user would tell the default method."""
    changes, rng = dict(CASES[case]), np.random.default_rng(seed)
    known = {name: changes[name] for name in ("drift", "efficiency_e") if name in changes}
    if case == "all-faults":
        known["efficiency_i"] = changes["efficiency_i"]
    if "drift" in changes:
        changes["drift"] *= rng.normal()
    data = pepicodash.simulate_shots(mock_at(rate, arguments.shots), seed=rng, **changes)
    if arguments.singles_only:
        bare = {"electrons": None, "ions": None, "histograms": None, "record": None}
        runs = {name: replace(run, **bare) for name, run in data.experiments.items()}
        data = replace(data, notices=(), **runs)
    return data, known


def scored(result):
    data, truth = result.data, result.data.truth.signal
    codes = {notice.code for notice in result.warnings}
    row = {
        "warnings": " ".join(sorted(codes)),
        "freed": any(name in result.parameters for name in FAULTS),
        "detected": "no-signal" not in codes,
    }
    if not truth.any():
        return row
    bands = [(as_reported(result.band(*b)), truth[:, bins_in_band(data, *b)].sum(1)) for b in BANDS]
    # Below this an ion is absent from a band, and its interval is a matter of the bound at 0.
    present = [true > 0.005 * true.sum() for _, true in bands]
    yields = [(b[0][k], true[k]) for (b, true), k in zip(bands, present, strict=True)]
    shares = [(b[1][k], t[k] / t.sum()) for (b, t), k in zip(bands, present, strict=True)]
    row |= compared("lambda2", [(result.parameters["lambda2"], truth.sum())])
    return row | compared("yields", yields) | compared("shares", shares)


def repeat(case, rate, arguments, seed):
    data, known = drawn(case, rate, arguments, seed)
    methods = {"ideal model": IDEAL_MODEL, "default": known}
    return {
        name: scored(pepicodash.reconstruct(data, arguments.prior, seed=seed, **settings))
        for name, settings in methods.items()
        if name == "default" or not arguments.default_only
    }


def frequent(warnings):
    counts = Counter(code for codes in warnings for code in codes.split())
    return ", ".join(f"`{code}` {n / len(warnings):.0%}" for code, n in counts.most_common())


def print_coverage(case, rate, method, s, reference):
    """`reference` is the default on ideal data; each growth is that of its worst number."""
    bias = max(np.abs((s[f"{q} error"] / s[f"{q} sd"]).mean(0)).max() for q in QUANTITIES)
    growths = ((s[f"{q} sd"].mean(0) / reference[f"{q} sd"].mean(0)).max() for q in QUANTITIES)
    growth = ", ".join(f"{each:.1f}" for each in growths)
    coverage = (f"{s[f'{q} covered'].mean():.0%}" for q in QUANTITIES)
    print_row(case, rate, method, *coverage, f"{bias:.1f}", growth, frequent(s["warnings"]))


def main():
    parser = options(__doc__, rates=[0.5, 1.4], repeats=40)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--prior", default="auto")
    parser.add_argument("--default-only", action="store_true", help="leave out the ideal model")
    parser.add_argument("--singles-only", action="store_true", help="as a PEPICOBayes file has")
    arguments = parser.parse_args()
    alarms = []
    print_header(
        "fault", "events a shot", "method", "λ₂ covered", "yields", "shares",
        "worst bias (σ)", "errors over ideal data's", "warnings",
    )  # fmt: skip
    with repeating(arguments) as run:
        for rate in arguments.rates:
            reference = None
            for case in dict.fromkeys(["ideal", *arguments.cases]):
                methods = run(partial(repeat, case, rate, arguments))
                reference = reference or methods["default"]
                for method, s in methods.items():
                    if "lambda2 sd" in s:
                        print_coverage(case, rate, method, s, reference)
                    if case == "ideal" or case.startswith("no-signal"):
                        shares = (f"{s[name].mean():.0%}" for name in ("freed", "detected"))
                        alarms.append([case, rate, method, *shares, frequent(s["warnings"])])
    print_header("mock", "events a shot", "method", "a fault fitted", "signal claimed", "warnings")
    for row in alarms:
        print_row(*row)


if __name__ == "__main__":
    main()
