"""Step 4: whether the model fits. Only two things follow by themselves, both to the safe side: one
factor on the errors for a misfit, and single coincidences alone if other shots contradict them."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from pepicodash.data.errors import DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.inference.counts.likelihood import Peak
from pepicodash.inference.histograms import has_other_shots
from pepicodash.inference.settings import Settings

MISFIT_CHANCE = 1e-3  # Below this, the model is said not to fit.
_DOUBT = 0.05  # Errors are widened sooner than that is said, as it is the safe side.
_CONTRADICTION = 3e-4  # For the histograms, whose χ² is a little wider than an exact one.
_FEW_SINGLES = 0.02  # Of the electrons. With fewer, there is nothing to fall back on.


def misfits(peak: Peak, chance: float = MISFIT_CHANCE) -> bool:
    return bool(peak.dof >= 0.5 and chdtrc(peak.dof, peak.deviance) < chance)


def widening(peak: Peak) -> float:
    """The Particle Data Group's scale factor, for count tables that misfit."""
    return float(np.sqrt(peak.deviance / peak.dof)) if misfits(peak, _DOUBT) else 1.0


def _histogram_misfit(peak: Peak) -> tuple[float, float]:
    """χ² and its degrees of freedom."""
    if (term := peak.likelihood.evidence) is None:
        return 0.0, 0.0
    return term.at(peak.x), term.dof - float(np.sum(peak.covariance * term.information))


def histogram_chance(peak: Peak) -> float:
    """Of a larger χ²."""
    chi2, dof = _histogram_misfit(peak)
    return float(chdtrc(dof, max(chi2, 0))) if dof >= 1 else 1.0


def shots_disagree(peak: Peak) -> bool:
    return histogram_chance(peak) < _CONTRADICTION


def usable_shots(
    measurements: Sequence[Measurement], settings: Settings
) -> tuple[float, list[Notice]]:
    """The weight of the shots that are no single coincidences, as far as it is known beforehand."""
    runs = [item for data in measurements for item in data.experiments.items()]
    has_others = any(has_other_shots(run) for _, run in runs)
    if settings.coincidences == "all" and not has_others:
        raise DataError(
            "coincidences='all' needs the hits of all shots, but these data hold single "
            "coincidences only. Import the hit lists again, or leave it at 'auto'."
        )
    if not has_others or settings.coincidences == "single" or not settings.false_coincidences:
        return 0.0, []
    for name, run in runs:
        for axis, what in enumerate(("electrons", "ions")):
            totals = None if run.histograms else getattr(run, what)
            if totals is not None and (totals < run.counts.sum(axis)).any():
                label = name.replace("_", "-")
                return _singles_alone(f"the {label} run has more coincidences than {what} in a bin")
    return 1.0, []


def after_disagreement(peak: Peak, data: Measurement) -> tuple[float, list[Notice]]:
    """The weight that is left to the other shots."""
    (chi2, dof), run = _histogram_misfit(peak), data.pump_probe
    cause = f"χ² = {chi2:,.0f} for {dof:.0f} degrees of freedom"
    electrons = sum(cell[0] * shots for cell, shots in run.multiplicities.items())
    if run.counts.sum() > _FEW_SINGLES * (electrons + 2 * run.remainder * (not run.trigger)):
        return _singles_alone(cause)
    words = (
        f"Shots with different numbers of hits contradict each other ({cause}), and there are too "
        f"few single coincidences to fall back on. The errors are widened "
        f"{(chi2 / dof) ** 0.5:.1f} times. Check the detectors' dead time and ringing, or measure "
        "at a lower rate."
    )
    return dof / chi2, [Notice("shots-disagree", words)]


def _singles_alone(cause: str) -> tuple[float, list[Notice]]:
    words = (
        f"The shots with other hits contradict the single coincidences ({cause}), so only single "
        "coincidences are used. Usual causes are ringing, hits that belong to no shot, and totals "
        "that were counted with other cuts. Check those, since they may touch the coincidences too."
    )
    return 0.0, [Notice("shots-disagree", words)]
