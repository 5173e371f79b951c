"""What every shot gains over single coincidences, beside covariance mapping, on ideal detectors.

python benchmarks/every_shot.py [--repeats 40] [--rates 0.5 3] [--prior flat]

A gain is the variance over the repeats with single coincidences, divided by the method's. The prior
is flat by default, as covariance mapping shares nothing between bins either.
"""

from functools import partial

import numpy as np
from calibration import IDEAL, gaussian
from repeats import BANDS, compared, mock_at, options, print_header, print_row, repeating

import pepicodash
from pepicodash.data.binning import bins_in_band

STRONG = 0.25  # Of the highest bin.
REFERENCE = "single coincidences"


def repeat(rate, arguments, seed):
    data = pepicodash.simulate_shots(mock_at(rate, arguments.shots), seed=seed)
    truth, inside = data.truth.signal, bins_in_band(data, *BANDS[1])
    strong, true_yields = truth > STRONG * truth.max(), truth[:, inside].sum(1)

    def scored(signal, share):
        """`share` is that of the faintest ion in the signal's band."""
        row = compared("bins", [(signal[strong], truth[strong])])
        return row | compared("share", [(share, true_yields[-1] / true_yields.sum())])

    results = {
        name: pepicodash.reconstruct(data, arguments.prior, coincidences=which, seed=seed, **IDEAL)
        for name, which in ((REFERENCE, "single"), ("every shot", "all"))
    }
    rows = {name: scored(r.signal, r.band(*BANDS[1]).fraction[-1]) for name, r in results.items()}
    mapped = pepicodash.covariance_map(data, results["every shot"].best_parameters)
    y, v = mapped.per_shot[:, inside].sum(1), (mapped.per_shot_error[:, inside] ** 2).sum(1)
    share = y[-1] / y.sum()
    error = np.sqrt((1 - share) ** 2 * v[-1] + share**2 * v[:-1].sum()) / abs(y.sum())
    bins = gaussian(mapped.per_shot, mapped.per_shot_error)
    return rows | {"covariance mapping": scored(bins, gaussian(share, error))}


def main():
    parser = options(__doc__, rates=[0.5, 1.4, 3, 6], repeats=40)
    parser.add_argument("--prior", default="flat")
    arguments = parser.parse_args()
    if arguments.repeats < 2:
        parser.error("A variance needs at least 2 repeats.")
    print_header(
        "events a shot", "method", "gain, strong bins", "covered", "rms error / σ",
        "gain, a faint ion's share", "covered",
    )  # fmt: skip
    with repeating(arguments) as run:
        for rate in arguments.rates:
            methods = run(partial(repeat, rate, arguments))
            for method, s in methods.items():
                bins, share = (
                    methods[REFERENCE][name].var(0).sum() / s[name].var(0).sum()
                    for name in ("bins error", "share error")
                )
                pull = np.sqrt(np.mean((s["bins error"] / s["bins sd"]) ** 2))
                print_row(
                    rate, method, f"{bins:.1f}", f"{s['bins covered'].mean():.1%}", f"{pull:.2f}",
                    f"{share:.1f}", f"{s['share covered'].mean():.0%}",
                )  # fmt: skip


if __name__ == "__main__":
    main()
