import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from famrisk.stats.roots import root_between

SHAPES = [math.sinh, math.expm1, math.atan, lambda x: x**9, lambda x: math.copysign(abs(x) ** 0.1, x)]
REACH = st.floats(1e-6, 200)


@given(st.sampled_from(SHAPES), st.floats(-50, 50), REACH, REACH, st.booleans(), st.sampled_from([-1, 1]))
def test_it_finds_a_known_root_of_flat_and_steep_functions(shape, root, below, above, backwards, sign):
    tried = []

    def function(x):
        tried.append(x)
        return sign * shape(x - root)

    ends = sorted([root - below, root + above], reverse=backwards)
    assert root_between(function, *ends) == pytest.approx(root, rel=2e-11, abs=2e-11)
    assert len(tried) < 200 and min(ends) <= min(tried) and max(tried) <= max(ends)


@pytest.mark.parametrize("ends", [(0, 1), (1, 0)])
def test_a_root_at_an_end_is_that_end(ends):
    assert root_between(math.sin, *ends) == 0


def test_an_infinite_value_is_bisected_away():
    assert root_between(lambda x: 2 - x if x < 5 else -math.inf, 0, 100) == pytest.approx(2)
