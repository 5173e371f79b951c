"""The dashboard as a served page."""

import os

from pepicodash.dashboard.app import Dashboard
from pepicodash.dashboard.serving.environment import FILE_VARIABLE
from pepicodash.data.errors import DataError
from pepicodash.inference.compilation import is_compiled

PATIENCE = 2.5  # Seconds that the page waits, in order to open on a finished result.


def served_dashboard() -> Dashboard:
    """A dashboard for one visitor, on the file that `pepicodash FILE` named, if any."""
    file = os.environ.get(FILE_VARIABLE)
    try:
        dashboard = Dashboard(file)
    except DataError:  # The file was good at the start, but may have gone since.
        dashboard = Dashboard()
        dashboard.wait(PATIENCE)
        dashboard.open_file(str(file))
    if not dashboard.wait(PATIENCE if is_compiled() else 0.5):
        worker = dashboard.session.worker
        worker.hold()
        dashboard.pointer.observe(lambda _: worker.release(), "shown")
    return dashboard
