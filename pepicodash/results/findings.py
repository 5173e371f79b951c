"""What a reconstruction found out about the apparatus, as numbers and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pepicodash.data.parameters import TABLE
from pepicodash.sampling.estimate import Estimate

_CLEAR = 3.0  # Standard deviations above 0, at which a fault is said to be found.
_DRIFT_SOURCES = {
    "given": "as given",
    "record": "as the rate along the runs shows",
    "repeats": "as the repeated pump-only runs show",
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
        The factor on the errors of the count cells that show a misfit that is left.
    drift, drift_source
        The relative standard deviation of λ₁ between the runs that the errors allow for, and how it
        is known: "given", "chopped", "record", "repeats", or "" if it is not.
    early_electrons : str
        The end of the energy axis that dead time was taken to favour, "low" or "high".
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "ideal_lambda2", self.ideal_lambda2 and tuple(self.ideal_lambda2))
        object.__setattr__(self, "yield_shifts", tuple(self.yield_shifts))
        object.__setattr__(self, "ion_efficiencies", tuple(map(tuple, self.ion_efficiencies)))

    @property
    def drift_is_open(self) -> bool:
        """Whether the errors leave out a drift that the data cannot exclude."""
        return not self.drift and self.drift_source != "chopped"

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

    def in_words(self, parameters: Mapping[str, Estimate], masses: Sequence[str]) -> list[str]:
        """A sentence or two on each subject. `parameters` are those of the count tables."""
        lines = [self.shots_used, *self._detector(parameters, masses), self._drift(parameters)]
        is_blind = self.coincidences == "single" and not self.ion_efficiencies
        if is_blind and len(masses) > 1 and self.ideal_lambda2:
            lines.insert(-1, "Single coincidences cannot tell the ions' efficiencies apart.")
        return lines

    def _detector(self, parameters: Mapping[str, Estimate], masses: Sequence[str]) -> list[str]:
        if self.ideal_lambda2 is None:
            return ["The detector is taken as ideal."]
        faults = {
            TABLE[name].words: e
            for name, e in parameters.items()
            if TABLE[name].group == "fault" and not name.startswith("window")
        }
        found = [f"{words} {e}" for words, e in faults.items() if e.mean > _CLEAR * e.sd]
        allowed = [words for words, e in faults.items() if e.mean <= _CLEAR * e.sd]
        if self.ion_efficiencies:
            each = zip(masses, self.ion_efficiencies, strict=True)
            found.append("ξi of " + ", ".join(f"{Estimate(*e)} for {ion}" for ion, e in each))
        lines = [f"Found: {'; '.join(found)}."] * bool(found)
        lines += [f"Allowed for, but not clear: {', '.join(allowed)}."] * bool(allowed)
        if "loss_e" in parameters:
            lines.append(f"Dead time favours the {self.early_electrons} end of the energy axis.")
        (mean, sd), fitted = self.ideal_lambda2, parameters["lambda2"]
        moved = (
            f"An ideal detector would give λ₂ = {Estimate(mean, sd, 0, 0)}; the apparatus moves it "
            f"by {(fitted.mean - mean) / sd:+.1f} of those standard deviations, to {fitted}."
        )
        if any(self.yield_shifts):
            shift, ion = max(zip(self.yield_shifts, masses, strict=True), key=lambda s: abs(s[0]))
            moved += f" It moves the yield of {ion} most, by {shift:+.1%}."
        if self.widening > 1:
            moved += (
                " For the misfit that is left, the errors of the counts that show it are "
                f"widened {self.widening:.1f} times."
            )
        return [*lines, moved]

    def _drift(self, parameters: Mapping[str, Estimate]) -> str:
        if self.drift:
            source = _DRIFT_SOURCES[self.drift_source]
            return f"The errors allow for {self.drift:.2%} of drift between the runs, {source}."
        if not self.drift_is_open:
            return "The beam was chopped, so nothing drifts between the runs."
        shift, lambda2 = 0.01 * parameters["lambda1"].mean, parameters["lambda2"]
        return (
            f"The errors allow for no drift between the runs. 1% of it would move λ₂ by "
            f"{shift:.{lambda2.digits}f}, which is {shift / lambda2.sd:.1f} standard deviations."
        )
