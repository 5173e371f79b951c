"""How often the lifetime's 95% interval covers the truth, over repeated mock scans.

    python benchmarks/scan_coverage.py [--scans N] [--paper] [CASE...]

Every fit makes its own choices, as `pepicodash scan` does. Prints a Markdown table.
"""

import argparse

import numpy as np

import pepicodash

LIFETIME = 320
FAULTS = {"loss_e": 0.36, "echo_i": 0.02, "stray_e": 0.02, "stray_i": 0.01}
# Arguments of simulate_scan, and the cross-correlation that the fit is given.
CASES = {
    "acetone": ({}, None),
    "known-width": ({"persistent": 0}, 84),
    "shared-run": ({"shared_pump_only": True, "time_zero": 130, "order": 3}, None),
    "weak": ({"shots": 10**5, "lambda2": 0.15, "shared_pump_only": True}, 84),
    "fluctuating": ({"sigma1": 0.15, "sigma2": 0.3, "lambda3": 0.4, "sigma3": 0.2}, None),
    "six-delays": ({"delays": (0, 100, 250, 500, 1000, 2000)}, 84),
    "drift": ({"drift_sd": 0.02, "shared_pump_only": True}, None),
    "drift-found": ({"drift_sd": 0.02}, None),
    "faults": (FAULTS, None),
    "every-shot": ({"every_shot": True, "shots": 10**5}, None),
    "all-at-once": (FAULTS | {"every_shot": True, "shots": 10**5, "drift_sd": 0.02}, None),
}
# Arguments of reconstruct_scan. With --paper they are left out.
SETTINGS = {"drift": {"drift": 0.02}, "all-at-once": {"drift": 0.02}}


def row(name: str, scans: int, paper: bool) -> str:
    mock, width = CASES[name]
    settings = {"paper": True} if paper else SETTINGS.get(name, {})
    lifetimes, pulls, empty, bands = [], [], [], []
    for seed in range(scans):
        rng = np.random.default_rng([list(CASES).index(name), seed])
        data = pepicodash.simulate_scan(lifetime=LIFETIME, seed=rng, **mock)
        scan = pepicodash.reconstruct_scan(
            data, cross_correlation=width, spectra=False, seed=seed, **settings
        )
        lifetimes.append(list(vars(scan.lifetime).values()))
        truth = np.array([d.truth.parameters.lambda2 for d in data])
        pulls.append((scan.lambda2.mean - truth) / scan.lambda2.sd)
        empty += list(pulls[-1][truth < 1e-6])
        band = scan.band_yield(0, 1.5, "acetyl")
        truth = [d.truth.signal[1, d.energy <= 1.5].sum() for d in data]
        bands.append((band.mean - truth) / band.sd)
    mean, sd, lo, hi = np.transpose(lifetimes)
    covered = int(((lo <= LIFETIME) & (hi >= LIFETIME)).sum())
    cells = [
        f"`{name}`",
        f"{covered} of {scans} ({covered / scans:.0%})",
        f"{mean.mean():.1f}",
        f"{mean.std(ddof=1):.1f}",
        f"{sd.mean():.1f}",
        f"{np.sqrt(np.mean(np.square(pulls))):.2f}",
        f"{np.sqrt(np.mean(np.square(bands))):.2f}",
        f"{np.mean(empty):+.2f}" if empty else "",
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}")
    parser.add_argument("--scans", type=int, default=100)
    parser.add_argument("--paper", action="store_true", help="fit with the paper's method")
    arguments = parser.parse_args()
    pulls = "λ₂ pulls, rms | band pulls, rms | mean without signal"
    print(f"| case | covered | mean τ | scatter | quoted σ | {pulls} |")
    print("|---" * 8 + "|")
    for case in arguments.cases or CASES:
        print(row(case, arguments.scans, arguments.paper), flush=True)
