"""What the dashboard knows, apart from any widget."""

from dataclasses import dataclass, replace

import numpy as np

from pepicodash.analysis.inverted import Inverted
from pepicodash.dashboard.jobs.scratch import safe_name
from pepicodash.dashboard.measurement.snippet import (
    Variable,
    attached,
    call,
    file_stem,
    reconstruction,
)
from pepicodash.data.measurement import Measurement
from pepicodash.data.parameters import Parameters
from pepicodash.results.draft import Draft
from pepicodash.results.result import Result


def same_axes(a: Measurement, b: Measurement) -> bool:
    return a.shape == b.shape and a.overflow == b.overflow and np.array_equal(a.edges, b.edges)


@dataclass(frozen=True, eq=False)
class State:
    """data: what the controls describe now.
    result: the last good reconstruction. It is stale if the controls have changed since.
    compare: the same under the other prior, if that was asked for.
    script: Python lines that make `result` again.
    overlay: a second result. Without lines, it is saved with the whole result.
    preview: the first draws or the direct inversion, while the reconstruction takes its time.
    """

    data: Measurement
    result: Result | None = None
    stale: bool = False
    compare: Result | None = None
    script: tuple[str, ...] = ()
    preview: Draft | Inverted | None = None
    overlay: Variable | None = None

    @property
    def variable(self) -> Variable:
        """The result, for a figure's `Recipe`."""
        assert self.result is not None
        data = self.result.data
        stem = file_stem(data.name)
        lines = self.script or (
            "# Download the whole result too, and put it in the same folder.",
            f"result = {call('load_result', repr(safe_name(f'{stem}_result.nc')))}",
        )
        names = f"result = result.renamed({list(data.masses)!r})"
        return Variable("result", self.result, (*lines, names), stem)

    @property
    def overlay_variable(self) -> Variable | None:
        if not self.overlay or self.overlay.lines or not self.result:
            return self.overlay
        line = f"other = {attached('result', 'overlay')}"
        return replace(self.overlay, lines=(*self.variable.lines, line))

    @property
    def compare_variable(self) -> Variable | None:
        if self.compare is None or self.drawable is None:
            return None
        settings = self.compare.settings  # Its apparatus has the ions' new names, unlike its file.
        given = ["apparatus=result.settings.apparatus"] * bool(settings.apparatus)
        line = f"other = {reconstruction(replace(settings, apparatus=None), 'result.data', *given)}"
        return Variable("other", self.compare, (*self.variable.lines, line))

    @property
    def drawable(self) -> Result | None:
        """The result, if it can be drawn over the data: a stale one only under a mock's sliders
        or for other settings, never over another file."""
        if self.result is None or not self.stale:
            return self.result
        if self.preview:
            return None
        old = self.result.data
        is_akin = old.name == self.data.name and same_axes(old, self.data)
        is_same = np.array_equal(old.pump_probe.counts, self.data.pump_probe.counts)
        return self.result if is_akin and (is_same or self.data.truth) else None

    @property
    def parameters(self) -> Parameters | None:
        """The best at hand for turning the data's counts into events per shot."""
        if self.data.truth and (self.stale or self.result is None):
            truth = self.data.truth.parameters
            if truth.xi_e * truth.xi_i > 0:  # Blind detectors give no scale.
                return truth
        if self.preview:
            return self.preview.parameters
        return self.drawable.best_parameters if self.drawable else None


def tidy(value: float) -> float:
    """Without the dust of binary fractions."""
    return round(float(f"{value:.9g}"), 15) + 0.0
