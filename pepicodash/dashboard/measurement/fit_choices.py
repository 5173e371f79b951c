"""What was chosen for a data set's fits along the energy axis. Text stays as it was typed."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class PeakChoice:
    """starts: energies, as "2.3, 2.7". band: "LO:HI". fix: "fwhm1=0.3, area2=0"."""

    starts: str = ""
    band: str = ""
    fix: str = ""
    baseline: bool = False


@dataclass(frozen=True)
class ThresholdChoice:
    """is_fitted: or else there is just the breakdown curve."""

    is_fitted: bool = False
    band: str = ""
    fix: str = ""


@dataclass(frozen=True)
class FitChoices:
    """peaks: by the positions of their ions, as "0,2". threshold: None until it is touched."""

    peaks: dict[str, PeakChoice] = field(default_factory=dict)
    threshold: ThresholdChoice | None = None
