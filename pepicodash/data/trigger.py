"""Triggers: many labs record a shot only if it has an electron, or an ion."""

import numpy as np
from numpy.typing import ArrayLike

from pepicodash.data.arrays import Bools
from pepicodash.data.errors import DataError

# What a shot must have to be recorded. Without a trigger, "", every shot is.
TRIGGERS = {"electron": "an electron", "ion": "an ion", "any": "an electron or an ion"}


def check_trigger(trigger: object) -> None:
    if not isinstance(trigger, str) or (trigger and trigger not in TRIGGERS):
        raise DataError(f"The trigger is electron, ion or any, not {trigger!r}.")


def passes(trigger: str, electrons: ArrayLike, ions: ArrayLike) -> Bools:
    """Whether shots with so many electrons and ions are recorded."""
    e, i = np.broadcast_arrays(np.greater(electrons, 0), np.greater(ions, 0))
    return np.array({"": np.ones_like(e), "electron": e, "ion": i, "any": e | i}[trigger])
