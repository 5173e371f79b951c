"""The signal, the prior and the sampling; and the whole paragraph for one result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import TABLE
from pepicodash.data.record.steps import origin_of
from pepicodash.data.region import Region
from pepicodash.inference.settings import Settings
from pepicodash.results.methods import apparatus, data, energy
from pepicodash.results.methods.wording import EMCEE, PAPER, RHAT, counted, sentence, whole
from pepicodash.results.record import ResultRecord

INTERVALS = "Errors are one posterior standard deviation, and intervals hold the central 95%."


def paragraph(result: ResultRecord) -> str:
    settings, found, own = result.settings, result.findings, result.data
    if not found.faults:  # The first releases have them among their parameters only.
        groups = ("fault", "fluctuation")
        faults = {n: e for n, e in result.parameters.items() if TABLE[n].group in groups}
        found = replace(found, faults={name: (e.mean, e.sd) for name, e in faults.items()})
    sentences = [
        *data.on_steps([origin_of(own)]),
        *data.on_sweeps(result.sweeps),
        data.on_axes(own),
        *data.on_runs(own),
        *data.on_recording([own]),
        on_program(result.versions, settings),
        on_background(own, settings.false_coincidences),
        apparatus.on_shots(found),
        *apparatus.on_faults(settings, found, result.systematics is not None),
        *apparatus.on_efficiencies(settings, bool(found.ion_efficiencies), own.shape[0]),
        *apparatus.on_drift(found),
        *on_signal(settings, own, "shift" in result.matched),
        *on_sampling([result]),
    ]
    if (limit := result.lambda2_limit) is not None:
        sentences.append(
            f"No signal was detected; its 95% upper limit is {limit:.2g} events per shot."
        )
    return whole([*sentences, *energy.on_fits(result.fits), INTERVALS])


def on_program(versions: Mapping[str, str], settings: Settings) -> str:
    program = f"pepicodash {versions.get('pepicodash', '')}".rstrip()
    is_plain = settings.is_paper and not (settings.is_signed or settings.apparatus)
    return (
        f"The pump-probe signal was reconstructed with {program}, which "
        f"{'implements' if is_plain else 'extends'} the Bayesian method of Rumetshofer et al. "
        + PAPER.replace("Rumetshofer et al., ", "")
        + "."
    )


def on_background(own: Measurement, false_coincidences: bool, is_early: bool = False) -> str:
    names = [name.replace("_", "-") for name in own.backgrounds]
    words = "Its model includes " + ("that" if is_early else f"the {' and the '.join(names)}")
    words += " background"
    words += " and false coincidences" if false_coincidences else ", but no false coincidences"
    if not (own.pump_only or is_early):
        words += "; without a pump-only run, whatever the pump alone ionises counts as signal"
    return f"{words}."


def on_signal(settings: Settings, own: Measurement, has_shift: bool) -> Iterator[str]:
    def where(given: str) -> str:
        region = Region.of(given, own.masses)
        return f"{region.words} {own.energy_unit * bool(region.span)}".rstrip()

    if not settings.is_signed:
        yield "The signal was taken to be nowhere negative."
        return
    yield (
        "The signal was allowed either sign, as the difference between the spectra of the "
        "pump-probe run and of the background."
    )
    if settings.reference:
        yield (
            f"A region without signal ({where(settings.reference)}) fixed the background's scale"
            f"{' and energy shift' * has_shift} between the runs."
        )
    if settings.depleted:
        yield (
            f"A region with only the probe-only background ({where(settings.depleted)}) gave the "
            "share that the pump depletes. This bleach was put back, so the signal is that of the "
            "excited molecules."
        )


def on_sampling(results: Sequence[ResultRecord]) -> Iterator[str]:
    settings = results[0].settings
    for prior in dict.fromkeys(result.prior for result in results):
        share = sum(result.prior == prior for result in results)
        where = f"at {counted(share, 'delay')}, " * (share < len(results))
        yield sentence(f"{where}the spectra had {_prior(prior, settings, results[0].data)}")
    ess = min(result.diagnostics.ess_min for result in results)
    rhat = max(result.diagnostics.rhat_max for result in results)
    words = (
        f"Their posterior was sampled by Hamiltonian Monte Carlo in emcee {EMCEE}, to at least "
        f"{int(ess):,} effective draws and R̂ ≤ {rhat + 0.0005:.3f} {RHAT}"
    )
    if failed := sum(not result.diagnostics.converged for result in results):
        words += "; the sampling did not converge"
        words += f" at {counted(failed, 'delay')}" * (len(results) > 1)
    yield f"{words}."


def _prior(prior: str, settings: Settings, own: Measurement) -> str:
    if prior == "flat":
        if settings.concentration == 1:
            return "a flat Dirichlet prior"
        return f"a Dirichlet prior of concentration {settings.concentration:g}"
    words = (
        "a smoothness prior: each ion's log-density is a sum of B-splines of many widths, steps "
        "and single bins, with Gaussian amplitudes whose variances were learned from the counts "
        "and then held"
    )
    if settings.resolution:
        width = f"{settings.resolution:g} {own.energy_unit}".rstrip()
        words += f", without terms much narrower than the resolution of {width}"
    return words
