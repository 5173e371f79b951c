"""Opening HDF5 files safely, be they netCDF, MATLAB v7.3 or hit lists."""

import atexit
import json
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py

from pepicodash.data.errors import DataError
from pepicodash.data.formats import hdf5_probe

PATIENCE = 10.0  # Seconds that the library may spend on one object before it is taken to hang.


class _Probe:
    """The process that tries each file first. It is kept, as starting it takes longest."""

    def __init__(self) -> None:
        self._forget()
        atexit.register(self.close)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.lock = threading.Lock()

    def ask(self, path: Path) -> dict[str, str]:
        with self.lock:
            if self.process is None or self.process.poll() is not None:
                self.close()
                self.process = subprocess.Popen(
                    [sys.executable, "-P", hdf5_probe.__file__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    cwd=Path(sys.executable).parent,  # Windows cannot delete a folder in use.
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                )
            assert self.process.stdin and self.process.stdout
            answer = b""
            try:
                self.process.stdin.write(json.dumps([str(path), PATIENCE]).encode() + b"\n")
                self.process.stdin.flush()
                answer = self.process.stdout.readline()
            finally:
                if not answer:  # Also after Ctrl-C: its late answer would be taken for the next.
                    self.close()
        return json.loads(answer) if answer else {"error": "the HDF5 library fails on it"}

    def close(self) -> None:
        if self.process is not None:
            process, self.process = self.process, None
            with suppress(OSError), process:
                process.kill()


_probe = _Probe()


def vet(path: Path, *, whole: bool = True) -> None:
    """Refuses a file that would crash or hang the HDF5 library.

    whole: the caller may read any part, so also refuse one that points to other files. An upload
        could otherwise read the server's. Without it, go through `members`, which skips such parts.
    """
    _flush_own(path)
    answer = _probe.ask(path.resolve())
    if "error" in answer and ("open for write" in answer["error"] or _is_locked(path)):
        raise DataError("a program still has it open for writing. Close it there first.")
    if "error" in answer:
        raise DataError(f"the file is damaged or cut off ({answer['error']}).")
    if whole and answer["verdict"] == "outside":
        raise DataError("it takes data from other files. Save it again with the data inside.")
    if whole and answer["verdict"] == "huge":
        raise DataError("it is too large: it declares blocks of more than 256 MB.")


def _flush_own(path: Path) -> None:
    """What a notebook has written to the file, and not yet closed, may still be in memory."""
    for file in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(OSError, ValueError, RuntimeError):
            if file.get_intent() != h5py.h5f.ACC_RDONLY and path.samefile(os.fsdecode(file.name)):
                h5py.h5f.flush(file)


def _is_locked(path: Path) -> bool:
    """The library locks a file that it writes. On Windows, such a file cannot even be opened."""
    if sys.platform == "win32":
        return False
    import fcntl

    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


@contextmanager
def open_hdf5(path: Path, *, whole: bool = False) -> Iterator[h5py.File]:
    """A file that has passed `vet`."""
    vet(path, whole=whole)
    with streamed(path) as root:
        yield root


@contextmanager
def streamed(path: Path) -> Iterator[h5py.File]:
    """The library gets a stream. Given the name, it would share the file with whoever else has it
    open in this process, and refuse unless they chose the same locking.
    """
    with path.open("rb") as stream, h5py.File(stream, "r") as root:
        yield root


def is_readable(node: object) -> bool:
    """Whether this is a group, or a dataset with its data in this file."""
    if isinstance(node, h5py.Dataset):
        return not (node.external or node.is_virtual or node.shape is None)
    return isinstance(node, h5py.Group)


def members(group: h5py.Group) -> Iterator[tuple[str, h5py.Group | h5py.Dataset]]:
    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink) and is_readable(group[name]):
            yield name, group[name]


def check_chunks(dataset: h5py.Dataset) -> None:
    if hdf5_probe.is_huge(dataset):
        raise DataError(f"{dataset.name} is too large: it declares blocks of more than 256 MB.")


def text_attribute(node: h5py.HLObject, name: str) -> str:
    value = node.attrs.get(name)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str) else ""
