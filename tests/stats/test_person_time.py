"""Days and events by band of age and period, against counting day by day."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from famrisk.stats.person_time import Spells, days_and_events


def spells_of(rows):
    birth, entry, exit, event, group, family = np.array(rows, dtype=np.int32).T.copy()
    return Spells(birth, entry, exit, event == 1, group.astype(np.int8), family)


@given(st.lists(st.tuples(*(st.integers(0, top) for top in (9, 9, 9, 1, 1, 2))), min_size=1, max_size=8))
def test_each_day_falls_in_its_band_and_period(drawn):
    rows = [(birth, birth + age, birth + age + days + 1, *rest) for birth, age, days, *rest in drawn]
    ages, periods = np.array([4, 9, 19], dtype=np.int32), np.array([6, 12, 28], dtype=np.int32)
    repeats, expected = np.array([[1, 0], [1, 3], [1, 12]], dtype=np.uint8), np.zeros((2, 2, 3, 3, 2))
    for birth, entry, exit, event, group, family in rows:
        for day in range(entry + 1, exit + 1):
            cell = group, (ages < day - birth).sum(), (periods < day).sum()
            expected[0][cell] += repeats[family]
            expected[1][cell] += repeats[family] * (event and day == exit)
    assert np.array_equal(
        days_and_events(spells_of(rows), 2, ages, periods, repeats), expected.reshape(2, -1, 2)
    )


def test_days_may_pass_32_bits():
    spells, end = spells_of(np.tile([0, 0, 1827, 0, 0, 0], (200_000, 1))), np.array([1827], dtype=np.int32)
    found = days_and_events(spells, 1, end, end, np.full((1, 1), 12, dtype=np.uint8))
    assert found[0].item() == 200_000 * 1827 * 12
