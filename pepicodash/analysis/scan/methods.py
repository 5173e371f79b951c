"""A scan's methods paragraph."""

from collections.abc import Iterator

import numpy as np

from pepicodash.analysis.scan.methods_of_fits import on_fits
from pepicodash.analysis.scan.record import ScanRecord
from pepicodash.data.parameters import BACKGROUND, FAULTS, ION_EFFICIENCY, PROBE
from pepicodash.inference.settings import REGIONS, Settings
from pepicodash.results.findings import Findings
from pepicodash.results.methods import apparatus, data, spectra
from pepicodash.results.methods.wording import counted, sentence, whole


def paragraph(scan: ScanRecord) -> str:
    method = scan.method_used
    settings, first, known = method.settings, scan.measurements[0], scan.rates.apparatus
    found, results = _findings(scan, settings), [result for result in scan.results if result]
    shared = "the same" if scan.rates.shared_efficiencies else "their own"
    sentences = [
        *data.on_steps(scan.made_from.delays if scan.made_from else scan.origins),
        *data.on_sweeps(scan.sweeps),
        data.on_axes(scan.axes.reference),
        *_on_runs(scan, method.background_before),
        *data.on_recording(scan.measurements),
        spectra.on_program(scan.versions, settings),
        spectra.on_background(first, True, is_early=method.background_before is not None),
        apparatus.on_shots(found),
        f"All delays were fitted together, with {shared} detection efficiencies.",
        *apparatus.on_faults(settings, found, known.sources is not None),
        *apparatus.on_efficiencies(settings, ION_EFFICIENCY in known.shapes, first.shape[0]),
        *apparatus.on_drift(found),
        *(
            spectra.on_signal(settings, first, "shift" in scan.matched)
            if settings.is_signed
            else ()
        ),
        "The signal against delay has no prior on the spectra, and may scatter below zero.",
        *on_fits(scan),
    ]
    if results:
        where = f"at {counted(len(results), 'delay')}" if None in scan.results else "at each delay"
        sign = "" if settings.is_signed else ", as nowhere negative"
        sign += " and without false coincidences" * (not settings.false_coincidences)
        sentences += [f"Spectra were reconstructed {where}{sign}.", *spectra.on_sampling(results)]
    return whole([*sentences, spectra.INTERVALS])


def _on_runs(scan: ScanRecord, latest: float | None) -> Iterator[str]:
    delays, own = scan.delays, scan.measurements
    yield (
        f"The scan has {counted(delays.size, 'delay')} from {delays[0]:g} to {delays[-1]:g} fs, "
        f"each with {data.shots_of(own, 'pump_probe')} pump-probe laser shots."
    )
    if latest is not None:
        yield (
            f"The pump-probe runs at delays up to {latest:g} fs, with "
            f"{data.shots_of(own, 'probe_only')} shots in all, served as their only background."
        )
        return
    for name, kind in zip(own[0].backgrounds, (BACKGROUND, PROBE), strict=False):
        runs, label = scan.runs.count(kind), f"{name.replace('_', '-')} run"
        shots = f"of {data.shots_of(own, name)} shots"
        if runs == delays.size:
            yield f"Each had its own {label} {shots}."
        else:
            yield sentence(f"they shared {counted(runs, label)} {shots}, counted once")


def _findings(scan: ScanRecord, settings: Settings) -> Findings:
    rates, known = scan.rates, scan.rates.apparatus
    runs = [run for each in scan.measurements for run in each.experiments.values()]
    has_histograms = any(run.histograms is not None for run in runs)
    faults = {"sigma1": (0.0, 0.0)} if rates.fluctuating else {}
    for name in FAULTS:
        mean, covariance = rates.of(name)
        if covariance[0, 0] > 0:
            faults[name] = float(mean[0]), float(np.sqrt(covariance[0, 0]))
    is_chopped = all(each.chopped for each in scan.measurements)
    return Findings(
        ("all" if has_histograms else "totals") if known.weight else "single",
        widening=known.widening,
        drift=known.drift,
        drift_source="given"
        if settings.drift is not None
        else "chopped"
        if is_chopped
        else "rates",
        faults=faults,
        is_saved=settings.apparatus is not None,
        regions=tuple(name for name in REGIONS if getattr(settings, name)),
    )
