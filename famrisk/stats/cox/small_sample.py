"""An interval for a 0/1 exposure that holds with few exposed events, or none.

With the other coefficients held at their estimates, the likelihood gets Firth's penalty, half the log of
the information, whose maximum is always finite. The interval is where twice the fall from that maximum is
within the chi-squared quantile, times two factors of at least 1:

- the families' squared score residuals over the information, each residual enlarged for its family's
  leverage as Fay and Graubard do, since a plain sandwich runs small;
- the exposure's information over what the other terms leave of it, since holding them still would take them
  as known.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, expit

from famrisk.jit import kernel
from famrisk.stats.cox import newton, row_kernels
from famrisk.stats.cox.cover import Cover
from famrisk.stats.cox.data import Model, Rows
from famrisk.stats.cox.likelihood import ONLY, Likelihood, RiskSets, linear_parts
from famrisk.stats.cox.linear_sums import Linear
from famrisk.stats.roots import root_between

_CHI_SQUARE = float(chdtri(1, 0.05))
_MOST_LEVERAGE = 0.75
_ROUNDING = 1e-10  # an exposed share of a risk set that is this near to 0 or 1 tells nothing
_ONE_PEAK = 5.0  # with less information, the penalty can give the likelihood several peaks
_SCAN = np.linspace(-12, 12, 97)
_FURTHEST = 200.0


class SmallSample(NamedTuple):
    """On the scale of the coefficient."""

    coef: float
    low: float
    high: float


@dataclass(frozen=True, repr=False)
class _Draws:
    """The risk sets that events were drawn from, with the exposure's coefficient at `origin`.

    Under Breslow's method a slot has one, which counts once for each of its events. Under Efron's, each
    event has its own, from which a `fraction` of the slot's failing rows is gone.
    """

    slot: np.ndarray
    count: np.ndarray
    fraction: np.ndarray
    total: np.ndarray  # of the risk scores
    share: np.ndarray  # the exposed rows' part of that
    origin: float

    @classmethod
    def of(cls, sets: RiskSets, efron: bool, origin: float) -> "_Draws":
        slot = np.flatnonzero(sets.deaths)
        count, fraction = sets.deaths[slot], np.zeros(len(slot))
        if efron:
            ties = count.astype(np.int64)
            slot, count = np.repeat(slot, ties), np.ones(ties.sum())
            fraction = (np.arange(len(slot)) - np.repeat(ties.cumsum() - ties, ties)) / sets.deaths[slot]
        whole = sets.at_risk[0, slot]
        total = whole - fraction * sets.failing[0, slot]
        share = (sets.at_risk[1, slot] - fraction * sets.failing[1, slot]) * whole / total
        share = np.where(share < _ROUNDING, 0.0, np.where(share > 1 - _ROUNDING, 1.0, share))
        return cls(slot, count, fraction, total, share, origin)

    def at(self, coef: float) -> "_Draws":
        exposed = self.share * math.exp(coef - self.origin)
        growth = 1 - self.share + exposed
        return _Draws(self.slot, self.count, self.fraction, self.total * growth, exposed / growth, coef)


class _Curve:
    """The penalised likelihood as a function of the exposure's coefficient."""

    def __init__(self, draws: _Draws, score: float) -> None:
        """`score` is the exposure's at the draws' origin."""
        mixed = (draws.share > 0) & (draws.share < 1)
        share, self.count = draws.share[mixed], draws.count[mixed]
        self._log_odds = np.log(share / (1 - share)) - draws.origin
        self._exposed_events = round(score + float(self.count @ share))
        self.has_peak = len(share) > 0 and 0 <= self._exposed_events <= self.count.sum()

    def _shares(self, coef: float) -> tuple[np.ndarray, np.ndarray]:
        return expit(self._log_odds + coef), expit(-self._log_odds - coef)

    def information(self, coef: float) -> float:
        exposed, unexposed = self._shares(coef)
        return float(self.count @ (exposed * unexposed))

    def value(self, coef: float) -> float:
        exposed, unexposed = self._shares(coef)
        penalty = math.log(self.count @ (exposed * unexposed)) / 2
        return self._exposed_events * coef + float(self.count @ np.log(unexposed)) + penalty

    def slope(self, coef: float) -> float:
        exposed, unexposed = self._shares(coef)
        parts = self.count * exposed * unexposed
        return self._exposed_events - float(
            self.count @ exposed - parts @ (unexposed - exposed) / parts.sum() / 2
        )

    def peak(self, start: float) -> float:
        def climb(coef: float) -> float:
            way = math.copysign(1, self.slope(coef))
            return _crossing(lambda at: way * self.slope(at), coef, way * self.step(coef) / 4)

        found = climb(start)
        if self.information(found) < _ONE_PEAK:
            found = max(found, climb(max(found + _SCAN, key=self.value)), key=self.value)
        return found

    def step(self, coef: float) -> float:
        return min(1.0, self.information(coef) ** -0.5)

    def limits(self, peak: float, fall: float) -> tuple[float, float]:
        """The outermost coefficients at which it is `fall` below the peak."""
        floor, inside = self.value(peak) - fall, [peak]
        if self.information(peak) < _ONE_PEAK:
            inside += [coef for coef in peak + _SCAN if self.value(coef) > floor]
        low, high = (
            _crossing(lambda at: self.value(at) - floor, edge, way * 2 * self.step(peak))
            for edge, way in ((min(inside), -1), (max(inside), 1))
        )
        return low, high


def _crossing(function: Callable[[float], float], start: float, step: float) -> float:
    """Where a function that is not negative at `start` comes to 0, in the direction of `step`."""
    while function(start + step) > 0:
        start, step = start + step, 2 * step
        if abs(start + step) > _FURTHEST:
            return math.copysign(math.inf, step)
    return root_between(function, start, start + step)


@dataclass(frozen=True, repr=False)
class Peak:
    """All that a shard needs to find its families' residuals and information at the penalised maximum."""

    model: Model
    beta: np.ndarray
    information: float
    at_risk: np.ndarray  # (slots, unexposed and exposed, residual and information), for a unit of risk score
    at_event: np.ndarray  # Efron's allowance for the same two, and then the event's own residual

    @classmethod
    def of(cls, model: Model, beta: np.ndarray, information: float, draws: _Draws) -> "Peak":
        def by_slot(*amounts: np.ndarray) -> np.ndarray:
            sums = [[np.bincount(draws.slot, one[side], model.slots) for one in amounts] for side in (0, 1)]
            return np.ascontiguousarray(np.transpose(sums, (2, 0, 1)))

        gap, hazard = np.array([[0.0], [1.0]]) - draws.share, draws.count / draws.total
        parts = -gap * hazard, gap**2 * hazard
        own = gap * draws.count / np.bincount(draws.slot, draws.count)[draws.slot]
        return cls(
            model, beta, information, by_slot(*parts), by_slot(*(draws.fraction * p for p in parts), own)
        )

    def linear(self) -> list[Linear] | None:
        model = self.model
        if len(model.x_centre):
            return None

        def by_side(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return table[:, 1] - table[:, 0], table[:, 0]

        own = np.zeros_like(self.at_risk)
        own[:, :, 0] = self.at_event[:, :, 2]
        allowance = by_side(self.at_event[:, :, :2]) if model.efron else None
        risk, exposed = np.exp(model.design @ self.beta), model.design[:, [0, 0]]
        return [Linear(model, risk, exposed, by_side(self.at_risk), allowance, by_side(own))]

    def by_family(self, rows: Rows) -> np.ndarray:
        """The same as `linear` gives, for any model, and without a subtraction."""
        model, cover = self.model, Cover(self.model.slots)
        nodes = cover.to_nodes(self.at_risk.reshape(-1, 4)).reshape(-1, 2, 2)
        parts = np.zeros((len(rows.family_keys), 2))
        for w in model.windows:
            row_kernels.add_exposure_parts(
                *w.part_of(rows).columns, w.lines, model.design[:, 0].astype(np.uint8), model.x_centre,
                *linear_parts(model, self.beta), cover.padded, cover.width, nodes, self.at_event, parts,
            )  # fmt: skip
        return parts


@kernel
def corrected_squares(parts: np.ndarray, information: float) -> float:
    """From each family's residual and information, the sum of the squares enlarged for their leverage."""
    total = 0.0
    for family in range(len(parts)):
        total += (parts[family, 0] / (1 - min(_MOST_LEVERAGE, parts[family, 1] / information))) ** 2
    return total


@dataclass(frozen=True, repr=False)
class Penalised:
    """The first term's interval, but for the families' residuals."""

    curve: _Curve
    peak: Peak
    inflation: float

    @classmethod
    def of(
        cls, model: Model, likelihood: Likelihood, beta: np.ndarray, finite: np.ndarray
    ) -> "Penalised | None":
        """None when no event had both exposed and unexposed rows at risk.

        `finite` marks the terms that have an estimate. When the exposure has none, another term may have run
        off only to balance it, so those without one are held at 0.
        """
        beta = np.where(finite | finite[0], beta, 0.0)
        score = likelihood.evaluate(beta[None], ONLY).score[0, 0]
        draws = _Draws.of(likelihood.latest, model.efron, beta[0])
        curve = _Curve(draws, score)
        if not curve.has_peak:
            return None
        beta[0] = curve.peak(beta[0])
        information, inflation = curve.information(beta[0]), 1.0
        if model.terms > 1:
            whole = likelihood.evaluate(beta[None], ONLY)
            lost = np.diag(whole.information[0]) <= _ROUNDING * np.maximum(whole.squares[0], 1)
            inflation = max(1.0, newton.variance(whole.information[0], lost)[0, 0] * information)
        return cls(curve, Peak.of(model, beta, information, draws.at(beta[0])), inflation)

    def interval(self, squares: float) -> SmallSample:
        """`squares` is the sum over shards of corrected_squares."""
        coef, dispersion = float(self.peak.beta[0]), max(1.0, squares / self.peak.information)
        return SmallSample(coef, *self.curve.limits(coef, _CHI_SQUARE * dispersion * self.inflation / 2))
