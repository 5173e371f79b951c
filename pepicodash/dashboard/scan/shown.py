"""The scan on screen, with what the user has chosen for it."""

from dataclasses import dataclass, field, replace

from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.snippet import Variable, call
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.dashboard.scan.request import script
from pepicodash.dashboard.scan.work import ScanWork, Setup
from pepicodash.results.presentation import Presentation

# For data that no script can make.
_SAVED = ("scan = pepicodash.load_scan('scan.nc')  # from the button Save scan",)


def method_call(method: str, **values: object) -> str:
    """The line of a script that replaces `scan` by what this method gives."""
    return "scan = " + call(method, **values).replace("pepicodash", "scan", 1)


def with_ions_of(scan: Scan, work: ScanWork) -> ScanWork:
    """The work with roles and a band for this scan. Names and roles stay while the ions do."""
    chosen, masses, (lo, hi) = work.presentation, tuple(scan.masses), scan.span
    is_same = work.ions == masses
    if not (is_same and len(chosen.roles) == len(masses)):
        parents, fragments = scan.parent_and_fragments()
        known = dict.fromkeys(parents, "parent") | dict.fromkeys(fragments, "fragment")
        chosen = replace(chosen, roles=tuple(known.get(k, "neither") for k in range(len(masses))))
    if not (chosen.band and chosen.band[0] < hi and chosen.band[1] > lo):
        chosen = replace(chosen, band=(tidy(lo), tidy(hi)))
    return replace(work, ions=masses, names=work.names * is_same, presentation=chosen)


@dataclass(eq=False)
class Shown:
    """`choices` are shared with the other tabs while they show one of this scan's delays.

    `setup` is what made it; it `is_stale` while the Files page asks for something else.
    `steps` are the lines of a script that have changed it since.
    """

    scan: Scan
    setup: Setup
    choices: Choices
    is_stale: bool = False
    steps: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, scan: Scan, setup: Setup, work: ScanWork) -> "Shown":
        choices = Choices.of(scan.axes.reference, work.presentation)
        choices.names, choices.roles = work.names, list(work.presentation.roles)
        return cls(scan, setup, choices)

    def within(self, work: ScanWork) -> ScanWork:
        """The work with the names, roles, bands and views as they are now."""
        names = self.masses * (self.masses != work.ions)
        return replace(work, names=names, presentation=self.presentation)

    @property
    def masses(self) -> tuple[str, ...]:
        return tuple(self.choices.names or self.scan.masses)[: len(self.scan.masses)]

    @property
    def presentation(self) -> Presentation:
        """Without the role of an "other" ion that only single delays have."""
        return replace(
            self.choices.presentation, roles=tuple(self.choices.roles[: len(self.masses)])
        )

    @property
    def groups(self) -> dict[str, list[int]]:
        """The arguments `parent` and `fragments`."""
        chosen = self.presentation
        return {"parent": chosen.ions("parent"), "fragments": chosen.ions("fragment")}

    def current(self) -> Scan:
        """The scan under the names that were typed."""
        if self.masses != tuple(self.scan.masses):
            self.scan = self.scan.renamed(self.masses)
            self.steps["names"] = f"scan = scan.renamed({list(self.masses)!r})"
        return self.scan

    def variable(self, *fits: str, spectra: bool = False) -> Variable:
        """With the lines for these of its fits; and for its spectra only if they are needed."""
        scan = self.current()
        lines = list(script(self.setup, spectra) or _SAVED)
        lines += [self.steps[name] for name in ("names", *fits) if self.steps.get(name)]
        return Variable("scan", scan, tuple(lines), "scan")

    def choices_for(self, delay: int) -> Choices | None:
        """`choices`, made to fit that delay's ions; None if it has them in another order."""
        if (order := self.scan.axes.ions[delay]) != sorted(order):
            return None
        choices, own = self.choices, tuple(self.current().measurements[delay].masses)
        choices.roles = [*choices.roles, *["neither"] * len(own)][: len(own)]
        choices.names = own if choices.names else ()
        return choices
