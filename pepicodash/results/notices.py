"""The warnings of a result: what is wrong, and what to do about it."""

from collections.abc import Iterator

from scipy.special import chdtrc

from pepicodash.data.errors import Notice
from pepicodash.inference.apparatus.checks import MISFIT_CHANCE
from pepicodash.inference.counts.tables import CountCell
from pepicodash.model.forward import counts_per_event
from pepicodash.results.report import SYMBOLS
from pepicodash.results.result import Result
from pepicodash.results.structure import structure_notice

_DIVERGENT = 0.05  # The share of trajectories beyond which the draws may miss a part.
_DISAGREEMENT = 3.0  # standard deviations between joint and count-only parameters


def about(result: Result, weakness: str) -> Iterator[Notice]:
    d, settings = result.diagnostics, result.settings
    if not d.converged and d.ess_min >= settings.min_ess and d.rhat_max <= settings.max_rhat:
        yield Notice(
            "not-converged",
            "The chains for the count tables alone have not converged, so do not quote those "
            "parameters. The joint posterior has converged. More shots would help.",
        )
    elif not d.converged:
        yield Notice(
            "not-converged",
            f"The chains have not converged: the worst bin or parameter has {d.ess_min:.0f} "
            f"effective draws (wanted {settings.min_ess:g}) and R̂ = {d.rhat_max:.3f} (wanted "
            f"{settings.max_rhat:g}). Do not quote these errors. Sample further, allow more time, "
            "or merge bins.",
        )
    if d.divergences > _DIVERGENT * result.parameter_draws["lambda2"].size:
        yield Notice(
            "divergent",
            f"{d.divergences:,} of the sampler's trajectories diverged, so the draws may miss a "
            "part of the posterior. Merge bins, or compare with the other prior.",
        )
    if d.dof and chdtrc(d.dof, d.deviance) < MISFIT_CHANCE:
        yield Notice("model-misfit", _misfit(result))
    if result.missed:
        yield structure_notice(result.missed, result.data, bool(settings.resolution))
    if not settings.false_coincidences:
        yield Notice(
            "false-coincidences-ignored",
            "False coincidences are ignored (κ = 0), so each ion's spectrum holds some of the "
            "others'. Use this for comparison only.",
        )
    if result.lambda2_limit is not None and settings.is_signed:
        yield Notice(
            "no-signal",
            "No pump-probe signal of either sign is detected: λ₂ lies from "
            f"{result.parameters['lambda2'].interval} events per shot (95%). The spectrum's band "
            "says what it could hide. Quote these limits, or measure longer.",
        )
    elif result.lambda2_limit is not None:
        meaning = "The flat prior shows a positive spectrum all the same; it is the prior's."
        if result.prior == "smooth":
            meaning = "The spectrum's band is an upper limit, and its shape means nothing."
        yield Notice(
            "no-signal",
            "No pump-probe signal is detected: "
            f"λ₂ < {result.lambda2_limit:.2g} events per shot (95%). {meaning} "
            "Quote the limit, or measure longer.",
        )
    if cause := _prior_dominance(result) or weakness:
        advice = "Quote bands rather than bins, merge bins, or measure longer."
        if result.prior == "flat":
            advice = (
                "The flat prior adds about one count to every bin. Use the smooth prior or merge "
                "bins, and take integrals from bands, never from sums of bins."
            )
        yield Notice("prior-dominated", f"The prior drives this result: {cause}. {advice}")


def _prior_dominance(result: Result) -> str:
    joint, alone = result.parameters, result.count_parameters
    # The faults move both alike, so only the counting errors can tell them apart.
    counting = result.budget["counting"] / joint["lambda2"].sd if result.budget else 1
    names = ["lambda2"] if result.systematics and result.systematics.sources else list(alone)
    shifts = {n: abs(joint[n].mean - alone[n].mean) / (counting * alone[n].sd) for n in names}
    if result.findings.coincidences != "single":  # Histograms rightly know more of ξ.
        shifts = {"lambda2": shifts["lambda2"]}
    name = max(shifts, key=shifts.__getitem__)
    if shifts[name] > _DISAGREEMENT and not result.region_draws:  # The tables know no regions.
        return (
            f"with the spectra {SYMBOLS[name]} = {joint[name]}, but the count tables alone give "
            f"{alone[name]}, {shifts[name]:.0f} standard deviations away"
        )
    best, run = result.best_parameters, result.data.pump_probe
    coincidences = best.lambda2 * counts_per_event(best, "pump_probe", run.shots)
    what = "signal"
    if result.settings.is_signed:
        what, coincidences = "pump-probe run", run.counts.sum()
    if (
        result.prior == "flat"
        and run.counts.size * result.settings.concentration > coincidences / 5
    ):
        return f"the {what} has about {coincidences:,.0f} coincidences for {run.counts.size:,} bins"
    return ""


def _misfit(result: Result) -> str:
    d, cells = result.diagnostics, result.count_cells
    worst = sorted(cells, key=lambda c: -abs(c.pull))[:3]
    causes = []
    electrons, ions = (_excess(cells, particle) for particle in (0, 1))
    for pull, particle in ((electrons, "electron"), (ions, "ion")):
        if pull < -3:
            causes.append(f"too few shots with several {particle}s, as detector dead time causes")
    if electrons > 3 and ions > 3 and not result.fluctuating:
        causes.append(
            "too many shots with several particles, as a fluctuating laser causes "
            "(switch fluctuations on)"
        )
    else:
        if electrons > 3:
            causes.append("too many with several electrons, as ringing or stray electrons cause")
        if ions > 3:
            causes.append(
                "too many with several ions, as ringing, double ionisation or clusters cause"
            )
    if result.settings.detector != "ideal":
        causes = []  # All of them have been fitted.
    why = (
        f"There are {', and '.join(causes)}."
        if causes
        else "Usual causes are double ionisation, efficiencies that change between the runs or "
        "along the axis, swapped runs or a wrong number of shots."
    )
    advice = (
        "The error bars assume the model, so λ, ξ and the false-coincidence correction may be off "
        "by more. Let the detector's faults be fitted."
    )
    if result.settings.detector != "ideal":
        advice = (
            f"The count tables' errors are widened {result.findings.widening:.1f} times, and that "
            "reaches λ, the spectra and the bands. To narrow them again, find the cause, or "
            "measure at a lower rate."
        )
    return (
        f"The count tables do not follow the model (deviance {d.deviance:,.0f} for {d.dof} degrees "
        f"of freedom). Furthest off: {'; '.join(map(_describe, worst))}. {why} {advice}"
    )


def _excess(cells: list[CountCell], particle: int) -> float:
    """The pull of all shots with two or more of one kind of particle."""
    several = [c for c in cells if c.cell and c.cell[particle] >= 2]
    observed, expected = sum(c.observed for c in several), sum(c.expected for c in several)
    unpaired = [c for c in several if c.cell and c.cell[1 - particle] == 0]
    pooled = CountCell("", None, observed, expected).pull
    # A fluctuating laser fills the cells without a partner first, and the fit hides it elsewhere.
    alone = CountCell(
        "", None, sum(c.observed for c in unpaired), sum(c.expected for c in unpaired)
    ).pull
    return max(pooled, alone, key=abs)


def _describe(cell: CountCell) -> str:
    which = "all other shots"
    if cell.cell:
        electrons, ions = cell.cell
        which = f"{electrons} electron{'s' * (electrons != 1)} and {ions} ion{'s' * (ions != 1)}"
    return (
        f"{cell.experiment.replace('_', '-')}, {which}: {cell.observed:,} seen, "
        f"{cell.expected:,.0f} expected"
    )
