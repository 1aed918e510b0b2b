"""Priors, seen through their normal scores z = Φ⁻¹(F(value)).

In scores every prior is a standard normal: a step or an adjustment cannot leave its range, and a
prior over several decades or over whole numbers needs nothing special.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...parameters.errors import refuse

_FARTHEST = 7.0  # beyond this score, Φ rounds to 1
# A posterior keeps each prior as these quantiles, to be drawn without SciPy's object.
LEVELS = (np.arange(400) + 0.5) / 400


class Priors:
    def __init__(self, priors: Any) -> None:
        from scipy import stats  # it is slow to import, and a worker does not need it

        if not (isinstance(priors, Mapping) and priors and all(isinstance(n, str) for n in priors)):
            refuse("priors", priors, "a mapping of one or more parameters' names to distributions")
        for name, prior in priors.items():
            family = getattr(prior, "dist", None)
            if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
                allowed = "a frozen SciPy distribution, such as scipy.stats.loguniform(0.1, 100)"
                refuse(f"the prior of {name}", prior, allowed)
            if np.ndim(middle := prior.ppf(0.5)) or not np.isfinite(middle):
                raise ValueError(
                    f"the prior of {name}, {as_text(prior)}, is not a distribution of one number: "
                    "check its arguments"
                )
        self.given = dict(priors)
        self.names = sorted(priors)  # so that their order does not change the draws
        self._whole = {n for n in priors if isinstance(priors[n].dist, stats.rv_discrete)}

    def columns(self, scores: np.ndarray) -> dict[str, np.ndarray]:
        """Each parameter's values at `scores` [draw, parameter]."""
        shares = ndtr(np.clip(scores, -_FARTHEST, _FARTHEST))
        columns = {n: self.given[n].ppf(shares[:, i]) for i, n in enumerate(self.names)}
        for name in self._whole:
            if (columns[name] == columns[name].round()).all():
                columns[name] = columns[name].astype(np.int64)
        return columns

    def draws(self, scores: np.ndarray) -> list[dict[str, Any]]:
        """The same, as keywords for each draw."""
        rows = zip(*(values.tolist() for values in self.columns(scores).values()), strict=True)
        return [dict(zip(self.names, row, strict=True)) for row in rows]


def as_text(prior: Any) -> str:
    """Such as `loguniform(0.1, 100)`."""
    given = [("", value) for value in prior.args] + [(f"{n}=", v) for n, v in prior.kwds.items()]
    words = (f"{name}{value if np.ndim(value) else format(value, 'g')}" for name, value in given)
    return f"{prior.dist.name}({', '.join(words)})"
