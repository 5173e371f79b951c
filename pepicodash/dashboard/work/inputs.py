"""Files, data and results, stored by their content, so that the work need only name them."""

import hashlib
import os
import re
import shutil
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from pepicodash.analysis.scan.result import Scan, load_scan
from pepicodash.dashboard.jobs.scratch import is_upload, private_folder, safe_name, users_name
from pepicodash.dashboard.serving.data_folder import data_folder, name_in_folder
from pepicodash.dashboard.serving.environment import SCRATCH_VARIABLE
from pepicodash.dashboard.work.codec import found_in
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import MAX_SCAN_BYTES, reading
from pepicodash.data.loading import save
from pepicodash.data.measurement import Measurement
from pepicodash.model.mocks.mock import Mock
from pepicodash.results.result import Result, load_result

Content = Measurement | Result | Scan | Mock  # A notebook's own mock is never written.

MOST_COPIED = MAX_SCAN_BYTES  # A larger file is no upload, and stays where its owner has it.
_DIGITS = 32


@dataclass(frozen=True)
class Input:
    """name: as the user knows it. digest: of its content."""

    name: str
    digest: str

    def __post_init__(self) -> None:
        if not re.fullmatch(f"[0-9a-f]{{{_DIGITS}}}", self.digest):  # It becomes part of a path.
            raise DataError(f"The kept work is damaged: {self.name} has no valid digest.")


class _Digest(str):
    """Holds content that is not on disk yet, for as long as any `Input` refers to it."""

    content: Content | None = None


class Inputs:
    """One page's store. Without a folder it takes a temporary one. Any thread may use it."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._temporary: TemporaryDirectory[str] | None = None
        self._lock = threading.RLock()
        self._digests: WeakValueDictionary[str, _Digest] = WeakValueDictionary()
        self._known: WeakKeyDictionary[Content, str] = WeakKeyDictionary()
        self._loaded: WeakValueDictionary[str, Content] = WeakValueDictionary()

    @property
    def folder(self) -> Path:
        """Made only when needed, since a page that was built before a fork must not share one."""
        with self._lock:
            if self._folder is None:
                self._temporary = private_folder()
                self._folder = Path(self._temporary.name)
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            return self._folder

    def add(self, thing: Content | str | os.PathLike[str], name: str | None = None) -> Input:
        """A file is copied at once, so do that in the background; one of the data folder never is.
        Other content is only hashed, once for each object, and is written with the page's work."""
        if not isinstance(thing, Content):
            return self._add_file(Path(thing).expanduser(), name or users_name(thing))
        if (text := self._known.get(thing)) is None:
            hashed = hashlib.sha256()
            for part in _parts(thing):
                hashed.update(b"%d:" % len(part))
                hashed.update(part)
            text = hashed.hexdigest()[:_DIGITS]
        with self._lock:
            self._known[thing], self._loaded[text] = text, thing
            digest = self._digests.setdefault(text, _Digest(text))
            if self._folder is None or not self._file(digest).exists():
                digest.content = thing
        return Input(_name_of(thing) if name is None else name, digest)

    def get(self, given: Input) -> Any:
        """The `Measurement`, `Result` or `Scan` that was added. It is read if need be."""
        if (found := self._loaded.get(given.digest) or self._held(given)) is None:
            if not (file := self._file(given.digest)).exists():
                raise _gone(given)
            found = _read(file)
            self._known[found], self._loaded[str(given.digest)] = str(given.digest), found
        return found

    def path(self, given: Input) -> Path:
        """The file that was added, under its user's name. Only read it."""
        folder = self.folder / given.digest
        wanted = folder / safe_name(given.name)
        with self._lock:
            if not wanted.exists():
                if (pointer := folder.with_suffix(".path")).exists():
                    file = Path(os.fsdecode(pointer.read_bytes()))
                    if SCRATCH_VARIABLE in os.environ or not file.is_absolute():
                        file = data_folder().path(file.as_posix())  # All that a served page reads.
                    if file.is_file() and _stamp(file) == given.digest:
                        return file
                    raise DataError(
                        f"{given.name} has changed, or is no longer kept. Open it again."
                    )
                if not (other := next(folder.glob("[!.]*"), None)):
                    raise _gone(given)
                link(other, wanted)
        return wanted

    def write(self, work: object) -> None:
        """Put all that `work` refers to on disk, where another `Inputs` on this folder finds it."""
        for given in found_in(work, Input):
            content = self._held(given) or self._loaded.get(given.digest)
            if isinstance(content, Mock):
                continue
            if content and not (file := self._file(given.digest)).exists():
                save(content, file) if isinstance(content, Measurement) else content.save(file)
            if digest := self._digests.get(given.digest):
                digest.content = None

    def files(self, digests: set[str]) -> list[Path]:
        """One for each of these that is on disk."""
        found = (sorted(self.folder.glob(f"{d}/[!.]*")) or self._beside(d) for d in sorted(digests))
        return [files[0] for files in found if files]

    def take_from(self, folder: Path) -> None:
        """Add what a copy of some `files` holds."""
        for file in (path for path in folder.rglob("*") if path.is_file()):
            (target := self.folder / file.relative_to(folder)).parent.mkdir(exist_ok=True)
            link(file, target)

    def prune(self, needed: set[str]) -> None:
        """Delete all else, unless an `Input` that `add` gave is still held somewhere."""
        with self._lock:
            for path in self.folder.glob("[0-9a-f]" * _DIGITS + "*"):
                if (digest := path.name[:_DIGITS]) not in needed and digest not in self._digests:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()

    def _beside(self, digest: str) -> list[Path]:
        return [f for f in (self._file(digest), self.folder / f"{digest}.path") if f.exists()]

    def _held(self, given: Input) -> Content | None:
        return getattr(self._digests.get(given.digest), "content", None)

    def _file(self, digest: str) -> Path:
        return self.folder / f"{digest}.nc"

    def _add_file(self, file: Path, name: str) -> Input:
        with file.open("rb") as opened:
            stays = name_in_folder(file) or file.stat().st_size > MOST_COPIED
            text = _stamp(file) if stays else hashlib.file_digest(opened, "sha256").hexdigest()
        with self._lock:
            digest = self._digests.setdefault(text[:_DIGITS], _Digest(text[:_DIGITS]))
        if stays:
            place = name_in_folder(file) or file.resolve()
            (self.folder / f"{digest}.path").write_bytes(os.fsencode(place))
        elif not any((self.folder / digest).glob("[!.]*")):
            (self.folder / digest).mkdir(exist_ok=True)
            # A user's own file may change later, and a link to it would change too.
            link(file, self.folder / digest / safe_name(name), may_share=is_upload(file))
        return Input(name, digest)


def link(source: Path, target: Path, may_share: bool = True) -> None:
    """A second name for a file that never changes, or else a whole copy."""
    with suppress(OSError):
        if may_share:
            os.link(source, target)
    if not target.exists():
        part = target.with_name(f".{uuid.uuid4().hex}")
        try:
            shutil.copyfile(source, part)
            part.replace(target)
        finally:
            part.unlink(missing_ok=True)


def _stamp(file: Path) -> str:
    found = file.stat()
    words = repr((file.resolve(), found.st_size, found.st_mtime_ns))
    return hashlib.sha256(words.encode()).hexdigest()[:_DIGITS]


def _gone(given: Input) -> DataError:
    return DataError(f"{given.name or 'A data set'} is no longer kept. Open it again.")


def _name_of(content: Content) -> str:
    if isinstance(content, Scan):
        return "scan"
    return (content.data if isinstance(content, Result) else content).name


def _read(file: Path) -> Content:
    # xarray is slow to import.
    from pepicodash.data.formats.netcdf import content_of
    from pepicodash.data.netcdf import read_netcdf

    if (content := content_of(file)) == "measurement":
        with reading(file):
            return read_netcdf(file)  # `load` would name it after the file.
    return load_scan(file) if content == "scan" else load_result(file)


def _parts(value: Any) -> Iterator[Any]:
    """Every field at any depth, but for caches, whose names start with an underscore."""
    if is_dataclass(value):
        names = [field.name for field in fields(value) if not field.name.startswith("_")]
        yield from _parts({name: getattr(value, name) for name in names})
    elif isinstance(value, Mapping | list | tuple):
        yield b"%d items" % len(value)
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _parts(item)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}".encode()
        yield value.ravel().view(np.uint8).data
    else:
        yield repr(value).encode()
