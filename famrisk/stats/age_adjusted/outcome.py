"""The variance models of one outcome, in the data and in bootstrap replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from famrisk.stats.age_adjusted import grid
from famrisk.stats.age_adjusted.placing import Places, Placing
from famrisk.stats.age_adjusted.surfaces import Surfaces, fit_correlations, fit_variance
from famrisk.stats.age_adjusted.tallying import Pairs, Resampling, Total, placed
from famrisk.stats.liability.newton import Fits
from famrisk.stats.liability.table import MODELS, identified_by

SHRUNK = 0.9  # a second lifetime risk, as a multiple of the first, for the likelihood's slope in it
_NOTHING_SHARED = 1e-6
# Where no birth year nears the lifetime risk, a² falls steeply as theta rises. If chance could move theta
# only up from a true 0, a² would be too low. The limit keeps the fit near the likelihood's known part.
LOWEST_THETA_IN_A_RISE = -0.15


class Design(NamedTuple):
    """The relations whose pairs are tallied."""

    names: Sequence[str]
    sharing: np.ndarray  # (relation, 3): of A, D and C. One that shares none is a check, and in no model.
    alike: np.ndarray  # whether both members are of one generation


class Choice(NamedTuple):
    """Some models on some of the relations."""

    relations: np.ndarray
    models: np.ndarray  # indexes MODELS
    lowest_theta: float
    theta_from: int | None = None  # the model at whose theta each relation's own correlation is wanted


def _table(
    number: int, relations: int, at: Places, resampling: Resampling | None, pairs: Pairs
) -> np.ndarray:
    return pairs.weighted(resampling).table(relations, {number: at}, number, number)


def estimates(fits: Fits, choice: Choice, samples: int) -> np.ndarray:
    """(sample, MODELS, 5): a2, d2, c2, e2 and theta. NaN marks a fit that failed, or was not made."""
    found = np.full((samples, len(MODELS), 5), np.nan)
    shares = np.where(fits.converged[:, None], fits.theta.clip(0, 1), np.nan)
    upward = shares[:, 4] / shares[:, 4:].sum(axis=1)  # exact at both ends
    values = np.column_stack([shares[:, :4], upward + (1 - upward) * choice.lowest_theta])
    values[values[:, 3] > 1 - _NOTHING_SHARED, 4] = 0  # theta then changes nothing
    found[:, choice.models] = values.reshape(samples, -1, 5)
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    number: int  # its key among the pairs' states
    design: Design
    placing: Placing
    table: np.ndarray  # (relation, node, node): the data's pairs

    @staticmethod
    def tallied(total: Total, number: int, design: Design, placing: Placing) -> np.ndarray:
        return total(partial(_table, number, len(design.names), placing.places(), None), np.asarray)[..., 0]

    @property
    def lifetime(self) -> np.ndarray:
        return self.placing.places().lifetime[:, 0]

    def risks(self) -> np.ndarray:
        """(relation, member, sex): the lifetime risks."""
        return grid.relation_risks(self.table[..., None], self.lifetime[:, None], self.design.alike)[..., 0]

    def risk_changes(self, tables: np.ndarray, lifetime: np.ndarray) -> np.ndarray:
        """(sample, relation, member): how far replicates move the lifetime risks, as a part of them."""
        ratios = grid.relation_risks(tables, lifetime, self.design.alike) / self.risks()[..., None]
        return np.einsum("rmsb,s->brm", ratios - 1, self.placing.sexes)

    @property
    def varies(self) -> np.ndarray:
        """By relation: whether it has both affected and unaffected members."""
        neither, one, both = grid.statuses(self.table).T
        return (one + both > 0) & (neither + one > 0)

    def choice(self, without: Sequence[str] = (), models: Sequence[str] = MODELS) -> Choice:
        """Those of the models that the other relations identify."""
        wanted = self.design.sharing.any(axis=1) & ~np.isin(self.design.names, without)
        relations = np.flatnonzero(self.varies & wanted)
        possible = identified_by(self.design.sharing[relations]) & np.isin(MODELS, models)
        rising = self.placing.lifetime.basis == "recent_rates" and not self.placing.tied
        return Choice(relations, np.flatnonzero(possible), LOWEST_THETA_IN_A_RISE if rising else 0.0)

    def surfaces(self, tables: np.ndarray | None = None, changes: np.ndarray | None = None) -> Surfaces:
        """Of the data; or of replicates, with the likelihood taken as straight in the lifetime risk."""
        tables = self.table[..., None] if tables is None else tables
        samples, risks = tables.shape[-1], self.risks()
        values = np.zeros((samples, len(risks), len(grid.CORRELATIONS), len(grid.THETAS)))
        for relation in np.flatnonzero(self.varies):
            counts, (first, second) = tables[relation].reshape(-1, samples).T, risks[relation]
            for column, theta in enumerate(grid.THETAS):
                found = counts @ grid.log_ratios(first, second, (theta, theta)).T
                if changes is not None:
                    shrunk = counts @ grid.log_ratios(SHRUNK * first, SHRUNK * second, (theta, theta)).T
                    found += (
                        (shrunk - found) * changes[:, relation].mean(axis=1, keepdims=True) / (SHRUNK - 1)
                    )
                values[:, relation, :, column] = found
        return Surfaces.through(values, grid.THETAS)

    def fit(self, surfaces: Surfaces, choice: Choice) -> Fits:
        surfaces, sharing = surfaces.only(choice.relations), self.design.sharing[choice.relations]
        return fit_variance(surfaces, sharing, choice.models, not self.placing.tied, choice.lowest_theta)

    def correlations(self, surfaces: Surfaces, theta: np.ndarray) -> np.ndarray:
        """(sample, relation)"""
        found = np.full((len(surfaces), len(self.varies)), np.nan)
        found[:, self.varies] = fit_correlations(surfaces.only(np.flatnonzero(self.varies)), theta)
        return found

    def _refit(self, choice: Choice, lifetime: np.ndarray, tables: np.ndarray) -> dict[str, np.ndarray]:
        surfaces = self.surfaces(tables, self.risk_changes(tables, lifetime))
        draws = {"models": estimates(self.fit(surfaces, choice), choice, len(surfaces))}
        if choice.theta_from is not None:
            theta = np.nan_to_num(draws["models"][:, choice.theta_from, 4])
            draws["correlations"] = self.correlations(surfaces, theta)
        return draws

    def replicates(self, total: Total, choice: Choice, resampling: Resampling) -> dict[str, np.ndarray]:
        """The `estimates` of the "models" in each replicate, and any "correlations" that are wanted."""
        at = placed(total, {self.number: self.placing}, resampling)[self.number]
        tally = partial(_table, self.number, len(self.design.names), at, resampling)
        return total(tally, partial(self._refit, choice, at.lifetime))
