"""From a folder's files to pieces, which can be loaded again without being kept in memory."""

import hashlib
import json
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pepicodash.analysis.following.raw import Importer
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError, NotBinned
from pepicodash.data.folder import Folder, Stamp
from pepicodash.data.formats.files import PathLike, reading
from pepicodash.data.formats.npz import read_npz
from pepicodash.data.hits.preview import may_be_hits
from pepicodash.data.loading import load, save
from pepicodash.data.measurement import Measurement
from pepicodash.data.sweeps.pieces import Piece
from pepicodash.data.variables import from_variables, is_wanted
from pepicodash.version import __version__

Stamps = Mapping[str, Stamp]  # Of the files of one run, which are mostly one.
Loader = Callable[[], Measurement]


@dataclass
class Changed(Exception):
    """This file is no longer what was read."""

    name: str


class Reader:
    """Binned hit lists are kept in `cache`, and else in a temporary folder."""

    def __init__(self, folder: Folder, importer: Importer | None, cache: PathLike | None) -> None:
        self.folder, self.importer = folder, importer
        self.fresh: dict[Piece, Measurement] = {}  # Just read, until they are added.
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        self._cache_folder = None if cache is None else Path(cache).expanduser()
        if importer and folder.holds(self._cache_folder or tempfile.gettempdir()):
            raise DataError("The cache lies in the followed folder, in which nothing is written.")

    def pieces(self, stamps: Stamps, cancel: threading.Event | None) -> list[Piece]:
        name = next(iter(stamps))
        try:
            role, found = self._read(stamps, cancel)
        finally:
            self._check(stamps)
        return [self._piece(data, name, again, role) for data, again in found]

    def close(self) -> None:
        if self._temporary:
            self._temporary.cleanup()
            self._temporary = self._cache_folder = None

    def _piece(self, data: Measurement, name: str, again: Loader, role: str) -> Piece:
        def loaded() -> Measurement:
            try:
                return self.fresh.get(piece) or again()
            except DataError as error:
                raise Changed(name) from error

        piece = Piece.of(data, name, loaded, role)
        self.fresh[piece] = data
        return piece

    def _check(self, stamps: Stamps) -> None:
        with suppress(DataError):
            if all(self.folder.stamp(name) == stamp for name, stamp in stamps.items()):
                return
        raise Changed(next(iter(stamps)))

    def _binned(self, stamps: Stamps) -> Measurement:
        data = load(self.folder.path(next(iter(stamps))))
        self._check(stamps)
        return data

    def _read(
        self, stamps: Stamps, cancel: threading.Event | None
    ) -> tuple[str, list[tuple[Measurement, Loader]]]:
        name, importer = next(iter(stamps)), self.importer
        role = importer.role(name) if importer else ""
        if importer and (kept := self._kept(self._stem(importer, stamps, role))):
            return role, kept
        paths = [self.folder.path(own) for own in stamps]
        try:
            if len(paths) == 1:
                return "", [(self._binned(stamps), partial(self._binned, stamps))]
        except DataError as error:
            if not importer and may_be_hits(paths[0], error):
                words = "this is a hit list, which takes a recipe and the number of shots."
                raise DataError(f"{name}: {words}") from error
            if not (importer and (isinstance(error, NotBinned) or "too large" in str(error))):
                raise
        assert importer is not None
        scan = importer.binned(paths, role, cancel)
        self._check(stamps)
        return role, self._keep(self._stem(importer, stamps, role), scan)

    def _stem(self, importer: Importer, stamps: Stamps, role: str) -> Path:
        if self._cache_folder is None:
            self._temporary = tempfile.TemporaryDirectory(prefix="pepicodash-")
            self._cache_folder = Path(self._temporary.name)
        files = [(name, stamp[:3]) for name, stamp in stamps.items()]
        key = __version__, self.folder.root, files, importer.recipe.text, importer.shots, role
        return self._cache_folder / hashlib.sha256(ascii(key).encode()).hexdigest()[:32]

    def _keep(self, stem: Path, scan: list[Measurement]) -> list[tuple[Measurement, Loader]]:
        files = _files(stem, len(scan))
        try:
            stem.parent.mkdir(parents=True, exist_ok=True)
            for data, file in zip(scan, files, strict=True):
                save(data, file)
            with atomic_path(stem.with_suffix(".json")) as scratch:
                scratch.write_text(json.dumps(len(scan)))
        except (DataError, OSError):  # A full disk costs memory, and no data.
            return [(data, partial(replace, data)) for data in scan]
        return [(data, partial(_cached, file)) for data, file in zip(scan, files, strict=True)]

    def _kept(self, stem: Path) -> list[tuple[Measurement, Loader]]:
        with suppress(OSError, ValueError):
            files = _files(stem, int(stem.with_suffix(".json").read_text()))
            return [(_cached(file), partial(_cached, file)) for file in files]
        return []


def _files(stem: Path, number: int) -> list[Path]:
    return [stem.with_suffix(f".{k}.npz") for k in range(number)]


def _cached(path: Path) -> Measurement:
    """Not by `load`, which would record it as an input."""
    with reading(path) as file:
        return from_variables(read_npz(file, is_wanted))
