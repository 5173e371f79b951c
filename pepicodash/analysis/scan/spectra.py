"""Reconstructing each delay's spectra: in parallel, and with checkpoints to resume from."""

import hashlib
import os
import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from pepicodash.analysis.reconstruction import reconstruct
from pepicodash.analysis.scan.runs import fingerprint
from pepicodash.data.errors import Cancelled, DataError, Notice
from pepicodash.data.measurement import Measurement
from pepicodash.inference import compilation
from pepicodash.inference.settings import Settings
from pepicodash.results.result import Result, load_result
from pepicodash.sampling.control import Control
from pepicodash.sampling.threads import core_count
from pepicodash.version import __version__

CHECKPOINT_PATTERN = "delay-*.nc"


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides one delay's result. `draws` is how many are kept; None keeps all."""

    data: Measurement
    settings: Settings
    draws: int | None

    @property
    def file_name(self) -> str:
        """Differs for other data, settings or versions, so no stale checkpoint is ever found."""
        data = self.data
        runs = [(fingerprint(run), list(run.multiplicities)) for run in data.experiments.values()]
        axes = data.shape, data.overflow, data.edges.tolist(), data.energy.tolist()
        key = repr((__version__, runs, axes, self.settings, self.draws))
        return CHECKPOINT_PATTERN.replace("*", hashlib.sha256(key.encode()).hexdigest()[:32])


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
    )


class Checkpoints:
    """A folder with one saved result for each finished job."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.folder = None if folder is None else Path(folder).expanduser()
        self.trouble = ""

    def find(self, job: Job) -> Result | None:
        if self.folder is None or not (path := self.folder / job.file_name).is_file():
            return None
        with suppress(DataError):  # A damaged checkpoint is made again.
            found = load_result(path)
            if found.settings == job.settings:
                own = [n for n in found.warnings if n not in found.data.notices]
                return replace(found, data=job.data, warnings=(*job.data.notices, *own))
        return None

    def keep(self, job: Job, result: Result) -> None:
        if self.folder is not None:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                result.save(self.folder / job.file_name)
            except (DataError, OSError) as error:
                self.trouble = str(error)


def run_jobs(
    jobs: Sequence[Job], executor: Executor | None, checkpoints: Checkpoints, control: Control
) -> tuple[list[Result | None], list[Notice]]:
    """A job that fails leaves None and a notice."""
    results: list[Result | None] = []
    for job in jobs:
        control.report(0.0, "Looking for finished delays")
        results.append(checkpoints.find(job))
    resumed, failures = sum(r is not None for r in results), {}
    if resumed < len(jobs) and not compilation.is_compiled():
        control.report(0.0, compilation.MESSAGE)
        compilation.compile_kernels()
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
                    failures[k] = str(error) if isinstance(error, DataError) else repr(error)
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
        notices.append(Notice("no-checkpoint", f"No checkpoint was kept: {checkpoints.trouble}"))
    return results, notices
