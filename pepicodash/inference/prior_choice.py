"""Which prior a reconstruction gets, and why."""

from dataclasses import dataclass

from pepicodash.data.measurement import Measurement
from pepicodash.inference.control import Control
from pepicodash.inference.count_fit import CountFit
from pepicodash.inference.flat_prior import flat_posterior
from pepicodash.inference.posterior import Posterior
from pepicodash.inference.settings import Settings


@dataclass(frozen=True)
class Choice:
    posterior: Posterior
    reason: str
    has_signal: bool
    shape_seen: bool = True


def choose_posterior(
    data: Measurement, fit: CountFit, settings: Settings, control: Control
) -> Choice:
    return Choice(flat_posterior(data, fit, settings), "Form-free.", fit.significance > 2.5)
