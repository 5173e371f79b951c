"""Buttons that move files between the browser and the kernel."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import anywidget
import traitlets

from pepicodash.dashboard.jobs.scratch import explain, private_folder, safe_name
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.widgets.theme import STATIC
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import MAX_RESULT_BYTES

MAX_UPLOAD_BYTES = MAX_RESULT_BYTES
PIECE_BYTES = 4 * 2**20


class _Button(anywidget.AnyWidget):
    description = traitlets.Unicode().tag(sync=True)
    disabled = traitlets.Bool(False).tag(sync=True)


class Upload(_Button):
    """A button, and a place to drop files. `on_files(paths)` gets them under their own names in a
    private folder; `on_error(words)` gets plain text.

    keep: whether earlier uploads stay on disk when a new one has arrived.
    """

    _esm = (STATIC / "upload.js").read_text(encoding="utf-8")
    multiple = traitlets.Bool(False).tag(sync=True)
    accept = traitlets.Unicode().tag(sync=True)

    def __init__(
        self,
        description: str,
        on_files: Callable[[list[Path]], None],
        on_error: Callable[[str], None],
        *,
        max_bytes: int = MAX_UPLOAD_BYTES,
        keep: bool = True,
        **traits: Any,
    ) -> None:
        super().__init__(description=description, **traits)
        self._on_files, self._on_error = on_files, on_error
        self._max_bytes, self._keep = max_bytes, keep
        self._folders: list[TemporaryDirectory[str]] = []
        self._expected: dict[Path, int] = {}
        self.on_msg(lambda _, content, buffers: self.receive(content, buffers))

    def receive(self, content: dict[str, Any], buffers: list[Any]) -> None:
        """Handle one message from the browser."""
        try:
            if content["kind"] == "begin":
                self._begin(content["files"])
            elif content["kind"] == "piece":
                self._append(list(self._expected)[content["index"]], buffers[0])
            else:
                self._end()
                return
        except Exception as error:
            self._on_error(explain(error))
            self.send({"ok": False})
        else:
            self.send({"ok": True})

    def _begin(self, files: list[dict[str, Any]]) -> None:
        self._expected = {}
        for file in files:
            if file["size"] > self._max_bytes:
                raise DataError(
                    f"{file['name']} has {file['size'] / 2**20:,.1f} MB; uploads end at "
                    f"{self._max_bytes / 2**20:,.0f} MB. Use the command line for larger files."
                )
        self._folders.append(private_folder())
        for index, file in enumerate(files):
            # A folder each, since two files may share a name.
            path = Path(self._folders[-1].name, str(index), safe_name(file["name"]))
            path.parent.mkdir()
            path.touch()
            self._expected[path] = file["size"]

    def _append(self, path: Path, piece: memoryview) -> None:
        if path.stat().st_size + len(piece) > self._expected[path]:
            raise DataError(f"{path.name} grew while it was uploaded. Try again.")
        with path.open("ab") as file:
            file.write(piece)

    def _end(self) -> None:
        expected, self._expected = self._expected, {}
        for path, size in expected.items():
            if path.stat().st_size != size:
                raise DataError(f"{path.name} could not be read to its end. Try again.")
        while not self._keep and len(self._folders) > 1:
            self._folders.pop(0).cleanup()
        if expected:
            self._on_files(list(expected))


class Download(_Button):
    """A button that saves a file in the browser. A click runs `write(path)` in the background,
    with a path that ends in `name` (or in what `name()` returns at that time).
    """

    _esm = (STATIC / "download.js").read_text(encoding="utf-8")

    def __init__(
        self,
        description: str,
        name: str | Callable[[], str],
        write: Callable[[Path], object],
        on_error: Callable[[str], None],
        **traits: Any,
    ) -> None:
        super().__init__(description=description, **traits)
        self._name, self._write, self._on_error = name, write, on_error
        self._worker = Worker()
        self.on_msg(
            lambda *_: self._worker.submit(lambda *_: self.fetch(), self._hand_over, self._fail)
        )

    def fetch(self) -> tuple[str, bytes]:
        """The name and the content of the file that a click would save."""
        name = safe_name(self._name if isinstance(self._name, str) else self._name())
        with private_folder() as folder:
            self._write(Path(folder, name))
            return name, Path(folder, name).read_bytes()

    def _hand_over(self, file: tuple[str, bytes]) -> None:
        name, content = file
        for start in range(0, len(content), PIECE_BYTES):
            self.send({"kind": "piece"}, [content[start : start + PIECE_BYTES]])
        self.send({"kind": "end", "name": name})

    def _fail(self, error: Exception) -> None:
        self.send({"kind": "failed"})
        self._on_error(explain(error))
