"""Score residuals summed by family: the meat of the sandwich."""

from dataclasses import dataclass

import numpy as np

from famrisk.stats.cox import row_kernels
from famrisk.stats.cox.cover import Cover
from famrisk.stats.cox.data import Model, Rows
from famrisk.stats.cox.grid_kernels import CROSS, HAZARD, SQUARE, TIED, TIED_SQUARE
from famrisk.stats.cox.likelihood import RiskSets, linear_parts
from famrisk.stats.cox.linear_sums import Linear


@dataclass(frozen=True)
class ScoreTables:
    """All that a shard needs to find its rows' residuals."""

    model: Model
    beta: np.ndarray
    hazard: np.ndarray  # (slots, 1 + terms)
    at_event: np.ndarray  # (slots, 2, 1 + terms)
    # Where only some terms are reported, a residual times their columns of the variance is all that counts.
    influence: np.ndarray | None

    @classmethod
    def of(cls, model: Model, beta: np.ndarray, sets: RiskSets, variance: np.ndarray) -> "ScoreTables":
        has_event = sets.deaths > 0
        mass = sets.deaths if sets.mean_case_weight is None else sets.deaths * sets.mean_case_weight
        total, deaths = np.where(has_event, sets.at_risk[0], 1), np.where(has_event, mass, 1)
        mean, terms = sets.at_risk[1:], sets.terms
        failing = sets.failing[1:] if model.efron else 0
        hazard = np.vstack([terms[HAZARD], (terms[SQUARE] * mean - terms[CROSS] * failing) / total])
        tied = np.vstack([terms[TIED], (terms[CROSS] * mean - terms[TIED_SQUARE] * failing) / total])
        own = np.vstack([has_event, (terms[HAZARD] * mean - terms[TIED] * failing) * total / deaths])
        at_event = np.ascontiguousarray(np.stack([own.T, tied.T], axis=1))
        influence = None if model.reported is None else variance[:, : model.reported]
        return cls(model, beta, np.ascontiguousarray(hazard.T), at_event, influence)

    @property
    def _weights(self) -> list[np.ndarray]:
        """With a time weight, each term's residual is followed by that of the term times the weight."""
        given = self.model.time_weight
        return [np.ones(self.model.slots), *([] if given is None else [given])]

    def _wanted(self, by_term: np.ndarray) -> np.ndarray:
        return by_term if self.influence is None else by_term @ self.influence

    def linear(self) -> list[Linear] | None:
        if len(self.model.x_centre) or self.model.weighted:
            return None
        hazard, own, tied = self.hazard, self.at_event[:, 0], self.at_event[:, 1]
        at_risk = -hazard[:, :1], self._wanted(hazard[:, 1:])
        allowance = (-tied[:, :1], self._wanted(tied[:, 1:])) if self.model.efron else None
        event = own[:, :1], -self._wanted(own[:, 1:])
        risk, values = np.exp(self.model.design @ self.beta), self._wanted(self.model.design)
        return [Linear(self.model, risk, values, at_risk, allowance, event, w) for w in self._weights]

    def by_family(self, rows: Rows) -> np.ndarray:
        """The same as `linear` gives, for any model, and without a subtraction."""
        model, cover, parts = self.model, Cover(self.model.slots), []
        for weight in self._weights:
            nodes, at_event = (
                cover.to_nodes(self.hazard * weight[:, None]),
                self.at_event * weight[:, None, None],
            )
            scores = np.zeros((len(rows.family_keys), model.terms))
            for w in model.windows:
                row_kernels.add_scores(
                    *w.part_of(rows).columns, w.lines, model.design, model.x_centre,
                    *linear_parts(model, self.beta), rows.case_weights, cover.padded, cover.width,
                    nodes, at_event, scores,
                )  # fmt: skip
            parts.append(self._wanted(scores))
        return np.hstack(parts)

    def robust_variance(self, products: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """From the sum over families of U U'. It is NaN for a term that is not reported."""
        terms = self.model.terms
        if self.influence is None:
            return variance @ products[:terms, :terms] @ variance
        robust = np.full((terms, terms), np.nan)
        robust[: len(products), : len(products)] = products
        return robust
