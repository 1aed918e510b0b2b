from .assays.clustering import Clustering as Clustering
from .assays.clustering import measure_pcf as measure_pcf
from .assays.durations import fit_durations as fit_durations
from .assays.growth import fit_growth as fit_growth
from .assays.scratch import fit_scratch as fit_scratch
from .assays.tracks import fit_tracks as fit_tracks
from .assays.tracks import read_tracks as read_tracks
from .results import Fit as Fit
