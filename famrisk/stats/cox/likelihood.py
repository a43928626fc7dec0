"""The partial likelihood and its derivatives, for a batch of fits to the same rows.

GridLikelihood works on integer counts by design line and slot, tallied once. RowLikelihood passes over
the shards on every step, and so serves continuous covariates and designs too large for a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from famrisk.stats.cox import grid_kernels, row_kernels
from famrisk.stats.cox.cover import Cover
from famrisk.stats.cox.data import Events, Model, Rows, Shards
from famrisk.stats.cox.grid_kernels import HAZARD, TIED
from famrisk.stats.resample import family_counts

ONLY = np.zeros(1, dtype=np.int64)  # the numbers of a batch of one fit


@dataclass
class Evaluation:
    """The first axis of each array counts the fits."""

    loglik: np.ndarray
    score: np.ndarray
    information: np.ndarray
    squares: np.ndarray  # the information's diagonal before the means come off: its scale for rounding
    events: np.ndarray


class RiskSets:
    """One fit's sums by slot. After `summarise`, lines 1 and up of at_risk and failing are means."""

    def __init__(self, model: Model) -> None:
        self.at_risk = np.zeros((1 + model.terms, model.slots))
        self.failing = np.zeros((1 + model.terms, model.slots))
        self.deaths = np.zeros(model.slots)
        self.mean_case_weight: np.ndarray | None = None  # of each slot's deaths
        self.terms = np.zeros((5, model.slots))
        self._efron = model.efron

    def summarise(self, weight: np.ndarray, outer: np.ndarray) -> float:
        """Returns the summed log denominators. NumPy's logarithm is vectorised, and a kernel's is not."""
        mass = self.deaths if self.mean_case_weight is None else self.deaths * self.mean_case_weight
        # BLAS would split a long sum among threads, and its last bit would then depend on the cores.
        logs = float((mass * np.log(self.at_risk[0] + (self.deaths == 0))).sum())
        return logs + grid_kernels.summarise(
            self.at_risk,
            self.failing,
            self.deaths,
            self._efron,
            weight,
            self.mean_case_weight,
            self.terms,
            outer,
        )


class Likelihood(Protocol):
    latest: RiskSets  # of the last fit evaluated

    def evaluate(self, beta: np.ndarray, fits: np.ndarray, weight: np.ndarray | None = None) -> Evaluation:
        """At beta[i] for fit number fits[i]. A `weight` by slot scales the information's increments."""


def _evaluation(
    beta: np.ndarray, observed: np.ndarray, logs: np.ndarray, expected: np.ndarray, outer: np.ndarray
) -> Evaluation:
    """From the events' sums of (1, z) and the rows' expected events times (1, z)(1, z)'."""
    return Evaluation(
        loglik=(observed[:, 1:] * beta).sum(axis=1) - logs,
        score=observed[:, 1:] - expected[:, 0, 1:],
        information=expected[:, 1:, 1:] - outer,
        squares=np.diagonal(expected, axis1=1, axis2=2)[:, 1:].copy(),
        events=observed[:, 0],
    )


def _with_ones(design: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(design)), design])


class GridLikelihood:
    def __init__(self, model: Model, counts: np.ndarray, events: Events) -> None:
        """`counts` is int32 (fits, lines, slots); events.count is (fits, cells)."""
        line = model.lines_of(events)
        used = line >= 0
        self._slot, self._line = events.slot[used].astype(np.int64), line[used]
        self._events = np.ascontiguousarray(events.count[:, used], dtype=np.float64)
        self._model, self._counts, self._design = model, counts, _with_ones(model.design)
        self._deaths = [np.bincount(self._slot, count, model.slots) for count in self._events]
        self._observed = np.array(
            [np.bincount(self._line, count, len(model.design)) @ self._design for count in self._events]
        )
        self.latest = RiskSets(model)

    def evaluate(self, beta: np.ndarray, fits: np.ndarray, weight: np.ndarray | None = None) -> Evaluation:
        model, sets, design = self._model, self.latest, self._design
        weight = np.ones(model.slots) if weight is None else weight
        logs, outer = np.empty(len(fits)), np.empty((len(fits), model.terms, model.terms))
        expected = np.empty((len(fits), 1 + model.terms, 1 + model.terms))
        hazards = np.empty(len(design))
        for i, fit in enumerate(fits):
            scaled = design * np.exp(model.design @ beta[i])[:, None]
            sets.deaths = self._deaths[fit]
            grid_kernels.grid_moments(self._counts[fit], scaled, sets.at_risk)
            if model.efron:
                grid_kernels.failing_moments(self._slot, self._line, self._events[fit], scaled, sets.failing)
            logs[i] = sets.summarise(weight, outer[i])
            grid_kernels.line_hazards(self._counts[fit], sets.terms[HAZARD], hazards)
            if model.efron:
                hazards -= np.bincount(
                    self._line, self._events[fit] * sets.terms[TIED, self._slot], len(design)
                )
            expected[i] = (scaled.T * hazards) @ design
        return _evaluation(beta, self._observed[fits], logs, expected, outer)


def _repeats(rows: Rows, seed: int, replicate: int | None) -> np.ndarray:
    if replicate is None:
        return np.ones(len(rows.family_keys), dtype=np.uint8)
    return family_counts(rows.family_keys, seed, range(replicate, replicate + 1)).ravel()


def linear_parts(model: Model, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The linear predictor of each design line, and the coefficients of the continuous covariates."""
    discrete = model.design.shape[1]
    return model.design @ beta[:discrete], beta[discrete:].copy()


def _tally_moments(
    rows: Rows, model: Model, betas: np.ndarray, seed: int, replicates: list[int | None]
) -> list[list[np.ndarray]]:
    cover, width = Cover(model.slots), 1 + model.terms
    tallies = []
    for beta, replicate in zip(betas, replicates, strict=True):
        nodes, failing = np.zeros((cover.nodes, width)), np.zeros((model.slots, width))
        deaths, observed = np.zeros(model.slots), np.zeros(width)
        death_weights = np.zeros(model.slots if model.weighted else 0)
        fit = (*linear_parts(model, beta), _repeats(rows, seed, replicate), rows.case_weights)
        for w in model.windows:
            row_kernels.tally_moments(
                *w.part_of(rows).columns, w.lines, model.design, model.x_centre, *fit,
                cover.padded, cover.width, nodes, failing, deaths, death_weights, observed,
            )  # fmt: skip
        with np.errstate(over="ignore", invalid="ignore"):  # Newton halves a step that overflows
            tallies.append([cover.to_slots(nodes), failing, deaths, observed, death_weights])
    return tallies


def _tally_expected(
    rows: Rows, model: Model, betas: np.ndarray, seed: int, replicates: list[int | None], hazards: np.ndarray
) -> np.ndarray:
    cover, design = Cover(model.slots), _with_ones(model.design)
    tallies = []
    for beta, replicate, (hazard, tied) in zip(betas, replicates, hazards, strict=True):
        by_line = np.zeros((len(design), 1 + len(model.x_centre)))
        squares = np.zeros((len(model.x_centre), len(model.x_centre)))
        fit = (*linear_parts(model, beta), _repeats(rows, seed, replicate), rows.case_weights)
        with np.errstate(over="ignore", invalid="ignore"):
            nodes = cover.to_nodes(hazard[:, None]).ravel()
            for w in model.windows:
                row_kernels.tally_expected(
                    *w.part_of(rows).columns, w.lines, model.x_centre, *fit,
                    cover.padded, cover.width, nodes, tied.copy(), by_line, squares,
                )  # fmt: skip
            cross = design.T @ by_line[:, 1:]
            discrete = (design.T * by_line[:, 0]) @ design
            tallies.append(np.block([[discrete, cross], [cross.T, squares + np.tril(squares, -1).T]]))
    return np.array(tallies)


class RowLikelihood:
    def __init__(
        self, model: Model, shards: Shards, seed: int = 0, replicates: Sequence[int] | None = None
    ) -> None:
        """With `replicates`, fit i is that of bootstrap replicate replicates[i]."""
        self._model, self._shards, self._seed, self._replicates = model, shards, seed, replicates
        self.latest = RiskSets(model)

    def evaluate(self, beta: np.ndarray, fits: np.ndarray, weight: np.ndarray | None = None) -> Evaluation:
        model, sets = self._model, self.latest
        weight = np.ones(model.slots) if weight is None else weight
        numbers = [None if self._replicates is None else self._replicates[fit] for fit in fits]
        tallies = self._shards.total(_tally_moments, model, beta, self._seed, numbers)
        logs, outer = np.empty(len(fits)), np.empty((len(fits), model.terms, model.terms))
        hazards = np.empty((len(fits), 2, model.slots))
        for i, (at_risk, failing, deaths, _, death_weights) in enumerate(tallies):
            sets.at_risk[:], sets.failing[:], sets.deaths[:] = at_risk.T, failing.T, deaths
            if model.weighted:
                sets.mean_case_weight = death_weights / np.maximum(deaths, 1)
            logs[i] = sets.summarise(weight, outer[i])
            hazards[i] = sets.terms[[HAZARD, TIED]]
        expected = self._shards.total(_tally_expected, model, beta, self._seed, numbers, hazards)
        return _evaluation(beta, np.array([tally[3] for tally in tallies]), logs, expected, outer)
