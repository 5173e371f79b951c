"""From files to a scan."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from pepicodash.analysis.scan.alignment import compatible
from pepicodash.analysis.scan.checkpoints import Checkpoints, Job
from pepicodash.analysis.scan.early_background import with_early_background
from pepicodash.analysis.scan.entries import Source, gathered, read_entries
from pepicodash.analysis.scan.joint_fit import JointFit
from pepicodash.analysis.scan.lending import lend_missing, lend_to_all, unite_repeats
from pepicodash.analysis.scan.method import ScanMethod
from pepicodash.analysis.scan.result import Scan
from pepicodash.analysis.scan.sources import Sources
from pepicodash.analysis.scan.spectra import run_jobs
from pepicodash.analysis.scan.sweeps import by_delay
from pepicodash.analysis.scan.tracks import Regions, regions_of
from pepicodash.data.alignment import Axes
from pepicodash.data.errors import DataError, Notice, listed
from pepicodash.data.loading import load
from pepicodash.data.measurement import Measurement
from pepicodash.data.record.steps import origin_of
from pepicodash.inference.count_fit import require_runs
from pepicodash.inference.counts.runs import fingerprint
from pepicodash.inference.kinetics.choices import Choices, checked_delays, excluded
from pepicodash.inference.settings import Settings
from pepicodash.sampling.control import Control, Progress
from pepicodash.sampling.threads import serial_blas


@serial_blas()
def reconstruct_scan(
    sources: Iterable[Source],
    delays: Sequence[float | None] | None = None,
    *,
    cross_correlation: float | None = None,
    global_: int | str | None = None,
    oscillations: int = 0,
    periods: tuple[float, float] | None = None,
    fix: Mapping[str, float] | None = None,
    exclude: Iterable[float] = (),
    track: Regions = (),
    add_sweeps: bool = False,
    leave_out: Iterable[str] = (),
    pump_only: Source | None = None,
    probe_only: Source | None = None,
    background_before: float | None = None,
    share_efficiencies: str | bool = "auto",
    fluctuations: str = "auto",
    spectra: bool = True,
    draws: int | None = 400,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    **settings: Any,
) -> Scan:
    """Fit all delays' count tables together, fit the lifetime, and reconstruct the spectra.

    Parameters
    ----------
    sources : iterable of path or Measurement
        One for each delay. One that cannot be used is left out, with a warning.
    delays : sequence of float or None, optional
        In fs, one for each source; None takes it from the file, or else from its name.
    cross_correlation : float, optional
        Its FWHM in fs; fitted if None. `Scan.refitted` has more choices.
    global_ : {1, 2, 3, "auto"}, optional
        Also fit so many decays to all ions and energies. `Scan.with_global_fit` has more choices.
    oscillations, periods, fix, exclude
        As in `fit_lifetime`, for that fit and the global one.
    track : region or several, optional
        Also follow the signal's centre in "ION", "LO:HI" or "ION:LO:HI"; see `Scan.with_tracks`.
    add_sweeps : bool
        Add the files of each delay. `Scan.sweeps` then compares the sweeps.
    leave_out : iterable of str
        With `add_sweeps`: sweeps or files, by their names in that table.
    pump_only, probe_only : path or Measurement, optional
        All delays use its run of that kind. Runs that several files repeat are recognised anyway,
        and counted once.
    background_before : float, optional
        In fs. The pump-probe runs up to this delay are added, and serve as the only background of
        the later ones, in the place of a probe-only run. Their scatter gives the drift.
    share_efficiencies : {"auto", "on", "off"} or bool
        One ξe and one ξi for all delays; "auto" unless the data show that they differ.
    spectra : bool
        False skips the reconstructions, which only the map and `Scan.results` need.
    draws : int or None
        How many posterior draws each delay keeps; None keeps all.
    executor : concurrent.futures.Executor, optional
        Threads if None. The results do not depend on it.
    checkpoint : path, optional
        A folder that keeps each finished delay, so that the same call resumes.
    fluctuations, seed, progress, cancel, **settings
        As in `reconstruct`.

    Returns
    -------
    Scan

    Examples
    --------
    >>> import pepicodash
    >>> scan = reconstruct_scan(pepicodash.simulate_scan(seed=1), spectra=False)
    >>> bool(abs(scan.lifetime.mean - 320) < 10)
    True
    """
    if "efficiencies" in settings:
        raise DataError("A scan measures its own efficiencies; see share_efficiencies.")
    base = Settings.of(fluctuations=fluctuations, seed=seed, **settings)
    choices = Choices(
        cross_correlation, oscillations=oscillations, periods=periods, fix=fix or {},
        exclude=checked_delays(exclude),
    )  # fmt: skip
    of_curve = choices.for_lifetime(global_)
    if not isinstance(share_efficiencies, str):
        share_efficiencies = "on" if share_efficiencies else "off"
    control = Control(progress, cancel)
    entries = read_entries(sources, control)
    measurements, notices = by_delay(entries, delays, add_sweeps, leave_out)
    given = {(data.delay, data.name): data for data in measurements}
    measurements, more = compatible(measurements)
    notices += more
    if not measurements:
        causes = [notice.message.removeprefix("Left out: ") for notice in notices]
        raise DataError(f"No file of the scan can be used. {listed(causes, ' ')}".strip())
    origins, lenders = [origin_of(given[data.delay, data.name]) for data in measurements], {}
    method = ScanMethod(base, share_efficiencies, background_before=background_before)
    if background_before is not None:
        if pump_only is not None or probe_only is not None:
            raise DataError("The background comes from the early delays or from a file, not both.")
        measurements, drift = with_early_background(measurements, background_before)
        if drift and base.drift is None:
            base = replace(base, drift=float(f"{drift:.2g}"))
            method = replace(method, settings=base)
            words = (
                f"The delays that serve as the background differ in rate by about {drift:.1%}. The "
                "errors allow for that much drift at every delay. A reference region measures it."
            )
            notices.append(Notice("unstable", words))
    for name, source in (("pump_only", pump_only), ("probe_only", probe_only)):
        if source is not None:
            donor = source if isinstance(source, Measurement) else load(source)
            lenders[name] = origin_of(donor)
            measurements, more = lend_to_all(measurements, name, donor)
            notices += more
            method = replace(method, pump_only=donor.name) if name == "pump_only" else method
        measurements, more = lend_missing(measurements, name)
        notices += more
    measurements, more = unite_repeats(measurements)
    notices += more
    for data in measurements:
        require_runs(data, base)
    runs = [run for data in measurements for run in data.experiments.values()]
    if not any(run.counts.any() or run.histograms for run in runs):
        raise DataError("No file of the scan has a single coincidence, so there is nothing to fit.")

    excluded(np.array([data.delay for data in measurements]), choices.exclude)
    regions = regions_of(track, Axes.of(measurements).reference)

    control.report(0.0, "Fitting the count tables")
    joint = JointFit(measurements, base, share_efficiencies)
    notices += joint.notices([data.name for data in measurements])
    pending = (None,) * len(measurements)
    scan = Scan(tuple(measurements), joint.rates, pending, tuple(notices), method=method)
    scan = replace(scan, made_from=Sources(tuple(origins), lenders, tuple(scan.masses)))
    if base.reference or base.depleted:
        control.report(0.0, "Matching the backgrounds")
        scan = replace(scan, notices=(*scan.notices, *gathered(scan.inversion.region_notices())))
    control.report(0.0, "Fitting the lifetime")
    try:
        scan = scan.refitted(**vars(of_curve), seed=seed)
    except DataError as error:
        scan = replace(scan, notices=(*scan.notices, Notice("no-lifetime", str(error))))
    if global_ is not None:
        control.report(0.0, "Fitting all ions and energies")
        scan = scan.with_global_fit(global_, **choices.for_global_fit(), seed=seed, cancel=cancel)
    scan = scan.with_tracks(regions, **choices.for_tracks(), seed=seed)
    if not spectra:
        return scan

    jobs = []
    for k, data in enumerate(measurements):
        # A seed of its own for each delay, whatever other files there are.
        own_seed = (seed + int(fingerprint(data.pump_probe)[:8], 16)) % 2**31
        jobs.append(Job(data, replace(joint.settings_for(k), seed=own_seed), draws))
    results, more = run_jobs(jobs, executor, Checkpoints(checkpoint), control)
    return replace(scan, results=tuple(results), notices=(*scan.notices, *more))
