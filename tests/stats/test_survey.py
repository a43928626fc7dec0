from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from famrisk.stats.survey import RULES, Design, Sibships, estimate, weighted_terms

MEASURES = ("prevalence", "risk", "ratio")


def census(sibships):
    """Prevalence, risk and ratio by their definitions, over whole sibships."""
    size, affected = sibships
    prevalence, risk = affected.sum() / size.sum(), affected @ (affected - 1) / (affected @ (size - 1))
    return np.array([prevalence, risk, risk / prevalence])


def analyse(design, terms, inside=None):
    rows = np.arange(terms.shape[1])
    domain = design.unit_totals(terms, rows if inside is None else rows[inside])
    return estimate(design, domain, design.unit_totals(terms, rows), 0.95)


def simple(respondents):
    return Design.nested(np.zeros(respondents, dtype=int), np.arange(respondents))


def living_members(living):
    """For every living person, their sibship and their own status."""
    sibship = np.repeat(np.arange(len(living.size)), living.size)
    place = np.arange(len(sibship)) - (np.cumsum(living.size) - living.size)[sibship]
    return sibship, place < living.affected[sibship]


def reported(sibships, which):
    return Sibships(sibships.size[which], sibships.affected[which])


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 4).filter(lambda row: row[0] + row[1]), max_size=12))
def test_asking_everyone_gives_the_census_under_both_rules(rows):
    ill, well, dead_ill, dead_well = np.array([(2, 1, 0, 0), (0, 2, 1, 0), *rows]).T
    living = Sibships(ill + well, ill)
    sibship, own = living_members(living)
    for counted in (living, Sibships(ill + well + dead_ill + dead_well, ill + dead_ill)):
        for rule in RULES:
            terms = weighted_terms(
                rule, np.ones(len(own)), own, reported(living, sibship), reported(counted, sibship)
            )
            found = analyse(simple(len(own)), terms)
            assert [found[name]["estimate"] for name in MEASURES] == pytest.approx(census(counted))


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-2, 2), st.floats(-9, 9)), min_size=2, max_size=30))
def test_the_variance_equals_a_plain_loop(rows):
    strata = defaultdict(lambda: defaultdict(float))
    for stratum, psu, score in rows:
        strata[stratum][psu] += score
    expected = sum(
        len(units) * np.var(list(units.values()), ddof=1) for units in strata.values() if len(units) > 1
    )
    stratum, psu, score = map(np.array, zip(*rows, strict=True))
    design = Design.nested(np.unique(stratum, return_inverse=True)[1], psu, "certainty")
    totals = design.unit_totals(score[None], np.arange(len(rows)))[0]
    assert design.variance(totals) == pytest.approx(expected, abs=1e-9)


@pytest.fixture(scope="module")
def population():
    """Sibships in 2,000 areas of unequal risk, where the affected die more often."""
    generator = np.random.default_rng(1)
    area = np.sort(generator.integers(0, 2000, 80_000))
    chance = ndtr(-1.3 + 0.6 * generator.normal(size=len(area)) + 0.25 * generator.normal(size=2000)[area])
    size = 1 + generator.poisson(2, len(area))
    ill = generator.binomial(size, chance)
    living_ill = generator.binomial(ill, 0.6)
    living = Sibships(living_ill + generator.binomial(size - ill, 0.9), living_ill)
    reachable = living.size > 0
    return area[reachable], reported(living, reachable), reported(Sibships(size, ill), reachable)


@pytest.mark.parametrize("deceased", [False, True])
@pytest.mark.parametrize("rule", RULES)
def test_samples_recover_the_census(population, rule, deceased):
    """40 strata of 50 areas; two areas from each, and in them the affected at twice the others' rate."""
    area, living, everybody = population
    counted = everybody if deceased else living
    sibship, own = living_members(living)
    residents = np.split(np.arange(len(own)), np.searchsorted(area[sibship], np.arange(1, 2000)))
    generator, truth, samples = np.random.default_rng(2), census(counted), []
    for _ in range(400):
        drawn = [residents[one] for one in np.repeat(np.arange(40), 2) * 50 + generator.integers(0, 50, 80)]
        people, psu = np.concatenate(drawn), np.repeat(np.arange(80), [len(one) for one in drawn])
        chance = np.where(own[people], 0.8, 0.4)
        kept = generator.random(len(people)) < chance
        people, psu, homes = people[kept], psu[kept], sibship[people[kept]]
        terms = weighted_terms(
            rule, 25 / chance[kept], own[people], reported(living, homes), reported(counted, homes)
        )
        found = analyse(Design.nested(psu // 2, psu % 2), terms)
        samples.append(
            [[found[name]["estimate"], found[name]["se"], *found[name]["ci"]] for name in MEASURES]
        )
    value, se, low, high = np.array(samples).transpose(2, 0, 1)
    assert value.mean(axis=0) == pytest.approx(truth, rel=0.015)
    assert np.sqrt((se**2).mean(axis=0)) == pytest.approx(value.std(axis=0), rel=0.1)
    assert ((low < truth) & (truth < high)).mean(axis=0) == pytest.approx([0.95] * 3, abs=0.035)


def test_a_domain_inside_one_unit_has_no_interval():
    living = Sibships(np.array([3.0, 4, 2, 3, 3, 5]), np.array([2.0, 1, 1, 0, 2, 3]))
    terms = weighted_terms("all", np.arange(1.0, 7) / 7, np.zeros(6), living, living)
    design = Design.nested(np.zeros(6, dtype=int), np.array([1, 1, 1, 2, 2, 3]))
    found = analyse(design, terms, design.unit == 0)
    assert [(found[name]["status"], found[name]["ci"]) for name in MEASURES] == [("zero_variance", None)] * 3


def test_a_domain_with_one_unit_in_each_stratum_has_an_error_but_no_interval():
    living = Sibships(np.array([3.0, 4, 4, 3]), np.array([2.0, 1, 2, 0]))
    terms = weighted_terms("all", np.ones(4), np.zeros(4), living, living)
    found = analyse(Design.nested(np.array([0, 0, 1, 1]), np.array([1, 2, 1, 2])), terms, [0, 2])
    assert (found["df"], found["risk"]["status"], found["risk"]["ci"]) == (0, "no_degrees_of_freedom", None)
    assert found["risk"]["se"] > 0


def test_a_prevalence_above_one_has_no_interval():
    living, counted = (
        Sibships(np.array([4.0, 3]), np.ones(2)),
        Sibships(np.array([6.0, 4]), np.array([3.0, 2])),
    )
    found = analyse(simple(2), weighted_terms("affected", np.ones(2), np.ones(2), living, counted))[
        "prevalence"
    ]
    assert found["estimate"] > 1 and (found["status"], found["ci"]) == ("not_below_one", None)
