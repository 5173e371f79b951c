"""Reconstructing each delay's spectra: in parallel, and with checkpoints to resume from."""

import logging
import threading
import traceback
from collections.abc import Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from dataclasses import asdict, replace

from pepicodash.analysis.reconstruction import reconstruct
from pepicodash.analysis.scan.checkpoints import Checkpoints, Job
from pepicodash.data.errors import Cancelled, DataError, Notice
from pepicodash.inference import compilation
from pepicodash.results.result import Result
from pepicodash.sampling.control import Control
from pepicodash.sampling.threads import core_count

_LOG = logging.getLogger(__name__)
# An exception that one of these packages defines is the executor's, and no bug of ours.
_EXECUTORS = ("concurrent", "distributed")


def run_job(job: Job, cancel: threading.Event | None = None) -> Result:
    """Summaries and diagnostics come from all draws; only then are the draws thinned."""
    result = reconstruct(job.data, **asdict(job.settings), cancel=cancel)
    chains, length = result.spectrum_draws.shape[:2]
    if job.draws is None or chains * length <= job.draws:
        return result
    wanted = max(job.draws // chains, 2)
    kept = [k * length // wanted for k in range(wanted)]
    return replace(
        result,
        spectrum_draws=result.spectrum_draws[:, kept],
        parameter_draws={name: d[:, kept] for name, d in result.parameter_draws.items()},
        systematics=result.systematics and result.systematics.thinned(kept),
    )


def run_jobs(
    jobs: Sequence[Job], executor: Executor | None, checkpoints: Checkpoints, control: Control
) -> tuple[list[Result | None], list[Notice]]:
    """A job that fails leaves None and a notice."""
    results: list[Result | None] = []
    for job in jobs:
        control.report(0.0, "Looking for finished delays")
        results.append(checkpoints.find(job))
    resumed, failures = sum(r is not None for r in results), {}
    if resumed < len(jobs):
        compilation.compile_kernels(control)
    # A reconstruction uses two threads itself, but not all the time.
    pool = executor or ThreadPoolExecutor(max(2, core_count() // 2), "pepicodash-scan")
    stop = threading.Event()
    extra = (stop,) if isinstance(pool, ThreadPoolExecutor) else ()
    pending: dict[Future[Result], int] = {}
    try:
        for k, job in enumerate(jobs):
            if results[k] is None:
                pending[pool.submit(run_job, job, *extra)] = k
        while True:
            done = len(jobs) - len(pending)
            words = f"Spectra: {done} of {len(jobs)} delays" + f", {resumed} resumed" * bool(
                resumed
            )
            control.report(done / len(jobs), words)
            if not pending:
                break
            for future in wait(pending, 0.1, FIRST_COMPLETED).done:
                k = pending.pop(future)
                try:
                    results[k] = result = replace(future.result(), data=jobs[k].data)
                except Cancelled:
                    raise
                except Exception as error:  # Also a worker that died: the others are still good.
                    failures[k] = _cause(error, jobs[k].data.name)
                else:
                    checkpoints.keep(jobs[k], result)
    finally:
        stop.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown()
    notices = [
        Notice("no-spectra", f"{jobs[k].data.name} counts for λ₂, but has no spectra: {cause}")
        for k, cause in sorted(failures.items())
    ]
    if checkpoints.trouble:
        words = f"No checkpoint was kept: {checkpoints.trouble} To resume, give another folder."
        notices.append(Notice("no-checkpoint", words))
    return results, notices


def _cause(error: Exception, name: str) -> str:
    """A failure in words. Anything but bad data also has its traceback logged."""
    if isinstance(error, DataError):
        return str(error)
    _LOG.error("The reconstruction of %s failed.", name, exc_info=error)
    advice = "Run the scan again with fewer workers, or merge bins."
    if isinstance(error, MemoryError):
        return f"the memory ran out. {advice}"
    if any(kind.__module__.partition(".")[0] in _EXECUTORS for kind in type(error).__mro__):
        return f"its worker died or was stopped ({type(error).__name__}). {advice}"
    # In full, as the warning is saved with the scan and the log is not.
    trace = "".join(traceback.format_exception(error)).rstrip()
    return f"{error!r}. This is a bug in pepicodash; please report it with these lines.\n{trace}"
