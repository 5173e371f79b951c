"""The scan on screen, with what the user has chosen for it."""

from dataclasses import dataclass, replace

from pepicodash.analysis.ions import same_counts
from pepicodash.analysis.scan.result import Scan
from pepicodash.dashboard.measurement.choices import Choices
from pepicodash.dashboard.measurement.snippet import Variable, call
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.results.presentation import Presentation

_SAVED = ("scan = pepicodash.load_scan('scan.nc')  # from the button Save scan",)


def method_call(method: str, **values: object) -> str:
    """The line of a script that replaces `scan` by what this method gives."""
    return "scan = " + call(method, **values).replace("pepicodash", "scan", 1)


@dataclass(eq=False)
class Shown:
    """`choices` are shared with the other tabs while they show one of this scan's delays.

    `lines` are a script that makes `scan`, in which `spectra=Ellipsis` is for each figure to fill.
    Without any, scripts open the saved scan. `steps` are the lines that have changed it since.
    """

    scan: Scan
    choices: Choices
    lines: tuple[str, ...]
    steps: dict[str, str]

    @classmethod
    def of(cls, scan: Scan, lines: tuple[str, ...], before: "Shown | None" = None) -> "Shown":
        """The choices made `before` stay only if this is the same scan, analysed again."""
        if before and _is_same(before.scan, scan):
            return cls(scan, before.choices, lines, {})
        parents, fragments = scan.parent_and_fragments()
        known = dict.fromkeys(parents, "parent") | dict.fromkeys(fragments, "fragment")
        choices = Choices.of(scan.axes.reference, scan.presentation)
        choices.roles = [known.get(ion, "neither") for ion in range(len(scan.masses))]
        choices.range = scan.presentation.band or (tidy(scan.span[0]), tidy(scan.span[1]))
        return cls(scan, choices, lines, {})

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

    @property
    def work(self) -> object:
        """Changes with anything that closing the page would lose. A zoom or a menu is not work."""
        scan, chosen = self.scan, self.presentation
        typed = {k: v for k, v in chosen.views.items() if "labels/" in k or "units/" in k}
        return (
            scan.rates,
            scan.fit,
            scan.global_fit,
            any(scan.results),
            self.masses,
            chosen.roles,
            chosen.kept,
            typed,
        )

    def current(self) -> Scan:
        """The scan under the names that were typed."""
        if self.masses != tuple(self.scan.masses):
            self.scan = self.scan.renamed(self.masses)
            self.steps["names"] = f"scan = scan.renamed({list(self.masses)!r})"
        return self.scan

    def variable(self, *fits: str, spectra: bool = False) -> Variable:
        """With the lines for these of its fits; and for its spectra only if they are needed."""
        scan = self.current()
        lines = [
            line.replace("spectra=Ellipsis", f"spectra={spectra}") for line in self.lines or _SAVED
        ]
        lines += [self.steps[name] for name in ("names", *fits) if name in self.steps]
        return Variable("scan", scan, tuple(lines), "scan")

    def choices_for(self, delay: int) -> Choices | None:
        """`choices`, made to fit that delay's ions; None if it has them in another order."""
        if (order := self.scan.axes.ions[delay]) != sorted(order):
            return None
        choices, own = self.choices, tuple(self.current().measurements[delay].masses)
        choices.roles = [*choices.roles, *["neither"] * len(own)][: len(own)]
        choices.names = own if choices.names else ()
        return choices


def _is_same(old: Scan, new: Scan) -> bool:
    """Whether most of the new one's runs were there before."""
    kept = sum(
        any(same_counts(a, b) or a.pump_probe is b.pump_probe for a in old.measurements)
        for b in new.measurements
    )
    return len(old.masses) == len(new.masses) and 2 * kept >= min(
        len(old.results), len(new.results)
    )
