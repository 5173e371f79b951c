"""Tables of numbers that are no hit lists: spectra, curves, and what pepicodash itself exports."""

import re

import numpy as np

from pepicodash.data.errors import NoRawData
from pepicodash.data.formats.text import name_and_unit, plain
from pepicodash.data.hits.names import rank
from pepicodash.data.hits.table import Table
from pepicodash.data.units import is_energy

_LACKING = (
    "A reconstruction needs each run's single coincidences with its number of laser shots and its "
    "count table, the shots by their numbers of electrons and ions. Open the data or the hit "
    "lists that these numbers came from, or fill in the template (`pepicodash template`)."
)
_RUN = re.compile(r"\b(pump ?probe|probe|pump)")


def refuse_lookalikes(tables: list[Table]) -> None:
    """If none of a file's tables can be of hits."""
    kinds = []
    for table in tables:
        if not (kind := _kind_of(table)):
            return
        kinds.append(kind)
    if kinds:
        raise NoRawData(kinds[0])


def _kind_of(table: Table) -> str:
    names = [plain(name_and_unit(heading)[0]) for heading in table.headings]
    runs = {found[1].replace(" ", "") for name in names if (found := _RUN.search(name))}
    if names[:2] == ["plot", "curve"]:
        what = "the plotted numbers of a figure that pepicodash saved"
    elif any(re.search(r"\b(lo|hi)95$", name) for name in names):
        what = "a table of results that pepicodash saved"
    elif "pump probe" in names and {"electrons", "ions"} <= set(names):
        return "this is a count table of binned data, not a hit list: open it directly."
    elif table.lists or any(rank(heading, "shot") is not None for heading in table.headings):
        return ""
    elif "pumpprobe" in runs and {"energy", "from", "to"} <= set(names):
        return "these are binned data, not a hit list: open them directly."
    elif any(_is_axis(table, column, len(runs) > 1) for column in range(len(names))):
        what = "a table of spectra or curves, with a row for each bin or delay and not for each hit"
    else:
        return ""
    return f"this is {what}. {_LACKING}"


def _is_axis(table: Table, column: int, is_beside_runs: bool) -> bool:
    """Hits' energies come in no order, and their times and shots in no even steps."""
    heading = table.headings[column]
    is_quantity = is_energy(name_and_unit(heading)[1]) or bool(re.match("(?i)energ", heading))
    is_quantity |= any(rank(heading, role) is not None for role in ("energy", "mass", "delay"))
    is_first = column == 0 and (is_beside_runs or len(table.headings) <= 4)
    if not (is_quantity or is_first):
        return False
    values = table.numbers(column)
    steps = np.diff(values[np.abs(values) < 1e30])
    if steps.size < (2 if is_beside_runs else 9):
        return False
    if max((steps > 0).mean(), (steps < 0).mean()) < 0.9:  # It may start again for each ion.
        return False
    if is_quantity or is_beside_runs:
        return True
    # An unnamed axis must not pass for shot numbers, nor for the shots' time stamps.
    is_even = (np.abs(steps - np.median(steps)) < 0.01 * abs(np.median(steps))).mean() > 0.9
    is_tof = rank(heading, "time") in (0, 1)
    return bool(is_even and (is_tof or (not any(table.headings) and np.median(steps) % 1)))
