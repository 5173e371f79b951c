"""A scan's background, from its delays before time zero."""

from dataclasses import replace

from pepicodash.data.adding import added_runs
from pepicodash.data.alignment import on_common_axes
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import checked
from pepicodash.data.record.steps import recorded
from pepicodash.inference.apparatus.drift import scatter_as_drift
from pepicodash.inference.counts.runs import Runs
from pepicodash.inference.counts.tables import Tables
from pepicodash.inference.settings import MOST_DRIFT


def with_early_background(
    measurements: list[Measurement], latest: float
) -> tuple[list[Measurement], float]:
    """The later delays, and the drift that the rates of those up to `latest` (fs) show.

    The sum of the early pump-probe runs becomes every delay's only background, in the place of a
    probe-only run. They are no delays any more, or their counts would be used twice.
    """
    aligned = on_common_axes(measurements)
    early = [data.pump_probe for data in aligned if (data.delay or 0) <= latest]
    if len(early) in (0, len(aligned)):
        raise DataError(
            f"The background is to come from the delays up to {latest:g} fs, but the scan runs "
            f"from {aligned[0].delay:g} to {aligned[-1].delay:g} fs. Some delays must lie on "
            "either side."
        )
    background = added_runs(early)
    files, later = [file for data in aligned[: len(early)] for file in data.inputs], []
    for data in aligned[len(early) :]:
        lent = checked(replace(data, pump_only=None, probe_only=background, chopped=False))
        later.append(recorded(lent, "lend", [data], files, background_before=latest))
    drift = scatter_as_drift(*Tables.of(Runs.apart(early)).busy_rates)
    return later, min(drift, MOST_DRIFT)
