"""The Import tab's ways in and out: files, recipes, and the data that it hands over."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import ipywidgets as w

from pepicodash.dashboard.importing.binning import as_recipe, following
from pepicodash.dashboard.importing.entries import (
    EXPERIMENTS,
    Entry,
    choose,
    merged_columns,
    plain_columns,
    take_after,
)
from pepicodash.dashboard.importing.example import welcome, write_examples
from pepicodash.dashboard.importing.laws import ELECTRON, ION, calibration_of
from pepicodash.dashboard.importing.parts import row
from pepicodash.dashboard.importing.request import Request
from pepicodash.dashboard.importing.tab import ImportTab
from pepicodash.dashboard.importing.work import STEPS
from pepicodash.dashboard.jobs.scratch import explain, private_folder
from pepicodash.dashboard.jobs.worker import Work
from pepicodash.dashboard.widgets.theme import button, styled
from pepicodash.dashboard.widgets.transfer import Download, Upload, once_saved
from pepicodash.dashboard.work import Inputs
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.hits.recipe import Recipe
from pepicodash.data.hits.runs import CHOPPED
from pepicodash.data.measurement import Measurement


class ImportPanel(ImportTab):
    """From hit lists to a measurement for `on_data`, or to a delay scan for `on_scan`, which also
    gets the recipe's text. It also changes binned data."""

    def __init__(
        self,
        on_data: Callable[[Measurement], None],
        on_scan: Callable[[list[Measurement], str], None] = lambda *_: None,
        *,
        inputs: Inputs | None = None,
        changed: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(inputs or Inputs(), lambda: None)
        self._on_data, self._on_scan, status = on_data, on_scan, self.status
        self._waiting: list[tuple[Path, str]] = []
        self._folder = private_folder()
        self.uploads = {
            name: Upload(
                f"Add {name.replace('_', '-')}…",
                partial(self.add_files, experiment=name),
                status.error,
                multiple=True,
                tooltip="One file for both experiments, with a flag column" * (name == CHOPPED),
            )
            for name in EXPERIMENTS
        }
        self.recipe_upload = Upload(
            "Open a recipe…", lambda paths: self.open_recipe(paths[0]), status.error, keep=False,
            tooltip="Saved columns, calibration, trigger, axis and ions",
        )  # fmt: skip
        self.recipe_download = Download(
            "Save the recipe", "recipe.toml", self.save_recipe, status.error,
            tooltip="All choices but the shots, for the next files and for the command line",
        )  # fmt: skip
        tools = row(*self.uploads.values(), self.recipe_upload, self.recipe_download)
        self._welcome.children = [welcome(self.add_example)]
        self._first.children = [tools, self._welcome, self.tables, self.shots]
        use = styled(button("Use these data", self.use, "Reconstruct them"), "pd-primary")
        rules = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
        sheet = w.HTML(f"<style>{rules}</style>", layout={"display": "none"})
        top = row(self.step, use, self.is_scan, status.activity)
        self.children = [sheet, top, self.question, self._stage, status.message]
        styled(self, "pd-fill", "pd-import")
        self._show()
        self._changed = changed  # The page must not hear of a tab that it has not restored.

    @property
    def recipe(self) -> Recipe:
        """The present choices."""
        work = self.work
        return replace(
            as_recipe(work.binning, self.survey),
            columns=merged_columns(self._opened.entries(work)) if work.tables else work.columns,
            calibration=calibration_of(work),
            trigger=work.trigger,
        )

    def save_recipe(self, path: Path) -> None:
        mark = self.work.recipe_mark
        self.recipe.save(path)
        once_saved(lambda: self.edit(saved=mark))

    def open_recipe(self, path: Path) -> None:
        """For the files that are there, and for those to come."""
        try:
            recipe = Recipe.load(path)
        except DataError as error:
            self.status.error(error)
        else:
            self._replacing("calibration and ions", True, partial(self._follow, recipe))

    def _follow(self, recipe: Recipe) -> None:
        try:
            choose(entries := self._opened.entries(self.work), recipe.columns)
        except DataError as error:
            self.status.error(error)
            return
        work = replace(
            self.work,
            tables=tuple(entry.plain for entry in entries),
            columns=plain_columns(recipe.columns),
            trigger=recipe.trigger,
            electron=ELECTRON.typed(recipe.calibration.energy),
            ion=ION.typed(recipe.calibration.mass),
            binning=following(self.work.binning, recipe),
        )
        self._put(replace(work, saved=work.recipe_mark) if recipe.masses else work)

    def add_files(self, paths: Sequence[Path], experiment: str) -> None:
        """experiment: pump_only, pump_probe, probe_only or chopped; "" to guess it by name."""
        self._opener.cancel()  # The files of an upload just before are still queued, then.
        self.status.forget_error()
        for path in map(Path, paths):
            if path.suffix == ".toml":
                self.open_recipe(path)
            else:
                self._waiting.append((path, experiment))
        files, columns = list(self._waiting), self.work.columns
        self._open(lambda progress, _: self._opened.added(files, columns, progress))

    def adopt(self, paths: Sequence[Path], recipe: str = "") -> None:
        """Hit lists that were dropped on another tab; for a scan, with the text of its recipe."""
        self.edit(step=STEPS[0], is_scan=True if recipe else self.work.is_scan)
        if recipe and not self.work.recipe_mark:
            (path := Path(self._folder.name, "recipe.toml")).write_text(recipe, encoding="utf-8")
            self.open_recipe(path)
        self.add_files(paths, "")

    def add_example(self) -> None:
        folder, columns = Path(self._folder.name), self.work.columns
        self._open(
            lambda progress, _: self._opened.added(write_examples(folder), columns, progress)
        )

    def _open(self, work: Work) -> None:
        self._submit(self._opener, work, self._added, self._failed)

    def _added(self, outcome: tuple[list[list[Entry]], list[DataError]]) -> None:
        (files, errors), self._waiting = outcome, []
        entries, refused = self._opened.entries(self.work), list(map(explain, errors))
        before = entries[:]
        for own in files:
            if any(entry.file == own[0].file for entry in entries):
                refused.append(f"{own[0].file.name} is here already, and was not added again.")
                continue
            for entry in own:
                take_after(before, entry)
            entries += own
        problem, listed = (
            self.status.problem,
            len(before) if entries != before else self.work.listed,
        )
        self.edit(tables=tuple(entry.plain for entry in entries), listed=listed)
        self.status.error("\n".join([*problem.splitlines(), *refused]))

    def cancel(self) -> None:
        self._waiting = []
        super().cancel()

    def _failed(self, error: Exception) -> None:
        self._waiting = []
        self.status.error(error)
        self._report()

    def use(self) -> None:
        """Bin the hits, or change the binned data, and hand the result over."""
        self.status.forget_error()
        try:
            if self.work.step == STEPS[3]:
                self._hand_over(self.binned.changed_data())
            elif self._opener.busy or self._surveyor.busy:
                raise DataError("The hit lists are still being read.")
            elif not self.work.tables:
                raise DataError(
                    "Add hit lists in step 1, or go to “Binned data” for those on screen."
                )
            elif self._trouble:  # The first pass was cancelled, or it failed and will say why.
                self._asked = None
                self.edit()
            else:
                self._opened.check(self.work)
                job = Request(self.work, self.survey).job()
                self._submit(self._importer, job, self._imported, self._failed)
        except DataError as error:
            self.status.error(error)

    def _imported(self, found: Measurement | list[Measurement]) -> None:
        # The next files keep this axis, so that they can join a scan.
        binning = self.work.binning
        binning = replace(binning, axis=binning.axis or self.survey.bulk["electron"])
        work = replace(self.work, binning=binning)
        self.work = replace(work, used=work.mark)
        if isinstance(found, Measurement):
            self._hand_over(found)
            return
        notices = [notice for data in found for notice in data.notices]
        delays = f"{len(found)} delays are" if len(found) > 1 else "The delay is"
        self._conclude(f"{delays} in the Scan tab.", notices)
        self._on_scan(found, self.recipe.text)

    def _hand_over(self, data: Measurement) -> None:
        self.set_measurement(data)
        words = f"{data.name} is in use. To keep the binned counts, save them under “Binned data”."
        self._conclude(words, [])
        self._on_data(data)

    def _conclude(self, words: str, notices: list[Notice]) -> None:
        self._outcome = self.work.mark, words, notices
        self._show()
