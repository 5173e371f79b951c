"""The folded controls of the fits: beats, fixed parameters, delays to leave out, and tracks."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.scan.fields import typed_time
from pepicodash.dashboard.widgets.form import Form, Typed
from pepicodash.dashboard.widgets.theme import choice, note, styled
from pepicodash.data.errors import DataError
from pepicodash.inference.kinetics.choices import Choices

_BEATS = (("none", 0), ("one", 1), ("two", 2), ("three", 3))
_NAMES = (
    "tau1, tau2, amplitude1, persistent, baseline, period1, wavenumber1, damping1, beat1 or phase1"
)
_HINT = "Click a point to leave its delay out, and again to put it back."


class Listed(Typed):
    """Several things in one box. `write` is the reverse of `read`."""

    def __init__(
        self, read: Callable[[str, str], Any], write: Callable[[Any], str], **traits: Any
    ) -> None:
        super().__init__(read, **traits)
        self._write = write
        styled(self, "pd-scan-listed")

    def put(self, number: Any) -> None:
        with suppress(DataError):
            if self.number == number:
                return
        self.value = self._write(number)


def parts(text: str) -> list[str]:
    """A comma without a space after it may be a decimal one."""
    return [part.strip() for part in re.split(r";|,\s|,(?=[^\d\s])|,$", text) if part.strip()]


def _times(text: str, what: str) -> tuple[float, ...]:
    times = (typed_time(part, what) for part in parts(text))
    return tuple(sorted({time for time in times if time is not None}))


def _periods(text: str, what: str) -> tuple[float, ...] | None:
    ends = _times(re.sub(r":|–|\bto\b|(?<=[\ds ])-", ";", text), what)
    if len(ends) not in (0, 2):
        raise DataError(f"{what}: {text!r} is not a range such as 100 to 400.")
    return ends or None


def _fixed(text: str, what: str) -> Mapping[str, float]:
    found = {}
    for name, _, value in (part.partition("=") for part in parts(text)):
        if (number := typed_time(value, name.strip())) is None:
            raise DataError(f"{what}: write a name and a value, as in tau1 = 320.")
        found[name.strip()] = number
    return found


def _joined(times: Sequence[float] | None, between: str = "; ") -> str:
    return between.join(f"{time:.12g}" for time in times or ())


def further_form(edited: Callable[[Choices], object]) -> Form:
    return Form(
        edited,
        oscillations=choice("Oscillations", _BEATS, "Damped cosines beside the decays"),
        periods=Listed(
            _periods,
            lambda ends: _joined(ends, " to "),
            description="Periods (fs)",
            tooltip="Where to look, such as 100 to 400. Empty takes all that the delays resolve",
            placeholder="any",
        ),
        fix=Listed(
            _fixed,
            lambda fix: "; ".join(f"{name} = {value:.12g}" for name, value in fix.items()),
            description="Fix",
            tooltip=f"Such as tau1 = 320; period1 = 270. The names are {_NAMES}. "
            "A track's are track.tau1, track.amplitude1 and track.persistent",
            placeholder="tau1 = 320",
        ),
        exclude=Listed(
            _times,
            _joined,
            description="Leave out (fs)",
            tooltip=f"Delays that no fit uses, such as 300; 450. {_HINT}",
            placeholder="none",
        ),
    )


def toggled(choices: Choices, delay: float) -> Choices:
    """With this delay left out, or put back."""
    others = [own for own in choices.exclude if f"{own:g}" != f"{delay:g}"]
    more = [delay] * (len(others) == len(choices.exclude))
    return replace(choices, exclude=tuple(sorted(others + more)))


class Further(w.Accordion):
    """Its title says what is in force. It gets its controls when it is first opened."""

    def __init__(self, form: Form, tracks: Form) -> None:
        super().__init__([w.VBox()])
        self._rows = [*form.values(), form.problem, *tracks.values(), tracks.problem]
        self._rows.append(w.HTML(note(_HINT)))
        self.observe(self._unfold, "selected_index")

    def _unfold(self, _: object) -> None:
        self.children[0].children = self._rows

    def show(self, choices: Choices, n_tracks: int) -> None:
        numbers = {
            "beat" + "s" * (choices.oscillations > 1): choices.oscillations,
            "fixed": len(choices.fix),
            "left out": len(choices.exclude),
            "tracked": n_tracks,
        }
        chosen = ", ".join(f"{n} {words}" for words, n in numbers.items() if n)
        self.titles = [f"More: {chosen or 'beats, tracks, fix, leave out'}"]
