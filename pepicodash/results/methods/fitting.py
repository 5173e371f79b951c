"""What the sentences on all fits share."""

from collections.abc import Iterator, Mapping
from typing import Any

from pepicodash.results.methods.wording import EMCEE, joined


def on_quality(fit: Any) -> str:
    widened = f"; errors multiplied by {fit.error_scale:.2f}" * (fit.error_scale > 1.005)
    return f"χ² = {fit.chi2:,.1f} for {max(fit.dof, 0):,} degrees of freedom{widened}"


def on_fixed(fixed: Mapping[str, float], labels: Mapping[str, str]) -> Iterator[str]:
    def worded(name: str, value: float) -> str:
        words, _, unit = labels.get(name, name).partition(" (")
        return f"{words} at {value:.5g} {unit.rstrip(')')}".rstrip()

    if fixed:
        yield f"This fit held {joined(worded(*pair) for pair in fixed.items())}."


def on_fitter(along: str) -> str:
    return (
        f"Fits allowed for the correlations between the {along}, and their parameters' posterior "
        f"was sampled with emcee {EMCEE}."
    )
