"""Long and wide tables, and the exports of each program, give the same measurements."""

import pytest

from msm_mesa import lab
from msm_mesa.lab.reading.centres import read_centres
from msm_mesa.lab.reading.conditions import Design
from msm_mesa.lab.reading.series import read_series
from msm_mesa.lab.reading.table import open_table
from tests.lab.advice import also_refused_by

pytestmark = pytest.mark.usefixtures("flags")

WELLS = [["B2", 0, 1], ["B2", 4, 2], ["B2", 8, 4], ["B3", 0, 3], ["B3", 4, 5], ["B3", 8, 9]]
LONG = "well,time_h,count\n" + "".join(f"{w},{t},{n}\n" for w, t, n in WELLS[::-1])
INCUCYTE = (
    "Label: a plate\nMetric: Phase Object Confluence (Percent)\nPassage: 1\n\n"
    "Date Time\tElapsed\tB2, Image 1\tB2, Image 2\tB3, Image 1\tB3 (Std Err Img)\n"
    "01.02.2024 10:00:00\t0\t0,5\t1,5\t3\t0,1\n"
    "01.02.2024 14:00:00\t4\t1,5\t2,5\t5\t0,1\n"
    "01.02.2024 18:00:00\t8\t3,5\t4,5\t9\t0,1\n"
)


def series(path, axes=("time",), columns=None, group=None, where=None):
    given = {"columns": columns, "group_column": group, "where": where}
    design = Design(given)
    fit = lab.fit_scratch if "x" in axes else lab.fit_growth
    with also_refused_by(fit, path, **given), design.open(path, *axes) as table:
        found = read_series(table, axes, given, design)
    return found._replace(values=found.values.drop(columns="condition"))


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        INCUCYTE,
        "Time (h),B2,B3,temperature\n8,4,9,37\n0,1,3,37\n4,2,5,37\n",
        "well,0 h,4 h,8 h\nB2,1,2,4\nB3,3,5,9\n",
        "Plate 3\nWell,0h,4h,8h\nB2,1,2,4\nB3,3,5,9\n",
    ],
)
def test_growth_layouts(saved, text):
    values, units, *_ = series(saved(text))
    assert values.to_numpy().tolist() == WELLS
    assert units["time"] == "h"
    assert series(saved(text), columns=["b3"]).values.to_numpy().tolist() == WELLS[3:]


def test_incucyte_names_its_metric(saved):
    assert series(saved(INCUCYTE))[1:3] == ({"time": "h", "value": "%"}, "Phase Object Confluence")


@pytest.mark.parametrize(
    "text",
    [
        "time,x,density\n0,10,1\n0,30,2\n0,50,3\n12,10,4\n12,30,5\n12,50,6\n",
        "x,0,12\n10,1,4\n30,2,5\n50,3,6\n",
        "Position (µm),t=0,t=12\n10,1,4\n30,2,5\n50,3,6\n",
        "Time,10,30,50\n0,1,2,3\n12,4,5,6\n",
    ],
)
def test_scratch_layouts(saved, text):
    values = series(saved(text), ("time", "x")).values
    assert values[["time", "x"]].to_numpy().tolist() == [
        [t, x] for t in (0, 12) for x in (10, 30, 50)
    ]
    assert values["value"].tolist() == [1, 2, 3, 4, 5, 6]


def test_a_table_of_summaries_gives_its_mean(saved):
    values = series(saved("time,Mean,SD,N\n0,1,0.1,3\n4,2,0.2,3\n8,4,0.3,3\n")).values
    assert values["value"].tolist() == [1, 2, 4]


@pytest.mark.parametrize("names", ["HeLa,HeLa", "HeLa 1,HeLa 2", "A,B", "count_a,count_b"])
def test_columns_of_one_kind_are_separate_wells(saved, names):
    values = series(saved(f"time,{names}\n0,1,3\n4,2,5\n8,4,9\n")).values
    assert values["value"].tolist() == [1, 2, 4, 3, 5, 9]


def test_rows_that_an_unknown_column_tells_apart_are_not_pooled_silently(saved):
    path = saved(LONG.replace("well", "Ansatz"))
    with pytest.raises(ValueError, match=r"--where Ansatz=B3.*--group-column Ansatz"):
        series(path)
    assert series(path, group="ansatz").values.to_numpy().tolist() == WELLS
    assert series(path, where={"Ansatz": ["B2", "B3"]}).values.to_numpy().tolist() == WELLS
    assert series(path, group="none").values["value"].tolist() == [2, 3.5, 6.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,count,confluence\n0,1,2\n1,2,3\n2,3,4", "could each be the measurement.*--columns"),
        ("time,Control,Drug A\n0,1,2\n1,2,3\n2,3,4", "'Control' and 'Drug A' could each be"),
        ("time,count\n0,1\n1,2e300\n2,3", "2e.300 is too large"),
        ("A1,0,5\nA1,4,6\nA1,8,7", "--time-column; it has no header"),
        ("when,D2,D3\n0,1,2\n4,2,3\n8,3,4", "recognised as the time"),
        ("when,count\n0,1\n1,2\n2,3", "recognised as the time: name it with --time-column"),
        ("time,well,drug,n\n0,A1,x,1\n1,A1,x,2\n0,A2,y,3\n1,A2,y,3", "--where drug=x"),
    ],
)
def test_an_ambiguous_table_names_its_flag(saved, text, message):
    with pytest.raises(ValueError, match=message):
        series(saved(text))


def centres(path):
    with also_refused_by(lab.measure_pcf, path, spacing=1), open_table(path) as table:
        fields, unit, *_ = read_centres(table, None, None, None)
    return {name: points.tolist() for name, points in fields.items()}, unit, table.account()


def test_trackmate_has_four_header_rows_and_its_frames_are_sorted_by_number(saved):
    text = (
        "LABEL,ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\nLabel,Spot ID,X,Y,T,Frame\n"
        "Label,Spot ID,X,Y,T,Frame\n,,(micron),(micron),(sec),\n"
        "ID1,1,1.5,2.5,600,10\nID2,2,3.5,4.5,120,2\nID3,3,5.5,6.5,600,10\n"
    )
    fields, unit, _ = centres(saved(text))
    assert list(fields.items()) == [
        ("FRAME 2", [[3.5, 4.5]]),
        ("FRAME 10", [[1.5, 2.5], [5.5, 6.5]]),
    ]
    assert unit == "µm"


def test_imagej_gives_the_centroid_and_counts_what_it_skips(saved):
    text = " ;Label;Min;X;Y;XM;YM\n1;;5;1.5;2.5;9;9\n2;;6;;;9;9\n3;;7;3.5;4.5;9;9\n4;Mean;6;2;3;9;9"
    fields, _, account = centres(saved(text))
    assert fields == {"all": [[1.5, 2.5], [3.5, 4.5]]}
    assert account == [
        "Skipped 1 row with a total or another summary (line 5).",
        "Skipped 1 row without x or y (line 3).",
    ]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("TrackObjects_TrajectoryX_15,TrackObjects_TrajectoryY_15", "--x-column and --y-column"),
        ("Nuclei_Location_Center_X,Cells_Location_Center_X", "could each be the x.*--x-column"),
    ],
)
def test_positions_are_never_guessed(saved, header, message):
    with pytest.raises(ValueError, match=message):
        centres(saved(header + "\n1.5,2\n3,4\n5,6\n"))
