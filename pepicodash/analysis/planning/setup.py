"""What a plan starts from: a sample, an apparatus, and how its data will be analysed."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np

from pepicodash.analysis.inverted import invert
from pepicodash.data.arrays import Floats
from pepicodash.data.axis_kind import early_end
from pepicodash.data.errors import DataError, Notice
from pepicodash.data.every_shot import MOST_HITS
from pepicodash.data.formats.files import PathLike
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import FAULTS, SIGNAL, TABLE, Parameters
from pepicodash.data.saved_apparatus import SavedApparatus, as_saved_apparatus
from pepicodash.inference.apparatus import saved
from pepicodash.inference.apparatus.model import Freedom
from pepicodash.inference.apparatus.shapes import known_instrument
from pepicodash.inference.settings import MOST_DRIFT, Settings
from pepicodash.model import forward
from pepicodash.model.dead_time import LEAST_LOSS, loss_factor
from pepicodash.model.instrument import Instrument
from pepicodash.model.layout import as_vector
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import as_mock
from pepicodash.model.timing import Pieces
from pepicodash.results.result import Result

WHOLE_TABLE = 2 * MOST_HITS  # The order of a count table that lacks no cell.


@dataclass(frozen=True, eq=False)
class Setup:
    """spectra: qⱼ, [channel, mass, energy]. Only the axes of `axes` count. `order` is that of
    `plan`."""

    parameters: Parameters
    spectra: Floats
    axes: Measurement
    notices: tuple[Notice, ...] = ()
    drift: float = 0.0
    settings: Settings = field(default_factory=Settings)
    order: int | None = None

    @classmethod
    def of(cls, source: "Setup | Result | Mock | str") -> "Setup":
        if isinstance(source, Setup):
            return source
        if isinstance(source, Result):
            return cls._measured(source)
        if not isinstance(source, Mock | str):
            raise DataError("A plan starts from a preset's name, a Mock or a reconstruction.")
        mock = as_mock(source)
        drift = max(abs(mock.parameters.drift), abs(mock.parameters.drift_probe))
        made = cls(mock.truth.parameters, mock.spectra, mock.axes, drift=drift)
        return made if mock.pump_only else made._without_pump_only()

    def _without_pump_only(self) -> "Setup":
        """The probe-only background is then the only one, and is planned for as the first."""
        p = self.parameters
        parameters = replace(p, lambda1=p.lambda3, sigma1=p.sigma3, lambda3=0, sigma3=0)
        return replace(self, parameters=parameters, spectra=self.spectra[::-1])

    @classmethod
    def _measured(cls, result: Result) -> "Setup":
        spectra, findings = result.spectra.mean, result.findings
        if result.prior == "flat":  # Its sums over bins are biased; the direct inversion's are not.
            spectra = invert(result.data, **asdict(result.settings)).spectra.mean
        if result.settings.is_signed:  # What goes down is measured about as well as what goes up.
            spectra = np.abs(spectra)
        totals = spectra.sum((1, 2), keepdims=True)
        spectra = np.where(totals > 0, spectra, 1.0)
        spectra = spectra / spectra.sum((1, 2), keepdims=True)
        doubts = ("no-signal", "model-misfit")
        notices = tuple(
            Notice(n.code, f"The plan is only as good as its measurement. {n.message}")
            for n in result.warnings
            if n.code in doubts
        )
        readings = findings.readings(result.count_parameters)
        absent = {name: 0.0 for name, (is_found, _) in readings.items() if not is_found}
        parameters = replace(result.best_parameters, **absent)
        if result.settings.is_signed:
            parameters = replace(parameters, lambda2=totals[SIGNAL].item(), sigma2=0)
        settings = replace(
            result.settings, early_electrons=findings.early_electrons,
            signal="positive", reference=None, depleted=None,
        )  # fmt: skip
        run = result.data.pump_probe
        is_whole = run.histograms is not None or run.is_complete
        order = WHOLE_TABLE if is_whole else max(map(sum, run.multiplicities))
        spectra = spectra[[0, 1, -1]]
        made = cls(parameters, spectra, result.data, notices, findings.drift, settings, order)
        return made if result.data.pump_only else made._without_pump_only()

    @property
    def whole_axis(self) -> tuple[float, float]:
        return float(self.axes.edges[0]), float(self.axes.edges[self.axes.regular.stop])

    @property
    def early(self) -> str:
        """The end of the energy axis that arrives first."""
        given = self.settings.early_electrons
        return early_end(self.axes) if given == "auto" else given

    @cached_property
    def instrument(self) -> Instrument:
        return known_instrument(self.axes, self.settings, self.early)

    @cached_property
    def arriving(self) -> list[Pieces]:
        """The pump-probe run's electrons and ions."""
        summed, pi = (
            np.tensordot(self.parameters.rates, self.spectra, 1),
            as_vector(self.parameters),
        )
        return [forward.arriving(self.instrument, side, summed, pi) for side in (0, 1)]

    @property
    def ignored(self) -> list[str]:
        """The faults that are there, and that the fit will not have."""
        freedom = Freedom.of(self.settings, as_vector(self.parameters)[None])
        faults = (name for name, row in TABLE.items() if row.limit and not freedom.has(name))
        return [name for name in faults if getattr(self.parameters, name)]

    def analysed(
        self,
        apparatus: SavedApparatus | PathLike | None,
        detector: str | None = None,
        fluctuations: str | None = None,
        order: int | None = None,
    ) -> "Setup":
        """With those of these settings that are given. A saved apparatus brings its faults."""
        if order is not None and order < 2:
            raise DataError("The count table's order must be at least 2, to hold the coincidences.")
        known = None if apparatus is None else as_saved_apparatus(apparatus)
        settings = replace(
            self.settings,
            apparatus=known or self.settings.apparatus,
            detector=detector or self.settings.detector,
            fluctuations=fluctuations or self.settings.fluctuations,
        )
        new = replace(self, settings=settings, order=order or self.order)
        if known is None or known == self.settings.apparatus:
            return new
        fits = zip(known.names, *saved.applied(known, self.axes, self.arriving), strict=True)
        values = {
            name: float(np.clip(value, *row.bounds)) * row.is_found(value, error)
            for name, value, error in fits
            if (row := TABLE.get(name))
        }
        return replace(new, parameters=replace(self.parameters, **values))

    def changed(
        self,
        ratio: float | None,
        xi_e: float | None,
        xi_i: float | None,
        faults: Mapping[str, float],
        drift: float | None,
    ) -> "Setup":
        """With those of these arguments of `plan` that are given."""
        if unknown := set(faults) - set(FAULTS):
            raise DataError(f"There is no fault {min(unknown)!r}; there are {', '.join(FAULTS)}.")
        drift = self.drift if drift is None else drift
        if not 0 <= drift <= MOST_DRIFT:
            raise DataError(f"The drift is a share from 0 to 0.3, such as 0.02, not {drift:g}.")
        given = {k: v for k, v in {"xi_e": xi_e, "xi_i": xi_i}.items() if v is not None}
        new = self.parameters if ratio is None else self._with_ratio(ratio)
        new = replace(new, **given, **faults, drift=0, drift_probe=0)
        if not new.lambda2 > 0:
            raise DataError("There is no signal to plan for: λ₂ is 0.")
        if not min(new.xi_e, new.xi_i) > 0:
            raise DataError("With an efficiency of 0 there are no coincidences.")
        return replace(self, parameters=new, drift=drift)

    def _with_ratio(self, ratio: float) -> Parameters:
        """That changes the run's spectrum, and so what a fixed dead time takes."""
        old = self.parameters
        both = old.lambda1 + old.lambda2
        if not (ratio > 0 and both > 0):
            raise DataError("The signal-to-background ratio and the rate must be above 0.")
        rates = both / (1 + ratio), both / (1 + 1 / ratio)
        spreads = np.divide(old.sigmas, old.rates, out=np.zeros(3), where=old.rates > 0)
        sigmas = spreads[:2] * rates
        new = replace(old, lambda1=rates[0], lambda2=rates[1], sigma1=sigmas[0], sigma2=sigmas[1])
        losses, arriving = {}, replace(self, parameters=new).arriving
        for p, before, after in zip("ei", self.arriving, arriving, strict=True):
            loss, window = getattr(old, f"loss_{p}"), getattr(old, f"window_{p}")
            length = before.length_for(max(loss, LEAST_LOSS))
            losses[f"loss_{p}"] = min(loss * loss_factor(after, length, loss, window), 1)
        return replace(new, **losses)
