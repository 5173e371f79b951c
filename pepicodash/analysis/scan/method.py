"""How a scan was analysed, so that it can be analysed in the same way again."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from pepicodash.analysis.scan.rates import Rates
from pepicodash.data.errors import Notice
from pepicodash.data.parameters import FAULTS
from pepicodash.inference.settings import Settings
from pepicodash.results.result import Result


@dataclass(frozen=True)
class ScanMethod:
    """What `reconstruct_scan` was asked for.

    pump_only: the name of the file whose pump-only run all delays use; None if each has its own.
    background_before: the delays up to this, in fs, were added up as the background.
    """

    settings: Settings = field(default_factory=Settings)
    share_efficiencies: str = "auto"
    pump_only: str | None = None
    background_before: float | None = None


def method_from_outcome(
    rates: Rates, results: Sequence[Result | None], notices: Sequence[Notice]
) -> ScanMethod:
    """For a file that does not record its method: what its fit and its spectra show of it."""
    known, words = rates.apparatus, rates.apparatus.words
    of_spectra = next((result.settings for result in results if result), Settings())
    drift = of_spectra.drift if words else 0.0  # The first release allowed for none.
    if known.drift:
        drift = known.drift if any("as given" in line for line in words) else None
    settings = replace(
        of_spectra,
        fluctuations="auto" if rates.fluctuating else "off",
        detector="auto" if any(rates.of(name)[0].any() for name in FAULTS) else "ideal",
        coincidences="auto" if words and not words[0].startswith("Single") else "single",
        drift=drift,
        # Each delay had its own of these, from the fit of all.
        **{
            name: getattr(Settings(), name)
            for name in ("efficiencies", "faults", "apparatus", "early_electrons", "seed")
        },
    )
    differ = any(notice.code == "efficiencies-drift" for notice in notices)
    share = "on" if rates.shared_efficiencies else "off"
    return ScanMethod(settings, share if differ == rates.shared_efficiencies else "auto")
