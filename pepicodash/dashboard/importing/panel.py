"""The Import tab: its steps, its status line, and the work in the background."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.importing.binned import BinnedStep
from pepicodash.dashboard.importing.calibrating import CalibrationStep
from pepicodash.dashboard.importing.entries import (
    EXPERIMENTS,
    Entry,
    choose,
    kept,
    merged_columns,
    open_tables,
)
from pepicodash.dashboard.importing.example import welcome, write_examples
from pepicodash.dashboard.importing.parts import row, typed_number
from pepicodash.dashboard.importing.scanning import DelayChoice
from pepicodash.dashboard.importing.shots import ShotFields
from pepicodash.dashboard.importing.status import ImportStatus
from pepicodash.dashboard.importing.survey import Survey, take_survey
from pepicodash.dashboard.importing.tables import Tables
from pepicodash.dashboard.importing.windows import BinningStep
from pepicodash.dashboard.jobs.scratch import explain, private_folder
from pepicodash.dashboard.jobs.worker import Work, Worker
from pepicodash.dashboard.widgets.theme import button, on_change, set_stale, show, styled
from pepicodash.dashboard.widgets.transfer import Download, Upload
from pepicodash.data.errors import DataError
from pepicodash.data.hits.importing import bin_runs
from pepicodash.data.hits.recipe import Recipe
from pepicodash.data.hits.runs import CHOPPED
from pepicodash.data.hits.scan import bin_scan
from pepicodash.data.measurement import Measurement

STEPS = ("1  Hit lists", "2  Calibration", "3  Ions and energies", "Binned data")


class ImportPanel(w.VBox):
    """From hit lists to a measurement for `on_data`, or to a delay scan for `on_scan`.

    It also changes binned data.
    """

    def __init__(
        self,
        on_data: Callable[[Measurement], None],
        on_scan: Callable[[list[Measurement]], None] = lambda _: None,
    ) -> None:
        self._on_data, self._on_scan = on_data, on_scan
        self.worker, self.survey, self._columns = Worker(), Survey(), Recipe().columns
        self._is_current = True  # Whether the survey matches the choices.
        self._waiting: list[tuple[Path, str]] = []
        self._folder = private_folder()
        self.status = status = ImportStatus(self.cancel)
        self.tables, self.shots = Tables(self._read, status.error), ShotFields(self._advise)
        self.calibrating = CalibrationStep(self._read, status.error)
        self.binning = BinningStep(self._advise)
        self.delays = DelayChoice(self.binning.delay, self._advise)
        self.binned = BinnedStep(lambda: self.calibrating.calibration, status.error)
        self.uploads = {
            name: Upload(
                f"Add {name.replace('_', '-')}…",
                partial(self.add_files, experiment=name),
                status.error,
                multiple=True,
                tooltip="One file for both experiments, with a flag column"
                if name == CHOPPED
                else "",
            )
            for name in EXPERIMENTS
        }
        self._welcome = welcome(self.add_example)
        self.recipe_upload = Upload(
            "Open a recipe…", lambda paths: self.open_recipe(paths[0]), status.error, keep=False,
            tooltip="Saved columns, calibration, trigger, axis and ions",
        )  # fmt: skip
        self.recipe_download = Download(
            "Save the recipe", "recipe.toml", lambda path: self.recipe.save(path), status.error,
            tooltip="All choices but the shots, for the next files and for the command line",
        )  # fmt: skip
        tools = row(*self.uploads.values(), self.recipe_upload, self.recipe_download)
        first = w.VBox([tools, self._welcome, self.tables, self.shots])
        self._pages = [styled(first, "pd-fill"), self.calibrating, self.binning, self.binned]
        self.step = styled(w.ToggleButtons(options=STEPS), "pd-toggles", "pd-steps")
        self._stage = styled(w.VBox(), "pd-fill")
        use = styled(button("Use these data", self.use, "Reconstruct them"), "pd-primary")
        rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        sheet = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        top = row(self.step, use, self.delays.is_scan, status.activity)
        super().__init__([sheet, top, self._stage, status.message])
        styled(self, "pd-fill", "pd-import")
        on_change(self._turn, self.step)
        self._turn()
        show(self.tables, False)

    def set_measurement(self, data: Measurement) -> None:
        """The binned data on screen, to flag, calibrate or convert."""
        if data is not self.binned.data:
            self.binned.take(data)
            self.calibrating.draw(self.survey, self.binned.data)

    @property
    def unsaved(self) -> bool:
        return bool(self.tables.entries)

    @property
    def recipe(self) -> Recipe:
        """The present choices."""
        entries = self.tables.entries
        columns = merged_columns(entries) if entries else self._columns
        return replace(
            self.binning.recipe,
            columns=columns,
            calibration=self.calibrating.calibration,
            trigger=self.shots.trigger.value,
        )

    def open_recipe(self, path: Path) -> None:
        """For the files that are there, and for those to come."""
        try:
            recipe = Recipe.load(path)
            choose(self.tables.entries, recipe.columns)
        except DataError as error:
            self.status.error(error)
            return
        self._columns = recipe.columns
        self.shots.trigger.value = recipe.trigger
        self.binning.follow(recipe)
        self.calibrating.take(recipe.calibration)  # Reads the files again.

    def add_files(self, paths: Sequence[Path], experiment: str) -> None:
        """experiment: pump_only, pump_probe, probe_only or chopped; "" to guess it by name."""
        paths = list(map(Path, paths))
        self.worker.cancel()  # The files of an upload just before are still queued, then.
        self._waiting += [(path, experiment) for path in paths if path.suffix != ".toml"]
        for path in paths:
            if path.suffix == ".toml":
                self.open_recipe(path)
        self._read()

    def adopt(self, paths: Sequence[Path], recipe: str = "") -> None:
        """Hit lists that were dropped on another tab."""
        self.step.value = STEPS[0]
        self.add_files(kept(paths, Path(self._folder.name)), "")

    def add_example(self) -> None:
        folder = Path(self._folder.name)

        def written(files: list[tuple[Path, str]]) -> None:
            self._waiting += files
            self._read()

        self._submit(lambda *_: write_examples(folder), written)

    def use(self) -> None:
        """Bin the hits, or change the binned data, and hand the result over."""
        try:
            if self.step.value == STEPS[3]:
                self._hand_over(self.binned.changed_data())
            elif not (self.tables.entries or self._waiting):
                raise DataError(
                    "Add hit lists in step 1, or go to “Binned data” for those on screen."
                )
            elif not (self._is_current or self.worker.busy):
                self._read()  # It was cancelled, or it failed and will say why.
            else:
                self._submit(self._import(), self._imported)
        except DataError as error:
            self.status.error(error)

    def cancel(self) -> None:
        self._waiting = []
        self.worker.cancel()
        self.status.rest()
        self.status.say("Cancelled.", "warning")

    def wait(self, timeout: float | None = None) -> bool:
        return self.worker.wait(timeout)

    def _import(self) -> Work:
        calibration = self.calibrating.calibration
        if not self._is_current:
            raise DataError("The hit lists are still being read.")
        given = self.survey.runs, self.shots.shots(), self.binning.binning, calibration
        unit, trigger = self.binning.unit.value.strip(), self.shots.trigger.value
        if self.delays.is_scan.value:
            return partial(bin_scan, *given, unit, trigger=trigger)
        delay = typed_number(self.binning.delay.value, "Delay")
        return lambda progress, cancel: replace(
            bin_runs(*given, unit, progress, cancel, trigger), delay=delay
        )

    def _imported(self, found: Measurement | list[Measurement]) -> None:
        self.binning.keep_axis()
        if isinstance(found, Measurement):
            self._hand_over(found)
            return
        notices = [notice for data in found for notice in data.notices]
        self.status.say(f"{len(found)} delays are in the Scan tab.", notices=notices)
        self._on_scan(found)

    def _hand_over(self, data: Measurement) -> None:
        self.set_measurement(data)
        words = f"{data.name} is in use. To keep the binned counts, save them under “Binned data”."
        self.status.say(words)
        self._on_data(data)

    def _read(self) -> None:
        self.worker.cancel()  # In a script, its callback could empty the queue from another thread.
        self._is_current = False
        for stale in (self.binning, self.shots):
            set_stale(stale, True)
        if self._waiting:
            self._submit(partial(open_tables, list(self._waiting), self._columns), self._opened)
            return
        show(self.tables, bool(self.tables.entries))
        show(self._welcome, not self.tables.entries)
        try:
            self.tables.calibration = calibration = self.calibrating.calibration
        except DataError:
            calibration = self.tables.calibration  # Half typed; the step itself says so.
        self.tables.refresh()
        entries = [replace(entry) for entry in self.tables.entries]
        self._submit(partial(take_survey, entries, calibration, self.survey), self._surveyed)

    def _opened(self, outcome: tuple[list[Entry], list[DataError]]) -> None:
        (entries, errors), self._waiting = outcome, []
        self.status.refused += map(explain, errors)
        if entries:
            self.tables.add(entries)
        else:
            self._read()

    def _surveyed(self, survey: Survey) -> None:
        self.survey, self._is_current = survey, True
        self.tables.survey = survey
        self.tables.refresh()
        self.delays.take(survey)
        self.shots.take(survey)
        self.binning.take(survey)
        for fresh in (self.binning, self.shots):
            set_stale(fresh, False)
        self.calibrating.draw(self.survey, self.binned.data)
        self._advise()

    def _advise(self) -> None:
        """What to do next, and what the first pass has noticed."""
        if not self._is_current:
            return
        present = {name for done in self.survey.sorted_runs for name in done.experiments}
        is_scan = self.delays.is_scan.value
        self.shots.explain(is_scan)
        words = f"Ready: press “Use these data”{' to analyse the scan' * is_scan}."
        notices = self.survey.notices(is_scan)
        try:
            notices += self.survey.trigger_notices(self.shots.trigger.value)
            if lacking := [name for name in ("pump_only", "pump_probe") if name not in present]:
                raise DataError(f"Add the {lacking[0].replace('_', '-')} hit list in step 1.")
            self._import()
        except DataError as error:
            words = f"Next: {error}"
        self.status.say(words, notices=notices)

    def _turn(self) -> None:
        # A plot that is made in a hidden page has no size, so pages are swapped and not hidden.
        self._stage.children = [self._pages[self.step.index]]

    def _submit(self, work: Work, done: Callable[[Any], None]) -> None:
        def then(action: Callable[[Any], None], outcome: Any) -> None:
            self.status.rest()
            action(outcome)

        self.status.start()
        failed = partial(then, self.status.error)
        self.worker.submit(work, partial(then, done), failed, self.status.progress)
