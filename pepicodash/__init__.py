"""Bayesian reconstruction of pump-probe photoelectron-photoion coincidence (PEPICO) spectra."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Resolved on first use, so that importing the package loads no numerical or widget library.
_HOMES = {
    "Cancelled": "data.errors",
    "DataError": "data.errors",
    "Experiment": "data.measurement",
    "Measurement": "data.measurement",
    "Parameters": "data.parameters",
    "load": "data.loading",
    "save": "data.loading",
    "save_template": "data.loading",
    "flag_overflow": "data.plausibility",
    "import_hits": "data.hits.importing",
    "Columns": "data.hits.columns",
    "HitFile": "data.hits.runs",
    "Calibration": "data.calibration",
    "EnergyCalibration": "data.flight_time",
    "MassCalibration": "data.flight_time",
    "rebin": "data.binning",
    "Mock": "model.mocks.presets",
    "simulate": "model.mocks.simulation",
    "simulate_shots": "model.mocks.shot_by_shot",
    "reconstruct": "analysis.reconstruction",
    "Result": "results.result",
    "sample_further": "analysis.reconstruction",
    "fit_counts": "inference.count_fit",
    "load_result": "results.storage",
    "difference": "analysis.difference",
    "band_table": "analysis.bands",
    "save_spectra_csv": "analysis.export",
    "save_bands_csv": "analysis.export",
    "plot_spectra": "plotting.figure",
    "plot_parameters": "plotting.figure",
    "save_figure": "plotting.figure",
    "simulate_scan": "model.mocks.scan",
    "reconstruct_scan": "analysis.scan.running",
    "Scan": "analysis.scan.result",
    "load_scan": "analysis.scan.storage",
    "fit_lifetime": "analysis.scan.lifetime",
    "save_curves_csv": "analysis.scan.export",
    "plan": "analysis.planning.plan",
    "Dashboard": "dashboard.app",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
