"""Prevalence from the relatives of case and control probands (Javaras, Laird, Hudson and Ripley, 2007).

Errors follow the paper's appendix C, with the missing factors of its covariances restored. The whole
sample is the stratum that holds everybody, so one formula serves both.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

METHODS = ("agresti-coull", "published")
SIDES = ("both", "lower", "upper")

_ROUNDING = 1e-9


class Families(NamedTuple):
    """For each family, how many relatives it has and how many of them are affected."""

    size: np.ndarray
    affected: np.ndarray

    @classmethod
    def tally(cls, family: np.ndarray, affected: np.ndarray, families: int) -> "Families":
        return cls(np.bincount(family, minlength=families), np.bincount(family[affected], minlength=families))


def _pearson(pairs: int, first: int, second: int, both: int) -> float | None:
    """The correlation of a 2 x 2 table from its counts; None when a margin is constant."""
    spread = first * (pairs - first) * second * (pairs - second)
    return (pairs * both - first * second) / math.sqrt(spread) if spread else None


@dataclass(frozen=True)
class Group:
    """Some relatives of one kind of proband. `pairs` counts the ordered pairs that share a family."""

    total: int
    affected: int
    pairs: int
    correlation: float | None

    @classmethod
    def of(cls, families: Families) -> "Group":
        size, affected = families
        pairs, margin = int(size @ (size - 1)), int(affected @ (size - 1))
        correlation = _pearson(pairs, margin, margin, int(affected @ (affected - 1)))
        return cls(int(size.sum()), int(affected.sum()), pairs, correlation)

    @property
    def design_effect(self) -> float:
        return 1 + (self.correlation or 0.0) * self.pairs / self.total

    @property
    def too_negative(self) -> bool:
        """Whether the correlation would leave the share with no variance, or a negative one."""
        return self.design_effect < _ROUNDING

    def variance(self, share: float) -> float:
        return share * (1 - share) / self.total * (1.0 if self.too_negative else self.design_effect)


Share = Callable[[int, int], float]


@dataclass(frozen=True)
class Arm:
    """The relatives of cases, or of controls, and those of them who are in one stratum."""

    whole: Group
    stratum: Group
    cross_pairs: int  # pairs in one family with one member inside the stratum and one outside
    cross_correlation: float | None

    @classmethod
    def of(cls, whole: Families, stratum: Families) -> "Arm":
        size, affected = whole.size - stratum.size, whole.affected - stratum.affected
        pairs = int(stratum.size @ size)
        counts = stratum.affected @ size, stratum.size @ affected, stratum.affected @ affected
        return cls(Group.of(whole), Group.of(stratum), pairs, _pearson(pairs, *map(int, counts)))

    def moments(self, share: Share) -> tuple[float, float, np.ndarray]:
        """The affected share in the stratum and in the whole arm, and their covariance matrix."""
        whole, stratum = self.whole, self.stratum
        inside, overall = share(stratum.affected, stratum.total), share(whole.affected, whole.total)
        first, second = stratum.variance(inside), whole.variance(overall)
        covariance = stratum.total**2 * first
        if self.cross_correlation:
            outside = share(whole.affected - stratum.affected, whole.total - stratum.total)
            spread = math.sqrt(inside * (1 - inside) * outside * (1 - outside))
            covariance += self.cross_correlation * spread * self.cross_pairs
        covariance /= stratum.total * whole.total
        # Correlations estimated apart need not fit together; beyond this bound a variance can be negative.
        bound = math.sqrt(first * second)
        covariance = min(max(covariance, -bound), bound)
        return inside, overall, np.array([[first, covariance], [covariance, second]])


def _prevalence(cases: Arm, controls: Arm, share: Share) -> tuple[float, float]:
    """The stratum's prevalence and its delta-method standard error, at the shares that `share` gives."""
    case_inside, case_overall, case_covariance = cases.moments(share)
    control_inside, control_overall, control_covariance = controls.moments(share)
    scale = 1 - case_overall + control_overall
    overall = control_overall / scale
    gap = case_inside - control_inside
    by_case = np.array([overall, gap * overall / scale])
    by_control = np.array([1 - overall, gap * (1 - overall) / scale])
    variance = by_case @ case_covariance @ by_case + by_control @ control_covariance @ by_control
    return case_inside * overall + control_inside * (1 - overall), math.sqrt(max(variance, 0.0))


def _smoothed(method: str, z: float) -> Share:
    def share(affected: int, total: int) -> float:
        added = z * z * (total / 100 if method == "published" else 1)
        return (affected + added / 2) / (total + added)

    return share


def _status(cases: Arm, controls: Arm) -> str:
    if not cases.stratum.total:
        return "no_relatives_of_cases"
    if not controls.stratum.total:
        return "no_relatives_of_controls"
    if cases.whole.affected == cases.whole.total and not controls.whole.affected:
        return "not_identified"  # everyone is like their proband, which any prevalence can explain
    return "ok"


def estimate(cases: Arm, controls: Arm, *, method: str, level: float, side: str) -> dict[str, Any]:
    """`status`, `prevalence`, `se`, `ci`, and `ci_centre`: the smoothed estimate that the limits surround."""
    status = _status(cases, controls)
    if status != "ok":
        return {"status": status, "prevalence": None, "se": None, "ci": None, "ci_centre": None}
    prevalence, se = _prevalence(cases, controls, lambda affected, total: affected / total)
    z = float(ndtri((1 + level) / 2 if side == "both" else level))
    centre, spread = _prevalence(cases, controls, _smoothed(method, z))
    low = 0.0 if side == "upper" else max(centre - z * spread, 0.0)
    high = 1.0 if side == "lower" else min(centre + z * spread, 1.0)
    return {"status": status, "prevalence": prevalence, "se": se, "ci": (low, high), "ci_centre": centre}
