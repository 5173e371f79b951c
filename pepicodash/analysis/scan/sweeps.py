"""A scan's files as its delays, with the sweeps added if that is asked for."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pepicodash.analysis.scan.entries import Entry, skipped, with_delays
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.data.record.steps import origin_of
from pepicodash.data.sweeps.comparing import CODE, on_sweeps
from pepicodash.data.sweeps.rows import recorded_rows
from pepicodash.data.sweeps.summing import add_by_delay, as_names, short_names


def by_delay(
    entries: Sequence[Entry],
    delays: Sequence[float | None] | None,
    add_sweeps: bool,
    leave_out: Iterable[str] = (),
) -> tuple[list[Measurement], list[Notice]]:
    """Sweeps are compared over all delays together, whoever has added them."""
    if (leave_out := as_names(leave_out)) and not add_sweeps:
        raise DataError("Sweeps can be left out only where they are added (--add-sweeps).")
    if add_sweeps:
        entries = [
            replace(entry, data=entry.data and replace(entry.data, name=name))
            for entry, name in zip(entries, short_names([e.name for e in entries]), strict=True)
        ]
    measurements, notices = with_delays(entries, delays)
    if add_sweeps and measurements:
        measurements, refused = add_by_delay(measurements, leave_out)
        notices += [skipped(f"{name}: {cause}.") for name, cause in refused.items()]
    if rows := recorded_rows(map(origin_of, measurements)):
        notices += on_sweeps(rows)
        measurements = [
            replace(data, notices=tuple(n for n in data.notices if n.code != CODE))
            for data in measurements
        ]
    return measurements, notices
