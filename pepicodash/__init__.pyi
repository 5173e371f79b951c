# The public names. Editors read this file, and __init__.py imports each name from it on first use.

from .analysis.band_table import band_table as band_table
from .analysis.covariance import covariance_map as covariance_map
from .analysis.difference import difference as difference
from .analysis.export import save_bands_csv as save_bands_csv
from .analysis.export import save_spectra_csv as save_spectra_csv
from .analysis.planning.plan import plan as plan
from .analysis.reconstruction import reconstruct as reconstruct
from .analysis.reconstruction import sample_further as sample_further
from .analysis.scan.export import save_curves_csv as save_curves_csv
from .analysis.scan.global_decays import fit_global as fit_global
from .analysis.scan.result import Scan as Scan
from .analysis.scan.result import load_scan as load_scan
from .analysis.scan.running import reconstruct_scan as reconstruct_scan
from .dashboard.app import Dashboard as Dashboard
from .data.binning import rebin as rebin
from .data.calibration import Calibration as Calibration
from .data.errors import Cancelled as Cancelled
from .data.errors import DataError as DataError
from .data.flight_time import EnergyCalibration as EnergyCalibration
from .data.flight_time import MassCalibration as MassCalibration
from .data.hits.columns import Columns as Columns
from .data.hits.importing import import_hits as import_hits
from .data.hits.runs import HitFile as HitFile
from .data.loading import load as load
from .data.loading import save as save
from .data.loading import save_template as save_template
from .data.measurement import Experiment as Experiment
from .data.measurement import Measurement as Measurement
from .data.parameters import Parameters as Parameters
from .data.plausibility import flag_overflow as flag_overflow
from .inference.count_fit import fit_counts as fit_counts
from .inference.kinetics.lifetime import fit_lifetime as fit_lifetime
from .model.mocks.mock import Mock as Mock
from .model.mocks.scan import simulate_cascade as simulate_cascade
from .model.mocks.scan import simulate_scan as simulate_scan
from .model.mocks.shot_by_shot import simulate_shots as simulate_shots
from .model.mocks.simulation import simulate as simulate
from .plotting.figure import plot_parameters as plot_parameters
from .plotting.figure import plot_spectra as plot_spectra
from .plotting.figure import save_figure as save_figure
from .results.presentation import Presentation as Presentation
from .results.result import Result as Result
from .results.result import load_result as load_result

__version__: str
