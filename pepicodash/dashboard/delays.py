"""What a scan shares with the data set that shows one of its delays: names, bands and views."""

import copy
from typing import Any

from pepicodash.analysis.ions import same_counts
from pepicodash.data.measurement import Measurement
from pepicodash.results.presentation import Presentation


def shared(panel: Any, data: Measurement) -> dict[str, Any]:
    """As fields of a `DataSet`; none if these data are not of the scan in that panel."""
    choices = _choices(panel, data)
    return {"names": choices.names, "presentation": choices.presentation} if choices else {}


def share(panel: Any, data: Measurement, names: tuple[str, ...], shown: Presentation) -> None:
    if choices := _choices(panel, data):
        choices.names, choices.roles = names, list(shown.roles)
        choices.range, choices.kept = shown.band, list(shown.kept)
        choices.views.clear()
        choices.views.update(copy.deepcopy(shown.views))


def _choices(panel: Any, data: Measurement) -> Any:
    measurements = panel.shown.scan.measurements if panel and panel.shown else ()
    places = (k for k, own in enumerate(measurements) if same_counts(own, data))
    return None if (place := next(places, None)) is None else panel.shown.choices_for(place)
