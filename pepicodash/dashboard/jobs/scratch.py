"""Private temporary folders for a visitor's files, and messages that do not give them away."""

import logging
import os
import re
import tempfile
from pathlib import Path

from pepicodash.dashboard.serving.data_folder import name_in_folder, without_folder
from pepicodash.dashboard.serving.environment import SCRATCH_VARIABLE, ensure_private
from pepicodash.data.errors import Cancelled, DataError

_PREFIX = "pepicodash-files-"
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def private_folder() -> tempfile.TemporaryDirectory[str]:
    """A folder that only this user can read, removed with the returned object."""
    if parent := os.environ.get(SCRATCH_VARIABLE):
        ensure_private(Path(parent))
    return tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent, ignore_cleanup_errors=True)


def safe_name(name: str) -> str:
    """A user's text as one file name that every system accepts."""
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]', "_", name).strip(" .") or "file"
    suffix = Path(name).suffix[:20]
    stem = name.removesuffix(Path(name).suffix).encode()[:150].decode(errors="ignore")
    return "_" * bool(_WINDOWS_DEVICES.match(name)) + stem + suffix


def uploaded_path(folder: Path, name: str) -> Path:
    """Where a file of this name goes, in a new folder of its own. `users_name` gives it back."""
    folder.mkdir()
    folder.with_suffix(".name").write_text(name, encoding="utf-8", errors="replace")
    return folder / safe_name(name)


def is_upload(file: Path) -> bool:
    return file.parent.parent.name.startswith(_PREFIX) and file.parent.with_suffix(".name").exists()


def users_name(path: str | os.PathLike[str]) -> str:
    """A file's name as its user has it, which a script needs; an upload's may be unfit for ours."""
    file = Path(path)
    if is_upload(file):
        return file.parent.with_suffix(".name").read_text(encoding="utf-8")
    return name_in_folder(file) or file.name


def explain(error: Exception) -> str:
    """An exception in plain text for the page. An uploaded file goes by its own name."""
    if isinstance(error, Cancelled):
        return "Cancelled."
    if isinstance(error, DataError | OSError):
        words = str(error)
    elif isinstance(error, MemoryError):
        words = "There is not enough memory for this. Merge bins, or use fewer ions."
    else:
        logging.getLogger("pepicodash").error("Unexpected error", exc_info=error)
        words = f"Unexpected {type(error).__name__}: {error}. Please report it."
    parent = Path(os.environ.get(SCRATCH_VARIABLE) or tempfile.gettempdir())
    roots = "|".join(re.escape(str(root)) for root in (parent.resolve(), parent))
    return without_folder(re.sub(rf"({roots})[\\/]{_PREFIX}\w+[\\/](\d+[\\/])?", "", words))
