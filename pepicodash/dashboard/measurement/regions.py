"""The reference and the depleted region: typed in a box, and named after the ions."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import ipywidgets as w
import traitlets

from pepicodash.dashboard.widgets.theme import styled
from pepicodash.data.errors import DataError
from pepicodash.data.region import Region
from pepicodash.inference.settings import REGIONS
from pepicodash.results.result import Result

# Its box's words, and what it is for.
WORDS = {
    "reference": (
        "Reference region",
        "holds no signal, such as residual water. It measures the drift and the energy shift "
        "between the runs",
    ),
    "depleted": (
        "Depleted region",
        "holds only the probe-only background, such as a ground-state band. It measures the share "
        "of the molecules that the pump took",
    ),
}


class _RegionText(traitlets.Unicode):
    def validate(self, obj: Any, value: Any) -> str:
        return value if isinstance(value, str) else "" if value is None else str(Region.of(value))


class RegionBox(w.Combobox):
    """It offers the ions, and keeps any text as typed. `value` also takes None and tuples."""

    value: Any = _RegionText().tag(sync=True)

    def __init__(self, name: str) -> None:
        self.purpose = f"ION, LO:HI or ION:LO:HI that {WORDS[name][1]}"
        super().__init__(
            description=WORDS[name][0],
            placeholder="an ion, LO:HI or ION:LO:HI",
            tooltip=self.purpose,
            continuous_update=False,
        )
        styled(self, "pd-region-box")


def matched_labels(result: Result) -> dict[str, str]:
    """For each number that its regions have measured."""
    shift = f"energy shift ({result.data.energy_unit or 'axis unit'})"
    labels = {"depletion": "depletion", "scale": "background's scale", "shift": shift}
    return {name: label for name, label in labels.items() if name in result.matched}


def with_names(method: dict[str, Any], old: Sequence[str], new: Sequence[str]) -> dict[str, Any]:
    """With the regions' ions under their `new` names, if there are any."""
    names = dict(zip(old, new, strict=False))
    return method | {name: _renamed(method[name], names) for name in REGIONS if method.get(name)}


def without_energies(method: dict[str, Any], masses: Sequence[str]) -> dict[str, Any]:
    """What still holds on another energy axis."""
    void = ["resolution", *(name for name in REGIONS if method.get(name) not in masses)]
    return {name: value for name, value in method.items() if name not in void}


def _renamed(text: str, names: Mapping[str, str]) -> str:
    with suppress(DataError):  # The reconstruction says what is wrong with it.
        if (new := (old := Region.of(text, list(names))).renamed(names)) != old:
            return str(new)
    return text
