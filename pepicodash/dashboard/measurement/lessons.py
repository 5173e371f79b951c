"""One-click lessons: a setting, three sentences on what to look for, and a step to try."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ipywidgets as w

from pepicodash.dashboard.widgets.theme import button, escape, show, styled
from pepicodash.data.errors import DataError


@dataclass(frozen=True)
class Lesson:
    """controls: values for `Dashboard.set`. step: a button's words, and the values it then sets."""

    preset: str
    text: str
    step: tuple[str, dict[str, Any]]
    controls: dict[str, Any] = field(default_factory=dict)
    band: tuple[float, float] | None = None


LESSONS = {
    "False coincidences": Lesson(
        "false-coincidences",
        "At 1.5 molecules per shot, the detected electron and ion often come from different "
        "molecules. With that ignored, as it is now, the fragment's peaks appear on the parent's "
        "low steps, and the parent's steps lift the fragment's left side. Correct for it, and the "
        "orange curve drops onto the blue truth while the black one stays wrong.",
        ("Correct for them", {"ignore_false": False}),
        {"shots": 1e8, "ignore_false": True, "log": True, "prior": "flat"},
    ),
    "Why subtraction goes negative": Lesson(
        "background",
        "Only shots with exactly one electron and one ion count, and the probe's extra events "
        "spoil many of them. The pump-probe run therefore records less of the background than the "
        "pump-only run (below), and the difference dips under zero at all peaks but the first. "
        "Weighting pump-only by exp(−λ₂) overshoots with imperfect detectors; the Bayesian "
        "signal follows the steps.",
        ("Add the weighted difference", {"differences": "both"}),
        {"prior": "flat"},
    ),
    "Why a higher rate pays": Lesson(
        "acetone",
        "At the traditional rate, far below one molecule per shot, subtraction is nearly unbiased "
        "but most shots are empty and the spectrum is noisy. Raise both rates twentyfold at the "
        "same number of shots. The orange band narrows around the truth relative to the peaks, "
        "while the black difference becomes smooth and wrong.",
        ("Raise the rates", {"lambda1": 0.4, "lambda2": 0.8}),
        {"lambda1": 0.02, "lambda2": 0.04, "shots": 1e6, "prior": "flat"},
    ),
    "Fragmentation probability": Lesson(
        "acetone",
        "Below 1.5 eV nearly every molecule fragments. False coincidences pair those electrons "
        "with parent ions from the strong band at 2.7 eV, so subtraction finds too much parent. "
        "At a twentieth of the rate few pairs are false, and with a hundred times the shots "
        "subtraction comes within 3 points of the truth, which the Bayesian value held all along.",
        ("Lower the rates", {"lambda1": 0.016, "lambda2": 0.032, "shots": 1e8}),
        band=(0.0, 1.5),
    ),
    "What a prior does": Lesson(
        "sparse",
        "Most of these bins hold a few counts or none. The flat prior adds about one count to "
        "each, which lifts the weak third ion above the truth, while the smooth prior lets "
        "neighbours share their counts. With many more shots the data decide, and both agree.",
        ("Take 1,000 times the shots", {"shots": 1e9}),
        {"prior": "smooth", "compare": True, "differences": "none"},
    ),
    "Dead time": Lesson(
        "real-detector",
        "This detector loses 36% of the electrons that follow a shot's first, so shots with two or "
        "three of them are too rare (see the Apparatus tab). Taken as ideal, as it is now, it "
        "gives a warning and a signal about 10% too low, many error bars off the truth. Fit the "
        "detector: the count tables tell the loss, and the error below falls to its noise.",
        ("Fit the detector", {"detector": "auto"}),
        {"lambda1": 1.0, "lambda2": 0.4, "loss_i": 0, "echo_i": 0}
        | {"detector": "ideal", "differences": "none", "lower": "residuals"},
    ),
    "Drift": Lesson(
        "acetone",
        "There is no signal here at all, but the background is 3% stronger in the pump-probe run. "
        "The counts cannot tell that from a weak signal, so one is found, and only its likeness to "
        "the background (below) brings a warning. Allow for 3% of drift, and an upper limit is all "
        "that is left.",
        ("Allow for 3% drift", {"allowed_drift": 0.03}),
        {"lambda2": 0, "drift": 0.03, "differences": "none", "lower": "background"},
    ),
    "Signals that go down": Lesson(
        "broken-ions",
        "The probe breaks 15% of the parent ions that the pump made, so the parent's true signal "
        "(blue) dips below zero. The paper's model allows only gains, and reports nothing there "
        "with a narrow band, as it does for the bleach of the mock xuv-probe. Let the signal go "
        "negative, and the orange band follows the truth down.",
        ("Allow either sign", {"signal": "signed"}),
        {"differences": "none", "lower": "residuals"},
    ),
    "Every shot": Lesson(
        "acetone",
        "At three molecules per shot, single coincidences hold less than a sixth of the electrons. "
        "Covariance mapping (green) uses all of them, and its errors at the peaks are a little "
        "smaller than the orange band. Use every shot, and the band narrows to about half, which "
        "beats both and would otherwise take over three times the beam time.",
        ("Use every shot", {"coincidences": "all"}),
        {"lambda1": 1.0, "lambda2": 2.0, "every_shot": True}
        | {"coincidences": "single", "prior": "flat", "differences": "covariance"},
    ),
}


def lesson_called(title: str) -> Lesson:
    if title not in LESSONS:
        raise DataError(f"There is no lesson {title!r}; there are {', '.join(LESSONS)}.")
    return LESSONS[title]


class LessonCard(w.HBox):
    """The open lesson's text, above the plots."""

    def __init__(self, apply: Callable[..., object]) -> None:
        self._apply = apply
        self._lesson: Lesson | None = None
        self.text = styled(w.HTML(), "pd-grow")
        self._step = button("", self.take_step, "The lesson's next step")
        super().__init__([self.text, self._step, button("Close", self.hide, "Close the lesson")])
        self.add_class("pd-lesson")
        self.hide()

    def present(self, title: str) -> None:
        """Without a lesson of this title, the card is hidden."""
        if (lesson := LESSONS.get(title)) is None:
            return self.hide()
        self._lesson = lesson
        self.text.value = f"<b>{escape(title)}</b> &ensp;{escape(self._lesson.text)}"
        self._step.description, self._step.disabled = self._lesson.step[0], False
        show(self, True)

    def take_step(self) -> None:
        if self._lesson:
            self._step.disabled = True
            self._apply(**self._lesson.step[1])

    def hide(self) -> None:
        self._lesson = None
        show(self, False)
