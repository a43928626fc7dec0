"""The bootstrap by scores, against Newton's method on the rows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from famrisk.stats.cox import score_steps
from famrisk.stats.cox.bootstrap import refit_by_scores, refit_rows
from famrisk.stats.cox.coding import Covariate, code
from famrisk.stats.cox.fit import fit_models
from famrisk.stats.cox.score_steps import ScoreSteps
from famrisk.stats.cox.units import Units


class Fitted:
    """People with a few rows each, in families that share a frailty."""

    def __init__(self, seed, people, continuous=1, efron=False, strata=1, rare=0.05, effect=0.3):
        random = np.random.default_rng(seed)
        person = np.repeat(np.arange(people), random.integers(1, 4, people))
        family, size = person // 3, len(person)
        columns = {"exposed": random.random(size) < rare, "sex": (random.random(people) < 0.5)[person]}
        columns |= {f"x{k}": random.normal(size=people)[person] for k in range(continuous)}
        band = random.choice(4, people, p=[0.4, 0.4, 0.2 - rare, rare])[person]
        eta = columns["exposed"] + effect * columns.get("x0", 0) + random.normal(0, 0.5, people)[family]
        entry = random.integers(0, 20, size) + 5 * band
        onset, end = (
            entry + np.ceil(random.exponential(150 * np.exp(-eta))),
            entry + random.integers(1, 40, size),
        )
        covariates = [Covariate(name, one.astype(float)) for name, one in columns.items()]
        covariates.append(Covariate("band", band, list("abcd")))
        self.shards, self.model, _ = code(
            entry, np.minimum(onset, end), onset <= end, covariates, family, person % strata, efron
        )
        (self.fit,) = fit_models(self.shards, [self.model])
        self.units = [Units.of(self.model, self.fit.beta, part) for part in self.shards.parts]
        self.steps = ScoreSteps.of(self.model, self.fit.beta, self.shards, self.total)

    def total(self, function, *arguments):
        return function(self.units, *arguments)

    def exact(self, block):
        return refit_rows(self.model, self.fit.beta, self.shards, 3, block)

    def found(self, block):
        return refit_by_scores(self.steps, self.total, self.shards, 3, block)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(150, 900), st.integers(0, 2), st.booleans(), st.integers(1, 3))
def test_few_rows_give_the_exact_refits_and_their_infinities(seed, people, continuous, efron, strata):
    fitted = Fitted(seed, people, continuous, efron, strata)
    usable = np.array(fitted.fit.status) == "ok"
    found, exact = (draws(range(19))[:, usable] for draws in (fitted.found, fitted.exact))
    np.testing.assert_allclose(found, exact, rtol=1e-7, atol=1e-8)


@pytest.mark.parametrize(("people", "efron"), [(1500, True), (15_000, False)])
def test_many_rows_stop_within_a_thousandth_of_a_standard_error(monkeypatch, people, efron):
    monkeypatch.setattr(score_steps, "_FEW_ROWS", 0)
    fitted = Fitted(1, people, 2, efron)
    draws, settled = fitted.steps.refit(fitted.total, 3, range(40))
    errors = np.abs(draws - fitted.exact(range(40))) / np.sqrt(np.diag(fitted.fit.variance))
    assert settled.all() and 1e-8 < errors.max() < 1e-3


def test_a_level_with_no_event_in_a_replicate_needs_no_fall_back():
    fitted = Fitted(2, 600, rare=0.01)
    draws, settled = fitted.steps.refit(fitted.total, 3, range(32))
    infinite = (draws == -np.inf).any(axis=1)
    assert infinite.any() and settled[infinite].all()
    np.testing.assert_allclose(draws[infinite], fitted.exact(range(32))[infinite], atol=1e-8)


def test_a_replicate_does_not_depend_on_its_block(monkeypatch):
    monkeypatch.setattr(score_steps, "_FEW_ROWS", 0)
    fitted = Fitted(4, 1500, efron=True)
    parts = [fitted.found(block) for block in (range(1), range(1, 20), range(20, 37))]
    np.testing.assert_array_equal(np.vstack(parts), fitted.found(range(37)))


def test_risk_scores_far_apart_fall_back_to_newton():
    fitted = Fitted(5, 800, effect=14)
    fitted.shards.parts[0].x[
        np.flatnonzero(fitted.shards.parts[0].event & (fitted.shards.parts[0].exit < 4))
    ] = 30
    start = fit_models(fitted.shards, [fitted.model])[0].beta
    fitted.units = [Units.of(fitted.model, start, part) for part in fitted.shards.parts]
    steps = ScoreSteps.of(fitted.model, start, fitted.shards, fitted.total)
    assert not steps.refit(fitted.total, 3, range(8))[1].all()
    found = refit_by_scores(steps, fitted.total, fitted.shards, 3, range(8))
    np.testing.assert_allclose(found, refit_rows(fitted.model, start, fitted.shards, 3, range(8)), atol=1e-8)
