"""Whether the hit lists are one delay or a scan."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.widgets.theme import Quiet, show, tick
from pepicodash.data.hits.delays import named_delays
from pepicodash.data.hits.notices import on_added_delays


class DelayChoice:
    """Follows the pump-probe runs, so that nothing is left over from the files before.

    is_scan: the tick. delay: the field for a single delay.
    """

    def __init__(self, delay: w.Text, changed: Callable[[], None]) -> None:
        self.is_scan = tick("Delay scan", "Each delay apart, from a column or the files' names")
        self.delay, self._quiet = delay, Quiet()
        self._seen: object = None
        self._quiet.on_change(changed, self.is_scan)
        self.is_scan.observe(lambda change: show(delay, not change.new), "value")
        show(self.is_scan, False)

    def take(self, survey: Survey) -> None:
        both = [done for done in survey.sorted_runs if "pump_probe" in done.experiments]
        runs = [done.run for done in both]
        differ = bool(on_added_delays(runs, [done.delays for done in both])) or any(
            done.delays and done.delays.notices(done.run) for done in both
        )
        show(self.is_scan, differ or self.is_scan.value)
        if (seen := ([run.identity for run in runs], differ)) != self._seen:
            self._seen = seen
            named = set(named_delays(runs))
            delay = named.pop() if len(named) == 1 else None
            with self._quiet:
                self.is_scan.value = differ
                self.delay.value = "" if delay is None else f"{delay:.12g}"
            show(self.is_scan, differ)
