"""Coverage while each fault grows, on shot-by-shot mocks; and what fitting them all costs.

python benchmarks/faults.py [--repeats 40] [--cases strays-1% all] [--rates 0.5] [--singles-only]
python benchmarks/faults.py --cost
"""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
from calibration import IDEAL, as_reported
from repeats import BANDS, compared, mock_at, options, print_header, print_row, repeating

import pepicodash
from pepicodash.data.binning import bins_in_band
from pepicodash.model.mocks.shot_by_shot import fire

DRIFT = 0.02  # Each repeat draws its drift with this standard deviation, which the user states.
PEAK = {"stray_electrons": np.exp(-(((np.arange(120) - 30) / 8) ** 2)), "stray_ions": np.eye(3)[1]}
ORDERS = np.array([[4], [3], [1]])  # Of the channels, in the pulse energy.
USUAL = {"loss_e": 0.36, "loss_i": 0.2, "echo_e": 0.01, "echo_i": 0.02, "bursts": 1e-3}
# `strays` is their share of the pump-only hits, `pulse` the pulse energy's relative standard
# deviation, and `flashes` the share of shots that are 20 times as bright as the others.
CASES = {
    "none": {},
    "strays-1%": {"strays": 0.01},
    "strays-5%": {"strays": 0.05},
    "strays-20%": {"strays": 0.2},
    "strays-peaked-5%": {"strays": 0.05, **PEAK},
    "loss-2%": {"loss_e": 0.02, "loss_i": 0.02},
    "loss-40%": {"loss_e": 0.4, "loss_i": 0.2},
    "dead-time-5ns": {"dead_time_e": 5},
    "dead-time-120ns": {"dead_time_e": 120},
    "echoes-0.2%": {"echo_e": 0.002, "echo_i": 0.002},
    "echoes-3%": {"echo_e": 0.03, "echo_i": 0.03},
    "bursts-0.005%": {"bursts": 5e-5},
    "bursts-0.3%": {"bursts": 3e-3},
    "pulse-3%": {"pulse": 0.03},
    "pulse-10%": {"pulse": 0.1},
    "flashes-0.002%": {"flashes": 2e-5},
    "flashes-0.5%": {"flashes": 5e-3},
    "ions-3%": {"efficiency_i": (0.97, 1.03, 1.03)},
    "ions-25%": {"efficiency_i": (0.94, 1.06, 1.25)},
    "drift-2%": {"drift": DRIFT},
    "trigger": {"trigger": "electron"},
    "all": USUAL | {"strays": 0.05, "pulse": 0.05, "efficiency_i": (0.94, 1.06, 1.25)},
    "no-signal": {"lambda2": 0},
    "no-signal-drift": {"lambda2": 0, "drift": DRIFT},
}
QUANTITIES = ("lambda1", "lambda2", "yields", "shares")
SAVED_RATES = 0.0, 0.3, 1.5  # Of the three files from which an apparatus is measured.


def drawn(case, rate, shots, seed):
    """The data, and what their user would say of them."""
    changes, rng = dict(CASES[case]), np.random.default_rng(seed)
    mock, known = mock_at(rate, shots), {"drift": changes.get("drift")}
    strays, pulse, flashes = (changes.pop(name, 0) for name in ("strays", "pulse", "flashes"))
    p = mock.parameters
    changes |= {"stray_e": strays * p.lambda1 * p.xi_e, "stray_i": strays * p.lambda1 * p.xi_i}
    if "drift" in changes:
        changes["drift"] *= rng.normal()
    if not (pulse or flashes):
        return pepicodash.simulate_shots(mock, seed=rng, **changes), known

    def density():
        """Neither is distributed as the model has it. Both have a mean of 1."""
        energy = np.exp(ORDERS * pulse * rng.normal(size=int(shots)) - (ORDERS * pulse) ** 2 / 2)
        return energy * (1 + 19 * (rng.random(int(shots)) < flashes)) / (1 + 19 * flashes)

    mock = mock.changed(**changes)
    runs = {name: fire(mock, name, int(shots), rng, density()) for name in mock.shots_by_experiment}
    return mock.measurement(
        {name: run.tally(mock.signal.shape) for name, run in runs.items()}
    ), known


def singles_only(data):
    """As a file of PEPICOBayes has it: no other hits, and cells of up to three."""
    runs = {
        name: pepicodash.Experiment(
            run.counts,
            run.shots,
            {cell: n for cell, n in run.multiplicities.items() if sum(cell) <= 3},
            trigger=run.trigger,
        )
        for name, run in data.experiments.items()
    }
    return replace(data, notices=(), **runs)


def scored(result):
    data, truth = result.data, result.data.truth.signal
    codes = {notice.code for notice in result.warnings}
    row = {"warnings": " ".join(sorted(codes)), "detected": "no-signal" not in codes}
    if not truth.any():
        return row
    bands = [(as_reported(result.band(*b)), truth[:, bins_in_band(data, *b)].sum(1)) for b in BANDS]
    # Below this an ion is absent from a band, and its interval is a matter of the bound at 0.
    present = [true > 0.005 * true.sum() for _, true in bands]
    yields = [(b[0][k], true[k]) for (b, true), k in zip(bands, present, strict=True)]
    shares = [(b[1][k], t[k] / t.sum()) for (b, t), k in zip(bands, present, strict=True)]
    for name in QUANTITIES[:2]:
        row |= compared(name, [(result.parameters[name], getattr(data.truth.parameters, name))])
    return row | compared("yields", yields) | compared("shares", shares)


def repeat(case, rate, arguments, methods, seed):
    data, known = drawn(case, rate, arguments.shots, seed)
    data = singles_only(data) if arguments.singles_only else data
    common = {"seed": seed, "min_ess": arguments.min_ess, "max_rhat": 1.1, **known}
    return {
        name: scored(pepicodash.reconstruct(data, arguments.prior, **common | settings))
        for name, settings in methods.items()
    }


def frequent(warnings):
    counts = Counter(code for codes in warnings for code in codes.split())
    shares = ((code, n / len(warnings)) for code, n in counts.most_common())
    return ", ".join(f"`{code}` {share:.0%}" for code, share in shares)


def coverage(run, arguments):
    print_header(
        "fault", "events a shot", "λ₁", "λ₂", "yields", "shares", "worst bias (σ)", "warnings"
    )
    for rate in arguments.rates:
        for case in arguments.cases:
            s = run(partial(repeat, case, rate, arguments, {"default": {}}))["default"]
            cells = [f"signal claimed: {s['detected'].mean():.0%}", *[""] * 4]
            if "lambda2 sd" in s:
                pulls = (s[f"{q} error"] / s[f"{q} sd"] for q in QUANTITIES)
                bias = max(np.abs(each.mean(0)).max() for each in pulls)
                cells = [*(f"{s[f'{q} covered'].mean():.0%}" for q in QUANTITIES), f"{bias:.1f}"]
            print_row(case, rate, *cells, frequent(s["warnings"]))


def cost(run, arguments):
    """On an apparatus without faults: each error over that of the ideal model, median and worst."""
    long = [drawn("none", rate, 3 * arguments.shots, 1)[0] for rate in SAVED_RATES]
    methods = {
        "ideal": IDEAL,
        "default": {},
        "saved apparatus": {"apparatus": pepicodash.measure_apparatus(long)},
    }
    print_header(
        "events a shot", "method", "error of λ₂", "λ₁", "λ₂", "yields", "shares", "covered"
    )
    for rate in arguments.rates:
        found, truth = run(partial(repeat, "none", rate, arguments, methods)), mock_at(rate, 1)
        for name, s in found.items():
            growths = [s[f"{q} sd"].mean(0) / found["ideal"][f"{q} sd"].mean(0) for q in QUANTITIES]
            cells = [f"{np.median(g):.1f}" + f" ({g.max():.1f})" * (g.size > 1) for g in growths]
            covered = np.mean([s[f"{q} covered"].mean() for q in QUANTITIES])
            error = s["lambda2 sd"].mean() / truth.parameters.lambda2
            print_row(rate, name, f"{error:.1%}", *cells, f"{covered:.0%}")


def main():
    parser = options(__doc__, rates=[0.5, 1.4], repeats=40)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES, metavar="CASE")
    parser.add_argument("--prior", default="auto")
    parser.add_argument("--min-ess", type=float, default=200)
    parser.add_argument("--singles-only", action="store_true", help="as a PEPICOBayes file has")
    parser.add_argument("--cost", action="store_true", help="errors on an ideal apparatus")
    arguments = parser.parse_args()
    with repeating(arguments) as run:
        (cost if arguments.cost else coverage)(run, arguments)


if __name__ == "__main__":
    main()
