"""All that a user chose for a scan, as one plain value."""

from dataclasses import dataclass, field, replace
from typing import Any

from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.work import Input
from pepicodash.dashboard.work.marks import mark_of
from pepicodash.data.errors import DataError
from pepicodash.data.jitter import without_jitter
from pepicodash.data.region import Region
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.inference.settings import PAPER, Settings
from pepicodash.results.presentation import Presentation

PAGES = ("Files", "Lifetime", "Global fit", "Map", "Bands", "Regions")
SWEEPS = "Sweeps"  # A page that only a sum has.


@dataclass(frozen=True)
class File:
    """A row of the table of files.

    data: a `Measurement`. None for a file with a `problem`, and for one that a saved scan left out.
    code: an expression for the data; empty if no script can make them.
    found, origin: the delay that it came with, from a "file", "name", "import" or "saved" scan. The
        origin "early" is the sum of the delays that a saved scan took as its background.
    lends: all delays use its pump-only run. ions, backgrounds: the names of those that it has.
    mark: tells its hits, however they are binned. batch: the import or saved scan that brought it.
    """

    name: str = ""
    data: Input | None = None
    problem: str = ""
    code: str = ""
    found: float | None = None
    origin: str = ""
    typed: str | None = None
    is_removed: bool = False
    lends: bool = False
    mark: str = ""
    batch: int = 0
    ions: tuple[str, ...] = ()
    backgrounds: tuple[str, ...] = ()

    @property
    def is_used(self) -> bool:
        return self.data is not None and not self.is_removed

    @property
    def delay(self) -> str:
        """As its box shows it."""
        if self.typed is not None:
            return self.typed
        return "" if self.found is None else f"{self.found:.12g}"


@dataclass(frozen=True)
class Followed:
    """As `Follower` takes it. folder: below the data folder. recipe: as TOML."""

    folder: str = ""
    pattern: str = ""
    recipe: str = ""
    recipe_name: str = ""
    shots: float | None = None
    pump_only_files: str = ""
    probe_only_files: str = ""

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that are given, besides the folder and the recipe."""
        names = "pattern", *("shots", "pump_only_files", "probe_only_files") * bool(self.recipe)
        return {name: own for name in names if (own := getattr(self, name))}


@dataclass(frozen=True)
class Aim:
    """As `plan` takes it."""

    target: float = 0.02
    repetition_rate: float = 3000.0


@dataclass(frozen=True)
class Setup:
    """What Analyse works on.

    paper: the paper's method overrules `settings`, which are back once it is left.
    background_before: the delays up to this are the background, in place of any background run.
    prelude: the lines of a script that the files' own code needs.
    opened: the `Scan` that was read in place of an analysis.
    followed: the source in place of `files`. as_one: the files make one measurement, and no scan.
    """

    files: tuple[File, ...] = ()
    settings: Settings = field(default_factory=Settings)
    share_efficiencies: str = "auto"
    paper: bool = False
    background_before: float | None = None
    spectra: bool = True
    prelude: tuple[str, ...] = ()
    is_mock: bool = False
    opened: Input | None = None
    add_sweeps: bool = True
    leave_out: tuple[str, ...] = ()
    followed: Followed | None = None
    as_one: bool = False

    @property
    def _delays(self) -> list[float | None]:
        """The same for readings that only jitter. Empty while one cannot be read."""
        try:
            typed = [typed_time(file.delay, file.name) for file in self.used]
            settled = without_jitter([delay for delay in typed if delay is not None])
        except DataError:
            return []
        return [None if delay is None else settled[delay] for delay in typed]

    @property
    def repeats(self) -> bool:
        known = [delay for delay in self._delays if delay is not None]
        return len(set(known)) < len(known)

    @property
    def adds(self) -> bool:
        return self.add_sweeps and self.repeats

    @property
    def is_one_delay(self) -> bool:
        """Whether there are several files, which may be repeats of one measurement."""
        return len(delays := self._delays) > 1 and len(set(delays) - {None}) <= 1

    @property
    def used(self) -> list[File]:
        return [file for file in self.files if file.is_used]

    @property
    def lender(self) -> File | None:
        lenders = (file for file in self.used if file.lends and self.background_before is None)
        return next(lenders, None)

    @property
    def lacks_background(self) -> bool:
        has_run = any(file.backgrounds for file in self.used)
        return bool(self.used) and not has_run and self.background_before is None

    @property
    def settings_in_force(self) -> Settings:
        if not self.paper:
            return self.settings
        return replace(
            self.settings,
            **PAPER,
            faults=None,
            efficiency_e=None,
            efficiency_i=None,
            apparatus=None,
        )

    @property
    def request(self) -> object:
        """Equal where an analysis gives the same curves."""
        files = sorted((f.data.digest, f.delay, f.lends) for f in self.used if f.data)
        method = self.settings_in_force, self.share_efficiencies, self.background_before
        return files, *method, self.add_sweeps, self.leave_out, self.followed


@dataclass(frozen=True)
class ScanWork:
    """The Scan tab.

    analysed: the setup of the scan that is on screen or on its way.
    fit: what both fits are asked for. decays: of the global fit, if it is wanted; None is auto.
    tracks: the regions whose centres are followed, with their ions named as in the files.
    ions: their names in the files. names: those typed for them.
    recipe: as TOML, of the import that made the data.
    delay: the slider's place, once it was moved.
    follow: what the Follow button would follow. aim: of the forecast beside the fit.
    handed: the digest of the sum that the Spectra tab got last.
    saved: the `mark` that the work had when it was last saved.
    """

    setup: Setup = field(default_factory=Setup)
    analysed: Setup | None = None
    fit: Choices = field(default_factory=Choices)
    wants_global: bool = False
    decays: int | None = None
    tracks: tuple[Region, ...] = ()
    ions: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    presentation: Presentation = field(default_factory=Presentation)
    recipe: str = ""
    page: str = PAGES[0]
    delay: int | None = None
    saved: str = ""
    follow: Followed = field(default_factory=Followed)
    is_following: bool = False
    handed: str = ""
    aim: Aim = field(default_factory=Aim)

    @property
    def has_own_data(self) -> bool:
        return not self.setup.is_mock and any(file.data for file in self.setup.files)

    @property
    def mark(self) -> str:
        """Changes with anything that a saved file would lack. A zoom or a menu is not work."""
        chosen = self.presentation
        typed = {k: v for k, v in chosen.views.items() if "labels/" in k or "units/" in k}
        fits = (
            self.fit,
            self.wants_global,
            self.decays,
            self.tracks,
            bool(self.analysed and self.analysed.spectra),
        )
        return mark_of(self.setup.request, fits, self.names, chosen.roles, chosen.kept, typed)

    @property
    def unsaved(self) -> bool:
        return bool(self.has_own_data or self.setup.followed) and self.mark != self.saved
