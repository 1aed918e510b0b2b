import json

import numpy as np
import pandas as pd
import pytest

import msm_mesa as msm
from msm_mesa import lab
from msm_mesa.cli import main
from msm_mesa.lab.assays.images import read_images
from msm_mesa.lab.estimation import snapshots
from msm_mesa.lab.options import POSITIONS

SIDE = 24
QUICK = {"spacing": 1, "field": (SIDE, SIDE), "variant": "myopic-remain", "runs": 300}
QUICK |= {"seed": 1, "workers": 1}


@pytest.fixture(autouse=True)
def fewer_predictions(monkeypatch):
    monkeypatch.setattr(snapshots, "_PREDICTIONS", 100)


def simulated(cycle_time=1, motility_rate=2, seed=1, times=(0, 1, 2), **keywords):
    run = msm.simulate(
        **{"initial_density": 0.08, "initial_stages": "asynchronous"} | keywords,
        **dict.fromkeys(("boundary_x", "boundary_y"), "reflecting"),
        **dict.fromkeys(("width", "height"), SIDE),
        proliferation_rate=1 / cycle_time,
        motility_rate=motility_rate,
        t_end=times[-1],
        dt=0.5,
        lattices=True,
        rng=seed,
        progress=False,
    )
    image, x, y = np.nonzero(run["lattice"].sel(time=list(times)).to_numpy()[0])
    return pd.DataFrame({"time": np.take(times, image), "x": x + 0.5, "y": y + 0.5})


def scattered(counts, seed=1):
    """Centres that know nothing of a lattice."""
    x, y = SIDE * np.random.default_rng(seed).random((2, sum(counts)))
    return pd.DataFrame({"time": np.repeat(range(len(counts)), counts), "x": x, "y": y})


@pytest.mark.slow
def test_the_intervals_hold_the_truth(monkeypatch):
    """A small version of benchmarks/inference.py. Of 24 right intervals, 4 miss 3% of the time."""
    monkeypatch.setattr(snapshots, "_PREDICTIONS", 20)
    rng, held = np.random.default_rng(1), []
    for seed in range(12):
        truth = {"cycle_time": rng.uniform(0.8, 1.5), "motility_rate": 10 ** rng.uniform(-0.5, 1)}
        narrow = {"cycle_range": (0.6, 2), "motility_range": (0.1, 30), "seed": seed}
        fit = lab.fit_positions(simulated(**truth, seed=seed), **QUICK | narrow)
        ends = fit.posteriors["myopic-remain"].quantile([0.025, 0.975])
        held += [ends[name][0] <= value <= ends[name][1] for name, value in truth.items()]
        assert ends["cycle_time"][1] < 1.7 * ends["cycle_time"][0]
    assert sum(held) >= 21


@pytest.mark.slow
def test_the_command_fits_files_at_uneven_times_and_its_config_runs(tmp_path, capsys):
    table = simulated(times=(0, 0.5, 2))
    files = [str(tmp_path / f"{name}.csv") for name in "cab"]
    for file, time in zip(files, (2, 0, 0.5), strict=True):
        (10 * table.query(f"time == {time}")[["x", "y"]]).to_csv(file, index=False, header=False)
    flags = "--times 14 12 12.5 --spacing 10 --field 240 240 --variant myopic-remain --runs 400"
    flags += " --seed 1 --workers 1"
    assert main(["fit", "positions", *files, *flags.split(), "--out", str(tmp_path / "fit")]) == 0
    assert capsys.readouterr().out.startswith("Read c.csv, a.csv and b.csv as a table")

    summary = json.loads((tmp_path / "fit" / "fit.json").read_text())
    (entry,) = summary["fits"]
    assert [image["name"] for image in summary["images"]] == ["a.csv", "b.csv", "c.csv"]
    assert entry["cycle_time"] == pytest.approx(1, rel=0.15)
    assert entry["reproduces_data"]
    assert set(msm.load(tmp_path / "fit" / "posterior-myopic-remain.nc")) < set(entry["intervals"])

    config, out = tmp_path / "fit" / "myopic-remain.toml", tmp_path / "run"
    assert main(["run", "--config", str(config), "--seed", "1", "--out", str(out)]) == 0
    (run,) = (r for r in map(msm.load, out.glob("*.nc")) if r.attrs["kind"] == "ensemble")
    counts = SIDE**2 * run["density"].mean("replicate")
    assert counts[0] == pytest.approx(summary["images"][0]["cells"])
    assert counts[-1] == pytest.approx(summary["images"][-1]["cells"], rel=0.1)


@pytest.mark.slow
def test_centres_that_share_a_site_do_not_slow_the_growth():
    # A fifth of the last image's centres are on another's site.
    table = scattered([70, 140, 280])
    fit = lab.fit_positions(table, **QUICK | {"runs": 600, "cycle_range": (0.5, 2)})
    assert fit.summary["images"][-1]["occupied"] < 230
    run = msm.simulate(**fit.keywords("myopic-remain"), replicates=20, rng=1, progress=False)
    counts = SIDE**2 * run["density"].mean("replicate")
    assert counts[0] == pytest.approx(70)
    assert counts[-1] == pytest.approx(280, rel=0.05)
    assert fit.fits[0]["motility_rate"] is None  # any fast cells are scattered like these
    assert fit.fits[0]["intervals"]["motility_rate"][1] is None


@pytest.mark.slow
def test_data_that_the_model_cannot_make_are_said_to_be():
    fit = lab.fit_positions(scattered([40, 160, 165]), **QUICK)
    assert not fit.fits[0]["reproduces_data"]
    assert "cannot reproduce these data: the count at time" in " ".join(fit.report.split())


@pytest.mark.slow
def test_without_growth_the_cycle_time_is_not_fixed():
    fit = lab.fit_positions(scattered([60, 60]), **QUICK)
    assert fit.fits[0]["cycle_time"] is None
    with pytest.raises(ValueError, match="do not fix"):
        fit.keywords("myopic-remain")


@pytest.mark.slow
def test_cells_that_divide_together_favour_a_cycle_of_stages():
    table = simulated(times=(0, 0.5, 1.5), initial_stages="first", initial_density=0.15)
    options = {"variant": ["exponential", "remain"], "initial_stages": "first"}
    fit = lab.fit_positions(table, **QUICK | options)
    assert fit.fits[1]["probability"] > 0.99
    assert "The data favour remain." in fit.report


def test_the_evidence_is_that_of_a_linear_normal_model():
    rng = np.random.default_rng(1)
    scores = rng.normal(0.8, 0.6, (2000, 1))  # wider than the posterior, N(0.8, 0.45²)
    summaries = 2 * scores + rng.normal(size=(2000, 1))
    exact = -(4 / 5 + np.log(2 * np.pi * 5)) / 2
    assert snapshots.log_evidence(np.array([2.0]), scores, summaries) == pytest.approx(
        exact, abs=0.05
    )


def test_every_centre_starts_on_its_own_site_or_the_nearest_free_one():
    points = [(3.5, 3.5), (3.9, 3.5), (3.5, 3.1), (8.2, 1.5), (0, 0), (6, 6)]
    table = pd.DataFrame([(t, *point) for t in (0, 1) for point in points], columns=[*"txy"])
    images = read_images([table], dict.fromkeys(POSITIONS) | {"spacing": 1, "field": [8.3, 8]})
    assert np.argwhere(images.start).tolist() == [[0, 0], [3, 2], [3, 3], [4, 3], [6, 6], [7, 1]]


def test_the_column_that_gives_the_times_is_not_listed_as_left_out():
    table = scattered([20, 30]).eval("frame = time").eval("time = 12 * time")
    images = read_images([table], dict.fromkeys(POSITIONS) | {"spacing": 1})
    assert (images.times.tolist(), images.reading.used["time"]) == ([0, 12], ["time"])


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (scattered([20]), {}, "only 1 image"),
        ([scattered([20])[["x", "y"]]] * 2, {}, "are not known: give times="),
        (scattered([20, 30]), {"times": [0, 1, 2]}, "3 different times for 2 images"),
        (scattered([20, 30]).assign(well=["A1", "B1"] * 25), {}, "several are at one time"),
        (scattered([20, 3]), {}, "3 cells in the field"),
        (scattered([20, 30]), {"spacing": 6}, "only 4 × 4 sites for 30 cells"),
        (scattered([20, 30]), {"field": (9, 9)}, "most cells lie outside"),
        (scattered([20, 30]), {"cycle_range": (3, 1)}, "a low and a higher value"),
        (scattered([20, 30]), {"motility_range": (1, 1e8)}, "below 9"),
    ],
)
def test_bad_input_names_its_cause(data, keywords, message):
    with pytest.raises(ValueError, match=message):
        lab.fit_positions(data, **QUICK | keywords)


@pytest.mark.slow
def test_pc3_cells_grow_as_counted_but_keep_apart(real):
    files = sorted((real / "browning2020-centroids").glob("*.csv"))
    given = {"times": (12, 30, 48), "spacing": 24, "field": (1440, 1900), "runs": 400}
    fit = lab.fit_positions(files, **QUICK | given)
    assert [fit.summary["images"][0][name] for name in ("cells", "occupied")] == [522, 491]
    doubling = 36 * np.log(2) / np.log(1414 / 522)
    assert fit.fits[0]["cycle_time"] == pytest.approx(doubling, rel=0.1)
    assert "these data: the PCF at distance" in fit.fits[0]["warnings"][0]
