"""Ordinary files that could be misread: each gives the right value, a remark, or a refusal."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.special import expit

from msm_mesa import lab

pytestmark = pytest.mark.usefixtures("flags")

HOURS = np.arange(0, 169, 8)
CONTROL, DRUG = (100 * expit(HOURS / cycle - 3) for cycle in (24, 48))
TIMES = np.random.default_rng(1).gamma(10, 2.4, 30).round(2)


def growth(data, **options):
    return lab.fit_growth(data, variant="exponential", **options)


def cycle_time(fit):
    return fit.fits[0]["cycle_time"]


def test_a_spreadsheets_summary_rows_are_not_cells(saved):
    cells = pd.DataFrame({"IMT (h)": TIMES}).rename_axis("Cell").to_csv()
    fit = lab.fit_durations(saved(cells + "Average,24\nSt. Dev.,7.5\nS.E.M.,1.3\nn,30\nCV,0.31\n"))
    assert (fit.summary["rows_used"], fit.summary["rows_skipped"]) == (30, 5)
    assert cycle_time(fit) == pytest.approx(TIMES.mean(), rel=1e-4)


@pytest.mark.parametrize("other", ["Drug", "10 µM"])
def test_a_column_named_like_a_condition_may_be_measurements(other):
    first = "Control" if other == "Drug" else "0 µM"
    table = pd.DataFrame({"time_h": HOURS, first: CONTROL, other: DRUG})
    with pytest.raises(ValueError, match="could each be the measurement"):
        growth(table)
    assert cycle_time(growth(table, columns=first)) == pytest.approx(24, rel=1e-3)
    assert growth(table, columns=other).summary["units"]["value"] is None


def test_a_date_and_a_time_of_day_in_two_columns():
    moments = pd.Timestamp("2024-03-14 09:00") + pd.to_timedelta(HOURS, "h")
    table = pd.DataFrame({"Date": moments.normalize(), "Time": moments.time, "Cells": CONTROL})
    for options in ({}, {"time_column": "Date"}):
        assert cycle_time(growth(table, **options)) == pytest.approx(24, rel=1e-3)
    assert isinstance(table.Time[0], datetime.time)


def test_a_label_merged_down_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["treatment", "time_h", "count"])
    for name, counts in {"control": CONTROL, "drug": DRUG}.items():
        top = book.active.max_row + 1
        for row in zip(HOURS.tolist(), counts.tolist(), strict=True):
            book.active.append([name, *row])
        book.active.merge_cells(f"A{top}:A{book.active.max_row}")
    book.save(tmp_path / "plate.xlsx")
    fit = growth(tmp_path / "plate.xlsx", where={"treatment": "drug"})
    assert cycle_time(fit) == pytest.approx(48, rel=1e-3)


def test_conditions_are_never_pooled_in_silence(saved):
    control, drug = (pd.DataFrame({"time_h": HOURS, "count": n}) for n in (CONTROL, DRUG))
    stacked = f"Control\n{control.to_csv(index=False)}\nDrug\n{drug.to_csv(index=False)}"
    with pytest.raises(ValueError, match="a second table starts at line 27"):
        growth(saved(stacked))

    wide = pd.DataFrame(np.c_[HOURS, CONTROL, CONTROL, DRUG, DRUG]).to_csv(
        index=False, header=False
    )
    with pytest.raises(ValueError, match="repeat, perhaps under different conditions"):
        growth(saved(",Control,Control,Drug,Drug\nTime (h),Rep 1,Rep 2,Rep 1,Rep 2\n" + wide))

    long = pd.concat([control.assign(well="A1", x1=0), drug.assign(well="A2", x1=10)])
    with pytest.raises(ValueError, match="--where Gefitinib_uM=0"):
        growth(long.rename(columns={"x1": "Gefitinib_uM"}))
    assert "different 'stiffness'" in growth(long.rename(columns={"x1": "stiffness"})).report


def test_a_row_for_each_dose():
    table = pd.DataFrame([CONTROL] * 8, columns=[f"{hour} h" for hour in HOURS])
    with pytest.raises(ValueError, match="--where dose=0"):
        growth(table.rename_axis("dose"))


def test_a_capacity_in_another_unit():
    fractions = pd.DataFrame({"time_h": HOURS, "confluence": CONTROL / 100})
    fit = growth(fractions, capacity=100)
    assert cycle_time(fit) is None
    assert "level off near 1," in fit.report
    sparse = pd.DataFrame({"time_h": HOURS, "confluence": 100 * expit(HOURS / 48 - 6)})
    assert cycle_time(growth(sparse, capacity=100)) == pytest.approx(48, rel=1e-3)

    profiles = pd.DataFrame(
        [(t, x, 1e-3) for t in (0, 9) for x in range(20)], columns=["t", "x", "n"]
    )
    with pytest.raises(ValueError, match="far below --capacity 1700"):
        lab.fit_scratch(profiles, capacity=1700)


def test_logarithms_and_blank_wells():
    with pytest.raises(ValueError, match="logarithms"):
        growth(pd.DataFrame({"time_h": HOURS, "log10 cells": np.log10(CONTROL)}))
    plate = pd.DataFrame({"time_h": HOURS, "A1": CONTROL, "A2": CONTROL, "A3": 0.5})
    assert "Hardly anything grows in A3" in growth(plate).report


@pytest.mark.parametrize("marks", [[1, 0], ["", "did not divide"]])
def test_a_column_that_may_mark_censored_cells_is_pointed_out(marks):
    table = pd.DataFrame({"Duration (h)": TIMES, "status": marks * 15})
    assert "status=VALUE" in lab.fit_durations(table).report
    assert lab.fit_durations(table, censored=f"status={marks[1]}").summary["rows_censored"] == 15


def test_a_moment_is_not_a_duration():
    table = pd.DataFrame(
        {"Birth time (h)": np.arange(30), "Division time (h)": np.arange(30) + TIMES}
    )
    with pytest.raises(ValueError, match="may be a moment"):
        lab.fit_durations(table)
    lifetimes = table["Division time (h)"] - table["Birth time (h)"]
    assert cycle_time(lab.fit_durations(lifetimes)) == pytest.approx(TIMES.mean(), rel=1e-4)


def test_phases_in_different_units_add_up_in_hours():
    fit = lab.fit_durations(pd.DataFrame({"G1 (h)": TIMES, "M_(min)": 2 * TIMES[::-1]}))
    assert cycle_time(fit) == pytest.approx(TIMES.mean() * (1 + 2 / 60))
    assert (list(fit.fits[0]["phases"]), fit.summary["units"]["time"]) == (["G1", "M"], "h")


def test_a_header_that_goes_from_hours_to_days():
    names = [f"{h // 24} d" if h and h % 24 == 0 else f"{h} h" for h in HOURS]
    fit = growth(pd.DataFrame([["A1", *CONTROL]], columns=["well", *names]))
    assert cycle_time(fit) == pytest.approx(24, rel=1e-3)


def test_a_terminal_sees_which_variant_is_being_fitted(capsys, monkeypatch):
    import ipykernel  # noqa: F401, as the page does, which makes no script a notebook

    data = pd.DataFrame({"time": HOURS, "count": CONTROL})
    growth(data)
    assert not capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    growth(data)
    assert "left, exponential" in capsys.readouterr().err


def test_a_histogram_is_not_taken_for_single_cells():
    bins = pd.DataFrame({"cycle time (h)": [16, 20, 24, 28, 32], "count": [3, 20, 41, 18, 2]})
    with pytest.raises(ValueError, match=r"histogram.*'count'"):
        lab.fit_durations(bins)


@pytest.mark.parametrize("index", [False, True])
def test_timedeltas_as_pandas_saves_them(saved, index):
    table = pd.DataFrame({"cycle time": pd.to_timedelta(TIMES, unit="h")})
    fit = lab.fit_durations(saved(table.to_csv(index=index)))
    assert (cycle_time(fit), fit.summary["units"]["time"]) == (pytest.approx(TIMES.mean()), "h")
