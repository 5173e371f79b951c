"""Writing a file so that a failure never leaves half of it, nor destroys the old one."""

import os
import shutil
import stat
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pepicodash.data.errors import DataError

_PREFIX, _SUFFIX = ".pepicodash-", ".partial"  # Hidden, and with the suffix of no data file.
_ABANDONED_SECONDS = 86400


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a scratch path, which replaces `path` if all goes well and takes its permissions."""
    with _scratch_for(path) as (scratch, target, old):
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if old:
            with suppress(OSError, AttributeError):  # Not our group, or Windows.
                os.chown(scratch, -1, old.st_gid)
            with suppress(OSError):  # Some network shares have no permissions.
                shutil.copymode(target, scratch)
        scratch.replace(target)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raises now what `atomic_path` would raise later, as far as it can be known."""
    with _scratch_for(path) as (scratch, _, _):
        scratch.write_bytes(b"\n")  # Even a full disk has room for an empty file.


@contextmanager
def _scratch_for(
    path: str | os.PathLike[str],
) -> Iterator[tuple[Path, Path, os.stat_result | None]]:
    """An empty file beside the target, the target, and its state if it exists."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    scratch = target.parent / f"{_PREFIX}{uuid.uuid4().hex}{_SUFFIX}"
    try:
        if not target.parent.is_dir():
            raise DataError(f"{path}: the folder does not exist.")
        old = None
        with suppress(FileNotFoundError):
            old = target.stat()
        if old and not stat.S_ISREG(old.st_mode):
            what = "a folder; name a file in it" if target.is_dir() else "no ordinary file"
            raise DataError(f"{path}: this is {what}.")
        # Replacing a file needs no right to write to it, and an administrator has every right.
        if old and not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
            raise DataError(f"{path}: it is read-only. Choose another name, or make it writable.")
        _clear_abandoned(target.parent)
        # What replaces a private file is private from its first byte.
        scratch.touch(0o600 if old else 0o666, exist_ok=False)
        yield scratch, target, old
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise DataError(f"{path}: cannot be written: {cause}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def is_partial(path: Path) -> bool:
    """Whether a killed save left this file; release 0.1.0 put the data's suffix after ours."""
    return path.name.startswith(".") and _SUFFIX in path.suffixes


def _clear_abandoned(folder: Path) -> None:
    with suppress(OSError):
        for file in folder.glob(f"{_PREFIX}*{_SUFFIX}"):
            if time.time() - file.stat().st_mtime > _ABANDONED_SECONDS:
                file.unlink()
