"""A run in words: its readings, and the command that repeats it."""

import shlex

import numpy as np

from ..analysis.waves import final_rate
from ..continuum.fronts import minimum_wave_speed
from ..parameters import KEYWORDS, Parameters
from .form import as_text
from .run import NOISE, Frame, Run

PROFILE_FILE = "scratch.csv"


def readings(run: Run, frame: Frame) -> dict[str, str]:
    """Each measurement's name and value."""
    p, cells = run.parameters, int(frame.stage_counts.sum())
    shown = {
        "Time": f"{frame.time:g} of {p.t_end:g}",
        "Cells": f"{cells:,}",
        "Confluence": f"{cells / p.sites:.1%}",
    }
    if p.initial_columns not in (None, p.width):
        shown["Front speed"] = f"{front_speed(p, frame.densities):.3g}" if frame.record else "–"
        if run.continuum is not None and frame.record:
            densities = run.continuum["density"].to_numpy()[: frame.record + 1]
            shown["PDE speed"] = f"{front_speed(p, densities):.3g}"
        shown["v*"] = f"{minimum_wave_speed(**p.keywords()):.3g}"
    if p.initial_profile is not None:
        shown["Scratch filled"] = f"{(frame.lattice[p.initial_profile == 0] > 0).mean():.1%}"
    first = 0
    for name, (stages, _) in (p.phases or {}).items():
        share = frame.stage_counts[first : first + stages].sum() / max(cells, 1)
        shown[f"In {name}"] = f"{share:.0%}"
        first += stages
    return shown


def front_speed(p: Parameters, densities: np.ndarray) -> float:
    """Added mass per unit time over the last third of the run so far, as in `msm-mesa run`."""
    times = np.array(p.times[: len(densities)])
    rate = float(final_rate(times, densities))
    return 0 if abs(rate) * times[-1] < NOISE else rate * p.width * p.spacing


def cautions(run: Run, frame: Frame) -> list[str]:
    """Whatever a reader should know before trusting the pictures and readings."""
    p = run.parameters
    notes = [run.continuum_note] if run.continuum_note else []
    if p.initial_columns not in (None, p.width):
        if p.periodic[0]:
            notes.append("The left and right edges are joined, so the speed adds up two fronts.")
        elif frame.lattice[-1].any():
            notes.append("The front has reached the far wall, so its speed is understated.")
        elif p.death_rate:
            notes.append("Deaths thin the cells behind the front, so its speed is understated.")
    if p.adhesion and run.continuum is not None:
        notes.append("With adhesion the continuum is only approximate, at any motility.")
    if run.cell_class:
        notes.append(f"The continuum follows the built-in rules, not {run.cell_class.__name__}.")
    return notes


def command(run: Run) -> str:
    """The shell command that repeats the run, or the Python call if it has a user's own rules."""
    p, seed = run.parameters, run.model.seed
    keywords = {
        name: value
        for name, value in p.keywords().items()
        if isinstance(value, np.ndarray) or value != KEYWORDS[name].default
    }
    keywords = {"variant": p.variant} | keywords
    if p.initial_columns is not None:  # or else the command would assume walls
        keywords["boundary_x"] = p.boundary_x
    if p.initial_profile is not None:
        del keywords["initial_profile"]
        keywords.pop("initial_density", None)

    if run.cell_class:
        arguments = [f"{name}={value!r}" for name, value in keywords.items()]
        if p.initial_profile is not None:
            arguments.append(f"initial_profile=np.loadtxt({PROFILE_FILE!r}, ndmin=1)")
        rules = run.cell_class.__name__
        return f"msm.simulate(cell_class={rules}, {', '.join(arguments)}, rng={seed})"

    if p.initial_profile is not None:
        keywords["initial_profile"] = PROFILE_FILE
    words = ["msm-mesa", "run"]
    for name, value in (keywords | {"seed": seed, "replicates": 1}).items():
        flag, text = "--" + name.replace("_", "-"), as_text(value)
        words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return shlex.join(words)


def profile_file(run: Run) -> str:
    """The contents of `PROFILE_FILE`: the starting density of each column."""
    return as_text(run.parameters.initial_profile).replace(",", "\n") + "\n"
