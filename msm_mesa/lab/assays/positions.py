"""`msm-mesa fit positions`: the cycle time and the motility, from cell centres at a few times."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w
from scipy.special import logit, softmax

from ...experiments.inference.posterior import AS_PRIOR, ENDS, FIXED, LEANS
from ...experiments.inference.priors import Priors
from ...parameters.seeds import as_seed
from ...results.files import PathLike, unused_folder, writable_folder, written_whole
from ...results.storage import save
from ..estimation.estimates import Estimate
from ..options import POSITIONS, takes_options
from ..report import paragraph
from ..results import INTERVALS, REPLICATES, Fit, VariantFit
from ..wording import counted, figure, headed, listed, option, tabulate
from . import common
from .images import Images, read_images
from .tracks import Data, as_files

if TYPE_CHECKING:
    import xarray as xr

    from ..estimation.snapshots import Calibrated, Dish

_START_FILE = "first-image.npy"
_UNKNOWNS = {"cycle_time": "cycle_range", "motility_rate": "motility_range"}
_MOVES = (0.03, 300)  # in a doubling time: from cells that stay put to cells that are well mixed
_FASTEST = 30  # times the default priors' fastest cells, beyond which a fit would take hours
_FAVOURED = 0.95


class PositionsFit(Fit):
    """A `Fit` whose `posteriors` has each variant's draws, as `infer` gives them."""

    def __init__(
        self, start: np.ndarray, posteriors: "dict[str, xr.Dataset]", *rest: Any, **more: Any
    ) -> None:
        self._start, self.posteriors = start, posteriors
        super().__init__(*rest, **more)

    def keywords(self, variant: str, condition: Any = None) -> dict[str, Any]:
        return super().keywords(variant, condition) | {"initial_field": self._start.copy()}

    def _config(self, variant: str, condition: str) -> str:
        keywords = self.keywords(variant) | {
            "initial_field": _START_FILE,
            "replicates": REPLICATES,
        }
        return (
            "# Written by msm-mesa fit positions; fit.json says what was fitted.\n"
            "# Units are those of the data, and time 0 is the first image.\n"
        ) + tomli_w.dumps(keywords)

    def _write(self, out: PathLike) -> None:
        files = {f"posterior-{name}.nc": draws for name, draws in self.posteriors.items()}
        super()._write(unused_folder(out, ["fit.json", _START_FILE, *files]))
        assert self.folder
        with written_whole(self.folder / _START_FILE) as scratch:
            np.save(scratch, self._start)
        for name, draws in files.items():
            save(draws, self.folder / name)


@takes_options(POSITIONS)
def fit_positions(data: Data | Sequence[Data], **given: Any) -> PositionsFit:
    """Fit the cycle time and the motility rate to images of one field, by Bayesian calibration.

    It needs the extra `infer`. The result's `posteriors` has each variant's draws.

    Args:
        data: A file or a DataFrame of cell centres with their times, or a list with one for each
            time.
    """
    given["seed"] = as_seed(seed=given["seed"])
    images = read_images(as_files(data), given)
    given |= _ranges(images, given)
    if given["out"] is not None:
        writable_folder(given["out"])

    # After the checks, since these are slow to import.
    from scipy.stats import loguniform

    from ...experiments.parallel.workers import Runner
    from ..estimation.snapshots import Dish, fit_dish

    priors = Priors({name: loguniform(*given[flag]) for name, flag in _UNKNOWNS.items()})
    runner = Runner(given["workers"], None, progress=False, reuse=True)
    dishes = [
        Dish(rules | {"spacing": given["spacing"]}, images.start, images.times)
        for rules in common.each_model(given)
    ]
    later = images.counts[1:], images.lattices[1:]
    found = [
        fit_dish(dish, *later, priors, given["runs"], given["seed"], runner) for dish in dishes
    ]
    chances = softmax([each.log_evidence for each in found])
    fits = [_variant_fit(*each, images) for each in zip(dishes, found, chances, strict=True)]

    best = int(chances.argmax())
    posteriors = {fit.variant: each.draws for fit, each in zip(fits, found, strict=True)}
    simulated = dishes[best].lattices(_medians(fits[best].estimates), given["seed"])[-1]
    drawn = (images.times, images.counts[0], found[best].observed, found[best].predicted)
    pictures = (images.lattices[-1], simulated)
    return PositionsFit(
        images.start,
        posteriors,
        "positions",
        images.reading,
        fits,
        units=images.units,
        settings=given,
        lines=_lines(images, fits, given),
        notes=[*_notes(images, given), *common.model_notes(fits, "a few images", alone=True)],
        draw=partial(_draw, fits[best].variant, *drawn, pictures, posteriors, images.units["time"]),
        images=[
            {"name": name, "time": float(time), "cells": int(count), "occupied": int(sites)}
            for name, time, count, sites in zip(*images[:4], strict=True)
        ],
    )


def _draw(*arguments: Any) -> Any:
    from ...plots.posterior import positions

    return positions(*arguments[:-1])  # the last is `plots.lab`, which a report hands to all


def _ranges(images: Images, given: dict[str, Any]) -> dict[str, list[float]]:
    """The ends of the log-uniform priors. By default they lie far on each side of the growth."""
    counts, elapsed = images.counts, images.times[1:] - images.times[0]
    span, least = elapsed[-1], math.log1p(2 / counts[0])  # of two divisions
    doubling = span * math.log(2) / max(math.log(counts[-1] / counts[0]), least)
    # Crowding hides divisions, and a logistic curve makes up for some of that.
    odds = logit(counts / (images.start.size + 1))
    quickest = min(doubling, math.log(2) / max(*(odds[1:] - odds[0]) / elapsed, least / span))
    usual = {
        "cycle_range": (quickest / 6, 4 * doubling),
        "motility_range": tuple(moves / min(doubling, span) for moves in _MOVES),
    }
    ranges = {n: given[n] or [float(f"{end:.2g}") for end in ends] for n, ends in usual.items()}
    limits = {
        "cycle_range": (usual["cycle_range"][0] / _FASTEST, math.inf),
        "motility_range": (0, usual["motility_range"][1] * _FASTEST),
    }
    for name, (low, high) in ranges.items():
        least, most = limits[name]
        if not least <= low < high <= most:
            allowed = f"above {figure(least, 2)}" if least else f"below {figure(most, 2)}"
            raise ValueError(
                f"{option(name)} must be a low and a higher value, {allowed} in the unit of these "
                f"times, not {low:g} and {high:g}"
            )
    return ranges


def _medians(estimates: dict[str, Estimate]) -> dict[str, float]:
    return {name: estimates[name].best for name in _UNKNOWNS}


def _variant_fit(dish: "Dish", found: "Calibrated", chance: float, images: Images) -> VariantFit:
    estimates, warnings = {}, []
    for name, flag in _UNKNOWNS.items():
        verdict = found.draws[name].attrs["verdict"]
        best, low, high = np.quantile(found.draws[name], [0.5, *ENDS]).tolist()
        estimates[name] = Estimate(
            best,
            None if verdict in (AS_PRIOR, LEANS["lower"]) else low,
            None if verdict in (AS_PRIOR, LEANS["upper"]) else high,
            widest=math.inf,
        )
        if verdict != FIXED:
            remedy = f" ({option(flag)} moves that)" * (verdict in LEANS.values())
            config = "No config is written" if name == "cycle_time" else "A config has its median"
            warnings.append(f"The {name.replace('_', ' ')} is {verdict}{remedy}. {config}.")
    spacing = dish.rules["spacing"]
    estimates["diffusivity"] = estimates["motility_rate"].mapped(lambda rate: rate * spacing**2 / 4)
    if not found.reproduced:
        warnings.insert(0, _misfit(found, images))

    details = {"reproduces_data": found.reproduced, "probability": float(chance)}
    details["log_evidence"] = found.log_evidence
    fit = VariantFit(dish.rules["variant"], dish.rules["stages"], estimates, details, warnings)
    if estimates["cycle_time"].value:
        span = float(np.ptp(images.times))
        fit.keywords = dish.keywords(_medians(estimates)) | {"t_end": span, "dt": span / 100}
    return fit


def _misfit(found: "Calibrated", images: Images) -> str:
    """With the count and the PCF that are farthest out."""
    surprise, misses = np.abs(found.surprise), []
    for first, part in ((0, surprise[:, :1]), (1, surprise[:, 1:])):
        if part.max() < min(3, surprise.max()):
            continue
        image, measure = np.add(np.unravel_index(part.argmax(), part.shape), (0, first))
        numbers = (
            found.observed[image, measure],
            *np.quantile(found.predicted[:, image, measure], ENDS),
        )
        seen, low, high = (format(n, ".2f" if measure else ",.0f") for n in numbers)
        what = f"the PCF at distance {measure}" if measure else "the count"
        misses.append(
            f"{what} at time {images.times[image + 1]:g} is {seen}, where it gives {low} to {high}"
        )
    return f"The model cannot reproduce these data: {'; '.join(misses)}."


def _lines(images: Images, fits: list[VariantFit], given: dict[str, Any]) -> list[str]:
    time, length = images.units["time"], images.units["length"]
    (width, height), several = images.start.shape, len(fits) > 1
    seen = [["image", headed("time", time), "cells", "sites filled"]]
    seen += [
        [name[:60], f"{at:g}", f"{count:,}", f"{sites:,}"]
        for name, at, count, sites in zip(*images[:4], strict=True)
    ]
    headings = [headed("cycle time", time), headed("motility rate", time and f"1/{time}")]
    rows = [["variant", "K", *headings, "reproduces", *["probability"] * several]]
    for fit in fits:
        row = [fit.variant, str(fit.stages), *(str(fit.estimates[name]) for name in _UNKNOWNS)]
        row.append("yes" if fit.details["reproduces_data"] else "NO")
        rows.append(row + [f"{fit.details['probability']:.2f}"] * several)
    size = f"{given['spacing']:g} {length}".strip()
    return [
        f"Positions: {counted(len(images.times), 'image')} on {width} × {height} sites of side "
        f"{size}, with walls.",
        "",
        *tabulate(seen),
        "",
        f"Posterior medians, from {given['runs']:,} runs with seed {given['seed']}. {INTERVALS}",
        "",
        *tabulate(rows),
        *(paragraph(line) for sentence in _conclusion(fits) for line in ("", sentence)),
    ]


def _conclusion(fits: list[VariantFit]) -> list[str]:
    if not any(fit.details["reproduces_data"] for fit in fits):
        subject = "No variant can" if len(fits) > 1 else "The model cannot"
        return [
            f"{subject} reproduce these data, so the numbers are only its nearest match, and the "
            "intervals leave out its error. See below, and the figure."
        ]
    if len(fits) == 1:
        return []
    ranked = sorted(fits, key=lambda fit: -fit.details["probability"])
    total = np.cumsum([fit.details["probability"] for fit in ranked])
    names = [fit.variant for fit in ranked[: np.searchsorted(total, _FAVOURED) + 1]]
    if len(names) == 1:
        return [f"The data favour {names[0]}."]
    return [f"The data do not decide between {listed(names)}."]


def _notes(images: Images, given: dict[str, Any]) -> list[str]:
    cycle, motility = ("{:g} to {:g}".format(*given[flag]) for flag in _UNKNOWNS.values())
    notes = [
        f"The priors are log-uniform: {cycle} for the cycle time, and {motility} for the motility "
        "rate.",
        *images.notes,
    ]
    if (images.occupied < images.counts).any():
        notes.append(
            "Every centre is counted. Where two share a site, the model starts with one on the "
            "nearest free site, and the PCF takes the site once."
        )
    return notes
