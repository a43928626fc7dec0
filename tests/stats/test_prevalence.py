import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import prevalence_coverage as experiment
from famrisk.stats.prevalence import METHODS, Arm, Families, estimate

# A family is a list of relatives; a relative is (affected, inside the stratum).
FAMILIES = st.lists(st.lists(st.tuples(st.booleans(), st.booleans()), max_size=5), min_size=1, max_size=8)


def arm(families):
    def tally(rows):
        return Families(np.array([len(row) for row in rows]), np.array([sum(row) for row in rows], dtype=int))

    whole = [[affected for affected, _ in family] for family in families]
    return Arm.of(
        tally(whole), tally([[affected for affected, inside in family if inside] for family in families])
    )


def everyone(*families):
    return arm([[(affected, True) for affected in family] for family in families])


def fit(cases, controls, method="agresti-coull", level=0.95, side="both"):
    return estimate(cases, controls, method=method, level=level, side=side)


def looped_correlation(families, first, second):
    pairs = [
        (one[0], other[0])
        for family in families
        for one, other in itertools.permutations(family, 2)
        if one[1] in first and other[1] in second
    ]
    columns = np.array(pairs, dtype=float).reshape(-1, 2).T
    return pytest.approx(np.corrcoef(columns)[0, 1]) if pairs and columns.std(axis=1).all() else None


@given(FAMILIES)
def test_correlations_equal_pearsons_over_listed_pairs(families):
    found = arm(families)
    assert found.whole.correlation == looped_correlation(families, {True, False}, {True, False})
    assert found.stratum.correlation == looped_correlation(families, {True}, {True})
    assert found.cross_correlation == looped_correlation(families, {True}, {False})


@given(FAMILIES, FAMILIES, st.sampled_from(METHODS))
def test_any_families_give_a_status_or_an_interval_with_width(cases, controls, method):
    found = fit(arm(cases), arm(controls), method)
    if found["status"] == "ok":
        assert 0 <= found["prevalence"] <= 1 and math.isfinite(found["se"])
        assert 0 <= found["ci"][0] < found["ci"][1] <= 1
    else:
        assert found["prevalence"] is found["se"] is found["ci"] is None


def test_the_overall_error_is_the_papers_formula_c1():
    cases, controls = everyone([1, 1, 0], [0, 0], [1, 1], [0]), everyone([0, 0, 0], [1, 1, 0], [0, 0], [0, 0])
    case_share, control_share = 4 / 8, 2 / 10
    prevalence = control_share / (1 - case_share + control_share)
    variance = case_share / (8 * (1 - case_share)) * (1 + 2 * cases.whole.correlation / 8 * 5)
    variance += (1 - control_share) / (10 * control_share) * (1 + 2 * controls.whole.correlation / 10 * 8)
    found = fit(cases, controls)
    assert found["prevalence"] == pytest.approx(prevalence)
    assert found["se"] == pytest.approx(prevalence * (1 - prevalence) * math.sqrt(variance))


def test_identical_relatives_count_as_one():
    cases, controls = [1, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]
    alone, tripled = (fit(*(everyone(*([y] * n for y in ys)) for ys in (cases, controls))) for n in (1, 3))
    assert tripled["se"] == pytest.approx(alone["se"])


def test_a_correlation_that_leaves_no_variance_is_taken_as_zero():
    cases, discordant = everyone([1], [0], [0]), everyone(*[[1, 0]] * 4)
    assert discordant.whole.correlation == -1 and discordant.whole.too_negative
    assert fit(cases, discordant) == fit(cases, everyone(*[[1], [0]] * 4))


def test_correlations_that_do_not_fit_together_still_give_a_covariance_matrix():
    found = arm([[(0, 1), (1, 0)], [(1, 1), (0, 0), (0, 1)]])
    matrix = found.moments(lambda affected, total: affected / total)[2]
    # Left alone, the two shares would correlate at -1.27.
    assert matrix[0, 1] / math.sqrt(matrix[0, 0] * matrix[1, 1]) == pytest.approx(-1)


def test_relatives_who_all_follow_their_proband_identify_nothing():
    assert fit(everyone([1, 1], [1]), everyone([0, 0], [0]))["status"] == "not_identified"


def test_no_affected_relative_still_gives_an_upper_limit():
    found = fit(everyone(*[[0]] * 100), everyone(*[[0]] * 100))
    assert (found["prevalence"], found["ci"][0]) == (0, 0)
    assert 0.03 < found["ci"][1] < 0.05  # the exact limit for 0 of 100 is 0.036


def test_simulated_families_give_little_bias_and_good_coverage():
    generator = np.random.default_rng(1)
    people = experiment.simulate_population(generator)
    samples = list(experiment.family_samples(people, 10, 2000, generator))
    for name, inside in people.strata.items():
        found = experiment.summarise([sample[name] for sample in samples], people.affected[inside].mean())
        assert abs(found["bias"]) < 0.002 < -found["naive_bias"]
        assert found["se"] == pytest.approx(found["sd"], rel=0.1)
        assert found["coverage"]["agresti-coull", "both"] >= 0.93
        assert found["coverage"]["published", "both"] < 0.8
