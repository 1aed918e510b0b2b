"""Each condition is fitted by itself, however the conditions are given."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from scipy.special import expit

from msm_mesa import lab
from tests.lab import movies

HOURS = np.arange(0, 169, 8)
DOSES = {"B2": 0, "C2": 0, "B3": 0.5, "C3": 0.5, "B4": 10}
PLATE = pd.DataFrame({w: 100 * expit(HOURS / (20 + 2 * d) - 3) for w, d in DOSES.items()})
PLATE = PLATE.assign(time_h=HOURS)
LONG = PLATE.melt("time_h", var_name="well", value_name="confluence")


def growth(data, **keywords):
    return lab.fit_growth(data, variant="exponential", **keywords)


@pytest.mark.parametrize("unit", ["", " nM"])
def test_a_dose_of_thousands_is_not_taken_for_a_decimal(unit):
    plate = pd.DataFrame({"well": list(DOSES)[:2], "dose": [f"5{unit}", f"1,000{unit}"]})
    with pytest.raises(ValueError, match="thousands or decimals"):
        growth(PLATE, plate_map=plate)
    assert growth(PLATE, plate_map=plate, decimal="point").table["dose"].tolist() == [5, 1000]


def incucyte(well, dose):
    name, amount, unit = ("X", dose, "µM") if dose else ("DMSO", 0.1, "%")
    return (
        f'<well row="{ord(well[0]) - 65}" col="{int(well[1]) - 1}"><items>'
        f'<wellItem type="Compound" concentration="{amount}" concentrationUnits="{unit}">'
        f'<referenceItem description="{name}"/>'
        "</wellItem></items></well>"
    )


MAPS = {
    "Incucyte": f"<plateMap>{''.join(map(incucyte, DOSES, DOSES.values()))}</plateMap>",
    "long": "Well;Dose (µM)\n"
    + "".join(f"{w[0]}0{w[1]};{d}\n".replace(".", ",") for w, d in DOSES.items()),
    "only words": "well,treatment\nB2,DMSO\nC2,DMSO\nB3,X 0.5 µM\nC3,X 0.5 µM\nB4,X 10000 nM\n",
    "row and column": "row,col,conc,units\n"
    + "".join(f"{w[0]},{w[1]},{d},uM\n" for w, d in DOSES.items()),
    "grid": ",1,2,3,4\nA,,,,\nB,blank,DMSO,X 0.5 uM,X 10 uM\nC,,DMSO,X 0.5 uM,\n",
    "two grids": "Drug\n,2,3,4\nB,DMSO,X,X\nC,DMSO,X,\n\nDose (µM)\n,2,3,4\nB,0,0.5,10\nC,0,0.5,\n",
}


@pytest.mark.parametrize("form", MAPS)
def test_every_kind_of_plate_map(saved, form):
    fit = growth(LONG if form in ("grid", "long") else PLATE, plate_map=saved(MAPS[form]))
    assert fit.table["cycle_time"].tolist() == pytest.approx([20, 21, 40], rel=1e-3)
    assert (fit.table["dose"].tolist(), fit.summary["units"]["dose"]) == ([0, 0.5, 10], "µM")
    assert [len(each["series"]) for each in fit.summary["conditions"]] == [2, 2, 1]


def test_by_a_column_with_its_table_figure_and_configs(tmp_path):
    drug = "=$\\X$"
    data = LONG.assign(drug=drug, dose_nM=LONG["well"].map(DOSES), well=LONG["well"].str[0])
    fit = growth(pd.concat([data, data[:3].assign(drug="Y")]), by=["drug", "dose_nM"], out=tmp_path)
    entries = json.loads((tmp_path / "fit.json").read_text())["fits"]
    assert [e["condition"] for e in entries] == [f"{drug}, dose_nM {d}" for d in (0, 0.5, 10)]
    assert "Not fitted: Y, dose_nM 0, as it has 3 times" in fit.report
    table = pd.read_csv(tmp_path / "fits.csv")
    assert set(table["drug"]) == {f"'{drug}"}
    assert (table["cycle_time_low"] < table["cycle_time_high"]).all()
    config = tomllib.loads((tmp_path / table["config"][2]).read_text("utf-8"))
    assert 1 / config["proliferation_rate"] == pytest.approx(40, rel=1e-3)
    assert config == fit.keywords("exponential", entries[2]["condition"]) | {"replicates": 10}
    assert "Dose (nM)" in [text.get_text() for text in fit.figure.findobj(Text)]
    with pytest.raises(ValueError, match="condition must be one of"):
        fit.keywords("exponential")


def test_a_map_never_pools_two_metrics_and_points_out_a_slip_of_the_pen():
    plate = pd.DataFrame({"well": ["B2", "C2"], "drug": ["DMSO", "dmso."]})
    assert "'DMSO' and 'dmso.' look alike" in growth(PLATE, plate_map=plate).report
    two = PLATE.rename(columns={"B2": "B2: Confluence", "C2": "B2: Count"})
    with pytest.raises(ValueError, match="could each be the measurement"):
        growth(two, plate_map=plate)


def test_where_and_by_reach_into_the_map():
    plate = pd.DataFrame({"well": list(DOSES), "dose": list(DOSES.values()), "line": list("ababa")})
    fit = growth(PLATE, plate_map=plate, where={"line": "b"}, by="dose")
    assert [each["series"] for each in fit.summary["conditions"]] == [["C2"], ["C3"]]
    assert "Left out 3 wells" in fit.report


def test_wells_that_plainly_differ_are_called_so_and_can_be_fitted_apart():
    early = PLATE[:8] * np.random.default_rng(1).normal(1, 0.01, (8, 6)) ** [1, 1, 1, 1, 1, 0]
    for data in (PLATE, early):
        warning = growth(data).fits[0]["warnings"][0]
        assert "plainly differ" in warning
        assert warning.split(", and ")[1].startswith("B4")
    assert "plainly" not in growth(early.drop(columns="B4")).report
    fit = growth(PLATE, by="well")
    assert fit.table["cycle_time"].tolist() == pytest.approx([20, 20, 21, 21, 40], rel=1e-3)
    named = PLATE.rename(
        columns={w: f"{'Drug' if d else 'Control'} ({w})" for w, d in DOSES.items()}
    )
    assert growth(named.iloc[:, [0, 1, 4, 5]], by="name").table["condition"].tolist() == [
        "Control",
        "Drug",
    ]


def test_durations_and_tracks_have_conditions_too():
    rng = np.random.default_rng(2)
    cells = pd.DataFrame({"line": ["a", "b"] * 30, "imt": rng.gamma(9, [2, 3] * 30)})
    table = lab.fit_durations(cells, by="line").table.query("variant == 'exponential'")
    assert table["cycle_time"].tolist() == pytest.approx(
        cells.groupby("line")["imt"].mean().tolist()
    )

    parts = {name: movies.diffusing(rng, 20, 20, d) for name, d in (("a", 50), ("b", 200))}
    both = pd.concat(part.assign(treatment=name) for name, part in parts.items())
    fit = lab.fit_tracks(both, by="treatment")
    alone = [lab.fit_tracks(part).fits[0]["diffusivity"] for part in parts.values()]
    assert fit.table["diffusivity"][::2].tolist() == pytest.approx(alone)
    assert fit.figure.axes[0].get_xlabel() == "D (µm²/h)"
    with pytest.raises(ValueError, match="by='treatment'"):
        lab.fit_tracks(both)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drug,0,5\nX,1,2\nY,3,4\n", "map.csv: it is no plate map"),
        ("well,drug\nH1,X\nH2,Y\n", "none of this file's wells"),
        ("well,drug\nB2,X\nB02,Y\n", "gives B2 two conditions"),
    ],
)
def test_a_wrong_map_is_refused(saved, text, message):
    with pytest.raises(ValueError, match=message):
        growth(PLATE, plate_map=saved(text, "map.csv"))


def test_a_dose_that_kills_is_named_and_drawn_without_a_value():
    plate = pd.DataFrame({"well": ["B2", "B3", "B4"], "dose": ["3 nM", "300 nM", "30 µM"]})
    fit = growth(PLATE.assign(B4=30 * 0.99**HOURS), plate_map=plate, capacity=100)
    assert fit.summary["conditions"][-1]["dose"] == 30_000
    assert fit.fits[-1]["cycle_time"] is None and "values fall" in fit.fits[-1]["warnings"][0]
    (ax,) = fit.figure.axes
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["3", "300", "30,000"]
    assert ax.collections[-1].get_segments()[0].tolist() == [[30_000, 0], [30_000, 1]]
