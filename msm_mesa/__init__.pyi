from . import lab as lab
from . import plots as plots
from .agents import Cell as Cell
from .analysis.clones import site_frequencies as site_frequencies
from .analysis.clones import to_newick as to_newick
from .analysis.correlation import pair_correlation as pair_correlation
from .analysis.correlation import random_envelope as random_envelope
from .analysis.motion import mean_squared_displacement as mean_squared_displacement
from .analysis.motion import radial_profile as radial_profile
from .analysis.waves import column_error as column_error
from .analysis.waves import wave_speed as wave_speed
from .continuum.fronts import minimum_wave_speed as minimum_wave_speed
from .continuum.solver import solve_continuum as solve_continuum
from .experiments.comparison import compare as compare
from .experiments.ensemble import simulate as simulate
from .experiments.inference.calibration import infer as infer
from .experiments.sweeps import sweep as sweep
from .experiments.verification import verify as verify
from .model import CellModel as CellModel
from .parameters import Parameters as Parameters
from .parameters.variants import VARIANTS as VARIANTS
from .results.dataset import parameters_of as parameters_of
from .results.histories import lineage_of as lineage_of
from .results.histories import tracks_of as tracks_of
from .results.storage import load as load
from .results.storage import save as save

__version__: str
