"""Bayesian calibration without a likelihood. Only `smc` imports pyABC, so no worker does."""

from ...parameters.limits import MAX_RUNS
from ...parameters.validators import Integer

DEFAULT_RUNS = 4000
RUNS = Integer(200, MAX_RUNS)
