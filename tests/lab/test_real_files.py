"""The right answers for public data, which is kept outside the project with its credits."""

import pytest

from msm_mesa import lab
from msm_mesa.lab.reading.centres import read_centres
from msm_mesa.lab.reading.table import open_table

pytestmark = [pytest.mark.usefixtures("flags"), pytest.mark.slow]


@pytest.mark.parametrize(
    ("dataset", "cells", "stages", "mean"), [("DMSO", 379, 33, 13.94), ("MCF", 106, 12, 19.47)]
)
def test_intermitotic_times(real, dataset, cells, stages, mean):
    file = real / "jones2018-intermitotic/intermitotic_times.csv"
    fit = lab.fit_durations(file, where={"dataset": dataset})
    assert (fit.summary["rows_used"], fit.fits[0]["stages"]) == (cells, stages)
    assert fit.fits[0]["cycle_time"] == pytest.approx(mean, abs=0.005)


def test_fucci_phases(real):
    fit = lab.fit_durations(real / "jones2018-intermitotic/fucci_phases.csv")
    assert fit.keywords("myopic-remain")["phases"] == {
        "g1": (3, pytest.approx(11.17, abs=0.005)),
        "sg2m": (26, pytest.approx(11.77, abs=0.005)),
    }


def test_an_uncleaned_movie(real):
    summary = lab.fit_durations(real / "jones2018-intermitotic/erlotinib_uncleaned.csv").summary
    assert [summary[f"rows_{name}"] for name in ("used", "censored", "skipped")] == [460, 41, 40]


@pytest.mark.parametrize(
    ("well", "answer"), [("B2", [0.0276, 13.2, 100.2]), ("B5", [0.0236, 5.46, 96.7])]
)
def test_incucyte_confluence(real, well, answer):
    file = real / "incucyte-zoom-confluence/example_data.txt"
    (fit,) = lab.fit_growth(file, columns=well, variant="exponential").fits
    assert [1 / fit["cycle_time"], fit["start"], fit["capacity"]] == pytest.approx(
        answer, rel=0.005
    )


def test_a_confluent_plate_from_a_german_machine(real):
    file = real / "incucyte-decimal-comma/sample_data_PO_Confluence_percent.txt"
    fit = lab.fit_growth(file, columns="B2", variant="exponential")
    assert fit.fits[0]["cycle_time"] is None
    assert "already confluent" in fit.report
    assert "9 images" in fit.report


@pytest.mark.parametrize(
    ("seeded", "answer"), [(12000, [253, 0.0438]), (16000, [579, 0.0488]), (20000, [1043, 0.0640])]
)
def test_scratch_assay(real, seeded, answer):
    file = real / "jin2016-scratch/profiles_replicates.csv"
    where = {"seeded_cells": seeded}
    (fit,) = lab.fit_scratch(file, where=where, variant="exponential", capacity=0.0017).fits
    assert [fit["diffusivity"], 1 / fit["cycle_time"]] == pytest.approx(answer, rel=0.03)


@pytest.mark.parametrize(
    ("hours", "counts"), [(12, [522, 491]), (30, [849, 788]), (48, [1414, 1267])]
)
def test_bare_centres(real, hours, counts):
    file = real / f"browning2020-centroids/PC3_10000_A2_{hours}h.csv"
    fields = lab.measure_pcf(file, spacing=24, max_distance=1, seed=1).fields
    assert fields.loc[0, ["cells", "occupied"]].tolist() == counts


@pytest.mark.parametrize(
    ("file", "cells"),
    [
        ("cellprofiler-nuclei/MyExpt_Nuclei.csv", [346, 330, 393, 313, 452, 233]),
        (
            "trackmate-spots/stjude_spots_every20th_frame.csv",
            [32, 33, 38, 46, 59, 63, 66, 63, 61, 57],
        ),
        ("imagej-results/Results_semicolon.csv", [388]),
    ],
)
def test_exported_centres(real, file, cells):
    with open_table(real / file, None, None, None) as table:
        fields = read_centres(table, None, None, None).fields
    assert [len(points) for points in fields.values()] == cells


def test_displacements_are_not_positions(real):
    with pytest.raises(ValueError, match="--x-column and --y-column"):
        lab.measure_pcf(real / "cellprofiler-nuclei/overlap15_embryos.csv", spacing=10)


@pytest.mark.parametrize(
    ("files", "counts", "mean"),
    [
        (["trackmate_ecoli.xml"], [3, 145, 71, 68], 23.68),
        (["trackmate_ecoli_spots.csv", "trackmate_ecoli_edges.csv"], [3, 145, 71, 68], 23.68),
        (["trackmate_faketracks_spots.csv", "trackmate_faketracks_edges.csv"], [3, 7, 2, 1], 7),
        (["c2c12_man_track.txt"], [114, 609, 247, 190], 192.4),
    ],
)
def test_lineages(real, files, counts, mean):
    paths = [real / "tracks-and-plates" / file for file in files]
    assert list(lab.fit_tracks(paths).summary["counts"].values()) == counts
    complete = lab.read_tracks(paths)[1].query("generation > 0 and fate == 'divided'")
    assert (complete["ended"] - complete["born"]).mean() == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize("name", ["incucyte_growth.PlateMap", "incucyte_growth_platemap.txt"])
def test_plate_maps(real, name):
    file, plate = (
        real / "incucyte-zoom-confluence/example_data.txt",
        real / "tracks-and-plates" / name,
    )
    wells = [f"{row}{column}" for row in "BC" for column in range(2, 12)]
    table = lab.fit_growth(file, plate_map=plate, columns=wells, variant="exponential").table
    assert table.query("dose == 0")["cycle_time"].tolist() == pytest.approx(
        [67.5, 50.2, 41.1, 34.6], rel=0.01
    )


def test_doses_do_not_pass_as_replicates(real):
    file = real / "tracks-and-plates/au565_total.csv"
    assert (
        "trial8 goes from 1.00 to 0.754. "
        in lab.fit_growth(file, variant="exponential").fits[0]["warnings"][0]
    )
    apart = lab.fit_growth(file, variant="exponential", by="well")
    assert apart.fits[0]["doubling_time"] == pytest.approx(65.8, rel=0.1)


def test_a_high_content_table(real):
    file = real / "tracks-and-plates/hcc1143_counts_g1.csv"
    fit = lab.fit_growth(file, variant="exponential", by="well")
    assert fit.summary["reading"]["used"]["measurement"] == ["n"]
    assert list(fit.fits[0]["phases"]) == ["G1", "S/G2/M"]


def test_the_sparsest_scratch_still_gives_a_config(real):
    file, where = real / "jin2016-scratch/profiles_replicates.csv", {"seeded_cells": 10000}
    fit = lab.fit_scratch(file, where=where, variant="exponential", capacity=0.0017)
    assert fit.keywords("exponential")["motility_rate"] > 0


def test_deviations_under_the_means(real):
    file = real / "tracks-and-plates/scratch_pc3_wide.csv"
    (fit,) = lab.fit_scratch(file, variant="exponential").fits
    found = [fit[name] for name in ("diffusivity", "cycle_time", "capacity")]
    assert found == pytest.approx([262, 23.3, 1.76e-3], rel=0.02)
