"""Sums by family for many discrete models in one pass over the rows, from differences of cumulative sums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from famrisk.jit import prefetch, vector_kernel
from famrisk.stats.cox.data import Model, Rows, common_lines

# Below this product of risk score and cumulative hazard, a difference of cumulative sums errs by 1e-11.
_SAFE_TO_SUBTRACT = 1e5
_VECTOR = 8  # numbers that a processor adds at once
_AHEAD = 12  # rows

Line = tuple[np.ndarray, np.ndarray]  # a slope and an intercept, each (slots, columns) or (slots, 1)


@dataclass(frozen=True, repr=False)
class Linear:
    """Some columns of sums. In each, a row adds terms that are straight lines in its design line's `values`.

    For each slot in which it is at risk, it adds its `risk` times `at_risk`. If it has an event, it adds that
    slot's `event`, and takes off its risk times Efron's `allowance`. All are multiplied by the slot's `weight`.
    """

    model: Model
    risk: np.ndarray
    values: np.ndarray  # (lines, columns)
    at_risk: Line
    allowance: Line | None
    event: Line
    weight: np.ndarray | None = None

    @property
    def width(self) -> int:
        return self.values.shape[1]

    @property
    def is_safe(self) -> bool:
        return bool(self.risk.max() * np.abs(self.at_risk[0]).sum(axis=0).max() < _SAFE_TO_SUBTRACT)


@vector_kernel
def _add(
    entry: np.ndarray,
    exit: np.ndarray,
    event: np.ndarray,
    pattern: np.ndarray,
    family: np.ndarray,
    lines: np.ndarray,
    factors: np.ndarray,
    cumulative: np.ndarray,
    at_event: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    width, start = np.uint64(factors.shape[2]), np.uint64(first)
    for i in range(entry.size):
        prefetch(out, family[np.uint64(min(i + _AHEAD, entry.size - 1))] * out.shape[1])
        if lines[np.uint64(pattern[i])] < 0 or entry[i] >= exit[i]:
            continue
        line, own = np.uint64(lines[np.uint64(pattern[i])]), np.uint64(family[i])
        low, high = np.uint64(entry[i]), np.uint64(exit[i])
        for k in range(width):
            slope = cumulative[high, 0, k] - cumulative[low, 0, k]
            intercept = cumulative[high, 1, k] - cumulative[low, 1, k]
            out[own, start + k] += factors[line, 0, k] * slope + factors[line, 1, k] * intercept
        if event[i]:
            for part in range(at_event.shape[1]):
                for k in range(width):
                    out[own, start + k] += factors[line, (part + 2) % 4, k] * at_event[exit[i] - 1, part, k]


class _Pass(NamedTuple):
    """The last arguments of the kernel."""

    lines: np.ndarray
    factors: np.ndarray  # (lines, risk times value, risk, value and 1, columns)
    cumulative: np.ndarray  # (slots + 1, slope and intercept, columns)
    at_event: np.ndarray  # (slots, the event's slope and intercept and then the allowance's, columns)
    first: int

    @classmethod
    def of(cls, parts: Sequence[Linear], maps: Sequence[np.ndarray], first: int, width: int) -> "_Pass":
        """Each part has a map from patterns to its lines."""
        (lines, patterns), slots = common_lines(maps), parts[0].model.slots
        efron = any(part.allowance is not None for part in parts)
        factors, by_slot = np.zeros((len(patterns), 4, width)), np.zeros((6 if efron else 4, width, slots))
        start = 0
        for part, own in zip(parts, maps, strict=True):
            columns, used = slice(start, start + part.width), np.flatnonzero(own[patterns] >= 0)
            risk, values = part.risk[own[patterns[used]], None], part.values[own[patterns[used]]]
            for place, factor in enumerate((risk * values, risk, values, 1.0)):
                factors[used, place, columns] = factor
            tables = *part.at_risk, *part.event, *(-one for one in part.allowance or ())
            for place, table in enumerate(tables):
                by_slot[place, columns] = table.T if part.weight is None else table.T * part.weight
            start += part.width
        cumulative = np.zeros((slots + 1, 2, width))
        np.cumsum(by_slot[:2].transpose(2, 0, 1), axis=0, out=cumulative[1:])
        return cls(lines, factors, cumulative, np.ascontiguousarray(by_slot[2:].transpose(2, 0, 1)), first)


class LinearSums:
    """The parts' columns side by side, and perhaps a few of zeros.

    A pattern that has one line in all of a model's windows needs no cutting at their edges. The others, as a
    rule the few exposed rows, take a further pass for each window.
    """

    def __init__(self, parts: Sequence[Linear]) -> None:
        self.starts = np.cumsum([0, *(part.width for part in parts)]).tolist()
        self._width = self.starts[-1] + (-self.starts[-1] % _VECTOR if self.starts[-1] > _VECTOR else 0)
        self._further: list[_Pass] = []
        maps, self._changing = [], np.zeros(len(parts[0].model.windows[0].lines), dtype=bool)
        for part, start in zip(parts, self.starts, strict=False):
            windows = part.model.windows
            changing = np.any([window.lines != windows[0].lines for window in windows], axis=0)
            maps.append(np.where(changing, -1, windows[0].lines))
            self._changing |= changing
            for window in windows if changing.any() else ():
                assert window.inside is not None
                inside = replace(part, weight=window.inside * (1.0 if part.weight is None else part.weight))
                self._further.append(
                    _Pass.of([inside], [np.where(changing, window.lines, -1)], start, part.width)
                )
        self._main = _Pass.of(parts, maps, 0, self._width)

    def by_family(self, rows: Rows) -> np.ndarray:
        sums, columns = np.zeros((len(rows.family_keys), self._width)), rows.columns[:-1]
        _add(*columns, *self._main, sums)
        if self._further:
            at = np.flatnonzero(self._changing.take(rows.pattern))
            some = [column[at] for column in columns]
            for further in self._further:
                _add(*some, *further, sums)
        return sums
