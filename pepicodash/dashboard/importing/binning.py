"""Changes to the ion windows and the axis, and their part of a recipe."""

import re
from dataclasses import replace

import numpy as np

from pepicodash.dashboard.importing.survey import Survey
from pepicodash.dashboard.importing.work import Binning, IonWindow, Span
from pepicodash.data.errors import DataError
from pepicodash.data.hits.bins import Bins
from pepicodash.data.hits.recipe import Recipe


def as_recipe(binning: Binning, survey: Survey) -> Recipe:
    """With the axis and the ions only."""
    masses = {window.name.strip(): (window.low, window.high) for window in binning.windows}
    if not all(masses) or len(masses) < len(binning.windows):
        raise DataError("Each ion window needs a name of its own.")
    axis = binning.axis or survey.bulk["electron"]
    energy = list(binning.edges) or (axis.low, axis.high, binning.bins)
    return Recipe(energy=energy, masses=masses, energy_unit=binning.unit.strip())


def following(binning: Binning, recipe: Recipe) -> Binning:
    """With its axis and its ions, which are in the units of its calibration."""
    if recipe.energy is not None:
        edges = Bins(recipe.energy, {"": (0, 1)}).edges.tolist()
        uneven = () if isinstance(recipe.energy, tuple) else tuple(edges)
        binning = replace(
            binning, axis=Span(edges[0], edges[-1]), bins=len(edges) - 1, edges=uneven
        )
    if recipe.masses:
        windows = (IonWindow(float(a), float(b), name) for name, (a, b) in recipe.masses.items())
        binning = replace(binning, windows=tuple(windows), law=recipe.calibration.mass, view=None)
    return replace(binning, unit=recipe.energy_unit)


def recalibrated(binning: Binning, survey: Survey) -> Binning:
    """Each window stays on its peak. The energy axis stays as it was typed."""
    old, new = binning.law, survey.calibration.mass
    if old == new or survey.holds_masses():
        return replace(binning, law=new)

    def moved(value: float) -> float:
        time = old.times(value) if old else value
        return float(f"{np.nan_to_num(new(time) if new else time):.7g}")

    windows = tuple(
        replace(own, low=moved(own.low), high=moved(own.high)) for own in binning.windows
    )
    return replace(binning, windows=windows, law=new, view=None)


def dragged(windows: tuple[IonWindow, ...], low: float, high: float) -> tuple[IonWindow, ...]:
    """With a new window, or new limits for the one that the range covers most of."""
    digits = 2 - int(np.floor(np.log10(high - low)))
    low, high = round(low, digits), round(high, digits)

    def overlap(window: IonWindow) -> float:
        return min(high, window.high) - max(low, window.low)

    nearest = max(windows, key=overlap, default=None)
    if nearest and 2 * overlap(nearest) > min(high - low, nearest.high - nearest.low):
        return tuple(replace(own, low=low, high=high) if own is nearest else own for own in windows)
    for window in windows:  # A slight overlap is a slip of the hand.
        if overlap(window) > 0 and window.low < low:
            low = window.high
        elif overlap(window) > 0:
            high = window.low
    # Bands and scans take the first ion for the parent, and no fragment outweighs that.
    ordered = sorted(added(windows, low, high), key=lambda window: -window.low)
    return tuple(
        replace(own, name=f"ion {place}") if re.fullmatch(r"ion \d+", own.name) else own
        for place, own in enumerate(ordered, 1)
    )


def added(windows: tuple[IonWindow, ...], low: float, high: float) -> tuple[IonWindow, ...]:
    taken = {window.name for window in windows}
    name = next(n for i in range(1, len(taken) + 2) if (n := f"ion {i}") not in taken)
    return *windows, IonWindow(low, high, name)
