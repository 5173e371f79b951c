"""What a reconstruction found out about the apparatus, as numbers and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pepicodash.data.parameters import TABLE, row_of
from pepicodash.sampling.estimate import Estimate

_DRIFT_SOURCES = {
    "given": "as given",
    "record": "as the rate along the runs shows",
    "repeats": "as the repeated background runs show",
}


@dataclass(frozen=True)
class Findings:
    """The defaults are those of the paper's method.

    Attributes
    ----------
    coincidences : str
        What was fitted: "single" coincidences, those with the "totals" of all hits, or "all" shots.
    electron_share : float or None
        The share of the recorded electrons whose energies were used.
    ideal_lambda2 : (float, float) or None
        Mean and standard deviation under an ideal detector, if the detector is not one.
    yield_shifts : tuple of float
        By what share of itself each ion's signal differs from that under an ideal detector; 0 for
        an ion that has too little to tell.
    ion_efficiencies : tuple of (mean, sd, lo95, hi95)
        ξi of each ion, if they were fitted.
    widening : float
        The factor on the errors of the count tables, for a misfit.
    drift, drift_source
        The relative standard deviation between the runs that the errors allow for, and how it
        is known: "given", "chopped", "record", "repeats", or "" if it is not.
    early_electrons : str
        The end of the energy axis that dead time was taken to favour, "low" or "high".
    faults : dict of (value, error)
        Each fault as it was fitted, which may be below 0; for a σ, that of σ²/λ².
    is_saved : bool
        Whether a saved apparatus was their prior. For one delay of a scan, that is the scan's fit.
    regions : tuple of str
        Those of "reference" and "depleted" that were given.
    """

    coincidences: str = "single"
    electron_share: float | None = None
    ideal_lambda2: tuple[float, ...] | None = None
    yield_shifts: tuple[float, ...] = ()
    ion_efficiencies: tuple[tuple[float, ...], ...] = ()
    widening: float = 1.0
    drift: float = 0.0
    drift_source: str = ""
    early_electrons: str = "high"
    faults: Mapping[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    is_saved: bool = False
    regions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "ideal_lambda2", self.ideal_lambda2 and tuple(self.ideal_lambda2))
        object.__setattr__(self, "yield_shifts", tuple(self.yield_shifts))
        object.__setattr__(self, "regions", tuple(self.regions))
        object.__setattr__(self, "ion_efficiencies", tuple(map(tuple, self.ion_efficiencies)))
        object.__setattr__(self, "faults", {k: tuple(v) for k, v in self.faults.items()})

    @property
    def drift_is_open(self) -> bool:
        """Whether the errors leave out a drift that the data cannot exclude."""
        return not (self.drift or self.drift_source == "chopped" or "reference" in self.regions)

    @property
    def shots_used(self) -> str:
        """Which shots were used, and what share of the electrons they hold."""
        which = {
            "single": "Single coincidences",
            "totals": "Single coincidences and the totals of all hits",
            "all": "Every shot",
        }[self.coincidences]
        share = self.electron_share
        return which + ("." if share is None else f": {share:.0%} of the electrons were used.")

    def remedy(self, name: str) -> str:
        """What would shrink the error that this fault brings."""
        words = row_of(name).remedy
        if self.is_saved and "the apparatus once" in words:
            return "Measure the apparatus from longer runs, and at more rates."
        return words

    def readings(self, parameters: Mapping[str, Estimate]) -> dict[str, tuple[bool, str]]:
        """For each fault: whether it is found, and its value or else its upper limit in words.
        Results of format version 2 have them in their `parameters` only."""
        faults = self.faults or {
            name: (e.mean, e.sd) for name, e in parameters.items() if TABLE[name].group == "fault"
        }
        found = {name for name, fit in faults.items() if TABLE[name].is_found(*fit)}
        return {
            name: (name in found, TABLE[name].reading(*fit))
            for name, fit in faults.items()
            if TABLE[name].describes in ("", *found)
        }

    def in_words(self, parameters: Mapping[str, Estimate], masses: Sequence[str]) -> list[str]:
        """A sentence or two on each subject. `parameters` are those of the count tables."""
        readings = self.readings(parameters)
        found = [f"{TABLE[n].words} {text}" for n, (is_found, text) in readings.items() if is_found]
        absent = [
            f"{TABLE[n].words} ({text})" for n, (is_found, text) in readings.items() if not is_found
        ]
        lines = [self.shots_used, *["The saved apparatus is used."] * self.is_saved]
        lines += [f"Found: {'; '.join(found)}."] * bool(found)
        lines += [f"Not found: {'; '.join(absent)}."] * bool(absent)
        if self.ion_efficiencies:
            each = zip(masses, self.ion_efficiencies, strict=True)
            lines.append(f"ξi is {', '.join(f'{Estimate(*e)} for {ion}' for ion, e in each)}.")
        if readings.get("loss_e", (False,))[0]:
            lines.append(f"Dead time favours the {self.early_electrons} end of the energy axis.")
        return [*lines, self._detector(parameters, masses), self._drift(parameters)]

    def _detector(self, parameters: Mapping[str, Estimate], masses: Sequence[str]) -> str:
        if self.ideal_lambda2 is None:
            return "The detector is taken as ideal."
        (mean, sd), fitted = self.ideal_lambda2, parameters["lambda2"]
        what = "the runs a difference of" if self.regions else "λ₂ ="
        moved = (
            f"An ideal detector would give {what} {Estimate(mean, sd, 0, 0)}; the apparatus moves "
            f"it by {(fitted.mean - mean) / sd:+.1f} of those standard deviations."
        )
        if any(self.yield_shifts):
            shift, ion = max(zip(self.yield_shifts, masses, strict=True), key=lambda s: abs(s[0]))
            moved += f" It moves the yield of {ion} most, by {shift:+.1%}."
        if self.widening > 1:
            moved += (
                f" For a misfit, the count tables' errors are widened {self.widening:.1f} times."
            )
        return moved

    def _drift(self, parameters: Mapping[str, Estimate]) -> str:
        if "reference" in self.regions:
            return "The reference region measures the drift between the runs."
        if self.drift:
            source = _DRIFT_SOURCES[self.drift_source]
            return f"The errors allow for {self.drift:.2%} of drift between the runs, {source}."
        if not self.drift_is_open:
            return "The beam was chopped, so nothing drifts between the runs."
        if self.regions:
            return "The errors allow for no drift between the runs. It would count as depletion."
        backgrounds = sum(parameters[n].mean for n in ("lambda1", "lambda3") if n in parameters)
        shift, lambda2 = 0.01 * backgrounds, parameters["lambda2"]
        return (
            f"The errors allow for no drift between the runs. 1% of it would move λ₂ by "
            f"{shift:.{lambda2.digits}f}, which is {shift / lambda2.sd:.1f} standard deviations."
        )
