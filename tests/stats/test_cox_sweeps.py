"""Refits by sweeps of a dense or a sparse tally, against Newton's method on the full grid."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from famrisk.stats.cox import bootstrap
from famrisk.stats.cox.bootstrap import Layout, refit_grid
from famrisk.stats.cox.coding import Covariate, code
from famrisk.stats.cox.data import Model
from famrisk.stats.cox.fit import fit_models
from famrisk.stats.cox.sparse import SparseLayout

pytestmark = pytest.mark.parametrize("sparse", [False, True])


def cohort(seed, size, efron, strata=1, effect=1.0):
    random = np.random.default_rng(seed)
    rare, sex, dose = random.random(size) < 0.05, random.random(size) < 0.5, random.integers(3, size=size)
    entry = random.integers(5, size=size) * (random.random(size) < 0.5)
    time = np.ceil(random.exponential(150 / np.exp(effect * rare + 0.5 * sex + 0.2 * dose)))
    terms = [Covariate("rare", rare * 1.0), Covariate("sex", sex * 1.0), Covariate("dose", dose * 10.0)]
    clusters, stratum = np.sort(random.integers(size // 2, size=size)), random.integers(strata, size=size)
    return code(entry, entry + np.minimum(time, 30), time <= 30, terms, clusters, stratum, efron)[:2]


def refits(shards, model, replicates, sparse):
    """By sweeps; on the grid; and the model's standard errors."""
    (fit,), full = fit_models(shards, [model]), Layout.of([model], shards.events)
    layout = SparseLayout.in_use(full, shards) if sparse else full
    tallies = [one.tally(map(one.entries, shards.parts), 3, replicates) for one in (layout, full)]
    exact = refit_grid(model, fit.beta, *full.margin(tallies[1], model))
    found = layout.refit(tallies[0], layout.route(tallies[0]), model, fit.beta)
    return found, exact, np.diag(fit.variance) ** 0.5


def assert_alike(found, exact, errors):
    finite = np.isfinite(exact)
    np.testing.assert_array_equal(found[~finite], exact[~finite])
    assert (
        np.abs(found[finite] - exact[finite]) <= 1e-3 * np.broadcast_to(errors, exact.shape)[finite]
    ).all()


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([30, 80, 400]), st.booleans(), st.integers(1, 4))
def test_replicates_equal_exact_refits_even_where_those_are_infinite_or_fail(
    sparse, seed, size, efron, strata
):
    assert_alike(*refits(*cohort(seed, size, efron, strata), range(16), sparse))


def test_a_huge_risk_does_not_round_the_later_risk_sets_away(sparse):
    assert_alike(*refits(*cohort(1, 600, False, effect=5), range(64), sparse))


@pytest.mark.parametrize("efron", [False, True])
def test_a_fair_cohort_needs_no_grid_and_a_replicate_does_not_depend_on_its_block(sparse, efron, monkeypatch):
    monkeypatch.setattr(bootstrap, "refit_grid", None)
    shards, model = cohort(2, 3000, efron, strata=3)
    found, exact, errors = refits(shards, model, range(64), sparse)
    assert_alike(found, exact, errors)
    assert np.array_equal(refits(shards, model, range(5, 12), sparse)[0], found[5:12])


def test_a_model_on_fewer_lines_and_rows_shares_the_tally_of_another(sparse, monkeypatch):
    shards, fuller = cohort(3, 3000, False)
    values = fuller.design[fuller.windows[0].lines]
    simpler = Model.over(fuller.slots, [np.where(values[:, 2:] > 0, np.nan, values[:, :1])])
    expected = refits(shards, simpler, range(40), sparse)[1]
    layout = Layout.of([fuller, simpler], shards.events)
    layout = SparseLayout.in_use(layout, shards) if sparse else layout
    tally = layout.tally(map(layout.entries, shards.parts), 3, range(40))
    monkeypatch.setattr(bootstrap, "refit_grid", None)
    found = layout.refit(tally, layout.route(tally), simpler, np.ones(1))
    np.testing.assert_allclose(found, expected, atol=1e-7)
