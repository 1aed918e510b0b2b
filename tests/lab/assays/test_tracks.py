import functools

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa import lab
from tests.lab import movies

TRIALS = {
    "cycles": (movies.dividing, 40, {"cycle_time": 40, "stages": 8}),
    "diffusion with error": (movies.diffusing, 30, {"diffusivity": 50, "position_error": 4}),
    "persistence": (
        lambda rng: movies.hopping(rng, 40, 80),
        10,
        {"diffusivity": 400 * 1.7 / 0.3, "motility_rate": 4, "persistence": 0.7},
    ),
}


@pytest.mark.parametrize("trial", TRIALS)
@pytest.mark.slow
def test_intervals_cover_at_about_their_rate(trial):
    make, count, truths = TRIALS[trial]
    rng = np.random.default_rng(1)
    fits = [lab.fit_tracks(make(rng), spacing=20).fits[0] for _ in range(count)]
    for name, truth in truths.items():
        low, high = np.transpose([fit["intervals"][name] for fit in fits])
        assert np.mean((low <= truth) & (truth <= high)) >= 0.8
        assert np.mean([fit[name] for fit in fits]) == pytest.approx(truth, rel=0.05)
        assert np.median(high - low) < 8 * np.std([fit[name] for fit in fits])


def test_unfinished_cycles_count():
    movie = movies.dividing(np.random.default_rng(2), founders=200, frames=90)
    fit = lab.fit_tracks(movie, frame_interval="0.5h")
    complete = movie[(movie[3] > 0) & movie[0].isin(movie[3])]
    assert fit.summary["counts"] == {
        "tracks": 200,
        "cells": len(movie),
        "divisions": movie[3].nunique() - 1,
        "complete_cycles": len(complete),
    }
    assert (complete[2] - complete[1] + 1).mean() / 2 < 0.9 * 20
    assert fit.fits[0]["cycle_time"] == pytest.approx(20, rel=0.04)
    assert fit.fits[0]["diffusivity"] is None


def test_the_error_of_a_position_is_measured_and_a_config_has_the_fitted_d():
    fit = lab.fit_tracks(movies.diffusing(np.random.default_rng(3), 100, error=6))
    entry = fit.fits[0]
    assert [entry["diffusivity"], entry["position_error"]] == pytest.approx([50, 6], rel=0.1)
    assert (entry["cycle_time"], entry["warnings"], "motility_rate" in entry) == (None, [], False)
    p = msm.Parameters(**fit.keywords("exponential"))
    assert (p.diffusivity, p.proliferation_rate) == (pytest.approx(entry["diffusivity"]), 0)


@pytest.mark.slow
def test_an_error_that_is_lost_in_the_steps_is_only_bounded():
    rng = np.random.default_rng(1)
    make = functools.partial(movies.hopping, rng, 50, 18, persistence=0, error=2, interval=1)
    fits = [lab.fit_tracks(make()).fits[0] for _ in range(150)]
    assert (
        sum(fit["position_error"] is not None for fit in fits) <= 2
    )  # each would be far too large
    assert np.mean([(fit["intervals"]["position_error"][1] or np.inf) > 2 for fit in fits]) > 0.93


def test_a_drifting_stage_is_not_persistence():
    movie = movies.diffusing(np.random.default_rng(4))
    movie["x (µm)"] += 15 * movie["time (h)"]
    (entry, _) = lab.fit_tracks(movie, spacing=20).fits
    assert (entry["diffusivity"], entry["persistence"]) == (pytest.approx(50, rel=0.15), 0)
    assert "drift" in entry["warnings"][0]


@pytest.mark.parametrize("jolts", [80 * (np.arange(50) >= 25), 9 * (np.arange(50) % 3) ** 2])
def test_a_plate_that_was_moved_does_not_swell_d(jolts):
    movie = movies.diffusing(np.random.default_rng(4))
    steady = lab.fit_tracks(movie).fits[0]["diffusivity"]
    movie["x (µm)"] += np.tile(jolts, 40)
    (entry, _) = lab.fit_tracks(movie).fits
    assert entry["diffusivity"] == pytest.approx(steady, rel=0.05)
    assert "jump together" in entry["warnings"][0]


@pytest.mark.parametrize("fault", ["lost cells are at -1", "numbers are used again"])
def test_no_d_comes_from_tracks_that_leap(fault):
    movie = movies.diffusing(np.random.default_rng(4))
    late = movie["time (h)"] > 8
    if fault == "numbers are used again":
        movie.loc[late, "track"] = movie["track"] % 40 + 1
    else:
        movie.loc[late & (movie["track"] < 5), ["x (µm)", "y (µm)"]] = -1
    (entry, _) = lab.fit_tracks(movie, spacing=20).fits
    assert entry["diffusivity"] is entry["motility_rate"] is None
    assert "leaps" in entry["warnings"][0]


def test_the_rare_hops_of_a_few_slow_cells_are_neither_leaps_nor_jolts():
    movie = movies.hopping(np.random.default_rng(4), 6, 2000, 0.3, persistence=0, error=0.1)
    (entry, _) = lab.fit_tracks(movie, spacing=20).fits
    assert (entry["motility_rate"], entry["warnings"]) == (pytest.approx(0.3, rel=0.2), [])


@pytest.mark.parametrize("motion", ["straight", "still"])
def test_no_d_comes_from_cells_that_do_not_diffuse(motion):
    rng = np.random.default_rng(5)
    paths = rng.uniform(0, 5000, (30, 1, 2)) + rng.normal(0, 1, (30, 40, 2))
    paths += rng.normal(0, 3, (30, 1, 2)) * np.arange(40)[:, None] * (motion == "straight")
    fit = lab.fit_tracks(movies.as_table(paths), spacing=20)
    assert fit.fits[0]["diffusivity"] is fit.fits[0]["motility_rate"] is None
    with pytest.raises(ValueError, match="do not fix"):
        fit.keywords("exponential")


@pytest.mark.parametrize(("density", "crowded"), [(0.02, False), (0.4, True)])
def test_crowded_cells_are_not_taken_for_lone_ones(density, crowded):
    side = int((100 / density) ** 0.5)
    walls = {"width": side, "height": side, "boundary_x": "reflecting", "boundary_y": "reflecting"}
    model = msm.CellModel(
        **walls, proliferation_rate=0, initial_density=density, dt=0.5, engine="agents", rng=6
    )
    rows = []
    for frame in range(16):
        rows += [(cell.unique_id, frame / 2, *cell.pos) for cell in model.agents]
        model.step()
    (entry, _) = lab.fit_tracks(
        pd.DataFrame(rows, columns=["cell", "time", "x", "y"]), spacing=1
    ).fits
    assert any("not those of a lone cell" in warning for warning in entry["warnings"]) == crowded
    beyond_walls = 1.8 / side  # the share of the sites near a cell, on average
    assert entry["crowding"] == pytest.approx(density * (1 - beyond_walls), abs=0.02)
    assert (abs(entry["motility_rate"] - 1) > 0.25) == crowded


def test_the_two_tables_fit_as_their_file_does():
    movie = movies.hopping(np.random.default_rng(7), 20, 40, persistence=0)
    assert (
        lab.fit_tracks(lab.read_tracks(movie), spacing=20).fits
        == lab.fit_tracks(movie, spacing=20).fits
    )


def test_too_little_is_refused():
    with pytest.raises(ValueError, match=r"2 tracks.*3 complete cycles, or 40 steps"):
        lab.fit_tracks(movies.diffusing(np.random.default_rng(8), 2, 5))


@pytest.mark.slow
def test_a_simulated_movie_gives_back_its_rules_and_their_config():
    rules = {"stages": 6, "proliferation_rate": 0.05, "motility_rate": 2, "persistence": 0.6}
    dish = {
        "width": 600,
        "height": 600,
        "spacing": 15,
        "initial_density": 1e-4,
        "t_end": 60,
        "dt": 0.5,
    }
    run = msm.simulate(**rules, **dish, tracks=True, lineage=True, rng=9, workers=1, progress=False)
    fit = lab.fit_tracks([msm.tracks_of(run), msm.lineage_of(run)], spacing=15)
    assert fit.summary["counts"]["cells"] == len(msm.lineage_of(run))
    keywords = fit.keywords("myopic-remain")
    assert {name: keywords[name] for name in rules} == pytest.approx(rules, rel=0.2)
