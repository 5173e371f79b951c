"""How a scan's files are analysed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import ipywidgets as w

from pepicodash.dashboard.measurement.snippet import apparatus_name
from pepicodash.dashboard.scan.fields import typed_drift, typed_time
from pepicodash.dashboard.scan.request import chosen
from pepicodash.dashboard.scan.signal import SignalFold
from pepicodash.dashboard.scan.work import Setup
from pepicodash.dashboard.widgets.apparatus_file import ApparatusFile
from pepicodash.dashboard.widgets.form import Form, Typed
from pepicodash.dashboard.widgets.theme import choice, note, show, tick
from pepicodash.data.measurement import Measurement
from pepicodash.inference.settings import COINCIDENCES, DETECTORS, FLUCTUATIONS, PAPER, PRIORS


class Options(dict[str, w.Widget]):
    """The controls, by the names of the fields of `Setup` and of its `Settings`.

    `opened` gives the files' data, from which an apparatus may be measured.
    """

    def __init__(
        self, edited: Callable[[Setup], None], opened: Callable[[], Sequence[Measurement]]
    ) -> None:
        self._setup = Setup()
        self._own = own = Form(
            edited,
            background_before=Typed(
                typed_time,
                description="Background up to (fs)",
                tooltip="The delays up to this one are added, and replace all background runs",
                placeholder="no delay",
            ),
            share_efficiencies=choice(
                "Share ξe and ξi", FLUCTUATIONS, "One pair for all delays; auto unless they differ"
            ),
            paper=tick(
                "The paper's method",
                "Flat prior, constant laser, ideal detector, single coincidences, no drift",
            ),
            add_sweeps=tick(
                "Add the files of each delay", "Or else each file is a point by itself"
            ),
            spectra=tick("Reconstruct the spectra", "The map needs them; the fits do not"),
        )
        self._settings = settings = Form(
            lambda new: edited(replace(self._setup, settings=new, paper=False)),
            fluctuations=choice(
                "Fit laser fluctuations",
                FLUCTUATIONS,
                "auto and on both fit the changes of laser and gas from shot to shot",
            ),
            detector=choice(
                "Detector", DETECTORS, "ideal is the paper's; auto and real both fit every fault"
            ),
            coincidences=choice(
                "Coincidences", COINCIDENCES, "auto uses every shot that the files describe"
            ),
            drift=Typed(
                typed_drift,
                100,
                description="Drift of λ₁ (%)",
                tooltip="Its relative standard deviation between the runs; empty asks the data",
                placeholder="auto",
            ),
            prior=choice("Prior for the spectra", PRIORS, "As for a single measurement"),
            apparatus=ApparatusFile(opened),
        )
        self._signal = SignalFold(lambda new: edited(replace(self._setup, settings=new)))
        super().__init__(own | settings | self._signal.form)
        self.problem, self.others = settings.problem, w.HTML()
        self._fold = w.Accordion([w.VBox()])
        self._fold.observe(self._unfold, "selected_index")
        menus = [control for name, control in settings.items() if name != "apparatus"]
        self.rows = [own["add_sweeps"]]
        self.rows += [
            own["background_before"],
            own.problem,
            own["share_efficiencies"],
            own["paper"],
        ]
        self.rows += [*menus, self.problem, self.others, own["spectra"], self._signal, self._fold]

    def _unfold(self, _: object) -> None:
        """Until it is wanted, the tab has one place for files."""
        self._fold.children[0].children = [self["apparatus"]]

    def show(self, setup: Setup, names: dict[str, str]) -> None:
        """names: those typed for the ions, by their names in the files."""
        self._setup, settings = setup, setup.settings_in_force
        self._own.show(setup)
        self._settings.show(settings)
        ions = tuple(dict.fromkeys(ion for file in setup.used for ion in file.ions))
        ions = tuple(names) if setup.followed else ions
        self["add_sweeps"].disabled = not (repeats := setup.repeats)
        show(self["add_sweeps"], repeats)
        self._signal.show(setup.settings, ions, tuple(names.get(ion, ion) for ion in ions))
        for name in PAPER:
            self[name].disabled = setup.paper
        show(self._fold, not setup.paper)
        saved = settings.apparatus
        self._fold.titles = [f"Saved apparatus: {apparatus_name(saved) if saved else 'none'}"]
        others = [f"{k} = {v!r:.60}" for k, v in chosen(settings).items() if k not in self]
        self.others.value = note(f"Also, as saved: {', '.join(others)}.") * bool(others)
        show(self.others, bool(others))
