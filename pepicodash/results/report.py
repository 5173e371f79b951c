"""A result as plain data, as text and as HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from html import escape
from typing import Any

from pepicodash.data.errors import Notice
from pepicodash.data.parameters import ION_EFFICIENCY, TABLE, row_of
from pepicodash.data.record import steps
from pepicodash.data.spelling import printable
from pepicodash.inference.apparatus.budget import as_floats, by_source, with_budget
from pepicodash.inference.settings import Settings
from pepicodash.results.bands import Band
from pepicodash.results.methods.spectra import paragraph
from pepicodash.results.record import ResultRecord
from pepicodash.sampling.estimate import Estimate

SYMBOLS = {name: row.symbol for name, row in TABLE.items()}
_DIAGNOSTICS = ("ess_min", "rhat_max", "converged", "deviance", "dof", "seconds", "divergences")
_HEADER = ("", "joint posterior", "95% interval", "count tables alone", "95% interval")


def all_warnings(result: ResultRecord, bands: Sequence[Band] = ()) -> list[Notice]:
    return [
        *result.warnings,
        *(
            Notice(notice.code, f"Band {band.lo:g} to {band.hi:g}: {notice.message}")
            for band in bands
            for notice in band.warnings
        ),
    ]


def as_dict(result: ResultRecord, bands: Sequence[Band] = ()) -> dict[str, Any]:
    """What `pepicodash reconstruct --json` writes."""
    d, probe = result.diagnostics, result.probe_background
    return {
        "energy": result.energy.tolist(),
        "energy_unit": result.data.energy_unit,
        "overflow": result.data.overflow,
        "masses": list(result.masses),
        "signal": result.signal.to_dict(),
        "background": result.background.to_dict(),
        **({"probe_background": probe.to_dict()} if probe else {}),
        "parameters": {name: e.to_dict() for name, e in result.parameters.items()},
        "count_parameters": {name: e.to_dict() for name, e in result.count_parameters.items()},
        "lambda2_limit": result.lambda2_limit,
        **{name: estimate.to_dict() for name, estimate in result.matched.items()},
        **({"net_change": net.to_dict()} if (net := result.net_change) else {}),
        "budget": result.budget,
        "impacts": result.impacts,
        "assumptions": result.assumptions,
        "scale_error": result.scale_error,
        "bands": [
            {
                "range": list(b.range),
                "fraction": b.fraction.to_dict(),
                "yields": b.yields.to_dict(),
                "budget": b.budget and as_floats(b.budget),
                "fraction_budget": b.fraction_budget and as_floats(b.fraction_budget),
                "drift_shift": result.drift_shift(*b.range).tolist(),
                "upper_limits": b.upper_limits.tolist(),
            }
            for b in bands
        ],
        "apparatus": asdict(result.findings) | {"words": result.apparatus},
        "missed": [asdict(place) for place in result.missed],
        **({"sweeps": result.sweeps.to_dict()} if result.sweeps else {}),
        "prior": result.prior,
        "prior_reason": result.prior_reason,
        "settings": asdict(result.settings),
        "record": steps.as_dict(result.origins, result.inputs, result.versions),
        "methods": paragraph(result),
        "diagnostics": {name: getattr(d, name) for name in _DIAGNOSTICS},
        "warnings": [asdict(notice) for notice in all_warnings(result, bands)],
    }


def budget_lines(result: ResultRecord) -> list[str]:
    """λ₂ with its two errors, where the systematic one comes from, and what would shrink it."""
    lambda2, budget = result.parameters["lambda2"], result.budget
    lines = [f"λ₂ = {with_budget(lambda2, budget, ' events per shot')}."]
    if budget and result.impacts and result.scale_error:
        largest = next(iter(result.impacts))
        lines.append(
            f"Its error by source: {by_source(budget, lambda2.digits)}. The overall scale is "
            f"known to {result.scale_error:.1%}. Most comes from: {row_of(largest).words}. "
            f"{result.findings.remedy(largest)}"
        )
    if effect := result.assumptions.get(ION_EFFICIENCY):
        lines.append(
            "All ions are taken as detected alike. If one is 10% off, so is its yield, and λ₂ "
            f"moves by up to {effect:.{lambda2.digits}f}."
        )
    return lines


def signed_lines(settings: Settings, matched: Mapping[str, Estimate], unit: str) -> list[str]:
    """What a signed signal is, and what its regions gave."""
    lines = ["The signal may have either sign, and λ₂ is the net change."] * settings.is_signed
    if depletion := matched.get("depletion"):
        lines = [
            f"The pump took {depletion.times(100).words('%')} of the molecules, as "
            f"{settings.depleted} shows. That bleach is put back: the signal and λ₂ are those of "
            "the excited molecules."
        ]
    if scale := matched.get("scale"):
        shift = matched.get("shift")
        moved = f", and lies {shift} {unit}".rstrip() + " higher on the axis" if shift else ""
        lines.append(
            f"In the pump-probe run, the reference ({settings.reference}) is {scale} times as "
            f"strong{moved}."
        )
    return lines


def as_text(result: ResultRecord, bands: Sequence[Band] = ()) -> str:
    rows = [[*map(printable, row)] for row in parameter_table(result)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    codes = ", ".join(notice.code for notice in result.warnings)
    lines = [*_summary(result), *([f"Warnings: {codes}"] if codes else []), "", *table]
    return "\n".join([*lines, *(f"\n{b.summary()}{_band_drift(result, b)}" for b in bands)])


def _band_drift(result: ResultRecord, band: Band) -> str:
    if not result.findings.drift_is_open:
        return ""
    shifts = zip(result.masses, result.drift_shift(*band.range), band.yields.sd, strict=True)
    each = ", ".join(f"{ion} by {shift:.2g} ({shift / sd:.1f} σ)" for ion, shift, sd in shifts)
    return f"\n  1% of drift would move {each}."


def as_html(result: ResultRecord) -> str:
    title, *lines = map(escape, _summary(result))
    rows = "".join(
        "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in row) + "</tr>"
        for tag, row in [("th", _HEADER), *(("td", row) for row in _parameter_rows(result))]
    )
    warnings = "".join(
        f"<p>⚠ <b>{escape(n.code)}</b>: {escape(n.message)}</p>" for n in result.warnings
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b><br>{"<br>".join(lines)}</p>'
        f"<table>{rows}</table>{warnings}</div>"
    )


def _summary(result: ResultRecord) -> list[str]:
    n_masses, n_bins = result.data.shape
    d = result.diagnostics
    return [
        f"Reconstruction of {result.data.name or 'a measurement'}: {n_masses} × {n_bins} bins",
        result.prior_reason,
        *signed_lines(result.settings, result.matched, result.data.energy_unit),
        *budget_lines(result),
        f"Count tables: deviance {d.deviance:,.1f} for {d.dof} degrees of freedom.",
        *result.apparatus,
        result.verdict,
    ]


def parameter_table(result: ResultRecord) -> list[tuple[str, ...]]:
    return [_HEADER, *_parameter_rows(result)]


def _parameter_rows(result: ResultRecord) -> list[tuple[str, ...]]:
    alone = {name: (e.cell(), e.interval) for name, e in result.count_parameters.items()}
    alone |= {"lambda2": ("", "")} if result.region_draws else {}  # The tables know no regions.
    return [
        (SYMBOLS[name], joint.cell(), joint.interval, *alone[name])
        for name, joint in result.parameters.items()
        if name not in result.findings.faults
    ]
