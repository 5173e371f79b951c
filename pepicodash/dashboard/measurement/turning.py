"""Each way from one data set to the next, as a step from one desk to another."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.analysis.ions import same_counts
from pepicodash.dashboard.measurement.bands import filled
from pepicodash.dashboard.measurement.data_set import DataSet, Origin, Overlaid
from pepicodash.dashboard.measurement.desk import Desk
from pepicodash.dashboard.measurement.lessons import LESSONS
from pepicodash.dashboard.measurement.regions import with_names, without_energies
from pepicodash.dashboard.measurement.snippet import call
from pepicodash.dashboard.measurement.source import Source
from pepicodash.dashboard.measurement.whole_result import opened
from pepicodash.dashboard.work import Inputs
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.data.plausibility import flag_overflow, swap_runs
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS, as_mock
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result

MOST_IN_MEMORY = 5  # Data sets, each with its draws. The others wait on disk.

Content = Mock | Measurement | Result


class Turning:
    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def to(self, origin: Origin, desk: Desk) -> Desk:
        """As it was left."""
        if known := desk.find(origin):
            return self._turned(desk, known)
        if origin.number:
            raise DataError(f"{origin.label} is no longer open. Open it again.")
        return self._turned(desk, self._preset(origin.preset, desk))

    def resumed(self, desk: Desk) -> tuple[Desk, str]:
        """A kept desk, on the first mock if it has nothing in front; and what is amiss with it."""
        problem = ""
        try:
            if desk.front:
                return self.to(desk.front, desk), problem
        except DataError as error:
            desk, problem = desk.without(desk.front), str(error)
        return self.to(Origin(preset="acetone", is_mock=True), desk), problem

    def to_preset(self, name: str, desk: Desk) -> Desk:
        """With its own sliders and method; names, bands and views stay."""
        fresh = self._preset(name, desk)
        old = desk.find(fresh.origin) or fresh
        return self._turned(desk, replace(fresh, names=old.names, presentation=old.presentation))

    def to_lesson(self, title: str, desk: Desk) -> Desk:
        """It is a data set of its own, so that what it sets ends with it."""
        origin = Origin(desk.next_number, lesson=title)
        return self._turned(desk, opened(PRESETS[LESSONS[title].preset], self._inputs, origin, {}))

    def to_new(self, content: Content, file: str, desk: Desk) -> Desk:
        return self._turned(desk, self._new(content, desk, file=file))

    def to_delay(self, content: Measurement | Result, shared: dict[str, Any], desk: Desk) -> Desk:
        """shared: the fields that all delays of the scan have in common."""
        compare = desk.chosen.origin.is_delay and desk.chosen.compare
        new = self._new(content, desk, is_delay=True)
        return self._turned(desk, replace(new, compare=compare, **shared))

    def to_sum(self, data: Measurement, earlier: str, desk: Desk) -> Desk:
        """It takes the place and the choices of the sum whose data had the digest `earlier`."""
        new = self._new(data, desk)
        for old in desk.data_sets:
            if old.origin.data and old.origin.data.digest == earlier:
                before = Source(old.origin, self._inputs).content
                assert isinstance(before, Measurement)
                if (before.masses, before.shape) == (data.masses, data.shape):
                    return self._turned(desk, old.edited(origin=new.origin)).without(old.origin)
        return self._turned(desk, new)

    def to_import(self, data: Measurement, old: Measurement, desk: Desk) -> Desk:
        """If these are the `old` data, changed, the choices stay; a calibration voids energies."""
        new, before = self._new(data, desk), desk.chosen
        if same_counts(old, data):
            shown = before.presentation
            first = Source(before.origin, self._inputs).masses
            method = with_names(before.method, first, data.masses)
            if not np.array_equal(old.edges, data.edges):
                shown, method = Presentation(shown.roles), without_energies(method, data.masses)
            new = replace(
                before.edited(origin=new.origin, sliders={}, method=method, names=()),
                presentation=filled(data, shown),
            )
        return self._turned(desk, new)

    def amended(
        self, change: Callable[[Measurement], Measurement], data: Measurement, desk: Desk
    ) -> Desk:
        """The data set on screen, whose counts are `data`, after a function such as `swap_runs`."""
        chosen = desk.chosen
        source, old = Source(chosen.origin, self._inputs), chosen.origin
        data = change(replace(data, masses=source.masses))
        code = source.code(chosen) * (change in (flag_overflow, swap_runs))
        origin = Origin(
            desk.next_number if old.is_mock else old.number,
            data=self._inputs.add(data),
            code=code and call(change.__name__, code),
            file=old.file,
        )
        method = source.usual(chosen) | chosen.method if old.is_mock else chosen.method
        new = chosen.edited(origin=origin, sliders={}, method=method)
        return self._turned(desk if old.is_mock else desk.without(old), new)

    def _preset(self, name: str, desk: Desk) -> DataSet:
        return opened(as_mock(name), self._inputs, Origin(), desk.passed_on)

    def _new(self, content: Content, desk: Desk, **origin: Any) -> DataSet:
        return opened(content, self._inputs, Origin(desk.next_number, **origin), desk.passed_on)

    def _turned(self, desk: Desk, new: DataSet) -> Desk:
        Source(new.origin, self._inputs).content  # noqa: B018 - It raises if the data are gone.
        old = desk.chosen
        if old.origin.preset and old == self._preset(old.origin.preset, desk):
            desk = desk.without(old.origin)  # Untouched, so it starts anew on the next visit.
        desk = desk.turned_to(new)
        self._inputs.write([d for d in desk.data_sets if d.origin.data][:-MOST_IN_MEMORY])
        return desk


def renamed(masses: Sequence[str], data: Measurement, desk: Desk) -> Desk:
    """The ions of the data on screen get these names, and keep their axes' limits."""
    names = tuple(name.strip() for name in masses)
    if not names or not all(names):
        raise DataError("Each ion needs a name.")
    replace(data, masses=names)  # It refuses names that cannot be used.
    presentation = desk.chosen.presentation.renamed(dict(zip(data.masses, names, strict=True)))
    return desk.edited(desk.front, names=names, presentation=presentation)


def overlaid(other: Overlaid | None, desk: Desk) -> Desk:
    """In place of the overlay on screen."""
    if other or not desk.chosen.overlay:
        desk = replace(desk, overlay=other)
    return desk.edited(desk.front, overlay=None)
