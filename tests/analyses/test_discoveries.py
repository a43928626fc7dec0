import json

import numpy as np
import pytest
from scipy.stats import norm

from famrisk.stats.discoveries import benjamini_hochberg, sandwich_p, small_sample_p
from tests.helpers import VALIDATION

R = json.loads((VALIDATION / "discoveries.json").read_text())


@pytest.mark.parametrize("case", R["adjusted"])
def test_rates_are_those_of_p_adjust(case):
    np.testing.assert_allclose(
        np.array(benjamini_hochberg(case["p"]), float), np.array(case["q"], float), rtol=1e-12
    )


def test_no_test_gives_no_rate():
    assert benjamini_hochberg([]) == [] and benjamini_hochberg([None]) == [None]


@pytest.mark.parametrize("case", R["counts"])
def test_a_poisson_counts_interval_gives_its_exact_test(case):
    assert small_sample_p(case["rr"], case["low"], case["high"]) == pytest.approx(case["p"], rel=1e-7)


def test_an_interval_too_wide_for_one_event_tells_nothing():
    assert small_sample_p(50, 1e-6, 900) == small_sample_p(50, 0, 900) == small_sample_p(0.1, 0, np.inf) == 1


def test_far_in_the_tail_it_holds_where_walds_does_not():
    events = np.random.default_rng(1).poisson(50, 2_000_000)
    values, times = np.unique(events, return_counts=True)
    coef, se = np.log(values / 50), values**-0.5
    ours, wald = np.array(list(map(sandwich_p, coef, se))), 2 * norm.sf(abs(coef) / se)
    assert (ours >= wald * (1 - 1e-9)).all()
    assert times[ours < 1e-4].sum() < 1e-4 * len(events) < times[wald < 1e-4].sum()
