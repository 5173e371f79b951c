"""A reference or a depleted region, as a menu of ions beside a box for a range."""

import re
from collections.abc import Sequence
from dataclasses import replace

import ipywidgets as w
from traitlets import Unicode

from pepicodash.dashboard.widgets.theme import Quiet, choice, note, set_options, show, styled
from pepicodash.data.errors import DataError
from pepicodash.data.region import Region

_WORDS = {
    "reference": ("Reference", "It holds no signal, and measures the drift and the energy shift"),
    "depleted": ("Depleted", "A ground-state band, which measures the share that the pump took"),
}


class RegionBox(w.VBox):
    """`value` is the field of `Settings` that has this name. Setting it fills the controls."""

    value = Unicode(None, allow_none=True)

    def __init__(self, name: str) -> None:
        label, tooltip = _WORDS[name]
        self._quiet, self._names = Quiet(), dict[str, str]()
        self.ion = choice(label, [("none", "")], tooltip)
        self.span = w.Text(
            placeholder="lo:hi",
            tooltip="A range of electron energies, such as 7:9; empty for the whole axis",
            continuous_update=False,
        )
        self.problem = w.HTML(layout={"display": "none"})
        self.ion.layout.flex, self.ion.layout.min_width = "1 1 auto", "0"
        self.span.layout.flex, self.span.layout.width = "none", "76px"
        super().__init__([w.HBox([self.ion, styled(self.span, "pd-span")]), self.problem])
        self.observe(lambda _: self._show(), "value")
        self._quiet.on_change(self._edited, self.ion, self.span)

    def offer(self, ions: Sequence[str], names: Sequence[str] = ()) -> None:
        """ions: as `value` calls them. names: as the menu shows them, if they differ."""
        if (offered := dict(zip(ions, names or ions, strict=True))) != self._names:
            self._names = offered
            self._show()

    @property
    def _region(self) -> Region:
        return Region.of(self.value, list(self._names)) if self.value else Region()

    def _show(self, problem: object = "") -> None:
        region, names = self._region, self._names
        if region.ion and region.ion not in names:  # The analysis will say that the data lack it.
            names = names | {region.ion: region.ion}
        options = [("all ions" if region.span else "none", ""), *((v, k) for k, v in names.items())]
        with self._quiet:
            set_options(self.ion, options, region.ion or "")
            self.span.value = str(replace(region, ion=None))
        self.problem.value = note(problem, "error") if problem else ""
        show(self.problem, bool(problem))

    def _edited(self) -> None:
        try:
            self.value = str(Region(self.ion.value or None, _span(self.span.value))) or None
        except DataError as error:
            self._show(error)
        else:
            self._show()


def _span(text: str) -> tuple[float, float] | None:
    """From "7:9", "7,5 to 9" or "7-9"."""
    if not text.strip():
        return None
    ends = re.sub(r"(?<=[\d.])\s*(to|[-–])\s*(?=[-−\d.])", ":", text.replace(",", "."), count=1)
    region = Region.of(text.replace(",", ".") if ":" in text else ends)
    if region.ion or not region.span:
        raise DataError(f"{text!r} is not a range such as 7:9.")
    return region.span
