"""The one-time compilation of the kernels: in two other processes, once for all who wait for it."""

import atexit
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from pathlib import Path

from pepicodash.inference import warm_up
from pepicodash.sampling import code_cache, numba_hooks
from pepicodash.sampling.control import Control

_USUAL_SECONDS = 15
_LONGEST_WAIT = 300  # Seconds, for another process that compiles and may have been suspended.
_INDEX = "index.nbi"  # It lists the files of all compiled code.
_ROOM = 4 * 2**20  # Bytes; all kernels need less.

_lock, _ready = threading.Lock(), threading.Event()
_job: Future[None] | None = None
_words = ""


def is_compiled() -> bool:
    """Whether all code for this version and this processor is at hand, and intact."""
    if not _ready.is_set():
        names = (code_cache.read(_INDEX) or b"").decode().split()
        if numba_hooks.ARE_PRESENT and names and all(code_cache.read(name) for name in names):
            _ready.set()
    return _ready.is_set()


def compile_kernels(control: Control | None = None) -> None:
    """Returns at once if they are compiled. Otherwise `control` hears why it must wait, and its
    time budget starts afterwards. If it cancels, the work goes on for the next caller."""
    global _job, _words
    if is_compiled():
        return
    with _lock:
        if _job is None or _job.done():
            _job, _words = Future(), _explain_and_find_room()
            name = "pepicodash-compiler"
            threading.Thread(target=_run, args=(_job,), name=name, daemon=True).start()
        job = _job
    control = control or Control()
    control.report(0.0, _words)
    while not wait([job], 0.1).done:
        control.check()
    job.result()
    control.restart_budget()


def _explain_and_find_room() -> str:
    folder, takes = code_cache.folder(), f"this takes about {_USUAL_SECONDS} s"
    if not numba_hooks.ARE_PRESENT:
        return "Compiling, as this version of Numba cannot keep the code; this takes half a minute"
    was_complete = (folder / _INDEX).exists()
    trouble = code_cache.write(probe := f"probe-{os.getpid()}", os.urandom(_ROOM))
    with suppress(OSError):
        (folder / probe).unlink()
    if trouble:
        logging.getLogger("pepicodash").warning(
            f"Compiled code cannot be kept in {code_cache.root} ({trouble}), so every start "
            f"compiles again. Make room there, or set {code_cache.FOLDER_VARIABLE} to a folder."
        )
        with suppress(OSError):
            code_cache.root = Path(tempfile.mkdtemp(prefix="pepicodash-"))
            atexit.register(_clean_up, code_cache.root, os.getpid())
        return f"Compiling, as the cache folder cannot be written ({trouble}); {takes}"
    if was_complete:
        return f"Compiling again, as the cached code is damaged; {takes}"
    return f"Compiling for this computer's processor, once only; {takes}"


def _clean_up(scratch: Path, owner: int) -> None:
    if os.getpid() == owner:  # Not a fork of it.
        shutil.rmtree(scratch, ignore_errors=True)


def _run(job: Future[None]) -> None:
    from filelock import FileLock

    try:
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # Without a lock, work is merely doubled.
                lock = FileLock(code_cache.folder() / "lock", timeout=_LONGEST_WAIT)
                stack.enter_context(lock)
            if not is_compiled():
                names = _compile_in_processes()
                if not (names and all(map(code_cache.read, names))):
                    warm_up.run_every_kernel()  # It compiles whatever they have not.
                    names = code_cache.in_use
                code_cache.write(_INDEX, " ".join(sorted(names)).encode())
                _ready.set()
    except Exception as error:
        job.set_exception(error)
    else:
        job.set_result(None)


def _compile_in_processes() -> set[str]:
    """Numba compiles one function at a time, and would hold up this process's other threads.

    Returns the names of the files, or none if either process failed."""
    if not numba_hooks.ARE_PRESENT or code_cache.write("writable", b""):
        return set()
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(code_cache.PACKAGE.parent), *sys.path])),
        code_cache.FOLDER_VARIABLE: str(code_cache.root),
    }
    quiet, processes = subprocess.DEVNULL, []
    with suppress(OSError), ExitStack() as stack:
        for half in warm_up.HALVES:
            command = [sys.executable, "-P", "-m", warm_up.__name__, half]
            process = subprocess.Popen(
                command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet, env=environment
            )
            atexit.register(process.kill)
            stack.callback(atexit.unregister, process.kill)
            processes.append(stack.enter_context(process))
        names = b" ".join([process.communicate()[0] for process in processes])
        if not any(process.returncode for process in processes):
            return set(names.decode(errors="replace").split())
    return set()
