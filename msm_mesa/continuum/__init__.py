"""The continuum limit: the mean field as ODEs or PDEs, and a pair closure for slow cells."""

from ..parameters.validators import Choice

CLOSURE = Choice(("mean-field", "pair"))
