"""The age-adjusted model's weighted tallies, against plain loops."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from famrisk.stats.age_adjusted import grid
from famrisk.stats.age_adjusted.placing import Places
from famrisk.stats.age_adjusted.tallying import Pairs, Resampling
from famrisk.stats.resample import family_counts


@given(st.integers(0, 2**16), st.integers(0, 150), st.sampled_from([1, 3, 40]), st.sampled_from([1, 16, 21]))
def test_tallies_equal_a_loop(seed, size, states, samples):
    random = np.random.default_rng(seed)
    relation, count = random.integers(2, size=size, dtype=np.int8), random.integers(1, 9, size) * 1.0
    own = {
        number: np.where(random.random(size) < 0.1, -1, random.integers(states, size=(2, size))).astype("i4")
        for number in (0, 1)
    }
    places = {
        number: Places(random.integers(7, size=states), random.random((states, samples), "f4"), np.zeros(0))
        for number in (0, 1)
    }
    weighted = Pairs(relation, own, count, np.arange(size)).weighted(Resampling(1, range(samples)))
    table, by_state = np.zeros((2, grid.NODES, grid.NODES, samples)), np.zeros((states, samples))
    for i, amount in enumerate(count[:, None] * family_counts(np.arange(size), 1, range(samples))):
        first, second = own[0][0, i], own[1][1, i]
        for side in (0, 1) if first >= 0 else ():
            by_state[own[0][side, i]] += amount
        for j, k in product(range(3), repeat=2) if min(first, second) >= 0 else ():
            shared = amount * places[0].parts[first, j, :samples] * places[1].parts[second, k, :samples]
            table[relation[i], places[0].node[first] + j, places[1].node[second] + k] += shared
    np.testing.assert_array_equal(weighted.table(2, places, 0, 1), table)
    np.testing.assert_array_equal(weighted.states(0, states), by_state)
