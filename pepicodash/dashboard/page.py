"""The dashboard as a served page."""

import os
from contextlib import suppress
from functools import partial
from pathlib import Path

import ipywidgets
from IPython import get_ipython

from pepicodash.dashboard.app import Dashboard
from pepicodash.dashboard.serving.environment import FILE_VARIABLE, work_folder
from pepicodash.dashboard.work.keeper import Keeper
from pepicodash.data.errors import DataError
from pepicodash.inference.compilation import is_compiled

PATIENCE = 2.5  # Seconds that the page waits, in order to open on a finished result.

_prepared: dict[tuple[int, int] | None, Dashboard] = {}  # By the version of its file.


def served_dashboard() -> Dashboard:
    """A dashboard for one visitor, on the file that `pepicodash FILE` named, if any.

    Returns
    -------
    Dashboard
        With its first result, unless that takes more than a few seconds. It keeps its work on
        disk, and takes up what the same browser has left there.
    """
    _connect_widgets()
    dashboard = _prepared.pop(_file_version(), None) or _built()
    file = os.environ.get(FILE_VARIABLE, "")
    served, opened = file and f"{file} {_file_version()}", partial(dashboard.open_file, file)
    dashboard.guard.keeper = Keeper(
        dashboard, work_folder(), dashboard.guard.report, served, opened
    )
    return dashboard


def _built() -> Dashboard:
    if _prepared:
        _prepared.clear()
        ipywidgets.Widget.close_all()
    file = os.environ.get(FILE_VARIABLE)
    try:
        dashboard = Dashboard(file)
    except DataError:  # The file was good at the start, but may have gone since.
        dashboard = Dashboard()
        dashboard.wait(PATIENCE)
        dashboard.open_file(str(file))
    if not dashboard.wait(PATIENCE if is_compiled() else 0.5):
        dashboard.session.hold()
        dashboard.pointer.observe(lambda _: dashboard.session.release(), "shown")
    return dashboard


def prepare(patience: float | None) -> None:
    """Build the page before its visitor comes. It is dropped unless it finishes in time."""
    if _prepared or (patience is not None and not is_compiled()):
        return
    version = _file_version()
    with suppress(DataError):
        dashboard = Dashboard(os.environ.get(FILE_VARIABLE))
        if dashboard.wait(patience) and dashboard.result:
            _prepared[version] = dashboard
            return
        dashboard.cancel()
    ipywidgets.Widget.close_all()


def _connect_widgets() -> None:
    """In a fork, the widgets are older than the kernel, and would neither hear it nor tell it."""
    if kernel := getattr(get_ipython(), "kernel", None):
        ipywidgets.register_comm_target()
        for channel in kernel.comm_manager.comms.values():
            channel.kernel = kernel


def _file_version() -> tuple[int, int] | None:
    try:
        found = Path(os.environ[FILE_VARIABLE]).stat()
    except (KeyError, OSError):
        return None
    return found.st_mtime_ns, found.st_size
