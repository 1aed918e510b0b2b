"""Does the continuum limit hold for these cells?"""

import html
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..analysis.correlation import beyond_profile
from ..analysis.motion import radial_profile
from ..analysis.waves import column_error
from ..continuum import pairs
from ..continuum.solver import solve_continuum
from ..continuum.symmetry import is_radial, solution_varies
from ..parameters import Parameters
from ..parameters.dotted import rule_names, rule_settings
from ..parameters.limits import MAX_REPLICATES
from ..parameters.options import TOLERANCE
from ..parameters.resolve import REPLACES, STARTS
from ..parameters.seeds import as_seed
from ..parameters.signatures import takes_parameters
from ..parameters.start import empty_start_note, same_start, start_varies
from ..parameters.validators import Integer
from ..results.dataset import make_result
from .ensemble import simulate
from .recipe import Recipe, as_keywords

_REACHED = 0.01  # a region counts once it has this share of the densest one's density
_BLOCK = 8  # the side of a region in two dimensions: enough sites to average, few enough to see
_RING = 2  # the width of a region in a radial solution
_LEAP = 0.25  # a change of density between records that could hide the largest error


@takes_parameters
def compare(
    *,
    closure: str = "mean-field",
    tolerance: float = 0.05,
    replicates: int = 20,
    rng: Any = None,
    seed: Any = None,
    engine: str = "auto",
    model_class: type | None = None,
    cell_class: type | None = None,
    rule: Mapping[str, Any] | None = None,
    dx: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    **keywords: Any,
) -> xr.Dataset:
    """Run an ensemble and the continuum limit, and judge whether they agree.

    The error is the gap between the ensemble's mean density and the continuum's, at each record.
    If the solution varies in space, it is taken in each region that cells have reached, and
    averaged. The verdict is "yes" if the error is clearly under `tolerance` at every record, "no"
    if it is ever clearly over, and otherwise "not resolved". With types, it must hold for the total
    and for each type. Unless the mean field holds, the pair closure is judged too, if it applies.
    If runs or the continuum stop, only the records before the first stop are judged.

    Args:
        closure: As for `solve_continuum`, as is `dx`.
        tolerance: The greatest acceptable error, as a share of the sites.
        replicates: As for `simulate`, as are `rng`, `seed`, `engine`, `workers`, `executor` and
            `progress`.
        model_class: A subclass of `CellModel`. The continuum cannot know what its `step` does.
        cell_class: Rules of your own, with their settings in `rule`. Only the lattice follows them.
        **keywords: Any keyword of `Parameters`.

    Returns:
        A Dataset with `error`, `error_noise`, `pcf_bias` and more over time; `docs/analysis.md`
        lists them. `attrs["verdict"]` is the verdict, and `attrs["report"]` explains it.

    Example:
        >>> result = msm.compare(motility_rate=10, t_end=5, rng=1)
        >>> print(result.attrs["report"])
    """
    keywords, seed = as_keywords(rule) | keywords, as_seed(rng, seed)
    p = Recipe(engine, cell_class, None, model_class).setup(keywords, seed).parameters
    if model_class is None:  # so that whatever they warn of is said once
        keywords = rule_names(rule_settings(keywords)) | _in_effect(p.keywords())
    tolerance = TOLERANCE("tolerance", tolerance)
    replicates = Integer(2, MAX_REPLICATES)("replicates", replicates)
    along_x, across = _varies(p)
    fields = across or (along_x and bool(p.types))
    continuum = solve_continuum(closure=closure, dx=dx, fields=fields, **_in_effect(same_start(p)))
    abm = simulate(
        replicates=replicates,
        rng=seed,
        engine=engine,
        model_class=model_class,
        cell_class=cell_class,
        lattices=across,
        fields=fields and not across,
        pcf_distance=1,
        workers=workers,
        executor=executor,
        progress=progress,
        **keywords,
    )

    # Once some runs have stopped, the rest are no longer a fair sample.
    stops = _stop_times(abm, continuum)
    first_stop = min((each.fillna(np.inf).min().item() for each in stops.values()), default=np.inf)
    judged = slice(max(1, int(np.searchsorted(p.times, first_stop))))
    abm, continuum = abm.isel(time=judged), continuum.isel(time=judged)

    runs, limit = _by_region(abm, continuum, p)
    pcf, pcf_noise = _mean_and_noise(
        beyond_profile(abm["pcf"].to_numpy()[..., 0], abm["profile"].to_numpy(), p)
    )
    over_time = {
        **_error(runs, limit),
        "column_error": column_error(abm, continuum).mean("replicate").to_numpy(),
        "density": abm["density"].mean("replicate").to_numpy(),
        "density_sd": abm["density"].std("replicate", ddof=1).to_numpy(),
        "continuum_density": continuum["density"].to_numpy(),
        "pcf": pcf,
        "pcf_noise": pcf_noise,
        "pcf_bias": abs(pcf - 1),
    }
    variables: dict[str, Any] = {name: ("time", values) for name, values in over_time.items()}
    variables["profile"] = abm["profile"].mean("replicate").variable
    variables["continuum_profile"] = continuum["profile"].variable
    if p.chemicals:
        variables["concentration"] = abm["concentration"].mean("replicate").variable
        variables["continuum_concentration"] = continuum["concentration"].variable
    solved = {name: continuum.attrs[name] for name in ("closure", "dimensions", "dx")}
    result = make_result(p, variables, "comparison", {"time": abm["time"].to_numpy()})
    result.attrs = (
        abm.attrs | solved | result.attrs | {"replicates": replicates, "tolerance": tolerance}
    )
    result.attrs["verdict"] = _verdict(over_time, tolerance)
    if p.types:
        _judge_types(result, abm, continuum, p)
    result = result.assign(stops)
    if result["time"].size == 1 < len(p.times):
        result.attrs["verdict"] = "not resolved"
    result.attrs["report"] = _report(result, p, limit)
    if closure == "pair":
        result["pair_pcf"] = continuum["pcf"].sel(distance=1, drop=True)
    elif result.attrs["verdict"] != "yes":
        _judge_pairs(result, p, runs)
    return result.reindex(time=list(p.times))


def _in_effect(keywords: dict[str, Any]) -> dict[str, Any]:
    """Without the seeding that an array replaces."""
    starts = [start for start in STARTS if keywords[start] is not None]
    replaced = {name for start in starts for name in REPLACES[start]}
    return {name: value for name, value in keywords.items() if name not in replaced}


def _stop_times(abm: xr.Dataset, continuum: xr.Dataset) -> dict[str, xr.DataArray]:
    both = {"stop_time": abm.get("stop_time"), "continuum_stop_time": continuum.get("stop_time")}
    return {name: each.reset_coords(drop=True) for name, each in both.items() if each is not None}


def _varies(p: Parameters) -> tuple[bool, bool]:
    """Whether the solution varies along x, and along any other axis."""
    along_x, *others = solution_varies(p)
    return along_x, any(others)


def _judge_types(result: xr.Dataset, abm: xr.Dataset, continuum: xr.Dataset, p: Parameters) -> None:
    """Add each type's error and verdict. The worst of all is the comparison's."""
    errors = [_error(*_by_region(abm, continuum, p, number)) for number in range(len(p._types))]
    result["type_density"] = abm["type_density"].mean("replicate")
    result["continuum_type_density"] = continuum["type_density"]
    for name in errors[0]:
        result[f"type_{name}"] = (("time", "type"), np.transpose([each[name] for each in errors]))
    verdicts = [_verdict(each, result.attrs["tolerance"]) for each in errors]
    result["type_verdict"] = ("type", verdicts)
    ranks = ["no", "not resolved", "yes"]
    result.attrs["verdict"] = min(result.attrs["verdict"], *verdicts, key=ranks.index)


def _judge_pairs(result: xr.Dataset, p: Parameters, runs: np.ndarray) -> None:
    """Add the pair closure to a comparison with the mean field, or say why it is left out."""
    if reason := pairs.reason_to_skip(p):
        result.attrs["report"] += f"\nOnly the mean field is judged: {reason}."
        return
    solution = solve_continuum(closure="pair", **same_start(p)).sel(time=result["time"])
    errors = _error(runs, solution["density"].to_numpy()[:, np.newaxis])
    result["pair_density"] = solution["density"]
    result["pair_error"] = ("time", errors["error"])
    result["pair_pcf"] = solution["pcf"].sel(distance=1, drop=True)
    verdict = result.attrs["pair_verdict"] = _verdict(errors, result.attrs["tolerance"])
    worst = errors["error"].argmax()
    result.attrs["report"] += (
        f"\nThe pair closure, which allows for clustering, {_BRIEFLY[verdict]}: its largest "
        f"error is {errors['error'][worst]:.3f} ± {errors['error_noise'][worst]:.3f}, at "
        f"t = {p.times[worst]:g}."
    )


def _by_region(
    abm: xr.Dataset, continuum: xr.Dataset, p: Parameters, number: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The densities [replicate, time, region] and [time, region], of all cells or of one type."""

    def pick(result: xr.Dataset, name: str) -> np.ndarray:
        return (result[name] if number is None else result[f"type_{name}"].isel(type=number)).values

    along_x, across = _varies(p)
    if across:
        cells = abm["lattice"] > 0 if number is None else abm["type_lattice"] == number + 1
        if is_radial(p):
            runs, limit = (
                radial_profile(each, width=_RING, geometry=p.geometry).to_numpy()
                for each in (cells, pick(continuum, "field"))
            )
            return runs, limit
        inside = np.ones(p._geometry.shape, bool) if p.mask is None else p.mask
        sides = (_BLOCK, _BLOCK) if along_x else (p.width, 1)
        sites = _block_sums(inside, sides)
        runs = np.array([_block_sums(run, sides) for run in cells.to_numpy()])
        limit = _block_sums(np.nan_to_num(pick(continuum, "field")), sides)
        # A sliver of a block that the mask leaves is mostly noise, unless all are as small.
        kept = sites >= max(1, np.median(sites[sites > 0]) / 4)
        return runs[..., kept] / sites[kept], limit[..., kept] / sites[kept]
    if along_x:
        kept = np.broadcast_to(p._geometry.column_sites > 0, p.width)
        return pick(abm, "profile")[..., kept], pick(continuum, "profile")[..., kept]
    return pick(abm, "density")[..., np.newaxis], pick(continuum, "density")[..., np.newaxis]


def _block_sums(values: np.ndarray, sides: tuple[int, int]) -> np.ndarray:
    """Over each block of about `sides` sites of [..., x, y], as the last axis."""
    for axis, side in zip((-2, -1), sides, strict=True):
        blocks = np.array_split(values, max(1, values.shape[axis] // side), axis)
        values = np.stack([block.sum(axis) for block in blocks], axis)
    return values.reshape(*values.shape[:-2], -1)


def _error(runs: np.ndarray, limit: np.ndarray) -> dict[str, np.ndarray]:
    """From densities [replicate, time, region] and [time, region]."""
    mean, noise = _mean_and_noise(runs)
    either = np.maximum(mean, limit)
    reached = either >= _REACHED * either.max(axis=-1, keepdims=True)
    # With the signs of the mean's gaps held fixed, the error is a mean over independent runs.
    shares = (np.sign(mean - limit) * (runs - limit)).mean(axis=-1, where=reached)
    error, error_noise = _mean_and_noise(shares)
    floor = np.sqrt(2 / np.pi) * noise.mean(axis=-1, where=reached)  # the mean size of pure noise
    return {"error": error, "error_noise": error_noise, "error_floor": floor}


def _mean_and_noise(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean over the first axis and its standard error, leaving out NaN."""
    known = np.ma.masked_invalid(runs)
    noise = known.std(axis=0, ddof=1) / np.ma.sqrt(known.count(axis=0))
    return known.mean(axis=0).filled(np.nan), noise.filled(np.nan)


def _verdict(errors: dict[str, np.ndarray], tolerance: float) -> str:
    error, margin = errors["error"], 2 * errors["error_noise"]
    # Noise can only raise the mean size of a gap, and by no more than the floor.
    if (error - errors["error_floor"] - margin > tolerance).any():
        return "no"
    return "yes" if (error + margin <= tolerance).all() else "not resolved"


_MEANING = {
    "yes": "Yes: the {} holds for these cells",
    "no": "No: the {} does not hold for these cells",
    "not resolved": "Not resolved: the error is too close to call without more replicates",
}
_BRIEFLY = {"yes": "holds", "no": "does not hold", "not resolved": "is too close to call"}


def _report(result: xr.Dataset, p: Parameters, limit: np.ndarray) -> str:
    """In characters that Windows-1252 has, since users print it."""
    worst = result.isel(time=int(np.argmax(result["error"].to_numpy())))
    at = {str(name): float(value) for name, value in worst.variables.items() if not value.ndim}
    judged = "pair closure" if result.attrs["closure"] == "pair" else "continuum limit"
    verdict = _MEANING[result.attrs["verdict"]].format(judged)
    if result["time"].size == 1 < len(p.times):
        first = "Not resolved: the first stop comes before the first record after 0; lower dt."
        return "\n".join([first, *_limits(result, p)])
    lines = [
        f"{verdict}, at a tolerance of {result.attrs['tolerance']:g}.",
        *_limits(result, p),
        f"The largest error in density is {at['error']:.3f} ± {at['error_noise']:.3f} "
        f"(standard error, {result.attrs['replicates']} replicates), at t = {at['time']:g}.",
        f"The mean density is then {at['density']:.3f}, and the continuum's is "
        f"{at['continuum_density']:.3f}.",
    ]
    if np.isfinite(at["pcf_bias"]):
        bias = f"{at['pcf_bias']:.3f} ± {at['pcf_noise']:.3f}"
        lines.append(f"The PCF bias |f(1) - 1| is then {bias}; well-mixed cells give 0.")
        along_x, across = _varies(p)
        if across or (along_x and not start_varies(p)[0]):
            lines.append("The density varies in space, which raises the PCF even if they are.")
    for name in p.types or ():
        own = result.sel(type=name)
        own = own.isel(time=int(np.argmax(own["type_error"].to_numpy())))
        lines.append(
            f"For the type {name}, it {_BRIEFLY[own['type_verdict'].item()]}: the largest error is "
            f"{own['type_error']:.3f} ± {own['type_error_noise']:.3f}, at t = {own['time']:g}."
        )
    leap = abs(np.diff(limit, axis=0)).max(initial=0)
    if leap > _LEAP and result.attrs["verdict"] != "no":
        lines.append(
            f"Only the records are judged, and the density leaps by up to {leap:.2f} between "
            "them: lower dt to be sure."
        )
    if note := empty_start_note(p):
        lines.append(f"This says little, as {note}.")
    return "\n".join(lines)


def _limits(result: xr.Dataset, p: Parameters) -> list[str]:
    """What the verdict does not reach."""
    lines = []
    if name := result.attrs.get("model_class"):
        lines.append(
            f"The continuum has only the parameters of {name}, and knows nothing of what its step "
            "does: any change, dose or stop that it makes acts on the lattice alone."
        )
    if result["time"].size < len(p.times):
        lines.append(
            f"Only the records up to t = {result['time'][-1]:g} are judged, before any stop."
        )
        stops = result["stop_time"].dropna("replicate").to_numpy()
        runs = f"{stops.size} of the {result.attrs['replicates']} runs stop"
        if stops.size:
            runs += f", from t = {stops.min():.4g} to {stops.max():.4g}"
        time = float(result.get("continuum_stop_time", np.nan))
        theory = "does not stop" if np.isnan(time) else f"stops at t = {time:.4g}"
        lines.append(f"{runs}; the continuum {theory}.")
    return lines


def _in_a_notebook(result: xr.Dataset) -> dict[str, str] | None:
    """The report above xarray's own display, which would fold it away among the attributes."""
    if result.attrs.get("kind") != "comparison" or "report" not in result.attrs:
        return None
    report = str(result.attrs["report"])
    verdict, *rest = map(html.escape, report.split("\n"))
    lines = "<br>".join([f"<strong>{verdict}</strong>", *rest])
    return {
        "text/plain": f"{report}\n\n{result!r}",
        "text/html": f'<p class="tex2jax_ignore">{lines}</p>{result._repr_html_()}',
    }


# A subclass of Dataset could do this too, but xarray would not find it equal to a loaded result.
if "IPython" in sys.modules and (_shell := sys.modules["IPython"].get_ipython()):
    _shell.display_formatter.mimebundle_formatter.for_type(xr.Dataset, _in_a_notebook)
