"""Counts by phase give their sum's cycle time, and each phase's duration."""

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa import lab
from tests.lab import movies


def durations(fit):
    return {name: phase["duration"] for name, phase in fit.fits[0]["phases"].items()}


def solved(variant="reset", initial_stages="asynchronous", start=0.03):
    """Three of ten stages are G1, so it lasts 6 h of 20."""
    rules = {"variant": variant, "initial_stages": initial_stages}
    ode = msm.solve_continuum(
        **rules, proliferation_rate=1 / 20, initial_density=start, t_end=160, dt=4
    )
    stages = 5000 * ode["stage_density"].to_pandas()
    return pd.DataFrame(
        {"G1": stages.iloc[:, :3].sum(axis=1), "S/G2/M": stages.iloc[:, 3:].sum(axis=1)}
    ), rules


@pytest.mark.parametrize("model", [("reset",), ("remain",), ("myopic-remain", "first")])
def test_the_durations_allow_for_crowding_and_for_a_synchronous_start(model):
    counts, rules = solved(*model)
    assert durations(lab.fit_growth(counts, **rules)) == pytest.approx(
        {"G1": 6, "S/G2/M": 14}, rel=0.01
    )


@pytest.mark.parametrize("form", ["long", "percent", "one share", "named", "chosen", "with total"])
def test_every_way_of_giving_the_phases(form):
    counts, rules = solved()
    total = counts.sum(axis=1)
    data, keywords = {
        "long": (counts.iloc[:, ::-1].reset_index().melt("time", var_name="phase"), {}),
        "percent": ((100 * counts.div(total, axis=0)).add_suffix(" (%)").assign(cells=total), {}),
        "one share": (pd.DataFrame({"n": total, "G1_proportion": counts["G1"] / total}), {}),
        "named": (counts.set_axis(["red", "green"], axis=1), {"phase_columns": ["red", "green"]}),
        "chosen": (counts, {"columns": ["S/G2/M", "G1"]}),
        "with total": (counts.assign(all=total), {}),
    }[form]
    fit = lab.fit_growth(data, **rules, **keywords)
    assert list(durations(fit).values()) == pytest.approx([6, 14], rel=0.01)
    assert fit.fits[0]["capacity"] == pytest.approx(5000, rel=0.01)


@pytest.mark.slow
def test_intervals_cover_for_a_branching_process():
    rng, covered = np.random.default_rng(1), []
    for _ in range(15):
        fit = lab.fit_growth(movies.fucci(rng), variant="myopic-remain", capacity=1e6)
        for phase, truth in zip(fit.fits[0]["phases"].values(), (9, 3, 12), strict=True):
            low, high = phase["intervals"]["duration"]
            covered.append(low <= truth <= high < 1.5 * low)
    assert np.mean(covered) >= 0.85


def test_a_crowded_culture_fixes_no_phase():
    counts, rules = solved(start=0.5)
    fit = lab.fit_growth(counts, **rules)
    assert fit.fits[0]["cycle_time"] == pytest.approx(20, rel=0.01)
    assert durations(fit) == {"G1": None, "S/G2/M": None}
