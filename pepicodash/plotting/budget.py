"""The faults of the apparatus, ranked by what they add to the error."""

from typing import Unpack

import numpy as np

from pepicodash.data.errors import DataError
from pepicodash.data.parameters import SOURCE_OF, row_of
from pepicodash.inference.apparatus.budget import SOURCE_WORDS
from pepicodash.plotting.chart import Axis, Chart, Guide, Look, Series, Subplot
from pepicodash.plotting.printed import printed
from pepicodash.plotting.styles import BLACK, GREEN, ORANGE, PURPLE, Style
from pepicodash.results.result import Result

_MOST_FAULTS = 10
_HALF_BAR = 0.32  # Of a row.
_STYLES = {
    "detector": Style(SOURCE_WORDS["detector"], ORANGE, marker="circle"),
    "source": Style(SOURCE_WORDS["source"], GREEN, marker="square"),
    "drift": Style(SOURCE_WORDS["drift"], PURPLE, marker="cross"),
}


def ranked_faults(result: Result) -> dict[str, float]:
    """The largest of `result.impacts`, without efficiencies that only follow the faults."""
    moving = [(n, v) for n, v in result.impacts.items() if v > 0 and _source(n) in _STYLES]
    return dict(moving[:_MOST_FAULTS])


def _source(name: str) -> str:
    return SOURCE_OF[row_of(name).group]


@printed
def plot_budget(result: Result, **look: Unpack[Look]) -> Chart:
    """Plot how far each fault's own error moves λ₂, and say what would shrink the largest.

    The ten largest of `result.impacts` are shown. Faults can stand in for each other, so their
    effects overlap and do not add in quadrature.

    Parameters
    ----------
    result
        A reconstruction that fitted faults.
    **look
        As in `plot_spectra`. The axes are "effect" and "fault".

    Returns
    -------
    matplotlib.figure.Figure
    """
    if result.budget is None:
        raise DataError("This result was saved without an error budget. Reconstruct it again.")
    if not (ranked := ranked_faults(result)):
        raise DataError("No fault was fitted for this result, so all its error is from counting.")
    effects, places = np.array(list(ranked.values())), np.arange(len(ranked), 0.0, -1)
    sources, counting = np.array(list(map(_source, ranked))), result.budget["counting"]
    series = {
        source: Series(style, effects[sources == source], places[sources == source])
        for source, style in _STYLES.items()
        if source in sources
    }
    guides = [
        Guide(Style("", _STYLES[source].colour), (0, effect), (at - _HALF_BAR, at + _HALF_BAR))
        for source, effect, at in zip(sources, effects, places, strict=True)
    ]
    guides.append(Guide(Style("counting error", BLACK, "dashed", 1.2), x=counting))
    x = Axis("effect", "Effect on λ₂", "per shot", limits=(0, 1.1 * max(*effects, counting)))
    words = {float(at): row_of(name).words for at, name in zip(places, ranked, strict=True)}
    y = Axis("fault", "", ticks=words, limits=(0.4, len(ranked) + 0.6))
    largest = row_of(next(iter(ranked)))
    caption = f"Largest: {largest.words}. {result.findings.remedy(next(iter(ranked)))}"
    if counting > effects[0]:
        caption = f"Counting outweighs every fault, so measure longer first. {caption}"
    return Chart([[Subplot(x, y, series, guides)]], caption=caption).styled(**look)
