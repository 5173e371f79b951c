"""A data set's value from whatever is opened, and into the result that is saved."""

from dataclasses import fields, replace
from typing import Any

from pepicodash.analysis.ions import same_counts
from pepicodash.dashboard.measurement.bands import filled
from pepicodash.dashboard.measurement.data_set import DataSet, Origin, Overlaid
from pepicodash.dashboard.measurement.fit_choices import FitChoices
from pepicodash.dashboard.measurement.fitting import all_fits
from pepicodash.dashboard.measurement.method import USUAL
from pepicodash.dashboard.measurement.snippet import attached, call
from pepicodash.dashboard.measurement.state import State
from pepicodash.dashboard.work import Inputs, decode, encode
from pepicodash.data.binning import rebin
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.model.mocks.mock import Mock
from pepicodash.model.mocks.presets import PRESETS
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result

# A result holds these in its own way. Every other field goes into `Presentation.choices`.
_IN_THE_RESULT = (
    "origin", "sliders", "method", "names", "presentation", "overlay", "result", "other", "longer",
    "saved",
)  # fmt: skip
_CHOICES = [field.name for field in fields(DataSet) if field.name not in _IN_THE_RESULT]


def opened(
    content: Mock | Measurement | Result,
    inputs: Inputs,
    origin: Origin,
    method: dict[str, Any],
) -> DataSet:
    """`origin` has its number and its file's name. `method` is for what brings none."""
    if isinstance(content, Result):
        new = _reopened(content, inputs, origin)
    elif isinstance(content, Mock):
        presentation = filled(content.measurement(content.axes.experiments))
        roles = ("neither" if k in content.spared else r for k, r in enumerate(presentation.roles))
        presentation = replace(presentation, roles=tuple(roles))
        origin = replace(origin, is_mock=True, preset=content.name)
        if PRESETS.get(content.name) is not content:
            origin = replace(origin, preset="", data=inputs.add(content))
        new = DataSet(origin, method=method, presentation=presentation)
    else:
        code = origin.file and call("load", repr(origin.file))
        origin = replace(origin, data=inputs.add(content), code=code)
        new = DataSet(origin, method=method, presentation=filled(content))
    return new.as_saved() if origin.file or origin.is_delay else new


def presented(chosen: DataSet, state: State, unmerged: Measurement) -> Result:
    """The result with all that was chosen; itself, if it would reopen so anyway."""
    result = state.result
    assert result is not None
    if chosen.fits != FitChoices():
        result = result.with_fits(*all_fits(chosen.fits, chosen.presentation, result))
    usual, plain = encode(DataSet()), encode(chosen)
    choices = {name: plain[name] for name in _CHOICES if plain[name] != usual[name]}
    others = {
        "unmerged": unmerged if chosen.merge > 1 else None,
        "compare": state.compare,
        "overlay": state.overlay and state.overlay.value,
    }
    others = {name: bare(c) if isinstance(c, Result) else c for name, c in others.items() if c}
    presentation = replace(chosen.presentation, choices=choices, attached=others)
    if not others and presentation == filled(result.data, result.presentation):
        return result
    return replace(result, presentation=presentation)


def bare(result: Result) -> Result:
    """Without what is attached to it."""
    if not result.presentation.attached:
        return result
    return replace(result, presentation=replace(result.presentation, attached={}))


def _reopened(whole: Result, inputs: Inputs, origin: Origin) -> DataSet:
    saved, result = whole.presentation, bare(whole)
    try:
        new = decode(DataSet, {k: v for k, v in saved.choices.items() if k in _CHOICES})
    except DataError:  # As with view settings, the numbers matter more.
        new = DataSet()
    reading = call("load_result", repr(origin.file))
    data, code = saved.attached.get("unmerged"), attached(reading, "unmerged")
    if data and new.merge > 1 and same_counts(rebin(data, new.merge), result.data):
        data = replace(data, masses=result.masses)
    else:
        data, code, new = result.data, f"{reading}.data", replace(new, merge=1)
    given = inputs.add(result)
    origin = replace(origin, data=inputs.add(data), code=origin.file and code, result=given.digest)
    if overlay := saved.attached.get("overlay"):
        lines = (f"other = {attached(reading, 'overlay')}",) * bool(origin.file)
        overlay = Overlaid(inputs.add(overlay), lines, {origin.file: given.digest})
    other = saved.attached.get("compare") if new.compare else None
    return replace(
        new,
        origin=origin,
        method={k: v for k, v in encode(result.settings).items() if v != USUAL[k]},
        presentation=filled(
            result.data, Presentation(saved.roles, saved.band, saved.kept, saved.views)
        ),
        overlay=overlay,
        result=given,
        other=other and inputs.add(other),
    )
