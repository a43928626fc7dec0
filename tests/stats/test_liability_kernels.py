"""The bivariate normal against mpmath, and the likelihood's derivatives against differences."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from famrisk.stats.liability import PairTable
from famrisk.stats.liability.likelihood import Patterns
from famrisk.stats.liability.likelihood_kernels import quadrants
from tests.helpers import VALIDATION

cuts = st.floats(-6, 6)
correlations = st.floats(-0.999999, 0.999999)


def test_every_quadrant_keeps_its_relative_accuracy():
    rows = np.array(json.loads((VALIDATION / "openmx_quadrants.json").read_text()))
    expected = rows[:, 3:]
    assert ((expected > 0) & (expected < 1e-100)).any()
    found = [quadrants(*row) for row in rows[:, :3]]
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-300)


@given(correlations)
def test_sheppards_formula(r):
    assert quadrants(0.0, 0.0, r)[3] == pytest.approx(math.acos(-r) / (2 * math.pi), rel=1e-9, abs=0)


@given(cuts, cuts, correlations)
def test_quadrants_add_up_to_the_margins(h, k, r):
    neither, first, second, both = quadrants(h, k, r)
    margins = [first + both, second + both, neither + second, neither + first]
    np.testing.assert_allclose(margins, special.ndtr([-h, -k, h, k]), rtol=1e-10)
    np.testing.assert_allclose(quadrants(k, -h, -r), [first, both, neither, second], rtol=1e-10, atol=1e-300)


@given(cuts, cuts, st.floats(-0.9, 0.99))
def test_quadrants_match_quadrature(h, k, r):
    def slice_above(x):
        return (
            math.exp(-x * x / 2) / math.sqrt(2 * math.pi) * special.ndtr((r * x - k) / math.sqrt(1 - r * r))
        )

    expected = integrate.quad(slice_above, h, 12, epsabs=0, epsrel=1e-11, limit=200)[0]
    assert quadrants(h, k, r)[3] == pytest.approx(expected, rel=1e-8, abs=0)


@given(st.integers(0, 1000))
def test_likelihood_matches_a_loop_and_its_own_differences(seed):
    rng = np.random.default_rng(seed)
    n = 24
    outcome = np.arange(n) % 4
    x1, x2 = rng.normal(size=(2, n, 2))
    relation = np.repeat([0, 3], n // 2)
    table = PairTable(relation, x1, x2, outcome & 1, outcome >> 1, rng.integers(1, 9, n), ["u", "v"])
    patterns = Patterns.of(table)
    point = np.concatenate([rng.normal(size=6), rng.uniform(-0.9, 0.9, 2)])

    expected = 0.0
    for i in range(n):
        slot = int(relation[i] > 0)
        h, k = (
            point[2 * slot + m] + (x[i] - patterns.centre) / patterns.scale @ point[4:6]
            for m, x in enumerate((x1, x2))
        )
        expected += table.count[i] * math.log(quadrants(h, k, point[6 + slot])[outcome[i]])

    step = 1e-5
    points = np.vstack([point, point + step * np.eye(8), point - step * np.eye(8)])
    values, gradients, hessians = patterns.evaluate(points, np.zeros(17, dtype=np.int64))
    assert values[0] == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose(gradients[0], (values[1:9] - values[9:]) / (2 * step), rtol=1e-5, atol=1e-4)
    np.testing.assert_allclose(
        hessians[0], (gradients[1:9] - gradients[9:]) / (2 * step), rtol=1e-5, atol=1e-4
    )
