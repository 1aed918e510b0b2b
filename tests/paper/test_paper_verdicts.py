"""The rule behind the verdicts, and the estimates that it judges."""

import math

import numpy as np
import pytest
from scipy import stats

from msm_mesa.paper.claims.estimates import Estimate, exact, jackknife, mean
from msm_mesa.paper.claims.growth import overtaking_density
from msm_mesa.paper.claims.verdicts import above, below, claim, judge, within
from msm_mesa.paper.measures import power_law

HOLDS, FAILS, UNRESOLVED = "holds", "does not hold", "not resolved"


def noisy(value):
    return Estimate("", value, 1.0)  # its 99% interval reaches 2.576 either way


@pytest.mark.parametrize(
    ("value", "verdict"), [(2.6, HOLDS), (2.5, UNRESOLVED), (-2.5, UNRESOLVED), (-2.6, FAILS)]
)
def test_an_order_needs_the_whole_interval_on_one_side(value, verdict):
    assert above(noisy(value), exact(0)).verdict == verdict
    assert below(noisy(-value), exact(0)).verdict == verdict


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(
    ("value", "verdict"), [(7.4, HOLDS), (7.5, UNRESOLVED), (12.5, UNRESOLVED), (12.6, FAILS)]
)
def test_agreement_needs_the_whole_interval_inside_the_tolerance(sign, value, verdict):
    assert within(10, noisy(sign * value), exact(0)).verdict == verdict


def test_noise_alone_is_not_agreement():
    assert within(1, noisy(0), exact(0)).verdict == UNRESOLVED


def test_the_errors_of_both_sides_count():
    assert above(noisy(3), exact(0)).verdict == HOLDS
    assert above(noisy(3), noisy(0)).verdict == UNRESOLVED


def test_the_interval_is_students():
    values = [1.0, 1.4, 0.7, 1.9, 1.2]
    low, high = stats.ttest_1samp(values, 0).confidence_interval(0.99)
    assert above(mean("", values), exact(0)).margin == pytest.approx((high - low) / 2)


@pytest.mark.parametrize("values", [[], [5.0], [math.nan, 5.0], [math.nan, math.nan]])
def test_too_few_values_decide_nothing(values):
    assert above(mean("", values), exact(0)).verdict == UNRESOLVED


def test_an_exact_tie_decides_nothing():
    assert above(exact(1), exact(1)).verdict == UNRESOLVED


@pytest.mark.parametrize(
    ("values", "verdict", "first"),
    [((9, 4), HOLDS, 4), ((9, 1, 4), UNRESOLVED, 1), ((9, 1, -4, -9), FAILS, -9)],
)
def test_a_claim_gets_its_worst_verdict_and_leads_with_it(values, verdict, first):
    @claim((3,), "All are positive.", "Each is above 0.")
    def positive(study):
        return (above(noisy(value), exact(0)) for value in values)

    finding = judge(positive, study=None)
    assert (finding.verdict, finding.checks[0].left.value) == (verdict, first)


def test_the_jackknife_gives_the_known_error_of_a_difference():
    one, other = np.random.default_rng(1).normal(size=(2, 12))
    difference = jackknife("", lambda a, b: a - b, one, other[:7])
    assert difference.value == pytest.approx(one.mean() - other[:7].mean())
    assert difference.error == pytest.approx(math.hypot(stats.sem(one), stats.sem(other[:7])))
    assert difference.freedom == 6


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate("Reset", 0.26512, 0.00251), "Reset 0.2651 ± 0.0025"),
        (Estimate("Attempts", 156411.2, 427.4), "Attempts 156,411 ± 427"),
        (Estimate("Slope", -1.0521, 0.016), "Slope −1.052 ± 0.016"),
        (exact(0.305287, "v*"), "v* 0.3053"),
        (mean("PCF", []), "PCF not measured"),
    ],
)
def test_a_value_is_shown_to_the_precision_of_its_error(estimate, text):
    assert str(estimate) == text


def test_a_power_law_is_recovered():
    x = np.array([1.0, 3, 10, 30])
    assert power_law(x, 2 * x**-0.5) == pytest.approx((2, -0.5, 1))


def test_overtaking_is_found_between_records():
    leader = np.array([0, 0.2, 0.4, 0.6])
    assert overtaking_density(np.array([0, 0.1, 0.35, 0.75]), leader) == pytest.approx(0.45)
    assert math.isnan(overtaking_density(leader / 2, leader))
