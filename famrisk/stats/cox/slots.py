"""From times to slots."""

from functools import cached_property

import numpy as np

from famrisk.columns import distinct
from famrisk.jit import kernel

_BUCKETS_PER_SLOT = 4
_MOST_LISTED = 2**22  # days of all strata, up to which each one's slot is looked up and not searched for
_NEARLY_TIED = float(np.sqrt(np.finfo(np.float64).eps))


@kernel
def _count_up_to(
    times: np.ndarray, axis: np.ndarray, scale: float, firsts: np.ndarray, out: np.ndarray
) -> None:
    """A binary search within the time's bucket, which seldom holds more than one slot."""
    origin, top = axis[0], firsts.size - 2.0
    for i in range(times.size):
        time = np.float64(times[i])
        bucket = np.uint64(min(max((time - origin) * scale, 0.0), top))
        low, high = firsts[bucket], firsts[bucket + np.uint64(1)]
        while high - low > 1:
            middle = (low + high) >> 1
            if axis[middle] <= time:
                low = middle
            else:
                high = middle
        out[i] = low + (axis[np.uint64(low)] <= time)


@kernel
def _look_up(days: np.ndarray, strata: np.ndarray | None, table: np.ndarray, out: np.ndarray) -> None:
    """The table's last line serves the strata after the last with an event, and its last column late days."""
    for i in range(days.size):
        line = 0 if strata is None else min(strata[i], table.shape[0] - 1)
        out[i] = table[np.uint64(line), np.uint64(min(days[i], table.shape[1] - 1))]


class Axis:
    """The distinct event times, in order."""

    def __init__(self, event_times: np.ndarray) -> None:
        self.times = np.unique(event_times).astype(np.float64)
        buckets = _BUCKETS_PER_SLOT * len(self.times)
        span = float(np.ptp(self.times)) if buckets else 0.0
        self._scale = buckets / span if span > 0 else 0.0
        own = ((self.times - self.times[:1]) * self._scale).astype(np.int64).clip(max=buckets)
        self._firsts = np.searchsorted(own, np.arange(buckets + 2)).astype(np.int32)
        self._padded = np.append(self.times, np.inf)

    def __len__(self) -> int:
        return len(self.times)

    def slots(self, times: np.ndarray) -> np.ndarray:
        """How many event times are at or before each time: (entry, exit] is slots(entry)..slots(exit)-1."""
        out = np.zeros(len(times), dtype=np.int32)
        if len(self.times):
            _count_up_to(times, self._padded, self._scale, self._firsts, out)
        return out


class DayAxis:
    """The slots of strata that lie end to end, each with its own event days alone. No day is negative."""

    def __init__(self, days: np.ndarray, strata: np.ndarray | None = None) -> None:
        """Of each event."""
        self._stride = int(days.max(initial=0)) + 1
        self._keys = distinct(self._key(days, strata))
        self.days = self._keys % self._stride  # of each slot

    def _key(self, days: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
        days = np.minimum(days, self._stride - 1).astype(np.int64)
        return days if strata is None else strata.astype(np.int64) * self._stride + days

    @cached_property
    def _finder(self) -> Axis | np.ndarray:
        size = (self._keys.max(initial=0) // self._stride + 2) * self._stride
        if size > _MOST_LISTED:
            return Axis(self._keys)
        lengths = np.diff(np.concatenate([[0], self._keys, [size]]))
        return np.repeat(np.arange(len(self) + 1, dtype=np.int32), lengths).reshape(-1, self._stride)

    def __getstate__(self) -> dict[str, object]:
        """The search tables are several times as large as the slots, and quickly made again."""
        return {name: value for name, value in vars(self).items() if name != "_finder"}

    def __len__(self) -> int:
        return len(self.days)

    def slot_of(self, days: np.ndarray, strata: np.ndarray | None = None) -> np.ndarray:
        """Of events on the axis. It takes no kernel, which the driver would have to load."""
        return np.searchsorted(self._keys, self._key(days, strata))

    def slots(self, days: np.ndarray, strata: np.ndarray | None = None) -> np.ndarray:
        if isinstance(self._finder, Axis):
            return self._finder.slots(self._key(days, strata))
        out = np.empty(len(days), dtype=np.int32)
        _look_up(days.astype(np.int32, copy=False), strata, self._finder, out)
        return out


def merge_near_ties(columns: list[np.ndarray]) -> list[np.ndarray]:
    """Make equal the times that differ only by rounding, by the rule of R's coxph (its `timefix`)."""
    times = np.unique(np.concatenate(columns))
    if len(times) < 2:
        return columns
    tied = np.diff(times) <= _NEARLY_TIED * max(1.0, float(np.abs(times).mean()))
    if not tied.any():
        return columns
    kept = Axis(times[np.concatenate([[True], ~tied])])
    return [kept.times[kept.slots(column) - 1] for column in columns]
