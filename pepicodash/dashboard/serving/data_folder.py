"""The one folder of the server that a page may read: that of `serve --data`."""

import os
import tempfile
from pathlib import Path

from pepicodash.dashboard.serving.environment import DATA_VARIABLE, WORK_VARIABLE, work_folder
from pepicodash.data.errors import DataError
from pepicodash.data.folder import Folder


def has_data_folder() -> bool:
    return bool(os.environ.get(DATA_VARIABLE))


def data_folder() -> Folder:
    if not has_data_folder():
        raise DataError("This page reads no folder. Start it with pepicodash serve --data FOLDER.")
    root = Path(os.environ[DATA_VARIABLE])
    if os.path.realpath(root) != str(root) or not root.is_dir():  # Not what a link has replaced.
        raise DataError("The data folder cannot be reached just now.")
    return Folder(root)


def name_in_folder(path: str | os.PathLike[str]) -> str:
    """Empty for a file elsewhere."""
    root, file = os.environ.get(DATA_VARIABLE), Path(path)
    return file.relative_to(root).as_posix() if root and file.is_relative_to(root) else ""


def without_folder(words: str) -> str:
    """A message, with the files named as the page names them."""
    root = os.environ.get(DATA_VARIABLE, "").rstrip(os.sep)
    return words.replace(root + os.sep, "").replace(root, "the data folder") if root else words


def offer_folder(path: Path | None) -> None:
    """To the pages of this server. None offers none."""
    os.environ.pop(DATA_VARIABLE, None)
    if path is None:
        return
    folder = Folder(path)
    written = {WORK_VARIABLE: work_folder(), "TMPDIR": Path(tempfile.gettempdir())}
    for variable, own in written.items():
        if folder.holds(own):
            raise DataError(
                f"--data {path} holds {own}, where the visitors' files are written. Name a folder "
                f"with only data in it, or set the environment variable {variable} to one outside."
            )
    os.environ[DATA_VARIABLE] = str(folder.root)
