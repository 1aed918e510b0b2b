"""A column's role comes from its name, its values and the metadata together."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH
from scipy.special import expit

from msm_mesa import lab
from msm_mesa.lab.reading.centres import read_centres
from msm_mesa.lab.reading.conditions import Design
from msm_mesa.lab.reading.series import read_series
from msm_mesa.lab.reading.table import open_table
from tests.lab.advice import also_refused_by

HOURS = np.arange(0, 97, 8)
CELLS, SLOW = (1000 * expit(HOURS / cycle - 3) for cycle in (24, 48))
TIMES = np.random.default_rng(1).gamma(10, 1, (40, 3))


def read(data, axes=("time",), **given):
    data = pd.DataFrame({"time": HOURS} | data) if isinstance(data, dict) else data
    design = Design(given)
    fit = lab.fit_scratch if "x" in axes else lab.fit_growth
    with also_refused_by(fit, data, **given), design.open(data, *axes) as table:
        return read_series(table, axes, given, design), table.reading()


@pytest.mark.parametrize(
    ("columns", "used"),
    [
        ({"p21": SLOW[::-1], "count": CELLS}, ["count"]),
        ({"p16": SLOW[::-1], "p21": SLOW[::-1], "cells": CELLS}, ["cells"]),
        ({"n_0": 47, "n": CELLS, "count_norm": CELLS / 47}, ["n"]),
        ({"G1": SLOW, "cell count": CELLS}, ["cell count"]),
        ({"G1": CELLS, "G2": 1.1 * CELLS}, ["G1", "G2"]),
        ({"F1": CELLS, "G1": SLOW, "G2": CELLS}, ["F1", "G1", "G2"]),
        ({"B2": CELLS, "B3": SLOW, "mean count": (CELLS + SLOW) / 2}, ["B2", "B3"]),
        ({"B2": CELLS, "B3": CELLS, "blank": 3, "T° 600": 37}, ["B2", "B3"]),
        ({"HeLa 1": CELLS, "HeLa 2": CELLS, "CO2": 5 + HOURS % 3}, ["HeLa 1", "HeLa 2"]),
        ({"B2": CELLS, "step": np.arange(len(HOURS))}, ["B2"]),
        ({"row": np.arange(len(HOURS)) + 1, "col": 1, "cells": CELLS}, ["cells"]),
        ({"Y (B2)": CELLS, "Y (B3)": CELLS}, ["Y (B2)", "Y (B3)"]),
        ({"Number of Objects": CELLS, "Mean Area": SLOW}, ["Number of Objects"]),
        ({"viable": CELLS, "dead_count": SLOW}, ["viable"]),
        ({"Nuclei": CELLS, "Caspase3 count": SLOW}, ["Nuclei"]),
    ],
)
def test_each_column_of_numbers_is_used_or_listed(columns, used):
    _, reading = read(columns)
    assert reading.used == {"time": ["time"], "measurement": used}
    assert reading.left_out == [name for name in columns if name not in used]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"WT": CELLS, "WT+drug": SLOW, "C3": CELLS, "C12": SLOW}, "columns= one.*by='name'"),
        ({"B2 (control)": CELLS, "B3 (drug)": SLOW}, "could each be the measurement"),
        ({"p16": SLOW, "p21": SLOW, "count": CELLS}, "could each be the measurement"),
        ({"G1": CELLS, "G2": SLOW}, "wells or phases.*phase_columns="),
        ({"G1": CELLS, "S": SLOW, "S/G2/M": CELLS}, "overlap"),
        ({"G1": CELLS, "M": SLOW}, "only part of a cycle"),
        ({"G1": CELLS, "yellow": SLOW, "S/G2/M": CELLS}, "'yellow' grows too"),
        ({"G1 (%)": 60, "S/G2/M (%)": 40}, "shares of the cells"),
        ({"red": CELLS, "green": SLOW}, "phase_columns="),
        ({"B2: Wound Confluence (%)": CELLS}, "measures a wound"),
        ({"% wound closed": CELLS}, "measures a wound"),
        ({"Spheroid diameter (um)": CELLS}, "a length"),
        ({"Dead cell count": CELLS}, "only some of the cells"),
        ({"log2 fold change": CELLS}, "logarithms"),
        ({"Population doublings": CELLS}, "logarithms"),
        ({"t (h)": HOURS, "A": CELLS, "t [h]": 2 * HOURS, "B": CELLS}, "time_column="),
    ],
)
def test_another_plausible_reading_is_refused_with_the_keyword_that_settles_it(columns, message):
    with pytest.raises(ValueError, match=message):
        read(columns)


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        ("Relative Wound Density (%)", "a wound"),
        ("Mean Eccentricity", "no amount of cells"),
        ("Dead Count (Per Image)", "no amount of cells"),
    ],
)
def test_the_metric_line_is_believed(saved, metric, message):
    table = pd.DataFrame({"Elapsed": HOURS, ": B2": CELLS}).to_csv(sep="\t", index=False)
    with pytest.raises(ValueError, match=message):
        read(saved(f"Metric: {metric}\n\n{table}"))
    series, _ = read(saved(f"Metric: Total Area\n\n{table}"))
    assert set(series.values["series"]) == {"B2"}


def test_a_wound_that_only_the_files_name_gives_away(saved):
    path = saved(pd.DataFrame({"Elapsed": HOURS, "WT": CELLS}).to_csv(), "WoundDensity.csv")
    with pytest.raises(ValueError, match="a wound"):
        read(path)
    assert len(read(path, columns=["WT"])[0].values) == len(HOURS)


def test_a_second_measurement_is_no_condition_but_a_number_that_labels_rows_is():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"time": HOURS.repeat(4), "count": CELLS.repeat(4)})
    series, reading = read(table.assign(score=rng.integers(94, 99, len(table))))
    assert (series.values["value"].tolist(), reading.left_out) == (list(CELLS), ["score"])
    with pytest.raises(ValueError, match="by='score'"):
        read(table.assign(score=[94, 94, 98, 98] * len(HOURS)))


def test_a_row_for_each_cell_is_not_a_count():
    rows = [(hour, i, 200) for hour in HOURS for i in range(5 + hour)]
    with pytest.raises(ValueError, match="count them first"):
        read(pd.DataFrame(rows, columns=["time", "label", "Area"]))


def test_cells_of_another_fate_than_division_are_censored():
    table = pd.DataFrame({"imt": TIMES[:, 0], "end": ["Division", "death", "Division", ""] * 10})
    ticked = table.assign(end=table["end"] != "Division")
    assert lab.fit_durations(table).fits == lab.fit_durations(ticked, censored="end").fits


def test_a_heap_at_the_longest_time_is_not_taken_for_divisions():
    table = pd.DataFrame({"imt": TIMES[:, 0].clip(max=11)})
    with pytest.raises(ValueError, match="censored='imt=11'"):
        lab.fit_durations(table)
    cut = lab.fit_durations(table, censored="imt=11").summary["rows_censored"]
    assert cut == (TIMES[:, 0] > 11).sum()
    assert "exactly the longest time" in lab.fit_durations(table, columns="imt").report


WIDE = pd.DataFrame({"Time (h)": HOURS, "A1": CELLS, "B2": SLOW})
LONG = WIDE.melt("Time (h)", var_name="well", value_name="Nuclei - Number of Objects")
LAYOUT = "Well,Seeding density,Passage\n" + "".join(f"A{i},4000,5\n" for i in range(1, 25))
GRID = ",1,2\nA,SPL1,\nB,,SPL2\n"
EXPORTS = {
    "a layout above": f"{LAYOUT}\n{WIDE.to_csv(index=False)}",
    "a layout below": f"{WIDE.to_csv(index=False)}\nSeeding\n{LAYOUT}",
    "Gen5": f"Software Version,3.11\n\nLayout\n{GRID}\nTime,T° 600,A1,B2\n"
    + "".join(f"{h}:00:00,37.0,{a},{b}\n" for h, a, b in zip(HOURS, CELLS, SLOW, strict=True))
    + "0:00:00,,,\n\nResults\n,1,2\nA,0.5,0.1,Max V\nB,0.2,0.3,Max V\n",
    "high content": LONG.assign(Row=[1] * 13 + [2] * 13, Timepoint=[*range(13)] * 2)
    .assign(Column=lambda table: table["Row"])
    .drop(columns="well")
    .to_csv(index=False),
    "grids": "".join(
        f"Time Stamp:,01/02/2024 09:00,Elapsed:,{h},hours\n,1,2\nA,{a},\nB,,{b}\n\n"
        for h, a, b in zip(HOURS, CELLS, SLOW, strict=True)
    ),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_instruments_own_layouts(saved, export):
    (values, units, *_), _ = read(saved(EXPORTS[export]))
    assert values["series"].tolist() == ["A1"] * 13 + ["B2"] * 13
    np.testing.assert_allclose(values[["time", "value"]], LONG.drop(columns="well"))
    assert units["time"] == "h"


def test_grids_without_times_are_named(saved):
    with pytest.raises(ValueError, match="plate layout, with no time above it"):
        read(saved(",1,2\nA,1,2\nB,3,4\n\n" * 3))


def test_rows_that_look_like_a_grid_are_not_lost(saved):
    series, _ = read(saved("well,time,count\nA,1,2\nB,1,5\nC,1,7\nA,2,4\nB,2,9\nC,2,12\n"))
    assert series.values["value"].tolist() == [2, 4, 5, 9, 7, 12]


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_a_workbooks_clock_goes_on_past_24_hours(tmp_path, epoch):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append(["Time", "A1"])
    for row, (hours, cells) in enumerate(zip(HOURS.tolist(), CELLS.tolist(), strict=True), 2):
        book.active.append([datetime.timedelta(hours=hours), cells])
        book.active.cell(row, 1).number_format = "h:mm:ss"
    book.save(tmp_path / "plate.xlsx")
    np.testing.assert_allclose(read(tmp_path / "plate.xlsx")[0].values["time"], HOURS)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_matrix_without_names_and_with_deviations_under_its_means(saved, transposed):
    means = np.outer([3, 2, 1, 1, 2, 3], [1, 2, 3, 5])
    matrix = np.block([[np.array([[0, 0, 12, 24, 36]])], [np.c_[np.arange(6) * 50 + 25, means]]])
    matrix = matrix.T if transposed else matrix
    text = "\n".join(
        ",".join(map(str, row))
        for row in [*matrix, *matrix[1:] * [1, *[0.1] * (matrix.shape[1] - 1)]]
    )
    series, reading = read(saved(text), ("time", "x"))
    np.testing.assert_array_equal(series.values.pivot(index="x", columns="time")["value"], means)
    assert "standard deviations" in reading.notes[0]


def test_a_matrix_whose_axes_could_be_either_way_round(saved):
    path = saved("0,1,2,3\n1,1,2,3\n2,2,3,4\n3,3,4,6\n")
    with pytest.raises(ValueError, match="x_column=1 or time_column=1"):
        read(path, ("time", "x"))
    assert read(path, ("time", "x"), x_column="1")[1].used["position"] == ["1"]


@pytest.mark.parametrize(
    ("names", "whole"),
    [
        (["G1", "eS", "S/G2/M"], False),
        (["G1", "early S", "S-G2-M"], True),
        (["G1", "other", "mitosis"], True),
        (["G1", "S", "S/G2/M"], True),
    ],
)
def test_phases_never_outrank_the_whole_cycle_that_they_fall_short_of(names, whole):
    table = pd.DataFrame(TIMES, columns=[f"{name} (h)" for name in names])
    fit = lab.fit_durations(table.assign(**{"cycle time (h)": TIMES.sum(1)} if whole else {}))
    assert fit.fits[0]["cycle_time"] == pytest.approx(TIMES.sum(1).mean())


@pytest.mark.parametrize(("middle", "message"), [("S", "overlap"), ("yellow", "may lack one")])
def test_phases_that_are_not_one_cycle_are_refused(middle, message):
    with pytest.raises(ValueError, match=f"{message}.*columns="):
        lab.fit_durations(pd.DataFrame(TIMES, columns=["G1_h", f"{middle} (h)", "S/G2/M (h)"]))


def test_a_moment_of_division_does_not_outrank_a_whole_set_of_phases():
    table = pd.DataFrame(TIMES, columns=["G1", "S", "G2/M"])
    fit = lab.fit_durations(table.assign(division_time=TIMES.sum(1) + np.arange(40)))
    assert fit.fits[0]["cycle_time"] == pytest.approx(TIMES.sum(1).mean())


def test_a_well_called_g1_is_no_share_of_another():
    series, _ = read({"B2 (%)": CELLS / 10, "G1 (%)": SLOW / 10}, columns=["B2"])
    assert series.phases.empty


def test_part_of_a_cycle_is_called_so():
    fit = lab.fit_durations(pd.DataFrame(TIMES[:, :2], columns=["G1", "M"]))
    assert "only part of a cycle" in fit.fits[0]["warnings"][0]


def movie(step, frames=4, cells=30):
    rng = np.random.default_rng(3)
    points = rng.uniform(0, 600, (cells, 2)) + rng.normal(0, step, (frames, cells, 2)).cumsum(0)
    frame, cell = np.indices((frames, cells)).reshape(2, -1)
    return pd.DataFrame(points.reshape(-1, 2), columns=["x", "y"]), frame, cell


def centres(data, **columns):
    with also_refused_by(lab.measure_pcf, data, spacing=10), open_table(data) as table:
        return read_centres(table, **columns), table.reading()


def test_frames_are_known_by_their_values():
    points, frame, cell = movie(step=4)
    found, _ = centres(points.assign(Bild=frame + 1, Spur=cell).sample(frac=1, random_state=1))
    assert {name: len(own) for name, own in found.fields.items()} == {
        f"Bild {i}": 30 for i in (1, 2, 3, 4)
    }
    assert (list(found.times.values()), found.time_unit) == ([1, 2, 3, 4], "frames")

    points, frame, cell = movie(step=200)
    assert len(centres(points.assign(Bild=frame, id=cell))[0].fields) == 4
    found, reading = centres(points.assign(Sorte=frame))
    assert (list(found.fields), "group_column='Sorte'" in reading.alarms[0]) == (["all"], True)
    with pytest.raises(ValueError, match="no column is recognised as the frame"):
        centres(points.assign(track=cell))


def test_centres_have_their_times():
    points, frame, _ = movie(step=4)
    table = points.assign(frame=frame, time_min=30 * frame, Uhr=frame + 7)
    found, _ = centres(table)
    assert (list(found.times.values()), found.time_unit) == ([0, 30, 60, 90], "min")
    assert list(centres(table, time="Uhr")[0].times.values()) == [7, 8, 9, 10]
