"""Buttons that move files between the browser and the kernel."""

from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import anywidget
import traitlets

from pepicodash.dashboard.jobs.scratch import explain, private_folder, safe_name, uploaded_path
from pepicodash.dashboard.jobs.worker import Worker
from pepicodash.dashboard.serving.data_folder import has_data_folder
from pepicodash.dashboard.widgets.theme import STATIC
from pepicodash.data.errors import DataError
from pepicodash.data.formats.files import MAX_RESULT_BYTES

MAX_UPLOAD_BYTES = MAX_RESULT_BYTES

Message = dict[str, Any]
_receipts: ContextVar[list[Callable[[], object]] | None] = ContextVar("receipts", default=None)


def once_saved(mark: Callable[[], object]) -> None:
    """For a function that has just written a file: `mark()` is called once the user has it.

    Under a `Download` that is when the browser has confirmed the last piece; else it is now.
    """
    if (waiting := _receipts.get()) is None:
        mark()
    else:
        waiting.append(mark)


def _script(*names: str) -> str:
    return "\n".join((STATIC / n).read_text(encoding="utf-8") for n in ("transfer.js", *names))


class _Button(anywidget.AnyWidget):
    """The browser numbers the steps of a transfer, and repeats each until it has the answer.

    So a step is taken only once, and its answer is kept to be sent again.
    """

    description = traitlets.Unicode().tag(sync=True)
    disabled = traitlets.Bool(False).tag(sync=True)
    _interrupted: str

    def __init__(self, description: str, on_error: Callable[[str], None], **traits: Any) -> None:
        super().__init__(description=description, **traits)
        self._on_error = on_error
        self._place: Message = {"id": None, "step": 0}
        self._last: tuple[Message, list[Any]] = {}, []
        self.on_msg(lambda _, content, buffers: self._hear(content, buffers))

    def _hear(self, content: Message, buffers: list[Any]) -> None:
        place = {"id": content["id"], "step": content["step"]}
        is_current = place["id"] == self._place["id"]
        if is_current and place["step"] <= self._place["step"]:
            self.send(*self._last)
        elif is_current or content["kind"] == "begin":
            self._place = place
            self.receive(content, buffers)
        else:  # Its beginning never came, or the same button in another window has taken over.
            self.send(place | {"ok": False})
            self._on_error(self._interrupted)

    def receive(self, content: Message, buffers: list[Any]) -> None:
        """Take one step of a transfer."""
        try:
            if content["kind"] == "lost":
                raise DataError(self._interrupted)
            self._take(content, buffers)
        except Exception as error:
            self._fail(error)

    def _answer(self, *buffers: Any, **content: Any) -> None:
        self._last = self._place | {"ok": True} | content, list(buffers)
        self.send(*self._last)

    def _fail(self, error: Exception) -> None:
        self._drop()
        self._answer(ok=False)
        self._on_error(explain(error))

    def _take(self, content: Message, buffers: list[Any]) -> None:
        raise NotImplementedError

    def _drop(self) -> None:
        """Let go of what an unfinished transfer holds."""
        raise NotImplementedError


class Upload(_Button):
    """A button, and a place to drop files. `on_files(paths)` gets them under their own names in a
    private folder; `on_error(words)` gets plain text. Where a data folder is served, a second
    button picks files that stay there.

    keep: whether earlier uploads stay on disk when a new one has arrived.
    """

    _esm = _script("picker.js", "upload.js")
    _interrupted = "The connection was lost during the upload. Choose the file again."
    multiple = traitlets.Bool(False).tag(sync=True)
    accept = traitlets.Unicode().tag(sync=True)
    has_folder = traitlets.Bool(False).tag(sync=True)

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
        super().__init__(description, on_error, has_folder=has_data_folder(), **traits)
        self._on_files, self._max_bytes, self._keep = on_files, max_bytes, keep
        self._folders: list[TemporaryDirectory[str]] = []
        self._expected: dict[Path, int] = {}

    def _take(self, content: Message, buffers: list[Any]) -> None:
        if "place" in content or "names" in content:
            self._pick(content)
        elif content["kind"] == "begin":
            self._begin(content["files"])
        elif content["kind"] == "piece":
            self._append(list(self._expected)[content["index"]], buffers[0])
        else:
            self._end()

    def _drop(self) -> None:
        if self._expected:
            self._folders.pop().cleanup()
        self._expected = {}

    def _pick(self, content: Message) -> None:
        from pepicodash.dashboard.widgets.picking import listing, picked

        if "place" in content:
            self._answer(entries=listing(content["place"], self.accept))
        else:
            paths = picked(content["names"])
            self._answer()
            self._on_files(paths)

    def _begin(self, files: list[Message]) -> None:
        self._drop()
        for file in files:
            if file["size"] > self._max_bytes:
                raise DataError(
                    f"{file['name']} has {file['size'] / 2**20:,.1f} MB; uploads end at "
                    f"{self._max_bytes / 2**20:,.0f} MB. Use the command line for larger files."
                )
        self._folders.append(private_folder())
        for index, file in enumerate(files):
            # A folder each, since two files may share a name.
            path = uploaded_path(Path(self._folders[-1].name, str(index)), file["name"])
            path.touch()
            self._expected[path] = file["size"]
        self._answer()

    def _append(self, path: Path, piece: memoryview) -> None:
        if path.stat().st_size + len(piece) > self._expected[path]:
            raise DataError(f"{path.name} grew while it was uploaded. Try again.")
        try:
            with path.open("ab") as file:
                file.write(piece)
        except OSError as error:
            raise DataError(f"{path.name} could not be stored: {error.strerror}.") from error
        self._answer()

    def _end(self) -> None:
        for path, size in self._expected.items():
            if path.stat().st_size != size:
                raise DataError(f"{path.name} could not be read to its end. Try again.")
        expected, self._expected = self._expected, {}
        self._answer()  # First, as opening the files may take long.
        while not self._keep and len(self._folders) > 1:
            self._folders.pop(0).cleanup()
        if expected:
            self._on_files(list(expected))


class Download(_Button):
    """A button that saves a file in the browser. A click runs `write(path)` in the background,
    with a path that ends in `name` (or in what `name()` returns at that time). To mark work as
    saved, `write` uses `once_saved`.
    """

    _esm = _script("download.js")
    _interrupted = "The connection was lost during the download, so nothing was saved. Try again."

    def __init__(
        self,
        description: str,
        name: str | Callable[[], str],
        write: Callable[[Path], object],
        on_error: Callable[[str], None],
        **traits: Any,
    ) -> None:
        super().__init__(description, on_error, **traits)
        self._name, self._write = name, write
        self._worker = Worker()
        self._content = b""
        self._marks: list[Callable[[], object]] = []

    def fetch(self) -> tuple[str, bytes]:
        """The name and the content of the file that a click would save."""
        name = safe_name(self._name if isinstance(self._name, str) else self._name())
        with private_folder() as folder:
            self._write(Path(folder, name))
            return name, Path(folder, name).read_bytes()

    def _take(self, content: Message, buffers: list[Any]) -> None:
        if content["kind"] == "begin":
            self._drop()
            self._answer(wait=True)
            self._worker.submit(lambda *_: self._prepare(), self._offer, self._fail)
        elif content["kind"] == "piece":
            self._answer(self._content[content["start"] : content["start"] + content["length"]])
        else:
            for mark in self._marks:
                mark()
            self._drop()
            self._answer()

    def _drop(self) -> None:
        self._worker.cancel()
        self._content, self._marks = b"", []

    def _prepare(self) -> tuple[str, bytes, list[Callable[[], object]]]:
        marks: list[Callable[[], object]] = []
        _receipts.set(marks)  # Only for the worker's own thread.
        return *self.fetch(), marks

    def _offer(self, prepared: tuple[str, bytes, list[Callable[[], object]]]) -> None:
        name, self._content, self._marks = prepared
        self._answer(name=name, size=len(self._content))
