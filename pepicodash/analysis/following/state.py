"""What a followed folder has given so far."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pepicodash.analysis.scan.result import Scan
from pepicodash.data.measurement import Measurement
from pepicodash.data.spelling import printable
from pepicodash.results.sweeps import Sweeps

Status = Literal["added", "left out", "waiting", "bad", "gone"]


class FileState(NamedTuple):
    name: str
    status: Status
    cause: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class FolderState:
    """It never changes, so any thread may read it.

    Attributes
    ----------
    files : tuple of FileState
        Each with `name`, `status` and `cause`. The status is "added", "left out", "waiting",
        "bad" or "gone"; only the first is in the sums.
    measurements : tuple of Measurement
        The sum at each delay, rising.
    scan : Scan or None
        Their analysis; None with fewer than two delays.
    sweeps : Sweeps or None
        None until a run has been repeated.
    problem : str
        Why the folder cannot be read or its sums cannot be analysed just now, if so.
    """

    files: tuple[FileState, ...] = ()
    measurements: tuple[Measurement, ...] = ()
    scan: Scan | None = None
    sweeps: Sweeps | None = None
    problem: str = ""

    @property
    def data(self) -> Measurement | None:
        """The one sum of a folder that holds no scan, for `reconstruct`."""
        return self.measurements[0] if len(self.measurements) == 1 else None

    def having(self, status: Status) -> list[str]:
        """The names of these files."""
        return [file.name for file in self.files if file.status == status]

    @property
    def tally(self) -> str:
        numbers = Counter({"added": 0}) | Counter(file.status for file in self.files)
        counted = ", ".join(f"{number} {status}" for status, number in numbers.items())
        return f"Files: {counted or 'none yet'}."

    @property
    def summary(self) -> str:
        fit = self.scan and self.scan.fit
        return self.tally + (f" {fit.headline}." if fit else "")

    def __repr__(self) -> str:
        causes = [f"{file.name} ({file.status}): {file.cause}" for file in self.files if file.cause]
        odd = [notice.message for notice in self.sweeps.warnings] if self.sweeps else []
        return printable("\n".join(filter(None, [self.summary, self.problem, *odd, *causes])))
