"""The Scan tab's buttons."""

from collections.abc import Callable, Sequence
from functools import partial

import ipywidgets as w

from pepicodash.dashboard.scan.status import ScanStatus
from pepicodash.dashboard.scan.work import Setup
from pepicodash.dashboard.widgets.theme import button, show, styled
from pepicodash.dashboard.widgets.transfer import Download, Upload
from pepicodash.data.formats.files import MAX_SCAN_BYTES
from pepicodash.data.region import Region
from pepicodash.inference.kinetics.choices import Choices
from pepicodash.model.mocks.motion import simulate_beat, simulate_moving_band
from pepicodash.model.mocks.scan import simulate_cascade

# The fields of the work with which these mocks start.
_BEAT, _SHIFT = {"fit": Choices(oscillations=1)}, {"tracks": (Region("parent"),)}


class Toolbar(w.HBox):
    def __init__(
        self,
        open_files: Callable[..., None],
        mock: Callable[..., None],
        analyse: Callable[[], None],
        status: ScanStatus,
        pages: w.ToggleButtons,
        downloads: Sequence[Download],
    ) -> None:
        upload = Upload(
            "Add files…", open_files, status.error, max_bytes=MAX_SCAN_BYTES, multiple=True,
            tooltip="Binned data for each delay, or one saved scan; you can also drop them here",
        )  # fmt: skip
        self._mocks = [
            button("Mock scan", mock, "Acetone: a lifetime of 320 fs, pulses of 84 fs"),
            button("Mock cascade", partial(mock, simulate=simulate_cascade),
                   "A parent's band decays in 150 fs into a fragment's, which lives 900 fs"),
            button("Mock beat", partial(mock, simulate=simulate_beat, fits=_BEAT),
                   "A mock with a beat of 270 fs on a decay of 900 fs"),
            button("Mock shift", partial(mock, simulate=simulate_moving_band, fits=_SHIFT),
                   "A mock whose parent band slides from 2.3 to 1.7 eV in 400 fs"),
        ]  # fmt: skip
        start = button("Analyse", analyse, "Fit all delays; resumes after Cancel")
        self._start, self._for_scan = styled(start, "pd-primary"), [pages, *downloads]
        super().__init__([upload, *self._mocks, start, status.activity, *self._for_scan])
        self.add_class("pd-toolbar")

    def offer(self, setup: Setup, has_scan: bool, is_editing: bool) -> None:
        """Show the buttons that can be used now."""
        for widget in self._for_scan:
            show(widget, has_scan)
        show(self._start, has_source := bool(setup.files or setup.followed))
        for mock, words in zip(self._mocks[2:], ("beat", "shift"), strict=True):
            mock.description = words.title() if has_scan else f"Mock {words}"  # To fit one row.
        for mock in self._mocks:  # They would replace the files.
            show(mock, is_editing and (setup.is_mock or not has_source))
