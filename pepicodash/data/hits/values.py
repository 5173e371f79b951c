"""Holding the hits' values against the axis and the windows: is it the right column and unit?"""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pepicodash.data.arrays import Floats, Ints
from pepicodash.data.calibration import Calibration
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.arrangements.wide import families
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.columns import QUANTITY
from pepicodash.data.hits.names import PARTICLES, keyword, particle_of, rank
from pepicodash.data.hits.reading import SortedRun
from pepicodash.data.hits.runs import Run
from pepicodash.data.hits.sources import Source, value_of
from pepicodash.data.units import is_energy, nanoseconds

_PLACES = {"electron": "the energy axis", "ion": "every ion window"}


def calibrated(values: Floats, source: Source, particle: str, calibration: Calibration) -> Floats:
    law = getattr(calibration, QUANTITY[particle])
    return (
        values if law is None or source.values[particle].kind == QUANTITY[particle] else law(values)
    )


def places(values: Floats, particle: str, bins: Bins) -> Ints:
    return bins.energy_bin(values) if particle == "electron" else bins.ion(values)


def _inside(values: Floats, particle: str, bins: Bins) -> float:
    """The share of them on the axis, or in a window."""
    outside = bins.size if particle == "electron" else len(bins.names)
    return float((places(values, particle, bins) != outside).sum() / max(values.size, 1))


def check_columns(
    runs: Sequence[Run], bins: Bins | None, calibration: Calibration, energy_unit: str = ""
) -> list[Notice]:
    """Asks where a second column could be a particle's value, and nothing given rules it out."""
    notices = []
    for source in (source for run in runs for source in run.sources):
        for particle, value in source.values.items():
            if getattr(calibration, QUANTITY[particle]) or getattr(source.choices, particle):
                continue
            found = _candidates(source, particle)
            if (own := found.pop(value.heading, None)) is None:
                continue
            # A camera's "energy" is its pulse height, unless the heading or the user says more.
            is_plain = bool(value.kind == "energy" and not (value.unit or is_energy(energy_unit)))
            is_plain &= not re.search("(?i)kin|bind|ke", value.heading)
            ours = _inside(own, particle, bins) if bins else 0
            for heading, values in found.items():
                words = (
                    f"{source.origin.label}: both {value.heading!r} and {heading!r} could be the "
                    f"{particle}s' value. Choose the {particle} column (--{particle}-column)."
                )
                theirs = _inside(values, particle, bins) if bins else 0
                if theirs > 0.05 + ours * (0.25 if is_plain else 2):
                    raise DataError(words)
                if is_plain and (own == own.round()).all():
                    words += f" {value.heading!r} was taken, but looks like a pulse height."
                    notices.append(Notice("two-columns", words))
    return notices


def _candidates(source: Source, particle: str) -> dict[str, Floats]:
    """By heading, this particle's first values in each column whose name would suit them."""
    table, roles = source.origin, source.arranged.roles
    headings = {own[0]: name for own, name in families(table.headings).items()}
    rows: slice | list[bool] = slice(None)
    taken = {c for (t, c), role in roles.items() if role not in ("value", f"{particle} value")
             if t is table}  # fmt: skip
    if source.particle is not None and source.particle < len(table.headings) and not table.lists:
        codes = {keyword(str(cell)): word for cell, word in source.choices.particles.items()}
        cells = [keyword(row[source.particle]) for row in table.sample]
        meant = {cell: codes.get(cell) or particle_of(cell) or "" for cell in set(cells)}
        rows = [meant[cell].lower().startswith(particle) for cell in cells]
        taken = {c for c in taken if not roles[table, c].endswith("value")}
    found: dict[str, Floats] = {}
    for column, heading in enumerate(table.headings):
        heading = headings.get(column, heading)
        suits = (rank(heading, role, particle) for role in (QUANTITY[particle], "value", "time"))
        if column in taken or all(own is None for own in suits):
            continue
        with table.blamed(), suppress(DataError):  # A time in another unit than was given.
            scale = value_of(particle, column, heading, source.choices, "ns").scale
            values = table.numbers(column)[rows]
            values = values[np.abs(values) < 1e30] * scale
            is_stamp = values.size > 10 and (np.diff(values) >= 0).all()
            found |= {heading: values} if values.size and not is_stamp else {}
    return found


def on_outside(
    singles: Ints, done: SortedRun, bins: Bins, calibration: Calibration
) -> list[Notice]:
    """singles: with a last ion and a last bin for what lies outside. done: a run to look at."""
    if not (total := singles.sum()):
        words = (
            "No shot has exactly one electron and one ion. Check the particle column, and that "
            "electrons and ions count their shots alike."
        )
        return [Notice("no-coincidences", words)]
    notices = []
    for particle, outside in (("electron", singles[:, -1].sum()), ("ion", singles[-1].sum())):
        if outside > total / 2:
            share = "All" if outside == total else f"{min(outside / total, 0.99):.0%}"
            words = (
                f"{share} of the single coincidences lie outside {_PLACES[particle]} or have no "
                f"value. {_whereabouts(done, particle, bins, calibration)}"
            )
            notices.append(Notice("mostly-outside", words))
    return notices


def _whereabouts(done: SortedRun, particle: str, bins: Bins, calibration: Calibration) -> str:
    """Where the first hits lie, and the unit of time that would bring them inside."""
    advice = "Check the range, its unit and the calibration."
    source = next(s for s in done.run.sources if particle in s.values)
    value, (_, particles, values) = source.values[particle], done.opening
    values = values[(particles == PARTICLES[particle]) & (np.abs(values) < 1e30)]
    if not values.size:
        return advice
    law = getattr(calibration, QUANTITY[particle])
    for unit in ("ns", "ps", "us", "ms", "s") if value.kind != QUANTITY[particle] else ():
        scale = nanoseconds(unit) / nanoseconds(law.time_unit if law else "ns") / value.scale
        moved = calibrated(values * scale, source, particle, calibration)
        if scale != 1 and _inside(moved, particle, bins) > 0.5:
            advice = f"They would fit if the times were in {unit}: give that (--time-unit {unit})."
    column = f" in the column {value.heading!r}" * bool(value.heading)
    return (
        f"The first {particle}s{column} of {source.origin.label} lie around "
        f"{np.median(values):.4g}{f' {value.unit}'.rstrip()}. {advice}"
    )
