import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from famrisk.columns import order_by
from famrisk.hashing import mix, mix_pair
from famrisk.stats.cox.bootstrap import bootstrap_local, describe
from famrisk.stats.cox.coding import Covariate, code
from famrisk.stats.cox.data import Model, add
from famrisk.stats.cox.fit import fit_models
from famrisk.stats.cox.slots import Axis
from famrisk.stats.resample import family_counts, resampled_cells, summarise
from tests.helpers import VALIDATION


@given(st.lists(st.floats(-1e6, 1e6), max_size=40), st.lists(st.floats(-2e6, 2e6), max_size=20))
def test_slots_equal_a_binary_search(events, others):
    times = np.array(events + others)
    expected = np.searchsorted(np.unique(events), times, side="right")
    np.testing.assert_array_equal(Axis(np.array(events)).slots(times), expected)


@given(
    st.lists(st.tuples(st.integers(-2, 2), st.sampled_from([-(2**31) + 1, -1, 0, 5, 2**31 - 1])), max_size=40)
)
def test_order_by_equals_lexsort(rows):
    group, day = np.array(rows, dtype=np.int64).reshape(-1, 2).T
    key = np.random.default_rng(0).permutation(len(rows))
    np.testing.assert_array_equal(order_by(group, day.astype(np.int32), key), np.lexsort((key, day, group)))


@pytest.mark.parametrize("efron", [False, True])
def test_the_grid_and_the_rows_give_one_answer(monkeypatch, efron):
    rows = pd.read_csv(VALIDATION / "cox_rows.csv")
    covariates = [Covariate(name, rows[name].to_numpy()) for name in ("exposed", "site")]
    columns = (
        rows.fine_entry.to_numpy(),
        np.ceil(rows.fine_exit.to_numpy() * 8) / 8,
        rows.event.to_numpy() == 1,
    )
    shards, model, _ = code(*columns, covariates, rows.cluster.to_numpy(), efron=efron)

    def everything():
        (fit,) = fit_models(shards, [model])
        return np.vstack(
            [fit.beta, fit.variance, fit.robust_variance, bootstrap_local(shards, model, fit.beta, 1, 9)]
        )

    assert model.suits_grid(shards.rows)
    on_grid = everything()
    monkeypatch.setattr(Model, "suits_grid", lambda *_: False)
    np.testing.assert_allclose(everything(), on_grid, rtol=1e-9)


def test_a_family_with_hundreds_of_equal_rows_is_resampled_whole():
    rows = pd.read_csv(VALIDATION / "cox_rows.csv")[:80]

    def draws(frame):
        columns = frame.entry.to_numpy(), frame.exit.to_numpy(), frame.event.to_numpy() == 1
        shards, model, _ = code(*columns, [Covariate("sex", frame.sex.to_numpy())], frame.cluster.to_numpy())
        return bootstrap_local(shards, model, np.zeros(1), 1, 5)

    np.testing.assert_allclose(draws(rows.loc[rows.index.repeat(300)]), draws(rows), rtol=1e-9)


def test_counts_are_independent_poisson():
    counts = family_counts(np.arange(400_000), 3, range(64))
    shares = np.bincount(counts.ravel())[:6] / counts.size
    np.testing.assert_allclose(shares, np.exp(-1) / np.array([1, 1, 2, 6, 24, 120]), atol=4e-4)
    for table in (counts.T, family_counts(np.arange(64), 3, range(400_000))):
        z = np.corrcoef(table)[np.triu_indices(64, 1)] * 400_000**0.5  # 2,016 standard normal values
        assert np.abs(z).max() < 4.5 and z.std() == pytest.approx(1, abs=0.06)
    assert (
        abs(np.corrcoef(counts.ravel(), family_counts(np.arange(400_000), 4, range(64)).ravel())[0, 1]) < 1e-3
    )


def test_a_count_depends_on_seed_replicate_and_family_alone():
    keys = np.array([5, -7, 2**62, 0])
    np.testing.assert_array_equal(
        family_counts(keys[::-1], 1, range(70, 75)), family_counts(keys, 1, range(75))[::-1, 70:]
    )


@pytest.mark.parametrize("replicates", [1, 64, 150])
def test_counts_equal_a_loop_so_that_a_seed_keeps_its_replicates(replicates):
    def count(family, salt):
        x = (family ^ salt) * 0x7FEB352D % 2**32
        x = ((x ^ x >> 15) + ((family ^ salt) >> 32)) * 0x846CA68B % 2**32
        x = (x ^ x >> 16) * 0x21F0AAAD % 2**32
        return np.searchsorted(steps, (x ^ x >> 15) / 2**32)

    keys, steps = np.arange(-100, 100) * 3**33, poisson.cdf(range(12), 1)
    salts = mix_pair(np.full(replicates, 7), np.arange(replicates)).tolist()
    expected = [[count(family, salt) for salt in salts] for family in mix(keys).tolist()]
    np.testing.assert_array_equal(family_counts(keys, 7, range(replicates)), expected)


def test_resampled_cells_equal_a_loop():
    cell, family, amount, keys = [0, 2, 2, 0], [1, 0, 1, 1], [3, 1, 2, 400], np.array([10, 20])
    expected = np.zeros((3, 70))
    for c, f, a in zip(cell, family, amount, strict=True):
        expected[c] += a * family_counts(keys, 9, range(70))[f].astype(int)
    np.testing.assert_array_equal(resampled_cells(cell, family, amount, keys, 3, 9, range(70)), expected)


def test_monte_carlo_error_matches_the_spread_of_limits_over_seeds():
    found = [summarise(draws) for draws in np.random.default_rng(1).normal(size=(400, 1000))]
    spread = np.std([one["ci"] for one in found], axis=0)
    np.testing.assert_allclose(np.mean([one["mc_error"] for one in found], axis=0), spread, rtol=0.12)


def test_zero_infinite_and_failed_replicates_are_counted():
    found = describe(np.array([-np.inf] * 5 + [0.0, 1.0] * 40 + [np.inf] * 4 + [np.nan]))
    assert (found["zero"], found["infinite"], found["failed"], found["replicates"]) == (5, 4, 1, 90)
    assert (found["status"], found["ci"]) == ("infinite_limit", [0, np.inf])


@pytest.mark.filterwarnings("error")
def test_tallies_that_overflowed_add_without_a_warning():
    (total,) = add([np.array([np.inf, 1e308, 1])], [np.array([-np.inf, 1e308, 2])])
    np.testing.assert_array_equal(total, [np.nan, np.inf, 3])
