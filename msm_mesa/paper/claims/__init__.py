"""The paper's claims, in our words. Each is a set of comparisons that the run decides."""

from . import correlation, growth, waves
from .verdicts import Claim

CLAIMS = tuple(
    value
    for module in (growth, correlation, waves)
    for value in vars(module).values()
    if isinstance(value, Claim)
)
