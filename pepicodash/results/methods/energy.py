"""The sentences on fits along the energy axis."""

from collections.abc import Iterator, Sequence

from pepicodash.inference.settings import Settings
from pepicodash.results.energy_fits import AlongEnergy, EnergyFit, PeakFit, ThresholdFit
from pepicodash.results.methods.fitting import on_fitter, on_fixed, on_quality
from pepicodash.results.methods.wording import counted, joined

_SETTINGS = {*vars(Settings()), "paper"} - {"seed"}


def on_fits(fits: Sequence[AlongEnergy]) -> Iterator[str]:
    if fits:
        yield "What follows rests on the direct, unbiased inversion of the counts, without a prior."
    for made in fits:
        given = made.arguments
        where = ""
        if band := given.get("band"):
            where = f" from {band[0]:g} to {band[1]:g} {made.unit}".rstrip()
        if isinstance(made, EnergyFit):
            yield f"{_fitted(made, where)} ({on_quality(made.fit)})."
            yield from on_fixed(made.fit.model.fixed, made.labels)
        else:
            yield f"The breakdown curve{where} is each ion's share of {made.label}."
        if own := [name for name in given if name in _SETTINGS]:
            values = (name if name == "apparatus" else f"{name} = {given[name]}" for name in own)
            yield f"It had settings of its own: {joined(values)}."
    for energy in dict.fromkeys(made.photon_energy for made in fits if made.photon_energy):
        yield (
            f"Binding energies are for a photon energy of {energy:g} {fits[0].unit}".rstrip() + "."
        )
    if any(isinstance(made, EnergyFit) for made in fits):
        yield on_fitter("bins")


def _fitted(made: EnergyFit, where: str) -> str:
    given = made.arguments
    if isinstance(made, ThresholdFit):
        whole = " + ".join([*given["parent"], *given["fragments"]])
        share = f"The share of {' + '.join(given['fragments'])} in {whole}{where}"
        return f"{share} was fitted with a step of Gaussian width"
    model = "a function of our own"
    if isinstance(made, PeakFit):
        model = counted(len(given["positions"]), "Gaussian")
        model += " and a constant" * bool(given.get("baseline"))
    return f"The signal of {made.label}{where} was fitted with {model}"
