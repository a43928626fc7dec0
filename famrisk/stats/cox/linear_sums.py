"""Sums by family for many discrete models in one pass over the rows, from differences of cumulative sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from famrisk.lanes import REAL_LANES, aligned
from famrisk.stats.cox import linear_kernels as kernels
from famrisk.stats.cox.data import Model, Rows, common_lines

# Below this product of risk score and cumulative hazard, a difference of cumulative sums errs by 1e-11.
_SAFE_TO_SUBTRACT = 1e5
_FEW_COLUMNS = 4  # lanes would cost more in memory than they gain

Line = tuple[np.ndarray, np.ndarray]  # a slope and an intercept, each (slots, columns) or (slots, 1)


@dataclass(frozen=True, repr=False)
class Linear:
    """Some columns of sums. In each, a row adds terms that are straight lines in its design line's `values`.

    For each slot in which it is at risk, it adds its `risk` times `at_risk`. If it has an event, it adds that
    slot's `event`, and takes off its risk times Efron's `allowance`. The slot's `weight` scales all three.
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


class _Pass(NamedTuple):
    """What a kernel needs beside the rows."""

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

    def in_lanes(self) -> Iterator["_Pass"]:
        for first in range(0, self.factors.shape[2], REAL_LANES):
            parts = [table[..., first : first + REAL_LANES] for table in self[1:4]]
            copies = [aligned(part.shape, np.float64, np.empty) for part in parts]
            for copy, part in zip(copies, parts, strict=True):
                copy[:] = part
            yield _Pass._make([self.lines, *copies, first])


class LinearSums:
    """The parts' columns side by side, and perhaps a few of zeros.

    A pattern that has one line in all of a model's windows needs no cutting at their edges. The others, as a
    rule the few exposed rows, take a further pass for each window.
    """

    def __init__(self, parts: Sequence[Linear]) -> None:
        starts = np.cumsum([0, *(part.width for part in parts)]).tolist()
        width = starts[-1]
        self._in_lanes = width > _FEW_COLUMNS
        self._width = width + -width % REAL_LANES if self._in_lanes else width
        self._further: list[_Pass] = []
        maps, self._changing = [], np.zeros(len(parts[0].model.windows[0].lines), dtype=bool)
        for part, start in zip(parts, starts, strict=False):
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
        whole = _Pass.of(parts, maps, 0, self._width)
        self._main = list(whole.in_lanes()) if self._in_lanes else [whole]

    def by_family(self, rows: Rows) -> np.ndarray:
        sums, columns = aligned((len(rows.family_keys), self._width), np.float64), rows.columns[:-1]
        for main in self._main:
            (kernels.add_in_lanes if self._in_lanes else kernels.add)(*columns, *main, sums)
        if self._further:
            at = kernels.rows_with(self._changing, rows.pattern)
            some = [column[at] for column in columns]
            for further in self._further:
                kernels.add(*some, *further, sums)
        return sums


def moments(sums: np.ndarray) -> list[np.ndarray]:
    """The sums over families of U and of U U'."""
    width = sums.shape[1]
    if width % REAL_LANES:
        return [np.ones(len(sums)) @ sums, sums.T @ sums]
    totals, products = np.zeros(width), np.zeros((width, width))
    kernels.moments(sums, totals, products)
    return [totals, np.tril(products) + np.tril(products, -1).T]
