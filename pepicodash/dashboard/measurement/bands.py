"""The bands and the ions' roles of a data set."""

import threading
from dataclasses import replace

from pepicodash.analysis.band_table import BandTable, band_table
from pepicodash.analysis.ions import ion_groups
from pepicodash.dashboard.measurement.state import tidy
from pepicodash.data.binning import bins_in_band
from pepicodash.data.errors import DataError
from pepicodash.data.measurement import Measurement
from pepicodash.results.presentation import Presentation
from pepicodash.results.result import Result

Range = tuple[float, float]


def filled(data: Measurement, saved: Presentation | None = None) -> Presentation:
    """What was saved, with the usual roles and band where it has none."""
    saved = saved or Presentation()
    roles = saved.roles
    if len(roles) != data.shape[0]:
        parents, fragments = ion_groups(data, Presentation(), None, None)
        known = dict.fromkeys(parents, "parent") | dict.fromkeys(fragments, "fragment")
        roles = tuple(known.get(ion, "neither") for ion in range(data.shape[0]))
    half = tidy(data.edges[0]), tidy(data.edges[(data.regular.stop + 1) // 2])
    return replace(saved, roles=roles, band=saved.band or half)


def groups(chosen: Presentation) -> dict[str, list[int]]:
    """The arguments `parent` and `fragments` of `band_table` and `plot_bands`."""
    return {"parent": chosen.ions("parent"), "fragments": chosen.ions("fragment")}


def ranges(chosen: Presentation, data: Measurement) -> dict[Range, str]:
    """The band in hand and the kept ones, each with the reason why it has no numbers, if any."""
    found = dict.fromkeys(filter(None, [chosen.band, *chosen.kept]), "")
    for band in found:
        try:
            bins_in_band(data, *band)
        except DataError as error:
            found[band] = str(error)
    return found


def tables(
    chosen: Presentation, result: Result, cancel: threading.Event | None = None
) -> list[BandTable]:
    """Of the bands that hold a bin; that in hand comes first."""
    parent, fragments = groups(chosen).values()
    usable = (band for band, problem in ranges(chosen, result.data).items() if not problem)
    return [band_table(result, lo, hi, parent, fragments, cancel) for lo, hi in usable]
