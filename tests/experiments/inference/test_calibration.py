"""`infer` against closed forms. Cells that only die leave a binomial count."""

import json
import os
import shutil
import socket
import sqlite3
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msm_mesa as msm
from msm_mesa.experiments.inference.posterior import adjusted, is_among
from tests.support import DATA

# A small budget leaves a posterior worth few draws, and most tests do not mind.
pytestmark = pytest.mark.filterwarnings("ignore:the posterior is worth")

DYING = {"width": 10, "height": 10, "initial_density": 1, "t_end": 1, "dt": 1, "stages": 1}
DYING |= {"proliferation_rate": 0, "motility_rate": 0}
DEATH = {"death_rate": stats.loguniform(0.05, 5)}
GROWING = {"width": 12, "height": 12, "initial_density": 0.1, "t_end": 1.5, "dt": 1.5}
GROWTH = {"proliferation_rate": stats.loguniform(0.2, 5)}


def survivors(run):
    return 100 * run["density"].to_numpy()[0, -1]


def infer(observed=40, priors=GROWTH, model=GROWING, **keywords):
    usual = {"summary": survivors, "runs": 200, "rng": 1, "workers": 1, "progress": False}
    return msm.infer(observed, priors, **usual | model | keywords)


@pytest.fixture(scope="module")
def draws():
    return infer(runs=300)


@pytest.mark.slow
def test_the_posterior_is_the_exact_one_under_a_prior_that_matters():
    prior = stats.lognorm(0.15, scale=0.7)
    with pytest.warns(UserWarning, match="leans on its upper bound"):  # the data alone reach 1.2
        found = infer(40, {"death_rate": prior}, DYING, runs=1500)["death_rate"]
    rates = np.linspace(0.2, 2, 4000)
    exact = stats.binom.pmf(40, 100, np.exp(-rates)) * prior.pdf(rates)
    mean = np.average(rates, weights=exact)
    spread = np.sqrt(np.average((rates - mean) ** 2, weights=exact))
    assert abs(mean + np.log(0.4)) > spread  # so the likelihood alone would fail
    assert found.mean() == pytest.approx(mean, abs=0.25 * spread)
    assert found.std() == pytest.approx(spread, rel=0.2)


@pytest.mark.slow
def test_a_type_under_a_timeline():
    model = DYING | {"types": {"a": {}, "b": {}}, "timeline": {0.5: {"types.b.death_rate": 1}}}
    name = "timeline.0.5.types.b.death_rate"
    found = infer(75, {name: stats.loguniform(0.05, 20)}, model)[name]
    assert found.median() == pytest.approx(2 * np.log(2), rel=0.2)  # 25 of 50, in half the time
    assert found.attrs["verdict"] == "fixed"


class Hardy(msm.Cell):
    frailty = 1.0

    def die(self):
        if self.random.random() < self.frailty:
            self.remove()


@pytest.mark.slow
def test_a_setting_of_a_compiled_rule():
    model = DYING | {"death_rate": 2, "cell_class": Hardy, "engine": "compiled"}
    found = infer(40, {"rule.frailty": stats.uniform()}, model)
    assert found["rule.frailty"].median() == pytest.approx(-np.log(0.4) / 2, rel=0.1)


@pytest.mark.slow
def test_the_workers_do_not_change_the_draws(draws):
    assert infer(runs=300, workers=2).identical(draws)
    with ThreadPoolExecutor(3) as pool:
        assert infer(runs=300, executor=pool, workers=None).identical(draws)


@pytest.mark.slow
def test_a_stopped_fit_goes_on_where_it_was(draws, tmp_path):
    calls = []

    def stopping(run):
        calls.append(1)
        if len(calls) == 250:
            raise KeyboardInterrupt
        return survivors(run)

    with pytest.raises(KeyboardInterrupt):
        infer(runs=300, out=tmp_path, summary=stopping)
    resumed = infer(runs=300, out=tmp_path, rng=None)
    assert resumed.equals(draws)
    assert 50 <= resumed.attrs["new_runs"] < 100

    for change, cause in [
        ({"observed": 41}, "observed is"),
        ({"t_end": 2}, "t_end is 1.5 there and 2.0 here"),
        ({"priors": {"proliferation_rate": stats.loguniform(0.2, 6)}}, "loguniform"),
        ({"summary": lambda run: 1 + survivors(run)}, "now gives other numbers"),
    ]:
        with pytest.raises(ValueError, match=f"holds a different fit: .*{cause}"):
            infer(out=tmp_path, **change)


@pytest.mark.filterwarnings("ignore:this fit was started by")
def test_a_stored_fit_of_version_1_goes_on_and_a_newer_one_is_refused(tmp_path):
    folder = shutil.copytree(DATA / "inference-v1", tmp_path / "fit")
    stored = infer(out=folder, rng=None)
    assert (stored.attrs["new_runs"], stored.attrs["seed"]) == (0, 1)
    saved = msm.load(DATA / "posterior-v1.nc")
    assert stored["proliferation_rate"].median() == pytest.approx(
        float(saved["proliferation_rate"].median()), rel=0.05
    )
    assert infer(out=folder, runs=250).attrs["new_runs"] == 50

    with closing(sqlite3.connect(folder / "inference.sqlite")) as database, database:
        database.execute("UPDATE fit SET description = ?", [json.dumps({"format_version": 2})])
    with pytest.raises(ValueError, match="newer format"):
        infer(out=folder)


@pytest.mark.slow
def test_a_fit_of_another_version_is_judged_by_its_code_and_not_by_its_numbers(tmp_path):
    def counting(log, factor=100):
        return lambda run: factor * run["density"].to_numpy()[0, -1] + 0 * len(log)

    infer(out=tmp_path, summary=counting([]))
    with closing(sqlite3.connect(tmp_path / "inference.sqlite")) as database, database:
        database.execute("UPDATE runs SET summary = ? WHERE number = 0", [np.ones(1).tobytes()])
        query = "UPDATE fit SET description = replace(description, ?, '0.0.1')"
        database.execute(query, [msm.__version__])
    assert infer(out=tmp_path, summary=counting([])).attrs["new_runs"] == 0
    with pytest.warns(UserWarning, match="log may have changed"):
        assert infer(out=tmp_path, summary=counting([1])).attrs["new_runs"] == 0
    with pytest.raises(ValueError, match="factor has changed"):
        infer(out=tmp_path, summary=counting([], 10))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not fixed")
def test_labelled_data_are_matched_by_label():
    priors = {f"types.{name}.death_rate": stats.uniform(0, 2) for name in ("wt", "mut")}
    model = DYING | {"types": {"wt": {}, "mut": {}}}
    observed = pd.Series({"mut": 0.45, "wt": 0.15})
    found = infer(observed, priors, model, summary=lambda run: run.type_density[0, -1]).median()
    assert found["types.wt.death_rate"] == pytest.approx(-np.log(0.3), abs=0.25)
    assert found["types.mut.death_rate"] == pytest.approx(-np.log(0.9), abs=0.1)


@pytest.mark.slow
def test_it_is_saved_drawn_and_opened_by_arviz(draws, tmp_path):
    msm.save(draws, tmp_path / "draws.nc")
    loaded = msm.load(tmp_path / "draws.nc")
    assert loaded.identical(draws)
    median = float(draws["proliferation_rate"].median())
    assert msm.parameters_of(loaded).proliferation_rate == pytest.approx(median, rel=0.02)
    (ax,) = msm.plots.posterior(loaded).axes
    assert (ax.get_xlabel(), ax.get_xscale()) == ("proliferation_rate", "log")
    with warnings.catch_warnings(action="ignore"):  # of ArviZ's own future
        import arviz

        mean = arviz.summary(loaded, kind="stats").loc["proliferation_rate", "mean"]
    assert float(mean) == pytest.approx(float(draws["proliferation_rate"].mean()), abs=0.01)


@pytest.mark.slow
def test_what_the_data_do_not_fix_is_said():
    priors = {"proliferation_rate": stats.uniform(0.1, 0.4), "spacing": stats.randint(1, 9)}
    with pytest.warns(UserWarning) as caught:
        found = infer(90, priors)
    said = "\n".join(str(warning.message) for warning in caught)
    assert "proliferation_rate is not fixed: it leans on its upper bound" in said
    assert "no run reproduces" in said
    assert found["proliferation_rate"].max() <= 0.5
    assert found["spacing"].dtype.kind == "i"


@pytest.mark.slow
def test_a_huge_motility_is_left_out_and_said():
    priors = GROWTH | {"motility_rate": stats.loguniform(0.01, 1e12)}
    with pytest.warns(UserWarning) as caught:
        found = infer(priors=priors, runs=300, max_events=1e5)
    said = "\n".join(str(warning.message) for warning in caught)
    assert "of the prior needs more than max_events=1e+05" in said
    assert "of the prior was left out: motility_rate must be" in said
    assert "motility_rate is not fixed" in said
    assert found.attrs["runs"] + found.attrs["not_run"] == 300
    assert found["motility_rate"].max() < 1e4


def test_names_are_matched_and_nothing_else_is_touched(draws, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "socket", None)
    state, environment = np.random.get_state()[1].copy(), dict(os.environ)  # noqa: NPY002
    found = infer({"b": 0, "a": 40}, summary=lambda run: {"a": survivors(run), "b": 0})
    assert found["proliferation_rate"].median() == pytest.approx(
        float(draws["proliferation_rate"].median()), rel=0.05
    )
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert (list(tmp_path.iterdir()), dict(os.environ)) == ([], environment)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"priors": {"motility_rate": (1, 2)}}, "frozen SciPy distribution"),
        ({"priors": {"motility_rate": stats.loguniform(0, 1)}}, "check its arguments"),
        ({"priors": {"motilty_rate": stats.expon()}}, "did you mean 'motility_rate'"),
        ({"priors": {"stages": stats.uniform(1, 9)}}, "stages must be a whole number"),
        ({"priors": {"rule.keep": stats.uniform()}}, "needs a cell_class"),
        ({"proliferation_rate": 1}, "given twice"),
        ({"observed": [40, np.nan]}, "finite numbers"),
        ({"observed": [40, 41]}, "gives 1 numbers, and observed has 2"),
        ({"summary": lambda run: None}, "what summary gives must be numbers"),
        ({"summary": lambda run: np.nan}, "keep it finite"),
        ({"runs": 10}, "runs must be"),
        ({"max_events": 1}, "nearly every draw"),
    ],
)
def test_bad_input_names_its_cause(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        infer(**keywords)


@pytest.mark.slow
def test_a_fit_closes_the_database_that_pyabc_opens(monkeypatch):
    opened, connect = [], sqlite3.connect

    def noting(*arguments, **keywords):
        opened.append(connect(*arguments, **keywords))
        return opened[-1]

    monkeypatch.setattr(sqlite3.dbapi2, "connect", noting)
    infer()
    with pytest.raises(ValueError, match="finite"):
        infer(summary=lambda run: np.nan)
    assert len(opened) == 2
    for database in opened:
        with pytest.raises(sqlite3.ProgrammingError, match="closed"):
            database.execute("SELECT 1")


def test_without_pyabc_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyabc", None)
    monkeypatch.delitem(sys.modules, "msm_mesa.experiments.inference.smc", raising=False)
    with pytest.raises(ImportError, match=r'pip install "\.\[infer\]"'):
        infer()


def test_many_idle_summaries_do_not_narrow_the_posterior():
    rng = np.random.default_rng(1)
    scores = rng.normal(size=(200, 1))
    gaps = np.column_stack([scores + rng.normal(size=(200, 1)), rng.normal(size=(200, 180))])
    assert np.sqrt(1 / 2) < adjusted(scores, gaps, np.full(200, 1 / 200)).std() < 1.1


def test_data_are_judged_against_the_shape_of_the_runs():
    rng = np.random.default_rng(1)
    runs = rng.normal(size=(400, 1)) + 0.1 * rng.normal(size=(400, 2))
    assert is_among(np.array([1.5, 1.5]), runs)
    assert not is_among(np.array([0.7, -0.7]), runs)
    assert not is_among(np.array([0, 1]), runs * [1, 0])
