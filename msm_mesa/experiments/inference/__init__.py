"""Bayesian calibration without a likelihood. Only `smc` imports pyABC, so no worker does."""

from ...parameters.kinds import Integer
from ...parameters.limits import MAX_RUNS

DEFAULT_RUNS = 4000
RUNS = Integer(200, MAX_RUNS)
