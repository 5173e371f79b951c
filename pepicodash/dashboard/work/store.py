"""A page's work on disk: ROOT/BROWSER/PAGE/ holds work.json, an owner, and the inputs."""

import hashlib
import json
import os
import re
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from pepicodash.dashboard.serving.environment import ensure_private
from pepicodash.dashboard.work.inputs import link
from pepicodash.data.atomic import atomic_path
from pepicodash.data.errors import DataError

VERSION = 1
DAYS = 30
PAGE_BYTES = 2 * 2**30
ALL_BYTES = 10 * 2**30
_WORK, _OWNER = "work.json", "owner"
_BLOCK = 4096  # What the smallest file takes.


def checked_key(key: object) -> str:
    """Keys come from the browser, and name folders."""
    if not (isinstance(key, str) and re.fullmatch("[0-9a-f]{32}", key)):
        raise DataError("This browser's key is damaged. Clear the data that it has for this site.")
    return key


class Store:
    """The folder of one page. Only its owner writes to it, which is the last to `claim` it."""

    def __init__(self, root: Path, browser: object, page: object = None) -> None:
        self.page = secrets.token_hex(16) if page is None else checked_key(page)
        # Whoever can list the folders must not learn the keys.
        name = hashlib.sha256(checked_key(browser).encode()).hexdigest()[:32]
        self._root, self.folder = root, root / name / self.page
        self._token = ""

    def pages(self) -> list[str]:
        """Those of this browser that have work, the latest first."""
        files = self.folder.parent.glob(f"*/{_WORK}")
        return [file.parent.name for file in sorted(files, key=_changed, reverse=True)]

    def read(self) -> dict[str, Any] | None:
        try:
            kept = json.loads((self.folder / _WORK).read_bytes())
            version = int(kept["format_version"])
        except FileNotFoundError:
            return None
        except (KeyError, TypeError, ValueError) as error:
            raise DataError("The kept work is damaged.") from error
        if version > VERSION:
            raise DataError("The kept work is from a newer pepicodash; please update.")
        return dict(kept)

    @property
    def is_claimed(self) -> bool:
        return bool(self._token)

    @property
    def is_lost(self) -> bool:
        """Whether another page has claimed it since, or it has been deleted."""
        with suppress(OSError):
            return self.is_claimed and (self.folder / _OWNER).read_text() != self._token
        return True

    def claim(self) -> None:
        if not self.folder.exists():
            self._check_room(3 * _BLOCK)
        for folder in (self._root, self.folder.parent, self.folder):
            ensure_private(folder.resolve())
        (self.folder / _OWNER).write_text(token := secrets.token_hex(16))
        self._token = token

    def write(self, plain: dict[str, Any] | None) -> None:
        """None leaves no work."""
        if plain is None:
            (self.folder / _WORK).unlink(missing_ok=True)
            return
        with atomic_path(self.folder / _WORK) as scratch:
            stamp = {"pepicodash_format": "work", "format_version": VERSION}
            scratch.write_text(json.dumps(stamp | plain), encoding="utf-8")

    def mirror(self, folder: Path, files: list[Path]) -> None:
        """Hold these files of that folder, and no other inputs. The small ones go first."""
        wanted = {self.folder / "inputs" / file.relative_to(folder): file for file in files}
        for old in sorted((self.folder / "inputs").rglob("*"), reverse=True):
            if old not in wanted:
                with suppress(OSError):  # A folder that is not empty is still needed.
                    old.rmdir() if old.is_dir() else old.unlink()
        for target, file in sorted(wanted.items(), key=lambda pair: pair[1].stat().st_size):
            if not target.exists():
                self._check_room(file.stat().st_size)
                target.parent.mkdir(parents=True, exist_ok=True)
                link(file, target)

    def _check_room(self, size: int) -> None:
        """Nobody's work is deleted to make room."""
        if _size(self.folder) + size > PAGE_BYTES:
            raise DataError(f"It is larger than {PAGE_BYTES / 2**30:g} GB.")
        if _size(self._root) + size > ALL_BYTES:
            raise DataError(f"The {ALL_BYTES / 2**30:g} GB for all visitors' work are used up.")


def expire(root: Path) -> None:
    """Delete the work that was last opened or changed too long ago."""
    for owner in root.glob(f"{'[0-9a-f]' * 32}/{'[0-9a-f]' * 32}/{_OWNER}"):
        if time.time() - max(_changed(owner), _changed(owner.with_name(_WORK))) > DAYS * 86400:
            shutil.rmtree(owner.parent, ignore_errors=True)
            with suppress(OSError):
                owner.parents[1].rmdir()


def _changed(file: Path) -> float:
    with suppress(OSError):
        return file.stat().st_mtime
    return 0.0


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # Other pages delete files meanwhile.
                total += max(Path(parent, name).stat().st_size, _BLOCK)
    return total
