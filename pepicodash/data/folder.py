"""A folder that may be read, and nothing else."""

import os
import stat
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path, PurePath
from typing import NamedTuple

from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import PathLike


class Stamp(NamedTuple):
    """What changes when a file is written or replaced. Times are in ns."""

    size: int
    modified: int
    changed: int
    inode: int

    @classmethod
    def of(cls, found: os.stat_result) -> "Stamp":
        return cls(found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino)


@dataclass(frozen=True)
class Folder:
    """Files are named from it, with "/". No name leads out of it, by a link or otherwise, hidden
    files are not there, and it has no way to write.

    Parameters
    ----------
    root : str or path

    Examples
    --------
    >>> Folder(".").path("../notes.txt")
    Traceback (most recent call last):
    pepicodash.data.errors.DataError: ../notes.txt: it lies outside the folder.
    """

    root: Path

    def __init__(self, root: PathLike) -> None:
        object.__setattr__(self, "root", Path(os.path.realpath(Path(root).expanduser())))
        if not self.root.is_dir():
            raise DataError(f"{root}: there is no such folder.")

    def path(self, name: str) -> Path:
        """Of an ordinary file in it, for a reader."""
        if not (path := self._inside(name)).is_file():
            problem = "this is no ordinary file" if path.exists() else "there is no such file"
            raise DataError(f"{name}: {problem}.")
        return path

    def stamp(self, name: str) -> Stamp:
        """Of one file, as `files` gives it."""
        try:
            return Stamp.of(self.path(name).lstat())
        except OSError as error:
            raise DataError(f"{name}: cannot be read: {error.strerror}.") from error

    def below(self, name: str) -> "Folder":
        """One of its subfolders."""
        if not (path := self._inside(name)).is_dir():
            raise DataError(f"{name}: there is no such folder.")
        return Folder(path)

    def holds(self, path: PathLike) -> bool:
        """Whether writing there would write in it."""
        return Path(os.path.realpath(Path(path).expanduser())).is_relative_to(self.root)

    def files(self, pattern: str = "*") -> dict[str, Stamp]:
        """Those in it and below it whose name fits, with or without its folders.

        It asks the file system each time, which unlike its events also serves on a network share.
        Links to folders are not entered.
        """
        from watchdog.utils.dirsnapshot import DirectorySnapshot

        def visible(folder: str | None) -> list[os.DirEntry[str]]:
            return [entry for entry in os.scandir(folder) if not entry.name.startswith(".")]

        try:
            if not stat.S_ISDIR(self.root.lstat().st_mode):
                raise NotADirectoryError(0, "it is no folder any more")
            snapshot = DirectorySnapshot(str(self.root), stat=os.lstat, listdir=visible)  # type: ignore[arg-type]
        except OSError as error:
            raise DataError(f"The folder cannot be read: {error.strerror}.") from error
        files, start = {}, len(self._prefix)
        for path in snapshot.paths:
            name, found = os.fsdecode(path)[start:].replace(os.sep, "/"), snapshot.stat_info(path)
            if not fits(name, pattern):
                continue
            if stat.S_ISREG(found.st_mode):
                files[name] = Stamp.of(found)
            elif stat.S_ISLNK(found.st_mode):
                with suppress(DataError):
                    files[name] = self.stamp(name)
        return dict(sorted(files.items()))

    def entries(self, name: str = "") -> dict[str, int | None]:
        """What one subfolder holds: each file with its size in bytes, and each folder with None."""
        found: dict[str, int | None] = {}
        try:
            names = [path.name for path in self.below(name).root.iterdir()]
        except OSError as error:
            raise DataError(f"{name or 'The folder'} cannot be read: {error.strerror}.") from error
        for own in (own for own in names if not own.startswith(".")):
            with suppress(DataError, OSError):
                whole = PurePath(name, own).as_posix()
                found[own] = None if self._inside(whole).is_dir() else self.stamp(whole).size
        return found

    def without_root(self, message: str) -> str:
        """A reader's message, with files named as here."""
        return message.replace(self._prefix, "")

    @property
    def _prefix(self) -> str:
        return str(self.root).rstrip(os.sep) + os.sep

    def _inside(self, name: str) -> Path:
        if PurePath(name).anchor or ".." in PurePath(name).parts or "\0" in name:
            raise DataError(f"{name}: it lies outside the folder.")
        path = Path(os.path.realpath(self.root / name))
        if not path.is_relative_to(self.root):
            raise DataError(f"{name}: it lies outside the folder.")
        if any(part.startswith(".") for part in path.relative_to(self.root).parts):
            raise DataError(f"{name}: hidden files are not read.")
        return path


def fits(name: str, pattern: str) -> bool:
    return pattern == "*" or fnmatch(name, pattern) or fnmatch(name.rpartition("/")[2], pattern)
