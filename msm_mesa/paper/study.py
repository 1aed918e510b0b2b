"""Carrying out the experiments: each call once, kept on disk as soon as it finishes."""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from .._version import __version__
from ..continuum.solver import solve_continuum
from ..experiments.ensemble import simulate
from ..experiments.parallel.workers import estimate_seconds
from ..parameters import Parameters
from ..results.storage import load, save
from .experiments import Size, experiments


class Call(NamedTuple):
    experiment: str
    variant: str


class Study:
    """The results of one seed at one size: `study["growth-1"]["remain"]` is a Dataset."""

    def __init__(self, folder: Path, seed: int, size: Size, workers: int | None = None) -> None:
        self.folder, self.seed, self.size, self.workers = folder, seed, size, workers
        self.experiments = experiments(size)
        self._results: dict[Call, xr.Dataset] = {}

    def __getitem__(self, name: str) -> dict[str, xr.Dataset]:
        variants = self.experiments[name].variants
        return {variant: self.result(Call(name, variant)) for variant in variants}

    def calls(self, figures: Collection[int]) -> list[Call]:
        """What these figures need."""
        return [
            Call(name, variant)
            for name, experiment in self.experiments.items()
            if set(experiment.figures) & set(figures)
            for variant in experiment.variants
        ]

    def finished(self, call: Call) -> bool:
        """Whether the result is at hand. A damaged file, or one of another recipe, is not."""
        if call not in self._results:
            try:
                saved = load(self._path(call))
            except (FileNotFoundError, ValueError):
                return False
            if saved.attrs.get("recipe") != self._recipe(call):
                return False
            self._results[call] = saved
        return True

    def result(self, call: Call) -> xr.Dataset:
        if not self.finished(call):
            result = self._compute(call).assign_attrs(recipe=self._recipe(call))
            save(result, self._path(call))
            self._results[call] = result
        return self._results[call]

    def seconds(self, call: Call) -> float:
        """A rough cost, which only paces the progress bar."""
        experiment = self.experiments[call.experiment]
        keywords = experiment.parameters
        if experiment.replicates is None:
            return 1.0 if "dx" in experiment.options else 0.1  # a PDE, or ODEs
        if experiment.start:  # the front has crossed most of the lattice
            keywords = keywords | {"width": self.size.steady_width, "initial_density": 0.7}
        each = estimate_seconds(Parameters(variant=call.variant, **keywords), "compiled")
        return 0.1 + each * experiment.replicates / (self.workers or 1)

    def _compute(self, call: Call) -> xr.Dataset:
        experiment = self.experiments[call.experiment]
        keywords = {"variant": call.variant, **experiment.parameters, **experiment.options}
        if experiment.start:
            source, time = experiment.start
            profile = self.result(Call(source, call.variant))["stage_profile"].sel(time=time)
            keywords["initial_profile"] = profile.to_numpy()
        if experiment.replicates is None:
            return solve_continuum(**keywords)
        return simulate(
            replicates=experiment.replicates,
            rng=self._seed(call),
            workers=self.workers,
            progress=False,
            **keywords,
        )

    def _seed(self, call: Call) -> int:
        """Its own for each call, whichever figures were picked, so that errors are independent."""
        shared = self.experiments[call.experiment].same_seed
        words = f"{self.seed} {call.experiment} {'' if shared else call.variant}"
        return int.from_bytes(hashlib.sha256(words.encode()).digest()[:6])

    def _recipe(self, call: Call) -> str:
        """All that a result depends on."""
        experiment = self.experiments[call.experiment]
        recipe: dict[str, Any] = {
            "version": __version__,
            "parameters": Parameters(variant=call.variant, **experiment.parameters).to_json(),
            "options": experiment.options,
        }
        if experiment.replicates:
            recipe |= {"replicates": experiment.replicates, "seed": self._seed(call)}
        if experiment.start:
            source, time = experiment.start
            recipe["start"] = [self._recipe(Call(source, call.variant)), time]
        return json.dumps(recipe, sort_keys=True)

    def _path(self, call: Call) -> Path:
        return self.folder / f"{call.experiment}_{call.variant}.nc"
