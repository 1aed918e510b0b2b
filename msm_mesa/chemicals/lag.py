"""Cells see a chemical frozen for a step. This judges how wrong their rates were by its end."""

from collections.abc import Iterator

import numpy as np

from ..parameters import Parameters
from ..parameters.biology import CellType
from ..parameters.responses import Response
from .blocks import Cells

NOTICEABLE = 0.1  # events for each cell in one step, or that share of them if there are many
_SAMPLE = 500  # cells of each type, about


class Lag:
    """Make it before a step, and ask for `errors` after it."""

    def __init__(self, p: Parameters, fields: np.ndarray, cells: Cells) -> None:
        self.parameters, self.fields = p, fields
        self.names = [chemical.name for chemical in p._chemicals]
        self.samples = []
        for number, own in enumerate(p._types, 1):
            rows = np.flatnonzero(cells.types == number)
            if rows.size:
                rows = rows[:: 1 + rows.size // _SAMPLE]
                sites = tuple(index[rows] for index in cells.sites)
                before = [field[sites] for field in fields]
                self.samples.append((own, sites, before, self._pull(own, sites)))

    def errors(self, duration: float) -> Iterator[tuple[str, float]]:
        """For each way in which a type senses a chemical: its name, and the error."""
        for own, sites, before, pull in self.samples:
            for response in own.responses:
                if (chemical := response.chemical) is not None:
                    events = duration * _rate(own, response)
                    old = events * response.curve(before[chemical])
                    new = events * response.curve(self.fields[chemical][sites])
                    scale = max(1, old.mean(), new.mean())
                    yield self.names[chemical], abs(new - old).mean() / scale
            if pull is not None:
                moves = min(1, duration * max(own.motility))
                yield str(self.parameters.signal), moves * abs(self._pull(own, sites) - pull).mean()

    def _pull(self, own: CellType, sites: tuple[np.ndarray, ...]) -> np.ndarray | None:
        """[axis, cell]: χ times the signal's rise to the next site, if the signal is a chemical."""
        signal = self.parameters.signal
        if not (isinstance(signal, str) and own.movement.chemotaxis):
            return None
        field, rises = self.fields[self.names.index(signal)], []
        for axis, index in enumerate(sites):
            onward = np.minimum(index + 1, field.shape[axis] - 1)
            rises.append(field[*sites[:axis], onward, *sites[axis + 1 :]] - field[sites])
        return own.movement.chemotaxis * np.array(rises)


def _rate(own: CellType, response: Response) -> float:
    """What the curve multiplies. To pass through all of its stages counts as one event."""
    if response.rate == "switching":
        return own.switching[response.target - 1]
    rates = [getattr(own, response.rate)[stage - 1] for stage in response.stages]
    if response.rate == "leaving":
        return 1 / sum(1 / rate for rate in rates) if all(rates) else 0.0
    return max(rates)
