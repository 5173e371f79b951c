"""The page with a band's yields and its fragmentation probability against delay."""

from collections.abc import Callable

import ipywidgets as w

from pepicodash.dashboard.measurement.snippet import Recipe
from pepicodash.dashboard.scan.fit_controls import offer_scale, scale_tick
from pepicodash.dashboard.scan.shown import Shown
from pepicodash.dashboard.views.ion_roles import IonRoles
from pepicodash.dashboard.widgets.figure_view import FigureView
from pepicodash.dashboard.widgets.theme import Quiet, note, styled
from pepicodash.data.errors import DataError
from pepicodash.plotting.delays import plot_yields

_HINT = (
    "Bars are 95% intervals. Values are not held above 0 or below 100%, as that would bias them. "
    "A delay whose band has no clear signal has no fragmentation probability."
)


class BandsPage(w.HBox):
    """`on_choice` hears of another band or role, and `on_names` of other names."""

    def __init__(
        self, quiet: Quiet, on_choice: Callable[[], None], on_names: Callable[[], None]
    ) -> None:
        self._quiet, self._on_choice, self._on_names = quiet, on_choice, on_names
        self._shown: Shown | None = None
        self.lo = w.FloatText(description="Band from", tooltip="Lowest bin centre in the band")
        self.hi = w.FloatText(description="to", tooltip="Highest bin centre in the band")
        self.ions, self.scale_error = IonRoles(self.rename, self.assign), scale_tick()
        self.figure = FigureView("yields", {"scale_error": self.scale_error})
        self._unit = w.HTML()
        boxes = [styled(box, "pd-choice") for box in (self.lo, self.hi)]
        toolbar = styled(w.HBox([*boxes, self._unit, self.scale_error]), "pd-toolbar")
        left = styled(w.VBox([toolbar, self.figure, w.HTML(note(_HINT))]), "pd-fill")
        super().__init__([left, self.ions])
        self.add_class("pd-fill")
        quiet.on_change(self._typed, self.lo, self.hi)
        quiet.on_change(self.update, self.scale_error)

    def take(self, shown: Shown) -> None:
        self._shown = shown
        offer_scale(self.scale_error, shown.scan)

    def update(self) -> None:
        if (shown := self._shown) is None:
            return
        with self._quiet:
            self.lo.value, self.hi.value = band = shown.choices.range
        self._unit.value = note(shown.scan.axes.reference.energy_unit)
        self.ions.update(shown.masses, shown.presentation.roles)
        options = {"band": band, **shown.groups, "scale_error": self.scale_error.value}
        self.figure.show(Recipe(plot_yields, shown.variable(), options), shown.is_stale)

    def assign(self, roles: list[str]) -> None:
        """Give each ion the role "parent", "fragment" or "neither"."""
        if self._shown:
            self._shown.choices.roles[: len(roles)] = roles
            self._on_choice()

    def rename(self, masses: list[str]) -> None:
        if shown := self._shown:
            if not all(names := tuple(name.strip() for name in masses)):
                raise DataError("Each ion needs a name.")
            shown.scan.renamed(names)  # It refuses names that cannot be used.
            shown.choices.names = names + shown.choices.names[len(names) :]
            self._on_names()

    def _typed(self) -> None:
        if self._shown:
            self._shown.choices.range = self.lo.value, self.hi.value
            self._on_choice()
