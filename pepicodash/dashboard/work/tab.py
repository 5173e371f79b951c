"""What the page needs of a tab that holds work."""

from typing import Protocol, TypeVar

Work = TypeVar("Work")


class Tab(Protocol[Work]):
    @property
    def work(self) -> Work:
        """All that was chosen here. It is read often, so it must be quick, and write no file."""

    @property
    def unsaved(self) -> bool:
        """Whether it holds work on the user's own data that no downloaded file has.

        What was saved is part of `work`, so that this is the same after `restore`.
        """

    def restore(self, work: Work) -> None:
        """Become as the tab was left, results included, without a click.

        `self.work == work` at once, even while the rest goes on in the background until `wait`.
        The default work empties the tab. Nothing is handed to other tabs, which have their own
        work. An input that is gone is reported on the tab, not raised.
        """
