"""A run's chemicals, as its cells see them."""

from typing import Any

import numpy as np

from ..parameters import Parameters
from ..parameters.chemicals import Chemical
from ..parameters.errors import refuse, warn
from . import solver
from .blocks import Blocks, Cells, blocks_of
from .lag import NOTICEABLE, Lag


class Medium:
    """`fields` is [chemical, x, y(, z)], and changes only in place, since the engines hold it."""

    def __init__(self, p: Parameters) -> None:
        self.time = 0.0
        self.fields = np.empty((len(p._chemicals), *p._geometry.shape))
        self.by_name: dict[str, np.ndarray] = {}
        for chemical, field in zip(p._chemicals, self.fields, strict=True):
            field[...] = chemical.initial
            self.by_name[chemical.name] = field
        # For a coarsened chemical: its blocks' values, and the field that was made from them.
        self._coarse: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self._warned = False

    def take_replaced(self) -> None:
        """Take in what has replaced an array in `by_name`: a user's value, or a pickle's copy."""
        if len(self.by_name) != len(self.fields):
            raise ValueError("concentrations cannot gain or lose a name: give it in chemicals")
        for (name, given), field in zip(self.by_name.items(), self.fields, strict=True):
            if getattr(given, "__array_interface__", None) != field.__array_interface__:
                if np.shape(given) not in ((), field.shape):
                    allowed = f"a number, or an array of shape {field.shape}"
                    refuse(f"concentrations[{name!r}]", given, allowed)
                field[...] = given
                self.by_name[name] = field

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.take_replaced()

    def advance(
        self, p: Parameters, time: float, sites: tuple[np.ndarray, ...], types: np.ndarray
    ) -> None:
        """Bring every chemical up to `time`, as if the cells had stood where they are now."""
        self.take_replaced()
        duration, self.time, cells = time - self.time, time, Cells(sites, types)
        lag = None if self._warned else Lag(p, self.fields, cells)
        for chemical, field in zip(p._chemicals, self.fields, strict=True):
            try:
                self._step(p, chemical, field, duration, cells)
            except ArithmeticError as error:
                remedy = "lower chemical_dt, or raise its coarsen"
                raise ArithmeticError(f"{chemical.name}, t = {time:g}: {error}: {remedy}") from None
        for name, error_of_rate in lag.errors(duration) if lag else ():
            if error_of_rate > NOTICEABLE and not self._warned:
                self._warned = True
                warn(
                    f"{name} changes so much within one chemical_dt ({p.chemical_dt:g}) that the "
                    "cells' rates lag behind it: lower chemical_dt"
                )

    def _step(
        self, p: Parameters, chemical: Chemical, field: np.ndarray, duration: float, cells: Cells
    ) -> None:
        blocks = blocks_of(p._geometry, chemical.coarsen, absorbing=chemical.bath is not None)
        uptake = blocks.mean_of_cells(cells, chemical.uptake)
        secretion = blocks.mean_of_cells(cells, chemical.secretion)
        # The solver takes the excess over the bath, which is 0 at a wall and needs no supply.
        bath = chemical.bath or 0.0
        excess = solver.advance(
            blocks.modes,
            self._on_blocks(chemical.name, field, blocks) - bath,
            duration,
            chemical.diffusivity,
            chemical.decay + chemical.supply,
            uptake,
            source=secretion - (chemical.decay + uptake) * bath,
        )
        # The true value is never negative, so this only takes away some of the solver's error.
        excess = np.maximum(excess, -bath)
        if blocks.shape == field.shape:
            np.add(excess, bath, out=field)
        else:
            np.add(blocks.on_sites(excess), bath, out=field)
            np.maximum(field, 0, out=field)
            self._coarse[chemical.name] = excess + bath, field.copy()

    def _on_blocks(self, name: str, field: np.ndarray, blocks: Blocks) -> np.ndarray:
        """Averaging would blur it a little at each step, so that is done only after an edit."""
        if name in self._coarse:
            values, made = self._coarse[name]
            if values.shape == blocks.shape and np.array_equal(field, made):
                return values
        for value in (field.min(), field.max()):
            if not 0 <= value < np.inf:
                refuse(f"each of concentrations[{name!r}]", value, "finite and at least 0")
        return blocks.mean_of(field)
