"""Which of a folder's files are finished, and what they hold."""

import logging
import math
import threading
import time
from dataclasses import dataclass, field

from pepicodash.analysis.following.raw import run_name
from pepicodash.analysis.following.reading import Changed, Reader, Stamps
from pepicodash.data.errors import Cancelled, DataError
from pepicodash.data.folder import Stamp
from pepicodash.data.sweeps.naming import in_order
from pepicodash.data.sweeps.pieces import Piece

_LOG = logging.getLogger(__name__)
_NO_DATA = (
    *(".tmp", ".temp", ".part", ".partial", ".crdownload", ".filepart", ".lock", ".bak", "~"),
    *(".toml", ".ini", ".log", ".md", ".py", ".ipynb", ".png", ".pdf", ".svg", ".html"),
    *(".tdms_index", "thumbs.db"),
)
# In multiples of the time to settle: how long a writer may pause in a file that cannot be read
# yet, and in a hit list that ends before its last shot, which would be read without a fault.
_UNREADABLE, _SHORT = 5, 60


def may_hold_data(name: str) -> bool:
    return not (name.lower().endswith(_NO_DATA) or name.rpartition("/")[2].startswith("~$"))


@dataclass
class Unit:
    """The files of one run. since: when they were first seen as they are, by `time.monotonic`.
    until: it counts as being written up to then. pieces: None until it has been read.
    """

    stamps: Stamps
    since: float
    until: float
    pieces: list[Piece] | None = None
    cause: str = ""


@dataclass
class Watch:
    """units: by the name of their first file, in order. gone: files that were in a sum."""

    reader: Reader
    pattern: str
    settle: float
    units: dict[str, Unit] = field(default_factory=dict)
    gone: set[str] = field(default_factory=set)

    def look(self) -> list[Unit]:
        """Those that have stopped changing and are not read yet."""
        files, groups = self.reader.folder.files(self.pattern), dict[str, dict[str, Stamp]]()
        for name in sorted(files, key=in_order):
            if may_hold_data(name):
                key = run_name(name) if self.reader.importer else name
                groups.setdefault(key, {})[name] = files[name]
        now, before = time.monotonic(), self.units
        self.gone |= {name for unit in before.values() if unit.pieces for name in unit.stamps}
        self.gone -= files.keys()
        self.units = {}
        for stamps in groups.values():
            unit = before.get(name := next(iter(stamps)))
            is_same = unit is not None and unit.stamps == stamps
            self.units[name] = unit if unit and is_same else Unit(stamps, now, now + self.settle)
        return [unit for unit in self.units.values() if unit.pieces is None and unit.until <= now]

    def read(self, unit: Unit, cancel: threading.Event | None) -> None:
        name, patience = next(iter(unit.stamps)), 0
        try:
            unit.pieces = self.reader.pieces(unit.stamps, cancel)
        except Changed:
            self.forget(name)
            return
        except Cancelled:
            raise
        except DataError as error:
            cause = self.reader.folder.without_root(str(error)).removeprefix(f"{name}: ")
            unit.pieces, unit.cause = [], cause
            patience = _SHORT if "to go with it" in cause else _UNREADABLE
        except Exception as error:  # One file must not end a night's run.
            _LOG.error("Reading %s failed.", name, exc_info=error)
            unit.pieces = []
            unit.cause = f"{error!r}. This is a bug in pepicodash; please report it."
        notices = (notice for piece in unit.pieces for notice in piece.notices)
        if any(n.code == "shots-mismatch" and "cut off" in n.message for n in notices):
            unit.cause, patience = "it ends before its last shot.", _SHORT
        age = time.time() - max(stamp.modified for stamp in unit.stamps.values()) / 1e9
        unit.until = min(unit.since, time.monotonic() - age) + patience * self.settle

    def forget(self, name: str) -> None:
        """The next look takes it for new."""
        self.units[name] = Unit(
            dict.fromkeys(self.units[name].stamps, Stamp(0, 0, 0, 0)), 0, math.inf
        )

    def finished(self) -> dict[str, list[Piece]]:
        """By name, what the units hold that are no longer being written."""
        now, units = time.monotonic(), self.units.items()
        return {name: u.pieces for name, u in units if u.pieces is not None and u.until <= now}
