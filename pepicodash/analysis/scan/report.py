"""A scan as plain data and as text."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pepicodash.analysis.scan.methods import paragraph
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.parameters import BACKGROUND
from pepicodash.data.record import steps
from pepicodash.inference.apparatus.budget import as_floats
from pepicodash.inference.kinetics.curve import Curve
from pepicodash.inference.kinetics.lifetime_fit import LifetimeFit

Bands = Sequence[tuple[float, float]]


def curves_by_ion(scan: ScanRecord, lo: float, hi: float) -> tuple[dict[str, Curve], Curve | None]:
    """Each ion's yield, and the fragmentation probability if there are a parent and fragments."""
    yields = {ion: scan.band_yield(lo, hi, ion) for ion in scan.masses}
    return yields, scan.fragmentation(lo, hi, None) if all(scan.parent_and_fragments()) else None


def _fit_as_dict(fit: LifetimeFit) -> dict[str, Any]:
    return {
        "model": asdict(fit.model),
        "parameters": {name: e.to_dict() for name, e in fit.parameters.items()},
        "residuals": fit.residuals.tolist(),
        "used": fit.used.tolist(),
        "periodogram": fit.periodogram and fit.periodogram.to_dict(),
        **{n: getattr(fit, n) for n in ("chi2", "dof", "error_scale", "budgets", "outlier")},
    }


def as_dict(scan: ScanRecord, bands: Bands = ()) -> dict[str, Any]:
    """What `pepicodash scan --json` writes."""
    fit, rates = scan.fit, scan.rates
    first = scan.measurements[0]
    names = (
        ["lambda1"] * bool(first.pump_only)
        + ["xi_e", "xi_i"]
        + ["lambda3"] * bool(first.probe_only)
    )
    axes = {"energy": scan.energy.tolist(), "masses": list(scan.masses)}
    curves = [curves_by_ion(scan, lo, hi) for lo, hi in bands]
    return {
        "delays": scan.delays.tolist(),
        "lambda2": scan.lambda2.to_dict(),
        **{name: curve.to_dict() for name, curve in scan.matched.items()},
        "lifetime": fit and fit.lifetime.to_dict(),
        "budget": (budget := scan.lambda2.budget) and as_floats(budget),
        "lifetime_budget": fit and fit.budget,
        "scale_error": scan.lambda2.scale_error,
        "files": [data.name for data in scan.measurements],
        **({"sweeps": scan.sweeps.to_dict()} if scan.sweeps else {}),
        "lambda2_covariance": scan.lambda2.covariance.tolist(),
        "parameters": {name: scan.parameter(name).to_dict() for name in names},
        "fit": fit and _fit_as_dict(fit),
        "oscillations": fit and fit.oscillations and fit.oscillations.to_dict(),
        "tracks": [
            {
                "region": str(track.region),
                "position": track.position.to_dict(),
                "unit": track.position.unit,
                "budget": (own := track.position.budget) and as_floats(own),
                "fit": track.fit and _fit_as_dict(track.fit),
            }
            for track in scan.tracks
        ],
        "global": scan.global_fit and axes | scan.global_fit.to_dict(),
        "bands": [
            {
                "range": list(band),
                "yields": {ion: curve.to_dict() for ion, curve in yields.items()},
                "budget": {ion: c.budget and as_floats(c.budget) for ion, c in yields.items()},
                "fragmentation": broken and broken.to_dict(),
            }
            for band, (yields, broken) in zip(bands, curves, strict=True)
        ],
        "count_tables": {
            "pump_only_runs": scan.runs.count(BACKGROUND) * bool(first.pump_only),
            "shared_efficiencies": rates.shared_efficiencies,
            "fluctuating": rates.fluctuating,
            "deviance": rates.deviance,
            "dof": rates.dof,
        },
        "apparatus": {"drift": rates.apparatus.drift, "words": scan.apparatus},
        "method": asdict(scan.method_used),
        "record": steps.as_dict(scan.origins, scan.inputs, scan.versions),
        "methods": paragraph(scan),
        "warnings": [asdict(notice) for notice in scan.warnings],
        "delay_warnings": [[asdict(notice) for notice in own] for own in scan.delay_warnings],
    }


def summary(scan: ScanRecord) -> str:
    delays, runs = scan.delays, scan.runs.count(BACKGROUND)
    kind = next(iter(scan.measurements[0].backgrounds)).replace("_", "-")
    background = f"{runs} shared {kind} run{'s' * (runs > 1)}"
    if scan.method and (latest := scan.method.background_before) is not None:
        background = f"with those up to {latest:g} fs as their background"
    elif runs == delays.size:
        background = f"each with its own {kind} run"
    efficiencies = "ξe and ξi fitted for each delay"
    if scan.rates.shared_efficiencies:
        efficiencies = f"shared ξe = {scan.parameter('xi_e')[0]}, ξi = {scan.parameter('xi_i')[0]}"
    return (
        f"{delays.size} delay{'s' * (delays.size > 1)} from {delays[0]:g} to {delays[-1]:g} fs, "
        f"{background}; {efficiencies}."
    )


def table_columns(scan: ScanRecord, bands: Bands = ()) -> list[Curve]:
    columns = [scan.lambda2, *scan.matched.values()]
    for lo, hi in bands:
        yields, broken = curves_by_ion(scan, lo, hi)
        columns += [*yields.values(), *([broken] if broken else [])]
    return columns + [track.position for track in scan.tracks]


def as_text(scan: ScanRecord, bands: Bands = ()) -> str:
    columns, fit = table_columns(scan, bands), scan.fit
    rows = [["delay (fs)", *(curve.label for curve in columns), "residual", "file"]]
    for k, (data, own) in enumerate(zip(scan.measurements, scan.delay_warnings, strict=True)):
        values = [str(c[k]) if np.isfinite(c.mean[k]) else "-" for c in columns]
        residual = f"{fit.residuals[k]:+.1f} σ" if fit else "-"
        residual += " (not fitted)" * bool(fit and not fit.used[k])
        codes = f"  ({', '.join(dict.fromkeys(notice.code for notice in own))})" * bool(own)
        rows.append([f"{data.delay:g}", *values, residual, data.name + codes])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)][:-1]
    lines = ["  ".join([*map(str.rjust, row, widths), row[-1]]) for row in rows]
    codes = ", ".join(dict.fromkeys(notice.code for notice in scan.warnings))
    fits = [repr(each) for each in (fit, scan.global_fit) if each]
    further = [*(track.fit for track in scan.tracks), *scan.curve_fits]
    fits += [f"{each.curve.label}:\n{each!r}" for each in further if each]
    parts = [
        "\n".join([summary(scan), *scan.apparatus]),
        "\n".join(lines),
        repr(scan.sweeps) if scan.sweeps else "",
        *fits,
        codes and f"Warnings: {codes}",
    ]
    return "\n\n".join(part for part in parts if part)
