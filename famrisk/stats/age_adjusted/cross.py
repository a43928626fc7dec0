"""Genetic correlation: one outcome in one member of a pair, and another in the other, both ways round."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations

import numpy as np

from famrisk.stats.age_adjusted import grid
from famrisk.stats.age_adjusted.outcome import SHRUNK, Outcome, estimates
from famrisk.stats.age_adjusted.placing import Places
from famrisk.stats.age_adjusted.surfaces import Surfaces, fit_cross
from famrisk.stats.age_adjusted.tallying import Pairs, Resampling, Total, placed
from famrisk.stats.liability.table import MODELS

CROSS_MODELS = ("AE", "ACE")
_AT = [MODELS.index(name) for name in CROSS_MODELS]
_THETA_STEP = 0.3


def own_fits(outcome: Outcome, surfaces: Surfaces) -> np.ndarray:
    """(sample, CROSS_MODELS, 5): the outcome's components and theta.

    The likelihood across outcomes has no theta below 0. It needs none: theta moves a covariance and the
    variances alike, and so hardly their ratio.
    """
    choice = outcome.choice(models=CROSS_MODELS)._replace(lowest_theta=0.0)
    if not len(choice.models):
        return np.full((len(surfaces), len(_AT), 5), np.nan)
    return estimates(outcome.fit(surfaces, choice), choice, len(surfaces))[:, _AT]


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """An outcome with its own fit."""

    outcome: Outcome
    own: np.ndarray  # (CROSS_MODELS, 5)
    risks: np.ndarray

    @classmethod
    def of(cls, outcome: Outcome) -> "Fitted":
        return cls(outcome, own_fits(outcome, outcome.surfaces())[0], outcome.risks())

    def theta(self, model: int) -> float:
        return float(np.nan_to_num(self.own[model, 4]))


def _values(table: np.ndarray, first: Fitted, second: Fitted, moved: int | None = None) -> np.ndarray:
    """(model, sample, relation, CORRELATIONS), from a table with these outcomes in these members.

    `moved` takes a step in the first's lifetime risk, the second's, the first's theta or the second's.
    """
    found = np.zeros((len(_AT), table.shape[-1], len(table), len(grid.CORRELATIONS)))
    for model in range(len(_AT)):
        point = np.array([1, 1, first.theta(model), second.theta(model)])
        if moved is not None:
            point[moved] += _steps(first, second, model)[moved]
        for relation in np.flatnonzero(first.outcome.varies & second.outcome.varies):
            risks = point[0] * first.risks[relation, 0], point[1] * second.risks[relation, 1]
            ratios = grid.log_ratios(*risks, (point[2], point[3]))
            found[model, :, relation] = (ratios @ table[relation].reshape(-1, table.shape[-1])).T
    return found


def _steps(first: Fitted, second: Fitted, model: int) -> np.ndarray:
    toward_the_middle = [np.copysign(_THETA_STEP, 0.5 - one.theta(model)) for one in (first, second)]
    return np.array([SHRUNK - 1, SHRUNK - 1, *toward_the_middle])


def _both_ways(first: Fitted, second: Fitted, places: Mapping[int, Places], pairs: Pairs) -> list[np.ndarray]:
    weighted, relations = pairs.weighted(), len(first.risks)
    return [weighted.table(relations, places, a, b) for a, b in permutations(places)]


def _tabulated(first: Fitted, second: Fitted, tables: list[np.ndarray]) -> np.ndarray:
    found = []
    for table, (one, two) in zip(tables, permutations((first, second)), strict=True):
        values = _values(table, one, two)
        steps = np.array([_steps(one, two, model) for model in range(len(_AT))]).T[..., None, None, None]
        slopes = [(_values(table, one, two, moved) - values) / steps[moved] for moved in range(4)]
        found.append([values, *slopes])
    return np.array(found)[:, :, :, 0]


def tabulated(total: Total, first: Fitted, second: Fitted) -> np.ndarray:
    """(way round, 5, model, relation, CORRELATIONS): the data's log likelihood, and its four slopes."""
    places = {one.outcome.number: one.outcome.placing.places() for one in (first, second)}
    return total(partial(_both_ways, first, second, places), partial(_tabulated, first, second))


def _correlations(first: Fitted, second: Fitted, values: np.ndarray, own: Sequence[np.ndarray]) -> np.ndarray:
    """(sample, model, 2), from values (model, sample, relation, CORRELATIONS) and both outcomes' own fits."""
    relations = np.intersect1d(first.outcome.choice().relations, second.outcome.choice().relations)
    reach = np.sqrt(own[0] * own[1])[..., [0, 2]]
    found = np.full(reach.shape, np.nan)
    for model in np.flatnonzero(identified(first, second)):
        surfaces = Surfaces.through(values[model, ..., None], np.zeros(1)).only(relations)
        found[:, model] = fit_cross(surfaces, first.outcome.design.sharing[relations], reach[:, model])
    return found


def identified(first: Fitted, second: Fitted) -> np.ndarray:
    """By model: whether the relations in which both outcomes vary identify it."""
    names = first.outcome.design.names
    without = [name for name, varies in zip(names, second.outcome.varies, strict=True) if not varies]
    return np.isin(_AT, first.outcome.choice(without).models)


def correlations(first: Fitted, second: Fitted, table: np.ndarray) -> np.ndarray:
    """(model, 2): the correlations of genes and of shared environments, from what `tabulated` gave."""
    values = table[:, 0].sum(axis=0)[:, None]
    return _correlations(first, second, values, [first.own[None], second.own[None]])[0]


@dataclass(frozen=True, eq=False, repr=False)
class Crosses:
    """Pairs of outcomes, which share each replicate's weights, risks and own fits."""

    outcomes: Mapping[int, Fitted]
    tables: Mapping[tuple[int, int], np.ndarray]  # what `tabulated` gave

    def _tally(self, places: Mapping[int, Places], resampling: Resampling, pairs: Pairs) -> list[list]:
        weighted, fitted = pairs.weighted(resampling), self.outcomes
        table = partial(weighted.table, len(next(iter(fitted.values())).risks), places)
        crossed = [
            sum(_values(table(a, b), fitted[a], fitted[b]) for a, b in permutations(both))
            for both in self.tables
        ]
        return [[table(number, number) for number in fitted], crossed]

    def _refit(self, lifetimes: Mapping[int, np.ndarray], tallies: list[list]) -> np.ndarray:
        own, changes, shifts = {}, {}, {}
        for (number, one), table in zip(self.outcomes.items(), tallies[0], strict=True):
            changes[number] = one.outcome.risk_changes(table, lifetimes[number])
            own[number] = own_fits(one.outcome, one.outcome.surfaces(table, changes[number]))
            shifts[number] = np.nan_to_num(own[number][..., 4] - one.own[:, 4]).T[..., None, None]
        found = []
        for (both, table), values in zip(self.tables.items(), tallies[1], strict=True):
            for (a, b), (_, *slopes) in zip(permutations(both), table, strict=True):
                moves = (changes[a][..., 0, None], changes[b][..., 1, None], shifts[a], shifts[b])
                values = values + sum(slope[:, None] * x for slope, x in zip(slopes, moves, strict=True))
            first, second = (self.outcomes[number] for number in both)
            found.append(_correlations(first, second, values, [own[number] for number in both]))
        return np.stack(found, axis=1)

    def replicates(self, total: Total, resampling: Resampling) -> np.ndarray:
        """(replicate, pair of outcomes, model, 2)"""
        places = placed(total, {n: one.outcome.placing for n, one in self.outcomes.items()}, resampling)
        lifetimes = {number: at.lifetime for number, at in places.items()}
        return total(partial(self._tally, places, resampling), partial(self._refit, lifetimes))
