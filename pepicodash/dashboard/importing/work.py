"""All that a user chose for an import, as one plain value."""

from dataclasses import dataclass, field, replace

from pepicodash.dashboard.work import Input
from pepicodash.dashboard.work.marks import mark_of
from pepicodash.data.flight_time import MassCalibration
from pepicodash.data.hits.columns import Columns

STEPS = ("1  Hit lists", "2  Calibration", "3  Ions and energies", "Binned data")


@dataclass(frozen=True)
class HitTable:
    """The table of this `number` in a file, and what the user has said about it.

    is_told: they have said what it holds. shift: the ions', as typed, which no recipe touches.
    """

    file: Input
    number: int = 0
    experiment: str = "pump_probe"
    columns: Columns = field(default_factory=Columns)
    is_used: bool = True
    is_told: bool = False
    shift: str = ""


@dataclass(frozen=True)
class TypedLaw:
    """One particle's calibration as it was typed. `mode` is "", "constants" or "peaks"."""

    mode: str = ""
    time_unit: str = ""
    peaks: str = ""
    length_m: str = ""
    k_ns: str = ""
    t0_ns: str = ""
    offset_ev: str = ""


@dataclass(frozen=True)
class Span:
    low: float = 0.0
    high: float = 1.0


@dataclass(frozen=True)
class IonWindow(Span):
    name: str = ""


@dataclass(frozen=True)
class Binning:
    """The ion windows and the electrons' axis.

    law: the calibration under which the windows' limits hold.
    axis, view: None while they follow the data. edges: a recipe's, in place of even ones.
    """

    windows: tuple[IonWindow, ...] = ()
    law: MassCalibration | None = None
    axis: Span | None = None
    bins: int = 200
    edges: tuple[float, ...] = ()
    unit: str = ""
    view: Span | None = None
    is_log: bool = False


@dataclass(frozen=True)
class Changes:
    """To the binned data whose mark is `of`."""

    of: str = ""
    overflow: bool = False
    calibrate: bool = False
    max_energy: str = ""
    delay: str = ""
    format: str = ".nc"


@dataclass(frozen=True)
class ImportWork:
    """The Import tab.

    columns: for the files to come. Their delays' unit and zero hold for all tables.
    shots, delays: as typed, by run. is_scan, delay: None while they follow the files.
    listed: the place of the table that is shown.
    used, saved: the `mark` when the data were last used, and the `recipe_mark` of the last recipe.
    """

    tables: tuple[HitTable, ...] = ()
    columns: Columns = field(default_factory=Columns)
    trigger: str = ""
    shots: dict[str, str] = field(default_factory=dict)
    delays: dict[str, str] = field(default_factory=dict)
    is_scan: bool | None = None
    delay: str | None = None
    electron: TypedLaw = field(default_factory=TypedLaw)
    ion: TypedLaw = field(default_factory=TypedLaw)
    binning: Binning = field(default_factory=Binning)
    changes: Changes = field(default_factory=Changes)
    step: str = STEPS[0]
    listed: int = 0
    shows_unused: bool = False
    shows_more: bool = False
    used: str = ""
    saved: str = ""

    @property
    def mark(self) -> str:
        """Changes with anything that changes the imported data."""
        runs = self.tables, self.columns, self.trigger, self.shots
        binning = replace(self.binning, view=None, is_log=False)
        return mark_of(runs, self.delays, self.is_scan, self.delay, self.recipe_mark, binning)

    @property
    def recipe_mark(self) -> str:
        """Of what takes long to choose again; empty if there is none."""
        if not (self.binning.windows or self.electron.mode or self.ion.mode):
            return ""
        return mark_of(self.electron, self.ion, self.binning.windows)

    @property
    def has_unused_lists(self) -> bool:
        return bool(self.tables) and self.mark != self.used

    @property
    def has_unsaved_recipe(self) -> bool:
        return self.recipe_mark not in ("", self.saved)

    def with_tables(self, tables: tuple[HitTable, ...]) -> "ImportWork":
        """What was typed for files that have gone does not pass to the next."""
        stems = tuple(run_key(table.file, "") for table in tables)
        had, has = (
            {t.file for t in own if t.experiment != "pump_only"} for own in (self.tables, tables)
        )
        is_other = bool(had) and not has
        return replace(
            self,
            tables=tables,
            shots={key: text for key, text in self.shots.items() if key.startswith(stems)},
            delays={key: text for key, text in self.delays.items() if key.startswith(stems)},
            is_scan=None if is_other else self.is_scan,
            delay=None if is_other else self.delay,
        )


def run_key(file: Input, table: str) -> str:
    """A run goes by its first table."""
    return f"{file.digest}/{file.name}::{table}"
