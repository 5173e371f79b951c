"""What the work asks of the import, once a first pass has found the runs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from pepicodash.dashboard.importing.binning import as_recipe
from pepicodash.dashboard.importing.laws import calibration_of
from pepicodash.dashboard.importing.parts import typed_number
from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.importing.work import ImportWork
from pepicodash.dashboard.jobs.worker import Work
from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.data.counts import whole_counts
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.delays import given_in_fs, named_delays
from pepicodash.data.hits.foresight import foreseen
from pepicodash.data.hits.importing import bin_runs
from pepicodash.data.hits.notices import on_added_delays
from pepicodash.data.hits.runs import Run, check_experiments
from pepicodash.data.hits.scan import bin_scan

_NO_BACKGROUND = (
    " Add the pump-only or probe-only hit list too, if there is one. Without it, the Scan tab "
    "takes the background from the delays before time zero."
)


@dataclass(frozen=True, eq=False)
class Request:
    work: ImportWork
    survey: Survey

    @cached_property
    def probed(self) -> list[Run]:
        """The runs with pump-probe hits."""
        return [done.run for done in self.survey.sorted_runs if "pump_probe" in done.experiments]

    @cached_property
    def named(self) -> dict[Run, float | None]:
        """The delays in the runs' names."""
        return dict(zip(self.survey.runs, named_delays(self.survey.runs), strict=True))

    @cached_property
    def is_scan(self) -> bool:
        if self.work.is_scan is not None:
            return self.work.is_scan
        both = [done for done in self.survey.sorted_runs if done.run in self.probed]
        return bool(on_added_delays(self.probed, [done.delays for done in both])) or any(
            done.delays and done.delays.notices(done.run) for done in both
        )

    @property
    def single_delay(self) -> str:
        """As its box shows it."""
        if self.work.delay is not None:
            return self.work.delay
        named = {self.named[run] for run in self.probed}
        return f"{delay:.12g}" if len(named) == 1 and (delay := named.pop()) is not None else ""

    def needs_delay(self, run: Run) -> bool:
        """Whether its delay comes from its name or its box, and not from a column."""
        has_column = any(source.delay is not None for source in run.sources)
        return self.is_scan and run in self.probed and not has_column

    def delay_of(self, run: Run) -> float | None:
        """In fs. A bare number is a reading, to which the unit and the zero apply."""
        text, what = (
            self.work.delays.get(self.survey.keys[run], "").strip(),
            f"Delay of {run.label}",
        )
        if text.lower().endswith("s"):
            return typed_time(text, what)
        reading = typed_number(text, what)
        return self.named[run] if reading is None else given_in_fs(run, reading)

    def delays(self) -> dict[Run, float]:
        found = {}
        for run in filter(self.needs_delay, self.probed):
            if (delay := self.delay_of(run)) is None:
                raise DataError(
                    f"The name of {run.label} gives no delay. Type it in step 1; or, if the name "
                    "is a stage's position, choose its unit and its zero there."
                )
            found[run] = delay
        return found

    def shots_key(self, run: Run, experiment: str) -> str:
        return f"{self.survey.keys[run]}/{experiment}"

    def shots(self) -> list[dict[str, int]]:
        """For each run, as `bin_runs` takes them. An empty box repeats the one above."""
        found, number = [], None
        for done in self.survey.sorted_runs:
            own, what = {}, f"Shots of {done.run.label}"
            for name in done.experiments:
                text = self.work.shots.get(self.shots_key(done.run, name), "")
                if (typed := typed_number(text, what, whole=True)) is not None:
                    number = int(whole_counts(typed, what))
                if not number:
                    raise DataError(
                        f"Enter the number of laser shots of {done.run.label} in step 1."
                    )
                own[name] = number
            found.append(own)
        return found

    def bins(self) -> Bins:
        if not self.work.binning.windows:
            raise DataError("Mark each ion in step 3, by dragging across its peak.")
        return as_recipe(self.work.binning, self.survey).bins

    @property
    def _experiments(self) -> set[str]:
        return {name for done in self.survey.sorted_runs for name in done.experiments}

    def job(self) -> Work:
        """It gives a measurement, or a list of them for a scan. Raises what is still missing."""
        check_experiments(self._experiments, self.is_scan)
        calibration, trigger = calibration_of(self.work), self.work.trigger
        unit = self.work.binning.unit.strip()
        given = self.survey.runs, self.shots(), self.bins(), calibration, unit
        if self.is_scan:
            return partial(bin_scan, *given, given=self.delays(), trigger=trigger)
        delay = typed_time(self.single_delay, "Delay")
        return lambda progress, cancel: replace(
            bin_runs(*given, progress, cancel, trigger), delay=delay
        )

    def advice(self) -> tuple[str, str, list[Notice]]:
        """What to do next, the kind of those words, and all that the import can know by now."""
        notices = self.survey.notices(self.is_scan)
        try:
            notices += self.survey.trigger_notices(self.work.trigger)
            notices += self._foreseen()
        except DataError as error:
            return str(error), "error", notices
        lacking = _NO_BACKGROUND * (self.is_scan and self._experiments == {"pump_probe"})
        try:
            self.job()
        except DataError as error:
            return f"Next: {error}{lacking}", "ok", notices
        action = f"press “Use these data”{' to analyse the scan' * self.is_scan}."
        if len(self.probed) > 1 and not self.is_scan:
            action += f" The {len(self.probed)} pump-probe runs are added up, as one delay."
        if notices:
            words = f"Check the warning{'s' * (len(notices) > 1)} below, then {action}{lacking}"
            return words, "warning", notices
        return f"Ready: {action}{lacking}", "warning" if lacking else "ok", notices

    def _foreseen(self) -> list[Notice]:
        work, delays = self.work, _if_known(self.delays)
        # Without their delays, a scan's runs would be taken for parts of one.
        shots = None if delays is None else _if_known(self.shots)
        known = self.survey.sorted_runs, shots, _if_known(self.bins), self.survey.calibration
        return foreseen(*known, work.binning.unit.strip(), work.trigger, self.is_scan, delays)


def _if_known(part: Callable[[], Any]) -> Any:
    with suppress(DataError):
        return part()
    return None
