"""How further files and imports join a scan's work. All that was chosen before stays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from pepicodash.analysis.scan.entries import Entry, find_delays
from pepicodash.dashboard.scan.work import File, ScanWork
from pepicodash.dashboard.work import Input, Inputs
from pepicodash.dashboard.work.marks import mark_of
from pepicodash.data.alignment import named_ions
from pepicodash.data.measurement import Measurement


def hits_mark(data: Measurement) -> str:
    """The same for the same pump-probe hits, whatever their bins, their delay and their shots."""
    table = sorted((c, n) for c, n in data.pump_probe.multiplicities.items() if n and any(c))
    return mark_of(table)


class Joiner:
    """Holds the files' data while they are in use, as the store alone would read them again."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self._held: dict[str, Measurement] = {}

    def data(self, given: Input) -> Measurement:
        return self._held.get(given.digest) or self._held.setdefault(
            given.digest, self.inputs.get(given)
        )

    def release(self, work: ScanWork) -> None:
        """Let go of the data that this work has no use for."""
        wanted = {file.data.digest for file in work.setup.files if file.data}
        self._held = {
            digest: data for digest, data in self._held.copy().items() if digest in wanted
        }

    def file(self, work: ScanWork, entry: Entry, code: str = "") -> File:
        if (data := entry.data) is None:
            return File(entry.name, problem=entry.problem)
        if set(work.ions) != set(named_ions(data)) == set(work.names):  # It has the typed names.
            first = dict(zip(work.names, work.ions, strict=False))
            data, code = replace(data, masses=[first.get(ion, ion) for ion in data.masses]), ""
        given = self.inputs.add(data, entry.name)
        self._held[given.digest] = data
        file = File(entry.name, given, code=code, found=data.delay, mark=hits_mark(data))
        return replace(file, ions=tuple(data.masses), backgrounds=tuple(data.backgrounds))

    def with_files(self, work: ScanWork, entries: Sequence[Entry], code: str) -> ScanWork:
        """`code` gives a script an entry's data from its `name` or its `number` among these."""
        files = list(work.setup.files)
        for number, entry in enumerate(entries):
            new = self.file(work, entry, code.format(name=entry.name, number=number))
            same = (k for k, f in enumerate(files) if (f.name, f.data) == (new.name, new.data))
            if (place := next(same, None)) is None:
                files = [f for f in files if f.data or f.name != new.name] + [new]
            else:
                files[place] = replace(files[place], problem=new.problem, is_removed=False)
        # The other names may show that a hyphen is a minus sign, so all are read again.
        own = {k: f.data for k, f in enumerate(files) if f.data and not f.batch}
        found = find_delays([Entry(files[k].name, self.data(given)) for k, given in own.items()])
        for k, (delay, origin) in zip(own, found, strict=True):
            files[k] = replace(files[k], found=delay, origin=origin)
        return _with(work, files)

    def with_import(self, work: ScanWork, measurements: Sequence[Measurement]) -> ScanWork:
        """Each delay takes the place and the edits of its earlier form, if it has one.

        A delay that the same import had before, and has no more, goes.
        """
        old, marks = list(work.setup.files), set(map(hits_mark, measurements))
        kin = {file.batch for file in old if file.mark in marks} - {0}
        batch = 1 + max((file.batch for file in old), default=0)
        files = [
            replace(self.file(work, Entry(data.name, data)), origin="import", batch=batch)
            for data in measurements
        ]
        likenesses: list[Callable[[File, File], bool]] = [
            lambda before, new: (before.mark, before.found) == (new.mark, new.found),
            lambda before, new: before.mark == new.mark,
            lambda before, new: before.batch in kin and before.found == new.found,  # Another sweep.
        ]
        alone = list(range(len(files)))
        for is_alike in likenesses:
            for k in alone[:]:
                if before := next((file for file in old if is_alike(file, files[k])), None):
                    old.remove(before)
                    alone.remove(k)
                    files[k] = _edited_as(before, files[k])
        first = min(file.found or 0 for file in files)

        def is_superseded(file: File) -> bool:
            is_summed_again = file.origin == "early" and first <= (file.found or 0)
            return file.batch in kin and (file.origin == "import" or is_summed_again)

        rest = [file for file in old if not is_superseded(file)]
        return _with(work, [*rest, *files])


def is_same_import(work: ScanWork, measurements: Sequence[Measurement]) -> bool:
    return not {file.mark for file in work.setup.files}.isdisjoint(map(hits_mark, measurements))


def _edited_as(before: File, new: File) -> File:
    typed = before.typed
    if before.origin != "import" and before.delay not in (new.delay, ""):
        typed = before.delay  # It may have been corrected before it was saved.
    return replace(new, typed=typed, is_removed=before.is_removed, lends=before.lends)


def _with(work: ScanWork, files: Sequence[File]) -> ScanWork:
    ordered = sorted(files, key=lambda file: -math.inf if file.found is None else file.found)
    return replace(work, setup=replace(work.setup, files=tuple(ordered)), page="Files")
