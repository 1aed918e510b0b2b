"""A run in words: its readings, and the command that repeats it."""

import io
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.waves import final_rate
from ..parameters import Parameters
from ..parameters.biology import shares
from ..parameters.start import mean_cells
from ..parameters.text import to_text
from .adaptive import AdaptiveTherapy
from .form import ARRAYS
from .run import Frame, Run
from .theory import NOISE, is_invasion

_SCRATCH = "scratch.csv"
_TABLES = ("types", "timeline", "responses", "chemicals", *ARRAYS)


def readings(run: Run, frame: Frame) -> list[tuple[str, str]]:
    """Each measurement's name and value."""
    p, theory, cells = run.parameters, run.theory, run.value("cells", frame)
    shown = [
        ("Time", f"{frame.time:.5g} of {p.t_end:g}"),
        ("Cells", f"{cells:,}"),
        ("Confluence" if p.depth is None else "Density", f"{run.value('density', frame):.1%}"),
    ]
    if is_invasion(p) and p.mask is None and p.signal is None:
        speed = _front_speed(p, run.column("sim_time", frame), run.column("density", frame))
        shown.append(("Front speed", speed))
        if theory.mean_field is not None and frame.record:
            densities = theory.mean_field["density"].to_numpy()[: frame.record + 1]
            shown.append(("PDE speed", _front_speed(p, p.times[: frame.record + 1], densities)))
        if theory.minimum_speed is not None:
            shown.append(("v*", f"{theory.minimum_speed:.3g}"))
    if run.settings.values["scratch_columns"]:
        shown.append(("Scratch filled", f"{_filled(p, frame):.1%}"))
    layouts = {own.phases for own in p._types}
    if len(layouts) == 1:  # or the counts by stage do not tell the phases
        counts, phases = run.stage_counts(frame), np.array(layouts.pop())
        for name in dict.fromkeys(phases):
            shown.append((f"In {name}", f"{counts[phases == name].sum() / max(cells, 1):.0%}"))
    for name in p.types or ():
        shown.append((name, f"{run.value(f'type_{name}', frame) / max(cells, 1):.0%}"))
    for name, (field, _) in frame.chemicals.items():
        shown.append((f"Mean {name}", f"{field.mean():.3g}"))
    return shown


def _filled(p: Parameters, frame: Frame) -> float:
    cleared = np.asarray(p.initial_profile) == 0
    sites = np.nansum(p._column_sites * cleared)
    return np.count_nonzero(frame.still.lattice[cleared]) / max(sites, 1)


def _front_speed(p: Parameters, times: Sequence[float], densities: Any) -> str:
    """Added mass per unit time over the last third of the run so far, as in `msm-mesa run`.

    Mass that is lost says nothing of a front, so there is then no speed to show.
    """
    if not times[-1]:
        return "–"
    rate = float(final_rate(np.array(times), np.asarray(densities)))
    if abs(rate) * times[-1] < NOISE:
        return "0"
    return f"{rate * p.width * p.spacing:.3g}" if rate > 0 else "–"


def oversights(run: Run) -> list[str]:
    """Whatever the settings ask for in vain."""
    p, notes, first = run.parameters, [*run.settings.notes, *run.notes], run.stills[0]
    if not first.lattice.any():
        if mean_cells(p):
            notes.append("The seeding rounds to no cells: raise its density, or seed more sites.")
    elif p.types and p.initial_types is None:
        for name, share in zip(p.types, shares(p.types), strict=True):
            if share > NOISE and not run.model.datacollector.model_vars[f"type_{name}"][0]:
                notes.append(f"The share of {name} rounds to no cells.")
    if p.signal is not None and "chemotaxis" not in p._in_use:
        notes.append("The cells ignore the signal while “Chemotaxis” is 0.")
    return notes


def ending(run: Run) -> str:
    """Why the run has ended, if that was before its end time."""
    p, frame = run.parameters, run.frame
    if not frame.is_last or frame.time >= p.t_end:
        return ""
    cells, reason = run.value("cells", frame), "its own rules ended it"
    if p.stop_above is not None and cells > p.stop_above:
        reason = f"the count of cells rose above {p.stop_above:,}"
    elif p.stop_below is not None and cells < p.stop_below:
        reason = f"the count of cells fell below {p.stop_below:,}"
    return f"The run stopped at time {frame.time:.5g}, when {reason}."


def cautions(run: Run, frame: Frame) -> list[str]:
    """Whatever a reader should know before trusting the pictures and readings."""
    p, notes = run.parameters, list(run.theory.notes)
    if is_invasion(p) and p.mask is None and p.signal is None:
        if p.periodic[0]:
            notes.append("The left and right edges are joined, so the speed adds up two fronts.")
        elif frame.still.lattice[-1].any():
            notes.append("The front has reached the far wall, so its speed is understated.")
        elif "death_rate" in p._in_use:
            notes.append("Deaths thin the cells behind the front, so its speed is understated.")
    if own := run.extras.model_class:
        unseen = [
            n for n in _TABLES if getattr(p, n) is not None and n not in run.settings.keywords
        ]
        if unseen:
            notes.append(f"{own.__name__} sets its own {', '.join(unseen)}, which no field shows.")
    if run.theory.mean_field is not None:
        if "adhesion" in p._in_use:
            notes.append("With adhesion the continuum is only approximate, at any motility.")
        if rules := run.extras.cell_class:
            notes.append(f"The continuum follows the built-in rules, not {rules.__name__}.")
    return notes


def command(run: Run) -> str:
    """The shell command that repeats the run, or the Python call if it has a user's own rules."""
    p, seed, files = run.parameters, run.model.seed, array_files(run)
    keywords = dict(run.settings.keywords)
    if run.extras.engine != "auto":
        keywords["engine"] = run.extras.engine
    if run.settings.model_class or run.extras.cell_class:
        return _python_call(run, keywords)

    keywords = {"variant": p.variant} | keywords
    if p.initial_columns is not None:  # or else the command would assume walls
        keywords["boundary_x"] = p.boundary_x
    words = ["msm-mesa", "run"]
    for name, value in (keywords | files | {"seed": seed, "replicates": 1}).items():
        flag, text = "--" + name.replace("_", "-"), to_text(value)
        words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return shlex.join(words)


def _python_call(run: Run, keywords: dict[str, Any]) -> str:
    classes = {"model_class": run.settings.model_class, "cell_class": run.extras.cell_class}
    texts = {role: each.__name__ for role, each in classes.items() if each}
    texts |= {name: repr(value) for name, value in keywords.items()}
    if run.extras.rule:
        texts["rule"] = repr(run.extras.rule)
    for name, file in array_files(run).items():
        texts[name] = f"np.loadtxt({file!r}, ndmin=1)" if file == _SCRATCH else f"np.load({file!r})"
    arguments = ", ".join(f"{name}={text}" for name, text in texts.items())
    call = f"msm.simulate({arguments}, rng={run.model.seed})"
    if run.settings.model_class is AdaptiveTherapy:
        return f"from msm_mesa.app import AdaptiveTherapy; {call}"
    return call


def array_files(run: Run) -> dict[str, str]:
    """The file from which the command reads each keyword that is an array."""
    arrays = [n for n, value in run.settings.keywords.items() if isinstance(value, np.ndarray)]
    scratch = {"initial_profile": _SCRATCH} if run.settings.values["scratch_columns"] else {}
    return {name: f"{name}.npy" for name in arrays} | scratch


def array_file(run: Run, name: str) -> bytes:
    """What that keyword's file holds."""
    array, file = run.settings.keywords[name], io.BytesIO()
    if array_files(run)[name] == _SCRATCH:
        return "".join(f"{to_text(density)}\n" for density in array).encode()
    np.save(file, array)
    return file.getvalue()
