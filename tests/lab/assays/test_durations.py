import numpy as np
import pandas as pd
import pytest
from scipy import stats

import msm_mesa as msm
from msm_mesa import lab

pytestmark = pytest.mark.usefixtures("flags")


def movie(rng, cells=100, stages=8, mean=24):
    times, watched = rng.gamma(stages, mean / stages, cells), rng.uniform(15, 60, cells)
    return pd.DataFrame({"imt_h": np.minimum(times, watched), "censored": times > watched})


def test_the_fit_and_its_intervals_match_a_search_over_scipys_likelihood():
    data = movie(np.random.default_rng(1))
    stages, means = np.arange(1, 25)[:, None, None], np.linspace(20, 30, 501)[:, None]
    model = stats.gamma(stages, scale=means / stages)
    ended, cut = (data["imt_h"][data["censored"] == flag].to_numpy() for flag in (False, True))
    grid = model.logpdf(ended).sum(axis=-1) + model.logsf(cut).sum(axis=-1)
    inside = grid >= grid.max() - stats.chi2.ppf(0.95, 1) / 2

    erlang, exponential = lab.fit_durations(data).fits
    k, mean = np.unravel_index(grid.argmax(), grid.shape)
    assert erlang["stages"] == k + 1
    assert erlang["cycle_time"] == pytest.approx(means[mean, 0], abs=0.02)
    assert erlang["log_likelihood"] == pytest.approx(grid.max(), abs=0.01)
    assert erlang["intervals"]["stages"] == list(stages.ravel()[inside.any(axis=1)][[0, -1]])
    ends = means.ravel()[inside.any(axis=0)][[0, -1]]
    assert erlang["intervals"]["cycle_time"] == pytest.approx(ends, abs=0.03)
    assert exponential["cycle_time"] == pytest.approx(data["imt_h"].sum() / len(ended))


@pytest.mark.slow
def test_intervals_cover_at_about_their_rate():
    rng = np.random.default_rng(2)
    found = [lab.fit_durations(movie(rng)).fits[0]["intervals"] for _ in range(120)]
    for name, truth in (("cycle_time", 24), ("stages", 8)):
        assert 0.89 <= np.mean([f[name][0] <= truth <= f[name][1] for f in found]) < 1


@pytest.mark.parametrize(
    ("text", "censored"),
    [
        ("imt,End of movie\n9,N\n10,N\n12,\n15,no\n20,Yes\n", None),
        ("imt,divided\n9,1\n10,1\n12,1\n15,1\n20,0\n", None),
        ("imt,divided\n9,x\n10,x\n12,x\n15,x\n20,\n", None),
        ("imt,fate\n9,split\n10,split\n12,split\n15,split\n20,lost\n", "fate=lost"),
        ("imt,gone\n9,FALSE\n10,FALSE\n12,FALSE\n15,FALSE\n20,TRUE\n", "gone"),
        ("imt\n9\n10\n12\n15\n>20\n", None),
        ("imt\n20+\n9\n10\n12\n15\n", None),
    ],
)
def test_every_way_of_marking_a_censored_cell(saved, text, censored):
    fit = lab.fit_durations(saved(text), censored=censored)
    assert fit.fits[-1]["cycle_time"] == pytest.approx(66 / 4)
    assert fit.summary["rows_censored"] == 1


@pytest.mark.parametrize(
    ("cell", "note"), [("", "Skipped 1 row without a time"), ("died", "not as data: line 2")]
)
def test_a_first_row_without_a_number_is_reported(saved, cell, note):
    fit = lab.fit_durations(saved(f"line,imt\nA,{cell}\nA,9\nA,10\nA,12\nA,15\n"))
    assert fit.fits[0]["cycle_time"] == pytest.approx(11.5)
    assert note in fit.report


def test_a_column_for_each_phase_gives_phases_in_the_cycles_order():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"S/G2/M (h)": rng.gamma(6, 2, 3000), "G1 (h)": rng.gamma(3, 3, 3000)})
    data["imt"] = data.sum(axis=1)
    fit = lab.fit_durations(data)
    p = msm.Parameters(**fit.keywords("myopic-remain"))
    assert list(p.phases) == ["G1", "S/G2/M"]
    assert p.phases["G1"] == (3, pytest.approx(9, rel=0.03))
    assert p.phases["S/G2/M"] == (6, pytest.approx(12, rel=0.03))
    low, high = fit.fits[0]["intervals"]["cycle_time"]
    assert high - low == pytest.approx(2 * 1.96 * data["imt"].sem(), rel=0.05)
    with pytest.raises(ValueError, match="'imt' is the sum of the others"):
        lab.fit_durations(data, columns=list(data))


def test_a_movie_ends_in_the_last_phase_that_has_a_time(saved):
    fit = lab.fit_durations(saved("g1,g2,censored\n4,7,N\n5,8,N\n6,9,N\n5,3,Y\n8,,Y\n"), stages=1)
    phases = fit.keywords("myopic-remain")["phases"]
    assert phases == {"g1": (1, pytest.approx(28 / 4)), "g2": (1, pytest.approx(27 / 3))}


def test_what_the_data_cannot_support_is_said():
    alike = lab.fit_durations(pd.DataFrame({"imt": [20.0] * 10}))
    assert alike.fits[0]["intervals"]["stages"][1] is None
    assert "too alike to fix K" in alike.report
    rng = np.random.default_rng(4)
    two_kinds = pd.DataFrame({"imt": rng.normal([12, 40], 1, (100, 2)).ravel()})
    assert "depart from this Erlang" in lab.fit_durations(two_kinds).report
    assert lab.fit_durations(movie(rng, 300).round()).fits[0]["warnings"] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("imt\n10\n-3\n12\n14", "line 3 has the negative time -3"),
        ("imt,censored\n10,Y\n11,Y\n12,N", "1 uncensored time, and a fit needs at least 3"),
        ("imt,censored\n10,N\n11,maybe\n12,N", "'maybe'.*--censored"),
        ("DMSO,erlotinib\n10,11\n12,13\n14,15", "name it with --columns"),
        ("dataset,imt\na,10\na,11\nb,12\nb,13", "--where dataset=a"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(ValueError, match=message):
        lab.fit_durations(saved(text))
