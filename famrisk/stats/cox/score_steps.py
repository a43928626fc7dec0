"""Bootstrap refits from scores alone, for models with many covariate patterns or a continuous covariate.

A score takes two passes over the rows, whatever the number of terms, and gives each design line's expected
events. A step then maximises a stand-in for the replicate's likelihood that has the same score: those
expected events, each multiplied by its line's change in risk, with the rest of the curvature taken from the
full fit. That rest is small and hardly varies between replicates, so two or three steps are enough as a rule.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from famrisk.stats.cox import grid_kernels, newton, unit_kernels, units
from famrisk.stats.cox.data import Model, Shards
from famrisk.stats.cox.fit import information_at
from famrisk.stats.cox.unit_kernels import LARGEST_EXPONENT, product
from famrisk.stats.cox.units import Draw

UnitSum = Callable[..., Any]  # (function, *arguments): the sum of function(some shards' units, *arguments)

# The error that may be left, in standard errors. With few rows a pass costs next to nothing.
_TOLERANCE, _TOLERANCE_OF_FEW, _FEW_ROWS = 1.5e-4, 1e-10, 50_000
_ROUNDING = 1e-11  # standard errors
_CAUTION, _BEST_RATE, _WORST_RATE = 4, 0.01, 0.5  # the next step may gain less than the last did
_MOST_SCORES, _MOST_STEPS = 20, 12
_NO_INFORMATION = 1e-9  # of a term's sum of squares


class _Observed(NamedTuple):
    deaths: np.ndarray  # (slots, replicates)
    sums: np.ndarray  # (terms, replicates)
    absent: np.ndarray  # (terms, replicates): an indicator that no event has, whose coefficient is -infinity

    def only(self, replicates: np.ndarray) -> "_Observed":
        return _Observed(*(one.take(replicates, axis=1) for one in self))


@dataclass(frozen=True, repr=False)
class _Scorer:
    """Its arrays have a last axis of replicates."""

    model: Model
    total: UnitSum

    @cached_property
    def _products(self) -> np.ndarray:
        """((1, z)(1, z)', lines)."""
        design = np.vstack([np.ones(len(self.model.design)), self.model.design.T])
        return (design[:, None] * design).reshape(len(design) ** 2, -1)

    def observed(self, draw: Draw) -> _Observed:
        model, design = self.model, self.model.design
        deaths, by_line, times_x = self.total(
            units.observed, draw, model.slots, len(design), len(model.x_centre)
        )
        sums = np.vstack([product(np.ascontiguousarray(design.T), by_line.astype(np.float64)), times_x])
        indicator = np.append(np.isin(design, (0, 1)).all(axis=0), np.zeros(len(times_x), dtype=bool))
        return _Observed(deaths, sums, indicator[:, None] & (sums == 0))

    def has(self, terms: np.ndarray) -> np.ndarray:
        """The lines that have any of these indicators."""
        return product(self.model.design, terms[: self.model.design.shape[1]].astype(np.float64)) > 0

    def expected(
        self, draw: Draw, start: np.ndarray, shift: np.ndarray, deaths: np.ndarray, gone: np.ndarray | bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """At `start` + `shift`, without the lines that are `gone`; and whether each replicate's is sound."""
        model, discrete = self.model, self.model.design.shape[1]
        by_line = np.exp(product(model.design, (start[:, None] + shift)[:discrete]))
        at = np.where(gone, 0.0, by_line), shift[discrete:].copy()
        sound = (np.abs(at[1]) * model.x_span[:, None]).sum(axis=0) <= LARGEST_EXPONENT
        risks = self.total(units.risks, draw, *at, model.slots + 1 + (model.slots if model.efron else 0))
        return self.total(units.expected, draw, *at, unit_kernels.hazards(risks, deaths, sound)), sound

    def moments(self, by_line: np.ndarray, events: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For so many events, shared out as `by_line`: the discrete terms' sums, squares and covariances."""
        size = self.model.design.shape[1] + 1
        sums = product(self._products, by_line).reshape(size, size, -1)
        sums *= events / sums[0, 0]
        first, second = sums[0, 1:], sums[1:, 1:]
        return first, np.diagonal(second).T, second - first[:, None] * first / events


@dataclass(frozen=True, repr=False)
class ScoreSteps:
    """What all replicates of a model take from its full fit."""

    model: Model
    start: np.ndarray
    rest: np.ndarray  # of the information, beside that among the lines' expected events
    per_error: np.ndarray  # one over each term's standard error
    tolerance: float

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, model: Model, start: np.ndarray, shards: Shards, total: UnitSum) -> "ScoreSteps":
        scorer, sample, discrete = _Scorer(model, total), Draw(0, None), model.design.shape[1]
        seen, rest = scorer.observed(sample), information_at(shards, model, start)
        variance = np.diag(newton.variance(rest, seen.absent[:, 0]))
        expected, _ = scorer.expected(sample, start, np.zeros((model.terms, 1)), seen.deaths, False)
        rest[:discrete, :discrete] -= scorer.moments(expected[: len(model.design)], seen.deaths.sum(0))[2][
            ..., 0
        ]
        tolerance = _TOLERANCE_OF_FEW if shards.rows < _FEW_ROWS else _TOLERANCE
        return cls(model, start, rest, np.where(variance > 0, variance**-0.5, 0.0), tolerance)

    def _size(self, step: np.ndarray) -> np.ndarray:
        return np.abs(step * self.per_error[:, None]).max(axis=0)

    def _step(self, scorer: _Scorer, expected: np.ndarray, seen: _Observed) -> np.ndarray:
        """To the stand-in's maximum, by Newton's method. It is NaN for a replicate that has none."""
        design, span, events = self.model.design, self.model.span[:, None], seen.deaths.sum(axis=0)
        lines, discrete = design.shape
        by_line, step = np.where(scorer.has(seen.absent), 0.0, expected[:lines]), np.zeros_like(seen.sums)
        moving = np.ones(len(events), dtype=bool)
        for _ in range(_MOST_STEPS):
            first, squares, spread = scorer.moments(
                by_line * np.exp(product(design, step[:discrete])), events
            )
            score = seen.sums - np.vstack([first, expected[lines:]]) - product(self.rest, step)
            information = np.tile(self.rest, (len(events), 1, 1))
            information[:, :discrete, :discrete] += spread.transpose(2, 0, 1)
            floor = np.vstack([_NO_INFORMATION * squares, np.zeros_like(expected[lines:])])
            floor, change = np.where(seen.absent, np.inf, floor).T.copy(), np.zeros(score.shape[::-1])
            grid_kernels.solve(information, score.T.copy(), floor, change)
            change = np.where((np.isinf(floor) & ~seen.absent.T).any(axis=1), np.nan, change.T)
            # A full step overshoots where a rare term has far more events than expected.
            step = np.where(
                moving, step + change / np.maximum(1, np.abs(change * span).max(axis=0) / 2), step
            )
            moving &= (self._size(change) > self.tolerance) | (np.abs(change * span).max(axis=0) > 0.01)
            if not moving.any():
                break
        return np.ascontiguousarray(np.where(moving, np.nan, step))

    @np.errstate(all="ignore")
    def refit(self, total: UnitSum, seed: int, replicates: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """(replicates, terms), and whether each replicate settled. Each stops by itself."""
        scorer, numbers = _Scorer(self.model, total), np.array(replicates)
        seen, design = scorer.observed(Draw(seed, replicates)), self.model.design
        shift, last = np.zeros_like(seen.sums), np.full(len(numbers), np.nan)
        active, settled = np.arange(len(numbers)), np.zeros(len(numbers), dtype=bool)
        no_rows = np.zeros_like(seen.absent)
        for done in range(_MOST_SCORES):
            own, draw = seen.only(active), Draw(seed, numbers[active].tolist())
            gone = scorer.has(own.absent) if done else False
            expected, sound = scorer.expected(draw, self.start, shift.take(active, axis=1), own.deaths, gone)
            if not done:
                no_rows[: design.shape[1]] = product(design.T.copy(), expected[: len(design)]) == 0
            step = self._step(scorer, expected, own)
            size = np.where(sound, self._size(step), np.nan)
            rate = size / last[active]
            left = size * np.clip(_CAUTION * rate, _BEST_RATE, 1)
            settled[active] = (size <= _ROUNDING) | ((rate <= _WORST_RATE) & (left <= self.tolerance))
            shift[:, active], last[active] = shift[:, active] + step, size
            active = active[~settled[active] & np.isfinite(size)]
            if not len(active):
                break
        draws = np.where(seen.absent, np.where(no_rows, np.nan, -np.inf), self.start[:, None] + shift)
        return draws.T.copy(), settled
