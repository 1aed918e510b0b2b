"""What was read must be able to be true, and what plainly differs is never pooled quietly."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from msm_mesa import lab
from tests.lab import movies

pytestmark = pytest.mark.usefixtures("flags")

HOURS = np.arange(0, 169, 8)
CELLS = 100 * expit(HOURS / 24 - 3)
RADII = (330 * expit(HOURS / 40 - 0.3)).round(1)


def growth(data, **keywords):
    data = pd.DataFrame({"time_h": HOURS} | data) if isinstance(data, dict) else data
    return lab.fit_growth(data, variant="exponential", **keywords)


def top(result):
    return " ".join(result.report.partition("Read ")[0].split())


def movie(cells=40, frames=12, step=3, seed=1):
    """Cells in a field of 600 × 600, in rows as a program that scans each image finds them."""
    rng = np.random.default_rng(seed)
    paths = rng.uniform(0, 600, (cells, 1, 2)) + rng.normal(0, step, (cells, frames, 2)).cumsum(1)
    table = movies.as_table(paths).set_axis(["Spur", "frame", "x", "y"], axis=1)
    table = table.sort_values(["frame", "y"], ignore_index=True)
    return table.assign(number=table.groupby("frame").cumcount() + 1)


@pytest.mark.parametrize(("cells", "step"), [(12, 8), (15, 30), (40, 3), (300, 2), (300, 20)])
def test_numbers_that_start_anew_in_each_frame_are_no_tracks(cells, step):
    table = movie(cells, step=step)
    with pytest.raises(ValueError, match=r"numbered anew in each frame.*--track-column Spur"):
        lab.read_tracks(table, track_column="number")
    with pytest.raises(ValueError, match="No column follows a cell"):
        lab.read_tracks(table.drop(columns="Spur"))


@pytest.mark.parametrize("kind", ["one cell", "from the origin", "fast", "some still", "crowded"])
def test_true_tracks_with_long_steps_are_read(kind):
    rng = np.random.default_rng(2)
    cells, frames = {"one cell": (1, 60), "from the origin": (15, 6)}.get(kind, (280, 8))
    steps = rng.normal(0, 1, (cells, frames, 2)) * (np.arange(frames) > 0)[:, None]
    starts = rng.uniform(0, 20, (cells, 1, 2)) * (cells > 15)
    steps[: 200 * (kind == "some still")] /= 100
    paths = starts + steps.cumsum(1)
    tracks, _ = lab.read_tracks(movies.as_table(paths.round() if kind == "crowded" else paths))
    assert tracks["cell"].nunique() == cells


def test_tracks_that_move_differently_are_not_pooled_quietly():
    slow, fast = (movie(step=step).rename(columns={"Spur": "track"}) for step in (2, 4))
    both = pd.concat([slow.assign(XYZ=0), fast.assign(XYZ=5, track=fast["track"] + 100)])
    assert "--by XYZ" in top(lab.fit_tracks(both))
    assert not top(lab.fit_tracks(slow.assign(XYZ=slow["track"] % 2)))
    with pytest.raises(ValueError, match=r"two places.*--group-column XYZ"):
        lab.fit_tracks(both.assign(track=both["track"] % 100))


def test_a_mother_that_keeps_her_track_divides_as_each_daughter_starts(saved):
    _, cycles = lab.read_tracks(saved("1 0 60 0\n2 10 60 1\n3 30 60 1\n4 50 60 1\n"))
    assert sorted(cycles.query("fate == 'divided'")["ended"]) == [9, 29, 49]


@pytest.mark.parametrize("form", ["keeps her track", "ends as they start"])
def test_each_convention_for_a_mother_gives_one_cycle_time(form):
    plain = movies.dividing(np.random.default_rng(3)).set_axis(
        ["track", "first", "last", "parent"], axis=1
    )
    other = plain.copy()
    if form == "ends as they start":
        other.loc[other["track"].isin(other["parent"]), "last"] += 1
    else:
        heirs = plain[plain["parent"] > 0].drop_duplicates("parent")
        for heir, mother in heirs[["track", "parent"]].to_numpy()[::-1]:
            other[["track", "parent"]] = other[["track", "parent"]].replace(heir, mother)
        other = other.groupby("track").agg({"first": "min", "last": "max", "parent": "first"})
    truth, found = (lab.fit_tracks(table).fits[0]["cycle_time"] for table in (plain, other))
    assert found == pytest.approx(truth, rel=0.02)


def test_a_founder_is_not_taken_for_a_mother():
    table = movies.dividing(np.random.default_rng(3))
    founders = {0: 0}
    for cell, parent in table[[0, 3]].to_numpy():
        founders[cell] = founders[parent] or cell
    table[3] = table[3].map(founders)
    with pytest.raises(ValueError, match="long after their mother was last seen"):
        lab.fit_tracks(table)


@pytest.mark.parametrize("step", [0, 3])
def test_a_field_does_not_hold_the_same_cells_47_times(step):
    table = movie(frames=47, step=step)[["frame", "x", "y"]]
    with pytest.raises(ValueError, match=r"same cells many times over.*Leave out --group-column"):
        lab.measure_pcf(table, spacing=20, group_column="none")
    with pytest.raises(ValueError, match=r"same cells many times over.*add a column of frames"):
        lab.measure_pcf(table[["x", "y"]], spacing=20)
    with pytest.raises(ValueError, match="same cells many times over"):
        lab.fit_positions([table[["x", "y"]]] * 2, spacing=20, times=[0, 1])


def test_two_movies_are_parted_or_head_the_report():
    both = pd.concat([movie(n, 4, seed=n).assign(Film=n) for n in (50, 70)])
    both = both[["Film", "frame", "number", "x", "y"]].rename(columns={"frame": "Bild"})
    keywords = {"spacing": 20, "max_distance": 1}
    parted = lab.measure_pcf(both.rename(columns={"number": "ObjectNumber"}), **keywords)
    assert (parted.fields["cells"].tolist(), top(parted)) == ([50, 70] * 4, "")
    assert "--where Film=50" in top(lab.measure_pcf(both.drop(columns="number"), **keywords))
    classes = movie(60, 4)[["frame", "x", "y"]].assign(Farbe=["rot", "grün"] * 120)
    assert not top(lab.measure_pcf(classes, **keywords))


@pytest.mark.parametrize("keywords", [{}, {"x_column": 1}])
@pytest.mark.parametrize("first", [0, 25])
def test_a_row_of_densities_is_not_taken_for_times(first, keywords):
    noise = np.random.default_rng(4).normal(0, 0.004, (24, 2))
    densities = np.outer(np.repeat([1, 0.1, 1], 8), [0.05, 0.08]) + noise
    with pytest.raises(ValueError, match="one profile"):
        lab.fit_scratch(pd.DataFrame(np.c_[first + 50 * np.arange(24), densities]), **keywords)


@pytest.mark.parametrize("name", ["R", "r_outer", "Size", "Rand (µm)", "Radius"])
def test_a_radius_is_no_count(name):
    with pytest.raises(ValueError, match="a length"):
        growth({name: RADII})
    assert "a length" in top(growth({name: RADII}, columns=name))


def test_no_choice_among_radii_is_advised():
    with pytest.raises(ValueError, match="a length"):
        growth({"Outer radius": RADII, "Necrotic radius": RADII - 100})


def test_what_only_looks_like_a_radius_is_fitted_under_a_warning():
    assert "radius" in top(growth({"B2": RADII, "B3": RADII + 5}))
    assert "radius" in top(growth({"HeLa": RADII}))
    for columns in ({"R": RADII.round()}, {"R": 3 * CELLS}, {"Mean count": RADII}):
        assert not top(growth(columns))


def plate(slowed, starts=(0, 0)):
    rng, wells = np.random.default_rng(5), []
    for i in range(6):
        counts = 100 * expit(HOURS / (slowed if i % 2 else 24) - 3 + starts[i % 2])
        counts *= rng.normal(1, 0.01, len(HOURS))
        wells.append(pd.DataFrame({"well": f"B{i + 1}", "t": HOURS, "count": counts, "XYZ": i % 2}))
    return pd.concat(wells)


def test_doses_under_the_name_of_their_drug():
    with pytest.raises(ValueError, match=r"plainly differ.*--by XYZ"):
        growth(plate(slowed=72))
    seeded_apart = growth(plate(slowed=24, starts=(0, 1.5)))
    assert seeded_apart.fits[0]["cycle_time"] == pytest.approx(24, rel=0.02)
    assert "--by XYZ" in top(seeded_apart)
    assert "--by XYZ" in seeded_apart.fits[0]["warnings"][0]


def test_a_condition_whose_wells_differ_heads_the_report():
    table = pd.concat([plate(24).assign(line="a"), plate(72).assign(line="b")])
    assert "For 'b': The wells plainly differ" in top(growth(table.drop(columns="XYZ"), by="line"))


def test_cycle_times_that_differ_by_an_unknown_column_head_the_report():
    times = np.random.default_rng(6).gamma(10, [2, 4] * 30)
    assert "--by XYZ" in top(lab.fit_durations(pd.DataFrame({"imt": times, "XYZ": [0, 5] * 30})))
    assert not top(lab.fit_durations(pd.DataFrame({"imt": times, "XYZ": [0] * 30 + [5] * 30})))


def test_a_measurement_that_drifts_is_no_condition_but_a_dose_that_is_added_is():
    fit = growth({"count": CELLS, "Glucose (mM)": 6 - (CELLS / 25).round()})
    assert fit.fits[0]["cycle_time"] == pytest.approx(24, rel=1e-3)
    with pytest.raises(ValueError, match="mixes rows of different 'Drug"):
        growth({"count": CELLS, "Drug (µM)": 10 * (HOURS > 80)})


@pytest.mark.parametrize(
    "metric",
    [
        "Phase Area (%)",
        "Green Object Area (µm²/Well)",
        "Live Count (Sytox negative)",
        "Red Mean Intensity",
    ],
)
def test_a_metric_that_may_grow_as_the_cells_do_is_fitted(saved, metric):
    table = pd.DataFrame({"Elapsed": HOURS, "A1": CELLS}).to_csv(sep="\t", index=False)
    fit = growth(saved(f"Metric: {metric}\n\n{table}"))
    assert fit.fits[0]["cycle_time"] == pytest.approx(24, rel=1e-3)
    assert bool(top(fit)) == ("Intensity" in metric)


@pytest.mark.parametrize(
    "columns",
    [
        {"G1": CELLS, "G2": 100 * expit(HOURS / 24 - 2)},
        {"B2": CELLS, "Total fluorescence": 50 * CELLS},
        {"Non-apoptotic cells": CELLS},
        {"Migration control count": CELLS},
    ],
)
def test_names_that_the_first_release_read_rightly(columns):
    assert growth(columns).fits[0]["cycle_time"] == pytest.approx(24, rel=1e-3)


def test_wells_in_a_file_that_is_named_after_a_wound_are_fitted_under_a_warning(saved):
    table = pd.DataFrame({"time_h": HOURS, "B2": CELLS}).to_csv(index=False)
    assert "a wound" in top(growth(saved(table, "wound healing, unwounded wells.csv")))


def test_a_time_of_birth_among_the_phases_is_not_one_of_them():
    times = np.random.default_rng(7).gamma(10, 1, (40, 3))
    fit = lab.fit_durations(pd.DataFrame(times, columns=["G1 (h)", "birth (h)", "S/G2/M (h)"]))
    assert fit.fits[0]["cycle_time"] == pytest.approx(times[:, ::2].sum(axis=1).mean())


@pytest.mark.parametrize("gap", ["", "\n"])
def test_run_details_are_not_the_header(saved, gap):
    table = pd.DataFrame({"Time (h)": HOURS, "B2": CELLS, "B3": CELLS}).to_csv(index=False)
    fit = growth(saved(f"Date,Plate,Run,Duration\n2021-05-13,1,2,144\n{gap}{table}"))
    assert fit.fits[0]["cycle_time"] == pytest.approx(24, rel=1e-3)
    with pytest.raises(ValueError, match="its columns are 'Zeitpunkt', 'B2' and 'B3'"):
        growth(
            saved(f"Date,Plate,Run\n2021-05-13,1,2\n{gap}{table.replace('Time (h)', 'Zeitpunkt')}")
        )


def test_a_phase_without_counts_heads_the_report():
    fit = growth({"red": CELLS, "green": np.nan}, phase_columns=["red", "green"])
    assert "'green' is empty" in top(fit)
