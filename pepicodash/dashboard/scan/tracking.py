"""Keeps the scan's tracks in step with the regions that are typed and with its lifetime fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pepicodash.analysis.scan.result import Scan
from pepicodash.analysis.scan.tracks import regions_of
from pepicodash.dashboard.jobs.scratch import explain
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.scan.further import Listed
from pepicodash.dashboard.scan.shown import Shown, method_call
from pepicodash.dashboard.scan.work import ScanWork
from pepicodash.dashboard.widgets.form import Form
from pepicodash.data.region import Region

_TIP = (
    "Follow the signal's centre in ION, FROM:TO or ION:FROM:TO; put ; between several. "
    "It is drawn on the map, and its fit is in the Lifetime page's first menu"
)


class Tracking:
    """The work names the ions as the files do, and the box as the user does.

    `problem` says why the scan lacks the tracks that are asked for.
    """

    def __init__(self, edit: Callable[..., None], on_done: Callable[[], None]) -> None:
        self.worker, self.problem, self._on_done = Worker(), "", on_done
        self._asked: object = None
        self._had_own = False
        self._shown: Shown | None = None
        self._names: dict[str, str] = {}
        box = Listed(
            self._read,
            lambda regions: "; ".join(str(own.renamed(self._names)) for own in regions),
            description="Track",
            tooltip=_TIP,
            placeholder="ion:from:to",
        )
        self.form = Form(lambda work: edit(tracks=work.tracks), tracks=box)

    def _read(self, text: str, _: str) -> Sequence[Region]:
        typed = [part for part in text.split(";") if part.strip()]
        if not (self._shown and typed):
            return ()
        first = {new: old for old, new in self._names.items()}
        found = regions_of(typed, self._shown.current().axes.reference)
        return tuple(region.renamed(first) for region in found)

    def take(self, shown: Shown | None, made_with: ScanWork) -> None:
        """made_with: the work that gave the scan's own tracks."""
        self.worker.cancel()
        self._shown, self.problem, self._had_own = shown, "", bool(made_with.tracks)
        self._asked = (made_with.fit, made_with.tracks) if made_with.tracks else None

    def regions(self, work: ScanWork) -> list[Region]:
        """Under the ions' present names."""
        self._names = dict(zip(work.ions, self._shown.masses if self._shown else (), strict=False))
        return [region.renamed(self._names) for region in work.tracks]

    def update(self, shown: Shown, work: ScanWork, is_early: bool) -> None:
        """is_early: the lifetime fit, which gives the pulses' times, is still under way."""
        regions, given = self.regions(work), work.fit.for_tracks()
        self.form.show(work)
        typed, changed = [*map(str, regions)], {k: v for k, v in given.items() if v}
        step = method_call("with_tracks", regions=typed, **changed)
        if (asked := (work.fit, work.tracks)) == self._asked:
            if shown.steps.get("tracks"):  # The ions may have new names.
                shown.steps["tracks"] = step
            return
        self.worker.cancel()
        self._asked, self.problem = None if is_early else asked, ""
        scan = shown.scan = replace(shown.current(), tracks=())
        shown.steps["tracks"] = step * bool(regions or self._had_own)

        def done(found: Scan) -> None:
            names = dict(zip(found.masses, shown.scan.masses, strict=True))
            shown.scan = replace(shown.scan, tracks=tuple(t.renamed(names) for t in found.tracks))
            self._on_done()

        if regions and not is_early:
            self.worker.submit(lambda *_: scan.with_tracks(regions, **given), done, self._failed)

    def _failed(self, error: Exception) -> None:
        self.problem = explain(error)
        self._on_done()
