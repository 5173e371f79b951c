"""Which shots were used, and what was fitted, held and assumed of the apparatus."""

from collections.abc import Iterator

from pepicodash.data.parameters import TABLE
from pepicodash.inference.settings import Settings
from pepicodash.results.findings import Findings
from pepicodash.results.methods.wording import FLUCTUATIONS, joined, sentence

_SHOTS = {
    "single": "the spectra of the single coincidences",
    "totals": "the spectra of the single coincidences and those of all detected hits",
    "all": "the histograms of the hits of all recorded shots, in a composite likelihood",
}
_OF_SOURCE = ("fluctuation", "source")


def on_shots(found: Findings) -> str:
    return (
        "The model was fitted to the numbers of shots with each number of electrons and ions "
        f"(the count tables) and to {_SHOTS[found.coincidences]}."
    )


def on_faults(settings: Settings, found: Findings, is_carried: bool = True) -> Iterator[str]:
    """is_carried: False for the first releases, which did not carry the faults' errors."""
    given = dict(settings.faults or {})
    fitted = [name for name in found.faults if not TABLE[name].describes]
    detector = [name for name in fitted if TABLE[name].group == "fault"]
    is_fluctuating = any(TABLE[name].group in _OF_SOURCE for name in fitted)
    things = [TABLE[name].words for name in detector]
    things += [f"shot-to-shot fluctuations of laser and gas {FLUCTUATIONS}"] * is_fluctuating
    if things:
        yield f"The fit included {joined(things)}."
    if things and is_carried:
        if found.is_saved:
            yield _on_saved(settings)
        yield (
            "These had Gaussian priors and were held while the spectra were found; their errors "
            "were then carried through the model's linear response, as systematic errors."
        )
    elif found.is_saved:
        yield _on_saved(settings)
    if known := [_valued(n, *v) for n, v in given.items() if isinstance(v, tuple)]:
        yield f"Other data gave the priors of {joined(known)}."
    fixed = {name: value for name, value in given.items() if not isinstance(value, tuple)}
    if fixed:
        yield f"We fixed {joined(_valued(name, value) for name, value in fixed.items())}."
    if detector:
        clear = [name for name in detector if TABLE[name].is_found(*found.faults[name])]
        values = [
            f"{TABLE[name].words} ({TABLE[name].reading(*found.faults[name])})" for name in clear
        ]
        yield (
            f"Of the detectors' faults, the fit found {joined(values)}."
            if clear
            else "No fault of the detectors was significant."
        )
    is_ideal = not detector and not any(fixed.values())
    steady = ["the rates of events as constant from shot to shot"] * (not is_fluctuating)
    ideal = ["the detectors as free of dead time, echoes and stray hits"] * is_ideal
    if settings.detector == "ideal" and not is_ideal:
        ideal = ["the detectors as otherwise ideal"]
    if ideal or steady:
        yield f"We took {', and '.join(ideal + steady)}."
    if found.widening > 1:
        yield (
            "As the count tables fitted poorly, their errors were multiplied by "
            f"√(χ²/dof) = {found.widening:.2f}."
        )


def _on_saved(settings: Settings) -> str:
    saved = settings.apparatus
    if saved and not saved.files:
        return "An earlier fit of the apparatus served as its prior."
    return "A measurement of the apparatus served as the prior of its parameters."


def _valued(name: str, value: float, sd: float | None = None) -> str:
    return f"{TABLE[name].words} ({value:.4g}{'' if sd is None else f' ± {sd:.2g}'})"


def on_efficiencies(settings: Settings, by_ion: bool, ions: int) -> Iterator[str]:
    if settings.efficiencies:
        e, i = (f"{mean:.4g} ± {sd:.2g}" for mean, sd in settings.efficiencies)
        yield f"The detection efficiencies had the priors {e} (electrons) and {i} (ions)."
    electrons = "as given" if settings.efficiency_e else "to be constant"
    words = f"the electrons' efficiency along the axis was taken {electrons}"
    if by_ion:
        words += ", and each ion's was fitted"
    elif ions > 1:
        words += f", and the ions' {'ratios as given' if settings.efficiency_i else 'to be equal'}"
    yield sentence(words)


def on_drift(found: Findings) -> Iterator[str]:
    if "reference" in found.regions:
        return
    if found.drift:
        source = {
            "record": ", as estimated from the rate along the runs",
            "repeats": ", as estimated from the repeated background runs",
            "rates": ", as estimated from the measured rates",
        }.get(found.drift_source, "")
        yield (
            f"The errors allow for a drift of the background between the runs of "
            f"{100 * found.drift:.2g}% (one standard deviation){source}."
        )
    elif found.drift_source == "chopped":
        yield "The runs were interleaved by chopping, so no drift between them was allowed for."
    else:
        yield "The errors allow for no drift of the background between the runs."
