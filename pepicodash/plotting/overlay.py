"""A second result, brought onto the ions and the bin width of the first."""

from dataclasses import replace

import numpy as np

from pepicodash.analysis.ions import same_counts
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.plotting.curves import Layer, Row, bin_sizes, spectra_row
from pepicodash.plotting.styles import STYLES
from pepicodash.results.result import Result


def matching_ions(data: Measurement, other: Measurement) -> dict[int, int]:
    """Each ion's position in the other data: by name, or else by place among as many ions."""
    if data.energy_unit != other.energy_unit:
        units = (d.energy_unit or "no unit" for d in (other, data))
        raise DataError("The result to overlay has {} on its axis, but this has {}.".format(*units))
    if same_counts(data, other):
        return {ion: ion for ion in range(data.shape[0])}
    found = {k: other.masses.index(n) for k, n in enumerate(data.masses) if n in other.masses}
    if data.shape[0] == other.shape[0]:
        found = {k: k for k in range(data.shape[0]) if k not in found.values()} | found
    if not found:
        raise DataError(
            f"The result to overlay has other ions: {', '.join(other.masses)}. "
            "Give those that match the same names."
        )
    return found


def told_apart(result: Result, compare: Result) -> tuple[str, str]:
    """The legend's words for both: whatever differs of their files, delays and priors."""
    pair, is_same = (result, compare), same_counts(result.data, compare.data)
    traits = [
        [r.data.name or "unnamed data" for r in pair],
        ["" if r.data.delay is None else f"at {r.data.delay:g} fs" for r in pair],
    ]
    differing = [] if is_same else [words for words in traits if words[0] != words[1]]
    if not (differing or (is_same and result.prior != compare.prior)):
        differing.append(["first result", "second result"])
    if result.prior != compare.prior:
        differing.append([f"{r.prior} prior" for r in pair])
    first, second = (", ".join(filter(None, words)) for words in zip(*differing, strict=True))
    return first or "first result", second or "second result"


def overlaid(
    name: str, row: Row, result: Result, compare: Result, interval: str
) -> dict[int, Layer]:
    """For each ion of a row that has a match: the second result's curves, its ion, its edges."""
    data, other = result.data, compare.data
    ions, key = matching_ions(data, other), "background" if name == "background" else "signal"
    is_same = same_counts(data, other)
    if key not in row.curves or (name == "residuals" and not is_same):
        return {}
    theirs = spectra_row(name, other, compare, interval=interval, differences="none")
    if (curves := theirs.curves.get(key)) is None:  # It has no pump-only run.
        return {}
    if not np.array_equal(row.edges, theirs.edges):
        # From their unit to a density, and on to ours: per bin, or on uneven bins per energy.
        ours = np.diff(row.edges).mean() / bin_sizes(data)[0].mean()
        curves = curves.mapped(0, np.diff(theirs.edges) / bin_sizes(other)[0] / ours)
    words = told_apart(result, compare)[1]
    layers = {}
    for ion, match in ions.items():
        is_namesake = is_same or data.masses[ion] == other.masses[match]
        label = words if is_namesake else f"{words}: {other.masses[match]}"
        style = replace(STYLES["compare"], label=f"{label} {interval}")
        layers[ion] = replace(curves, style=style), match, theirs.edges
    return layers
