"""Solving the continuum limit, by the method of lines."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from ..parameters import Parameters
from ..parameters.cycle import growth_rate
from ..parameters.errors import refuse, warn
from ..parameters.options import check_flag
from ..parameters.signatures import takes_parameters
from ..parameters.start import check_start
from ..parameters.validators import Frozen
from ..results.dataset import by_class, make_result
from . import CLOSURE, pairs
from .doses import dosed
from .equations import right_hand_side
from .mesh import Mesh
from .periods import classes, doses, periods
from .radial import make_mesh
from .region import Region
from .responses import fastest
from .stepping import VALUES_AT_ONCE, advance, cheapest_method
from .summary import check_size, summary

_ROUNDING = 1e-3  # of a count of cells
_NEGLIGIBLE = 1e-9  # of the faintest type's greatest density


@takes_parameters
def solve_continuum(
    *, closure: str = "mean-field", dx: float | None = None, fields: bool = False, **keywords: Any
) -> xr.Dataset:
    """Solve the continuum limit for the same keywords as `CellModel`.

    It solves ODEs if nothing varies in space, and otherwise a PDE: along x, along x and y on the
    square lattice, or by radius for a disc or a ball on any other. What it does not cover is
    refused by name.

    Args:
        closure: "mean-field" treats the sites as independent. "pair" follows the correlation of
            each two, which slow cells need; it is for a uniform start on a torus.
        dx: The side of the mesh, in the unit of `spacing`. The default follows the front's width.
        fields: Adds `field` (time, x, y(, z)) and `stage_profile` (time, stage, x); the same by
            phase and by type, where they apply; and `concentration_field` with chemicals.
        **keywords: Any keyword of `Parameters`.

    Returns:
        `density`, `stage_density` and `profile`, at the lattice model's times and columns. Where
        they apply, also `phase_density`, `type_density`, `radial_profile`, `concentration` and
        `stop_time`. The pair closure adds `pcf`.

    Example:
        >>> ode = msm.solve_continuum(variant="remain", timeline={4: {"death_rate": 0.5}})
        >>> ode.density.plot()
    """
    p = Parameters(**keywords)
    check_start(p)
    if not isinstance(keywords.get("timeline"), Frozen | None):  # or it is passed on by `compare`
        for name in p._periods[-1][1]._rule_settings:
            warn(f"rule.{name} in timeline has no effect on the continuum, which has no cell_class")
    paired = CLOSURE("closure", closure) == "pair"
    if paired:
        _check_pairs(p, dx)
    groups = check_size(p, check_flag("fields", fields), paired and pairs.reach(p))
    mesh = make_mesh(p, dx)
    if paired:
        densities, pcf, t, state = pairs.solve_pairs(p)
        later = MeanField(mesh, state, t, recorded=densities.shape[1]).blocks()
        variables = summary(mesh, chain([densities[None, None]], later), groups)
        # A full lattice has a PCF of 1.
        pcf = np.pad(pcf, [(0, 0), (0, len(p.times) - pcf.shape[1])], constant_values=1)
        variables["pcf"] = (("time", "distance"), pcf.T)
    else:
        solution = MeanField(mesh, mesh.start())
        variables = summary(mesh, solution.blocks(), groups)
        if p.stop_above is not None or p.stop_below is not None:
            variables["stop_time"] = ((), solution.stop_time)
    provenance = {"closure": closure, "dimensions": mesh.dimensions, "dx": mesh.dx}
    return make_result(p, by_class(p, variables), "continuum", None, **provenance)


def _check_pairs(p: Parameters, dx: float | None) -> None:
    if reason := pairs.refusal(p):
        raise ValueError(f"{reason}: use the mean field")
    if dx is not None:
        refuse("dx", dx, "left out for the pair closure, which has no mesh")
    if reason := pairs.doubt(p):
        warn(reason)


class MeanField:
    """The solution, as it goes on from `densities` at time t, after so many `recorded` times.

    Only the region that cells have reached is solved. A step that brings them to its rim is taken
    again in a wider one. They count as there once they could grow to matter by the end of the run,
    since it is the thin edge of a front that sets its speed.
    """

    def __init__(self, mesh: Mesh, densities: np.ndarray, t: float = 0, recorded: int = 0) -> None:
        p = self._parameters = mesh.parameters
        self._mesh, self._t, self._due = mesh, t, np.array(p.times[recorded:])
        self._classes, self._doses = classes(p), doses(p)
        chemicals = [mesh.from_lattice(each.initial) for each in p._chemicals]
        self._state = np.column_stack([densities.reshape(mesh.volumes, -1), *chemicals])
        self._region = self._reached()
        self.stop_time = math.nan
        # No cell outgrows one that leaves each stage as fast as any type ever does.
        leaving = [fastest(own).leaving for *_, then in periods(p) for own in then._types]
        self._growth = growth_rate(np.max(leaving, axis=0).tolist())

    def blocks(self) -> Iterator[np.ndarray]:
        """The sites' values [x, y, class or chemical, time] at the records, a block at a time."""
        for _, end, then in periods(self._parameters):
            yield from self._instant()
            yield from self._period(then, end)
        yield from self._instant()

    def _instant(self) -> Iterator[np.ndarray]:
        """Give the dose that is due now, and then the record. A stop takes the last record."""
        if not self._due.size:
            return
        if dose := self._doses.pop(self._t, None):
            densities = self._state[:, : self._classes]
            densities[:] = dosed(densities, dose, self._mesh)
            self._region = self._reached()
        if self._margin(self._state[self._region.inside]) <= _ROUNDING:
            yield self._stop()
        elif self._due[0] == self._t:
            self._due = self._due[1:]
            yield self._region.to_sites(self._state[self._region.inside, :, np.newaxis])

    def _period(self, then: Parameters, end: float) -> Iterator[np.ndarray]:
        """The records before `end`, while the parameters `then` hold."""
        mesh, unknowns = self._mesh, self._state.shape[1]
        peaks = self._peaks(self._state.clip(0, out=self._state))
        while self._t < end and self._due.size:
            region = self._region
            if then.chemicals:
                peaks = self._peaks(self._state)
            method = self._method(then, end, peaks)
            at_once = VALUES_AT_ONCE // (unknowns * max(region.volumes, math.prod(mesh.sites))) or 1
            due = self._due[self._due < end][:at_once]
            times = due if due.size == at_once else np.append(due, end)
            slope, state = right_hand_side(then, region), self._state[region.inside].ravel()
            too_far = partial(self._too_far, peaks)
            self._t, state, records = advance(slope, self._t, state, times, too_far, **method)
            self._state[region.inside] = state.reshape(-1, unknowns)
            if (records := records[:, : due.size]).size:
                self._due = self._due[records.shape[1] :]
                yield region.to_sites(records.reshape(region.volumes, unknowns, -1))
            if self._margin(state) <= _ROUNDING:
                yield self._stop()
            elif self._t < times[-1]:
                self._region = Region(mesh, region.inside)

    def _method(self, then: Parameters, end: float, peaks: np.ndarray) -> dict[str, Any]:
        p, method = self._parameters, cheapest_method(then, self._mesh)
        # However faint a type is, its error must be small beside it.
        errors = 1000 * _NEGLIGIBLE * np.where(peaks > 0, peaks, _faintest(peaks)) + 1e-100
        if p.chemicals:
            is_density = np.arange(self._state.shape[1]) < self._classes
            densities = method["densities"] = np.tile(is_density, self._mesh.volumes)
            errors = np.tile(errors.repeat(p.stages), self._mesh.volumes)
            method["atol"][densities] = np.minimum(method["atol"][densities], errors)
        else:
            method["atol"] = min(method["atol"], errors.min())
        if p.stop_above is not None or p.stop_below is not None:
            method["margin"] = self._margin
        if end < p.t_end and (death := max(max(fastest(own).death) for own in then._types)):
            # However few outlive a treatment, they may grow back, so follow their fall closely.
            longest = max(0.5 / death, (end - self._t) / 1000)
            method["max_step"] = min(method.get("max_step", math.inf), longest)
        return method

    def _peaks(self, state: np.ndarray) -> np.ndarray:
        """Each type's greatest density."""
        densities = state.reshape(-1, self._state.shape[1])[:, : self._classes]
        return densities.max(axis=0).reshape(-1, self._parameters.stages).max(axis=1)

    def _reached(self) -> Region:
        """Chemicals are solved everywhere."""
        return Region(self._mesh, self._state.any(axis=1) | bool(self._parameters.chemicals))

    def _too_far(self, peaks: np.ndarray, t: float, flat: np.ndarray) -> bool:
        """Whether the region, or the errors that were allowed at these `peaks`, no longer serve."""
        if self._parameters.chemicals:  # a drug may kill nearly all, and then wear off
            return bool((self._peaks(flat) < peaks / 100)[peaks > 1e-80].any())
        rim = flat.reshape(self._region.volumes, -1)[self._region.rim]
        shrinking = math.exp(self._growth * (t - self._parameters.t_end))
        allowed = _NEGLIGIBLE * _faintest(peaks) * shrinking
        return bool(rim.size) and rim.max() > allowed

    def _margin(self, state: np.ndarray) -> float:
        """How many cells the region's state is from a count that rounds to one past a stop."""
        p, region = self._parameters, self._region
        total = state.reshape(region.volumes, -1)[:, : self._classes].sum(axis=1)
        cells = p.sites * float(self._mesh.weights[region.inside] @ total)
        most = math.inf if p.stop_above is None else p.stop_above + 0.5
        fewest = -math.inf if p.stop_below is None else p.stop_below - 0.5
        return min(most - cells, cells - fewest)

    def _stop(self) -> np.ndarray:
        self.stop_time, self._due = self._t, self._due[:0]
        return self._region.to_sites(self._state[self._region.inside, :, np.newaxis])


def _faintest(peaks: np.ndarray) -> float:
    return min(peaks[peaks > 0], default=0)
