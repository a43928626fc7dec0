"""Days and events by group, band of age and calendar period, with families repeated as in a bootstrap."""

from typing import NamedTuple

import numpy as np

from famrisk.jit import kernel

_MOST_REPEATS = 12  # of a family
_CACHE_LINE = 64  # bytes: a vector of sums that spans two takes nearly twice as long


class Spells(NamedTuple):
    """Each covers the calendar days (entry, exit]. They are tallied fastest in order of family."""

    birth: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    event: np.ndarray
    group: np.ndarray
    family: np.ndarray


@kernel
def _add_spells(
    birth: np.ndarray,
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    group: np.ndarray,
    family: np.ndarray,
    age_ends: np.ndarray,
    period_ends: np.ndarray,
    repeats: np.ndarray,
    days: np.ndarray,
    events: np.ndarray,
) -> None:
    width = repeats.shape[1]
    for i in range(entry.size):
        own = np.uint64(family[i])
        day, band, period, cell = entry[i], 0, 0, np.uint64(0)
        for end in age_ends:
            band += birth[i] + end <= day
        for end in period_ends:
            period += end <= day
        while day < exit[i]:
            age_end, period_end = birth[i] + age_ends[band], period_ends[period]
            until = min(age_end, period_end, exit[i])
            cell = np.uint64((group[i] * age_ends.size + band) * period_ends.size + period)
            length = np.int32(until - day)
            for r in range(width):
                days[cell, r] += np.int32(length * np.int32(repeats[own, r]))
            day, band, period = until, band + (until == age_end), period + (until == period_end)
        if event[i]:
            for r in range(width):
                events[cell, r] += np.int32(repeats[own, r])


def days_and_events(
    spells: Spells, groups: int, age_ends: np.ndarray, period_ends: np.ndarray, repeats: np.ndarray
) -> np.ndarray:
    """int64 (2, cells, replicates), from `repeats` (families, replicates). The cells go by group, band and
    period. Each band and period includes its end, and the last ones reach past every exit.
    """
    total = np.zeros((2, groups * len(age_ends) * len(period_ends), repeats.shape[1]), dtype=np.int64)
    # Sums in 32 bits are twice as fast, so take as many spells at a time as those can hold.
    size = 2**31 // (_MOST_REPEATS * int(np.diff(age_ends, prepend=0).max()) + 1)
    for first in range(0, len(spells.entry), size):
        space = np.zeros(total.size + _CACHE_LINE, dtype=np.int32)
        part = space[-space.ctypes.data % _CACHE_LINE // space.itemsize :][: total.size].reshape(total.shape)
        _add_spells(*(one[first : first + size] for one in spells), age_ends, period_ends, repeats, *part)
        total += part
    return total
