"""Checksums of input files, and finding a file again by its checksum."""

import hashlib
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from pepicodash.data.errors import Cancelled
from pepicodash.data.formats.files import PathLike, reading
from pepicodash.data.record.origin import InputFile

DIGITS = 16  # Of a checksum, where it only has to tell files apart.
_PIECE = 2**22
# Checksums of large files are remembered. A small one can change within one tick of the clock.
_known: dict[tuple[object, ...], str] = {}
_LARGE, _MOST_KNOWN = 2**23, 10_000


def input_file(path: Path, stop: Callable[[], bool] = lambda: False) -> InputFile:
    found = path.stat()
    key = (path.resolve(), found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    if (checksum := _known.get(key)) is None:
        digest = hashlib.sha256()
        with path.open("rb") as file:
            while piece := file.read(_PIECE):
                if stop():
                    raise Cancelled
                digest.update(piece)
        checksum = digest.hexdigest()
        if found.st_size > _LARGE and len(_known) < _MOST_KNOWN:
            _known[key] = checksum
    return InputFile(path.name, found.st_size, checksum)


@contextmanager
def hashed_meanwhile(
    paths: Iterable[Path], cancel: threading.Event | None = None
) -> Iterator[Callable[[Path], InputFile]]:
    """Hashes in a thread beside the caller's own reading. Yields what waits for a file's entry."""
    ended = threading.Event()

    def hashed(path: Path) -> InputFile:
        with reading(path):
            return input_file(path, lambda: ended.is_set() or bool(cancel and cancel.is_set()))

    with ThreadPoolExecutor(1) as pool:
        jobs = {path: pool.submit(hashed, path) for path in dict.fromkeys(paths)}
        try:
            yield lambda path: jobs[path].result()
        finally:
            ended.set()


def find_input(name: str, sha256: str, folder: PathLike = ".") -> Path:
    """The very file that a record names, in a folder or below it, even if it was renamed.

    Parameters
    ----------
    name : str
        Files of this name are tried first, and then those with its suffix.
    sha256 : str
        The file's checksum, or its first digits.
    folder : str or path

    Returns
    -------
    Path
        `FileNotFoundError` is raised if there is none, or if it has changed.
    """
    root, wanted = Path(folder).expanduser(), Path(name)
    named = (path for path in root.rglob("*") if path.name == wanted.name)
    alike = (path for path in root.rglob("*") if path.suffix == wanted.suffix)
    changed = ""
    for path in filter(Path.is_file, chain([root / wanted.name], named, alike)):
        if input_file(path).sha256.startswith(sha256.lower()):
            return path
        changed = changed or f" {path} has other content." * (path.name == wanted.name)
    raise FileNotFoundError(
        f"{name} (SHA-256 {sha256}…) is not in {root.resolve()} or below it.{changed}"
    )
