"""What the package tells its users when something is off."""

import threading
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass

from pepicodash.data.spelling import printable


class DataError(ValueError):
    """Input that cannot be used. The message is meant for the user and names the cause."""


class NotBinned(DataError):
    """The file is readable, but holds nothing of a binned measurement. It may be a hit list."""


class NoRawData(DataError):
    """The file holds spectra or results, from which nothing can be reconstructed."""


class Cancelled(Exception):
    """The caller asked for a running computation to stop."""


# What cancels this thread's job, for slow readers that lie many calls below it.
cancel_event: ContextVar[threading.Event | None] = ContextVar("cancel_event", default=None)


@dataclass(frozen=True)
class Notice:
    """A warning that travels with data or a result: a stable code, and what to do in words."""

    code: str
    message: str

    def __repr__(self) -> str:
        return printable(f"Notice(code={self.code!r}, message={self.message!r})")


def no_effect(what: str, why: str) -> Notice:
    return Notice("no-effect", f"{what} has no effect: {why}.")


def listed(items: Sequence[str], separator: str = ", ") -> str:
    return separator.join(items[:4]) + f" and {len(items) - 4} more" * (len(items) > 4)
