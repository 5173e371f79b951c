"""Keeping a folder's sums and their fit up to date."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pepicodash.analysis.following.raw import Importer
from pepicodash.analysis.following.reading import Changed, Reader
from pepicodash.analysis.following.state import FileState, FolderState, Status
from pepicodash.analysis.following.watching import Watch
from pepicodash.analysis.scan.entries import stored_or_named
from pepicodash.analysis.scan.running import reconstruct_scan
from pepicodash.data.errors import DataError
from pepicodash.data.folder import Folder
from pepicodash.data.formats.files import PathLike
from pepicodash.data.hits.recipe import Recipe
from pepicodash.data.sweeps.choosing import Choice
from pepicodash.data.sweeps.ledger import Ledger, Sums
from pepicodash.data.sweeps.naming import in_order
from pepicodash.data.sweeps.summing import as_names
from pepicodash.results.sweeps import Sweeps
from pepicodash.sampling.control import Control, Progress

_LOG = logging.getLogger(__name__)
_BATCH = 50  # Measurements that are held in memory before they are added.
INTERVAL = 0.5  # Seconds between two looks.
SETTLE = 1.0  # Seconds. A program that writes a file pauses for less.


class Follower:
    """Adds each finished file of a folder to its delay, and fits the scan again.

    It starts no thread, and knows nothing that the folder and these arguments do not tell, so a
    new one goes on where an old one stopped. `leave_out` and `options` may be assigned at any
    time, from any thread, and the next `poll` applies them.

    Parameters
    ----------
    folder : path or Folder
        With its subfolders. Nothing in it is written.
    pattern : str
        Only files whose names fit, such as "scan7_*".
    recipe : Recipe or path, optional
        Bins hit lists. Binned files need none.
    shots : number, or mapping from experiments to numbers
        Laser shots of one hit list at one delay, empty ones included.
    pump_only_files, probe_only_files : str, optional
        Patterns for the hit lists of a background, unless their names say "pump-only" or
        "probe-only". Any other is a pump-probe run, or a chopped one if it has a flag.
    leave_out : iterable of str
        Names of sweeps or files.
    settle : float
        A file is read once it has not changed for so many seconds.
    cache : path, optional
        A folder elsewhere that keeps binned hit lists, so that a new follower need not bin them.
    **options
        Of `reconstruct_scan`. Here `spectra` is False by default.

    Examples
    --------
    >>> import pathlib, pepicodash
    >>> pathlib.Path("today").mkdir()
    >>> for data in pepicodash.simulate_scan(seed=1):
    ...     pepicodash.save(data, f"today/sweep1_{data.delay:g}fs.npz")
    >>> len(Follower("today", settle=0).poll().scan.delays)
    17
    """

    def __init__(
        self,
        folder: Folder | PathLike,
        pattern: str = "*",
        *,
        recipe: Recipe | PathLike | None = None,
        shots: float | Mapping[str, float] | None = None,
        pump_only_files: str | None = None,
        probe_only_files: str | None = None,
        leave_out: Iterable[str] = (),
        settle: float = SETTLE,
        cache: PathLike | None = None,
        **options: Any,
    ) -> None:
        self.folder = folder if isinstance(folder, Folder) else Folder(folder)
        self.leave_out, self.options, self.state = as_names(leave_out), options, FolderState()
        if not settle >= 0:
            raise DataError(f"The time to settle is 0 s or more, not {settle}.")
        patterns = {"pump_only": pump_only_files, "probe_only": probe_only_files}
        importer = Importer.of(recipe, shots, {k: v for k, v in patterns.items() if v})
        self._watch = Watch(Reader(self.folder, importer, cache), pattern, settle)
        self._ledger, self._lock = Ledger(), threading.Lock()
        self._sums, self._fitted = Sums([], [], Choice()), FolderState()
        # What these two were made from.
        self._added: object = ([], set())
        self._analysed: tuple[Sums | None, dict[str, Any]] = None, {}

    def poll(
        self, progress: Progress | None = None, cancel: threading.Event | None = None
    ) -> FolderState:
        """Look once, and bring `state` up to date. It stays the same object if nothing is new.

        Setting `cancel` raises `Cancelled`; the next call takes up what was left.
        """
        with self._lock:
            control, watch = Control(progress, cancel), self._watch
            try:
                ready = watch.look()
                for number, unit in enumerate(ready):
                    control.report(number / len(ready), f"Reading {next(iter(unit.stamps))}")
                    watch.read(unit, cancel)
                    if len(watch.reader.fresh) >= _BATCH:
                        self._add()
                finished = self._add()
            except DataError as error:  # A share may be away for a moment, and its files with it.
                return self._set(replace(self.state, problem=str(error)))
            self._fit(progress, cancel)
            return self._set(replace(self._fitted, files=tuple(self._files(finished))))

    def updates(
        self, idle: float | None = None, cancel: threading.Event | None = None
    ) -> Iterator[FolderState]:
        """Each new state, until `cancel` is set or nothing has been new for `idle` seconds."""
        cancel, shown, since = cancel or threading.Event(), None, time.monotonic()
        while not cancel.is_set():
            if (state := self.poll()) is not shown:
                yield (shown := state)
                since = time.monotonic()
            elif (
                idle is not None
                and time.monotonic() - since >= idle
                and not state.having("waiting")
            ):
                return
            cancel.wait(INTERVAL)

    def close(self) -> None:
        """Remove its temporary files, as happens anyway when it is dropped."""
        with self._lock:
            self._watch.reader.close()

    def _set(self, state: FolderState) -> FolderState:
        if vars(state) != vars(self.state):
            self.state = state
        return self.state

    def _add(self) -> set[str]:
        """Returns the names of the finished units."""
        while True:
            finished, leave_out = self._watch.finished(), set(as_names(self.leave_out))
            pieces = [piece for own in finished.values() for piece in own]
            if (pieces, leave_out) != self._added:
                found = stored_or_named([p.delay for p in pieces], [p.name for p in pieces])
                try:
                    self._sums = self._ledger.update(pieces, [d for d, _ in found], leave_out)
                except Changed as changed:
                    self._watch.forget(changed.name)
                    continue
                self._added = pieces, leave_out
            self._watch.reader.fresh.clear()
            return set(finished)

    def _fit(self, progress: Progress | None, cancel: threading.Event | None) -> None:
        sums, options = self._sums, dict(self.options)
        if self._analysed[0] is sums and repr(self._analysed[1]) == repr(options):
            return
        sweeps, scan, problem = Sweeps.of(sums.rows), None, ""
        measurements = sums.measurements
        if len(measurements) > 1:
            try:
                given = {"spectra": False, "progress": progress, "cancel": cancel} | options
                scan = reconstruct_scan(measurements, **given)  # type: ignore[arg-type]
            except DataError as error:
                problem = str(error)
            except (ArithmeticError, ValueError) as error:  # The next file may well mend it.
                _LOG.error("The fit of the followed scan failed.", exc_info=error)
                problem = (
                    f"The fit failed: {error!r}. This is a bug in pepicodash; please report it."
                )
        elif sweeps:
            measurements = [replace(d, notices=d.notices + sweeps.warnings) for d in measurements]
        self._fitted = FolderState((), tuple(measurements), scan, sweeps, problem)
        self._analysed = sums, options

    def _files(self, finished: set[str]) -> Iterator[FileState]:
        choice = self._sums.choice
        left_out = set(choice.left_out)
        for name, unit in self._watch.units.items():
            status: Status = "added"
            cause = "" if unit.pieces else unit.cause
            if name not in finished:
                status, cause = "waiting", unit.cause
            elif cause or name in choice.refused:
                status, cause = "bad", cause or f"{choice.refused[name]}."
            elif left_out.issuperset(unit.pieces or ()):
                status = "left out"
            yield from (FileState(file, status, cause) for file in unit.stamps)
        for name in sorted(self._watch.gone, key=in_order):
            yield FileState(name, "gone", "it is no longer in the folder, nor in the sums.")
