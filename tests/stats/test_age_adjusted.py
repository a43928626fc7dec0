import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from famrisk.analyses.heritability.design import design_of
from famrisk.stats.age_adjusted import cross, grid, summary
from famrisk.stats.age_adjusted.life_table import LifeTable
from famrisk.stats.age_adjusted.outcome import LOWEST_THETA_IN_A_RISE, estimates
from famrisk.stats.age_adjusted.placing import Placing
from famrisk.stats.age_adjusted.states import Layout, Members
from famrisk.stats.age_adjusted.tallying import Resampling
from famrisk.stats.age_adjusted.whole import prepare
from famrisk.stats.liability import MODELS
from famrisk.stats.resample import family_counts
from tests.plain_censored import drawn_pairs, onset_ages, pair_likelihood, reached

SIZES = {"mz_twins": 3000, "full_siblings": 12_000, "paternal_half_siblings": 5000}
DESIGN = design_of(list(SIZES))
RELATION = np.repeat(range(3), list(SIZES.values()))


def members_of(pairs):
    age, affected = (pairs[[f"{name}_1", f"{name}_2"]].to_numpy().T for name in ("age", "status"))
    return Members(
        np.zeros(age.shape, dtype=int), np.zeros(age.shape), age, affected == 1, np.ones(len(pairs))
    )


def repeated(members, count):
    return Members(members.sex, members.birth, members.age, members.affected, count.astype(float))


def fitted(*members, dated=False):
    return prepare(DESIGN, RELATION, members, np.arange(len(RELATION)), dated)


@given(
    st.tuples(*[st.floats(0.005, 0.6)] * 2),
    st.tuples(*[st.floats(0, 1)] * 2),
    st.integers(3, len(grid.CORRELATIONS) - 4),
)
def test_the_series_is_the_likelihood_that_the_manual_writes(lifetimes, thetas, place):
    lifetimes = np.array(lifetimes) * 1.0001  # never 0.5, where Owen's formula has no value
    shares, case = np.concatenate([grid.UNAFFECTED, grid.AFFECTED]), grid.IS_CASE[: grid.NODES_A_SEX] * 1
    risks = lifetimes[0] * shares[:, None], lifetimes[1] * shares[None, :]
    affected = case[:, None], case[None, :]
    before, after = (
        [f * (1 + sign * 5e-3 * own) for f, own in zip(risks, affected, strict=True)] for sign in (-1, 1)
    )
    related, unrelated = (
        pair_likelihood(before, after, affected, lifetimes, thetas, r) for r in (grid.CORRELATIONS[place], 0)
    )
    found = grid.log_ratios(np.full(2, lifetimes[0]), np.full(2, lifetimes[1]), thetas)[place]
    found = np.exp(found).reshape(grid.NODES, -1)[: len(shares), : len(shares)]
    clear = unrelated > 1e-11  # the differences lose their digits below that
    expected = (
        1999 * related[clear] / unrelated[clear] + 1
    ) / 2000  # one pair in 2,000 is taken as unrelated
    assert found[clear] == pytest.approx(expected, rel=2e-3, abs=2e-4)


@given(st.lists(st.tuples(st.integers(0, 5), st.booleans()), min_size=1, max_size=30))
def test_the_life_table_is_kaplan_and_meiers_when_people_leave_on_edges(people):
    counts = np.zeros((1, 1, 6, 2, 1))
    for band, affected in people:
        counts[0, 0, band, int(affected)] += 1
    undiagnosed, expected = 1.0, []
    for band in range(6):
        at_risk = sum(own >= band for own, _ in people)
        undiagnosed *= 1 - people.count((band, True)) / max(at_risk, 1)
        expected.append(1 - undiagnosed)
    assert LifeTable(counts, np.ones((1, 1, 6))).risks()[0].ravel() == pytest.approx(expected)


def test_the_fit_is_that_of_a_plain_likelihood_on_bands_of_age():
    """It shares no code with the engine: Kaplan and Meier by sorting, 80 bands, and a general optimiser."""
    members = members_of(drawn_pairs(1, SIZES, theta=0.5, c2=0.15))
    order = np.argsort(members.age.ravel())
    ages, cases = members.age.ravel()[order], members.affected.ravel()[order]
    risk = 1 - np.cumprod(1 - cases / np.arange(len(ages), 0, -1))
    edges = np.concatenate([[0], np.quantile(ages[cases], np.arange(1, 81) / 80)])
    at_edges = np.concatenate([[0], np.interp(edges[1:], ages, risk)])
    by_risk = np.interp(np.interp(members.age, ages, risk), at_edges, range(81))
    edge = np.where(members.affected, np.searchsorted(edges, members.age) - 1, np.rint(by_risk)).astype(int)
    cells, count = np.unique(np.vstack([RELATION, edge, members.affected]), axis=1, return_counts=True)
    before, after, lifetimes = at_edges[cells[1:3]], at_edges[(cells[1:3] + 1).clip(max=80)], [risk[-1]] * 2
    hazard = -np.log1p(-np.interp(members.age, ages, risk)).sum(axis=0)
    multiple = (np.bincount(RELATION, members.affected.sum(axis=0)) / np.bincount(RELATION, hazard))[cells[0]]
    before, after, lifetimes = before * multiple, after * multiple, np.outer(lifetimes, multiple)

    def deviance(x):
        r = (DESIGN.sharing @ [x[0], 0, x[1]])[cells[0]]
        return -count @ np.log(pair_likelihood(before, after, cells[3:], lifetimes, [x[2]] * 2, r))

    expected = minimize(deviance, [0.5, 0.15, 0.5], bounds=[(0.2, 0.7), (0, 0.25), (0, 0.9)], tol=1e-7).x
    model = summary.analyse(fitted(members)[1][0])["models"]["ACE"]
    assert [model["a2"], model["c2"]] == pytest.approx(expected[:2], abs=0.006)
    assert model["theta"] == pytest.approx(expected[2], abs=0.015)


@pytest.mark.parametrize("theta", [0, 0.5, 1])
def test_the_truth_comes_back(theta):
    sizes = {name: 10 * size for name, size in SIZES.items()}
    members = members_of(drawn_pairs(2, sizes, theta=theta, c2=0.15))
    found = summary.analyse(prepare(DESIGN, RELATION.repeat(10), [members], None, False)[1][0])
    model = found["models"]["ACE"]
    assert model["a2"] + model["c2"] == pytest.approx(0.65, abs=0.025)
    assert model["ci"]["a2"][0] < 0.5 < model["ci"]["a2"][1] < model["ci"]["a2"][0] + 0.13
    assert model["theta"] == pytest.approx(theta, abs=0.06)
    assert found["lifetime_risk"]["by_sex"][0] == pytest.approx(0.2, abs=0.004)
    for record in found["relations"]:
        assert record["tetrachoric"]["estimate"] == pytest.approx(record["predicted"]["ACE"], abs=0.02)


@pytest.mark.parametrize("theta", [0, 1])
def test_there_is_a_warning_where_theta_may_be_one(theta):
    total, (outcome,) = fitted(members_of(drawn_pairs(2, SIZES, theta=theta)))
    found = summary.analyse(outcome)
    draws = outcome.replicates(total, summary.choice_of(outcome, found), Resampling(1, range(40)))
    warnings = summary.with_bootstrap(found, draws)["warnings"]
    assert any("Theta's interval reaches 1" in text for text in warnings) == (theta == 1)


def test_a_relation_that_is_more_often_affected_is_no_more_alike():
    pairs = drawn_pairs(3, SIZES, a2=0, lifetime=0.15, multiples={"paternal_half_siblings": 2.5})
    found = summary.analyse(fitted(members_of(pairs))[1][0])
    assert abs(found["relations"][2]["tetrachoric"]["estimate"]) < 0.06  # it is 0.3 with one risk for all


def test_no_model_stops_at_the_wrong_end_of_theta():
    """With twins who are mostly censored early, there is a lower maximum at a2 = 1 and theta = 0."""
    for seed in range(4):
        pairs = drawn_pairs(seed, SIZES, a2=0.7, theta=1, lifetime=0.3, ends=(0, 32))
        outcome = fitted(members_of(pairs))[1][0]
        choice, surfaces = outcome.choice(["paternal_half_siblings"], ["AE"]), outcome.surfaces()
        a2, theta = (x.ravel() for x in np.meshgrid(np.linspace(0, 1, 41), np.linspace(0, 1, 11)))
        points = np.column_stack([theta, a2, a2 / 2])
        highest = surfaces.only(choice.relations).evaluate(points, np.zeros(len(a2), dtype=int))[0].max()
        assert outcome.fit(surfaces, choice).loglik[0] > highest - 1e-6


def test_the_surface_has_no_false_maximum_between_its_nodes():
    """Twins whose liability sets their onset have a likelihood that plunges where both r and theta near 1."""
    outcome = fitted(members_of(drawn_pairs(0, SIZES, a2=0.7, theta=1, lifetime=0.3, ends=(0, 32))))[1][0]
    surfaces, thetas = outcome.surfaces().only(np.array([0])), np.linspace(0, 1, 21)
    exact = np.array(
        [grid.log_ratios(*outcome.risks()[0], (x, x)) @ outcome.table[0].ravel() for x in thetas]
    )
    points = np.array([(theta, r) for theta in thetas for r in (*grid.CORRELATIONS, 1)])
    found = surfaces.evaluate(points, np.zeros(len(points), dtype=int))[0].reshape(len(thetas), -1)
    plausible = exact > exact.max() - 5
    assert found[:, :-1][plausible] == pytest.approx(exact[plausible], abs=0.1)
    assert found.max() == pytest.approx(exact.max(), abs=0.1)


@pytest.mark.parametrize(("bands", "of_theta"), [("usual", 0.25), ("the data's", 0.05), ("narrow", 0.15)])
def test_a_replicate_is_nearly_the_whole_fit_with_its_families_repeated(monkeypatch, bands, of_theta):
    """A whole fit cuts its own bands of age. That alone moves theta by a tenth of its error, either way."""
    members = members_of(drawn_pairs(4, SIZES))
    if bands == "the data's":
        layout = Layout.of(members.census(), False)
        monkeypatch.setattr(Layout, "of", lambda census, dated: layout)
    elif bands == "narrow":
        monkeypatch.setattr("famrisk.stats.age_adjusted.states._CUTS", np.arange(1, 401) / 400)
    total, (outcome,) = fitted(members)
    draws = outcome.replicates(total, outcome.choice(), Resampling(1, range(40)))["models"]
    errors = draws.std(axis=0)
    assert draws.min() == 0 and (draws[..., :4].sum(axis=2) == pytest.approx(1))
    for draw, count in zip(draws, family_counts(np.arange(len(RELATION)), 1, range(6)).T, strict=False):
        models = summary.analyse(fitted(repeated(members, count))[1][0])["models"]
        for name in ("AE", "ACE"):
            at = MODELS.index(name)
            assert models[name]["a2"] == pytest.approx(draw[at, 0], abs=0.15 * errors[at, 0])
            assert models[name]["theta"] == pytest.approx(draw[at, 4], abs=of_theta * errors[at, 4])


def two_disorders(seed, rg):
    random, size = np.random.default_rng(seed), len(RELATION)
    shares = DESIGN.sharing[RELATION, 0]

    def genes():
        return shares**0.5 * random.normal(size=size) + (1 - shares) ** 0.5 * random.normal(size=(2, size))

    first, end = genes(), random.uniform(20, 80, (2, size))
    kinds = ((first, 0.6, 0.3, 0.2), (rg * first + (1 - rg * rg) ** 0.5 * genes(), 0.4, 0.2, 0.8))
    for additive, a2, lifetime, theta in kinds:
        liability = a2**0.5 * additive + (1 - a2) ** 0.5 * random.normal(size=(2, size))
        onset = onset_ages(random, liability, lifetime, theta)
        yield Members(
            np.zeros((2, size), int), np.zeros((2, size)), np.minimum(onset, end), onset <= end, np.ones(size)
        )


def genetic_correlation(members):
    total, outcomes = fitted(*members)
    both = list(map(cross.Fitted.of, outcomes))
    table = cross.tabulated(total, *both)
    return cross.correlations(*both, table), total, cross.Crosses(dict(enumerate(both)), {(0, 1): table})


@pytest.mark.parametrize("rg", [-0.5, 0.6])
def test_a_genetic_correlation_comes_back_and_its_replicates_are_nearly_whole_fits(rg):
    members = list(two_disorders(5, rg))
    found, total, crosses = genetic_correlation(members)
    draws = crosses.replicates(total, Resampling(1, range(40)))[:, 0, 0, 0]
    assert abs(found[0, 0] - rg) < 3 * draws.std() < 0.15
    assert np.isnan(found[0, 1])  # AE has no shared environment
    assert genetic_correlation(members[::-1])[0][:, 0] == pytest.approx(found[:, 0], abs=1e-6)
    for draw, count in zip(draws, family_counts(np.arange(len(RELATION)), 1, range(3)).T, strict=False):
        whole = genetic_correlation([repeated(one, count) for one in members])[0]
        assert whole[0, 0] == pytest.approx(draw, abs=0.15 * draws.std())


@pytest.mark.parametrize(("rise", "basis"), [(0, "birth_years"), (0.04, "recent_rates")])
def test_the_lifetime_risk_is_that_of_the_last_years_rates(rise, basis):
    random, shape = np.random.default_rng(6), (2, 30 * len(RELATION))
    birth, onset = random.uniform(1930, 2010, shape), onset_ages(random, random.normal(size=shape), 0.3, 0)
    affected = (birth + onset < 2020) & (
        random.random(shape) < np.exp(rise * (birth + onset - 2020).clip(max=0))
    )
    age = np.where(affected, onset, 2020 - birth)
    members = Members(np.zeros(shape, dtype=int), birth, age, affected, np.ones(shape[1]))
    found = summary.analyse(prepare(DESIGN, RELATION.repeat(30), [members], None)[1][0])["lifetime_risk"]
    assert (found["basis"], found["by_sex"][0]) == (basis, pytest.approx(0.3, rel=0.06))
    assert (found["reached"][0] < 0.2) == (rise > 0)


def expected_members(rise):
    """The expected counts of people born in 1930-1999 and followed to 2020, with a lifetime risk of 0.2."""
    step = 1 / 32
    birth, age = np.meshgrid(np.arange(1930, 2000) + 0.5, np.arange(0, 90, step) + step / 2, indexing="ij")
    living = step * (birth + age < 2020)
    onsets = 0.2 * 3 * age**2 / 40**3 * (1 - reached(age)) * np.exp(rise * (birth + age - 2020)) * living
    dying = 0.1 * np.exp(0.1 * (age - 85)) * living
    alive, well = np.exp(-dying.cumsum(axis=1)), 1 - onsets.cumsum(axis=1)
    count = np.hstack([onsets * alive, dying * alive * well, (alive * well)[:, -1:]])
    ages = np.hstack([age, age, 2020 - birth[:, :1]])
    affected = np.broadcast_to(np.arange(count.shape[1]) < age.shape[1], count.shape)
    columns = (0 * affected, np.broadcast_to(birth[:, :1], count.shape), ages, affected)
    return Members(*(np.tile(x[count > 0], (2, 1)) for x in columns), 1e4 * count[count > 0])


@pytest.mark.parametrize("rise", [0, 0.03])
def test_a_rate_that_falls_in_old_age_does_not_raise_the_lifetime_risk(rise):
    members = expected_members(rise)
    layout = Layout.of(members.census())
    assert Placing.of(layout, layout.code(members)[1]).places().lifetime[0, 0] == pytest.approx(
        0.2, rel=0.015
    )


def rising(seed, rise):
    """Pairs whose onset does not depend on liability. Ever fewer of the cases are missed."""
    random, relation = np.random.default_rng(seed), RELATION.repeat(3)
    r, shape = 0.5 * DESIGN.sharing[relation, 0], (2, len(relation))
    liability = r**0.5 * random.normal(size=len(r)) + (1 - r) ** 0.5 * random.normal(size=shape)
    birth, onset = random.uniform(1930, 2000, shape), onset_ages(random, liability, 0.3, 0)
    seen = (birth + onset < 2020) & (random.random(shape) < np.exp(rise * (birth + onset - 2020).clip(max=0)))
    members = Members(np.zeros(shape, int), birth, np.where(seen, onset, 2020 - birth), seen, np.ones(len(r)))
    return prepare(DESIGN, relation, [members], None)[1][0]


def test_under_a_rise_chance_moves_theta_both_ways_from_zero():
    moves = []
    for seed in range(8):
        outcome = rising(seed, 0.03)
        choice = outcome.choice(models=["AE"])
        free, held = (
            estimates(outcome.fit(outcome.surfaces(), one), one, 1)[0, MODELS.index("AE")]
            for one in (choice, choice._replace(lowest_theta=0.0))
        )
        assert free[0] > held[0] if free[4] < 0 else free == pytest.approx(held, abs=1e-3)
        moves.append((free[4], free[0], outcome))
    theta, a2, outcome = min(moves, key=lambda move: move[0])
    assert LOWEST_THETA_IN_A_RISE <= theta < -0.02
    model = summary.analyse(outcome)["models"]["AE"]
    assert [model["a2"], model["theta"], model["theta_fitted"]] == pytest.approx([a2, 0, theta])
    assert model["ci"]["a2"][0] < a2 < model["ci"]["a2"][1]
    assert rising(0, 0).choice().lowest_theta == 0


def test_the_slope_at_a_theta_of_zero_is_right_at_a_high_correlation():
    """A wrong one gives a false maximum below 0, where the shared environment explains everything."""
    outcome, place = rising(0, 0.03), np.searchsorted(grid.CORRELATIONS, 0.9)
    exact = [
        grid.log_ratios(*outcome.risks()[1], (x, x))[place] @ outcome.table[1].ravel() for x in (0, 1e-4)
    ]
    found = outcome.surfaces().only(np.array([1])).evaluate(np.array([[0, 0.9]]), np.zeros(1, dtype=int))
    assert found[1][0, 0] == pytest.approx((exact[1] - exact[0]) / 1e-4, rel=0.1)
    assert found[2][0, 0, 0] < 0


def test_below_zero_the_surface_is_the_parabola_that_meets_it_there():
    surfaces = rising(0, 0.03).surfaces()
    points = np.array([[theta, 0.5, 0.25, 0.125] for theta in (0, -0.1)])
    values, gradients, hessians = surfaces.evaluate(points, np.zeros(2, dtype=int))
    slope, bend = gradients[0, 0], hessians[0, 0, 0]
    assert [values[1], gradients[1, 0], hessians[1, 0, 0]] == pytest.approx(
        [values[0] - 0.1 * slope + 0.005 * bend, slope - 0.1 * bend, bend]
    )


def test_old_cases_who_return_to_a_late_register_count_once_in_the_lifetime_risk():
    """Elders are in the pairs only if they lived to the opening."""
    random, shape = np.random.default_rng(8), (2, 5 * len(RELATION))
    birth = random.triangular(1910, 1960, 1990, shape)
    onset = onset_ages(random, random.normal(size=shape), 0.1, 0)
    onset = np.where(birth + onset < 2008, 2008 - birth + random.exponential(1, shape), onset)
    end = np.minimum(2020 - birth, np.maximum(2008 - birth, 75) + random.exponential(8, shape))
    members = Members(
        np.zeros(shape, dtype=int), birth, np.minimum(onset, end), onset <= end, np.ones(shape[1])
    )
    assert prepare(DESIGN, RELATION.repeat(5), [members], None)[1][0].lifetime[0] == pytest.approx(
        0.1, rel=0.15
    )


def test_diagnoses_that_only_come_earlier_do_not_raise_the_lifetime_risk():
    random, shape = np.random.default_rng(7), (2, len(RELATION))
    birth, affected = random.uniform(1930, 2010, shape), random.random(shape) < 0.2
    onset = 40 * (-np.log1p(-random.random(shape) * reached(2020 - birth))) ** (1 / 3)
    age = np.where(affected, onset, 2020 - birth)
    outcome = fitted(
        Members(np.zeros(shape, dtype=int), birth, age, affected, np.ones(shape[1])), dated=True
    )[1][0]
    assert outcome.lifetime[0] == pytest.approx(0.2, rel=0.06)
