"""Members of pairs, reduced to states: sex, birth period, band of age and status."""

from dataclasses import dataclass

import numpy as np

OLDEST = 150  # years
YEARS = 10_000  # birth years and the numbers of labelled groups are below this
_STEPS_A_YEAR = 32
# The shares of the cases at which age is cut. The tails span many years, so they are cut finer. The rate
# falls within a late band, so in a wide one those who lived only its first part raise the lifetime risk.
_CUTS = np.array([0.005, 0.02, *np.arange(1, 19) / 20, 0.93, 0.955, 0.975, 0.988, 0.996, 0.999, 1])
_CASES_IN_A_PERIOD = 150  # in pairs, which is about half as many people
_LONGEST_PERIOD = 5


def exact(values: np.ndarray) -> np.ndarray:
    """Rounded to twelve binary places, so that sums do not depend on the order of the pairs."""
    return np.rint(values * 4096) / 4096


@dataclass(frozen=True, eq=False, repr=False)
class Members:
    """Both members of some pairs, for one outcome. Each array but `count` is (2, pairs)."""

    sex: np.ndarray  # 0 or 1
    birth: np.ndarray  # in years, with the fraction; or the number of a labelled group
    age: np.ndarray  # in years: at onset, or else at the end of follow-up
    affected: np.ndarray
    count: np.ndarray  # how many pairs each stands for

    @property
    def weights(self) -> np.ndarray:
        return np.tile(self.count, 2)

    def census(self) -> list[np.ndarray]:
        """Cases by age, cases by birth year, and everyone by birth year. Those of shards add up."""
        year, cases, weights = self.birth.astype(np.int64).ravel(), self.affected.ravel(), self.weights
        step = np.ceil(self.age.ravel()[cases] * _STEPS_A_YEAR).astype(np.int64).clip(1)
        return [
            np.bincount(step, weights[cases], OLDEST * _STEPS_A_YEAR + 1),
            np.bincount(year[cases], weights[cases], YEARS),
            np.bincount(year, weights, YEARS),
        ]


def _periods(cases: np.ndarray, everyone: np.ndarray, longest: int) -> np.ndarray:
    """Each period's first year. A trend within a period looks familial, so only too few cases widen one."""
    starts, held = [-YEARS], 0.0
    for year in np.flatnonzero(everyone).tolist():
        if held >= _CASES_IN_A_PERIOD or year - starts[-1] >= longest:
            starts.append(year)
            held = 0.0
        held += cases[year]
    return np.array(starts[1:] or [0])


@dataclass(frozen=True, eq=False)
class Layout:
    edges: np.ndarray  # of the bands of age, from 0. No case is in the last band.
    starts: np.ndarray  # each birth period's first year
    dated: bool  # whether births are years, and not labels

    @classmethod
    def of(cls, census: list[np.ndarray], dated: bool = True) -> "Layout":
        by_age, cases, everyone = census
        so_far = by_age.cumsum()
        steps = np.unique(np.searchsorted(so_far, _CUTS * so_far[-1]).clip(1))
        edges = np.array([0, *steps / _STEPS_A_YEAR, OLDEST + 1])
        return cls(edges, _periods(cases, everyone, _LONGEST_PERIOD if dated else 1), dated)

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of the states: sex, period, band and status."""
        return 2, len(self.starts), len(self.edges) - 1, 2

    def code(self, members: Members) -> tuple[np.ndarray, np.ndarray]:
        """Each member's state (2, pairs); and by state four sums, which add up over shards.

        They are of 1, of the part of the band that was lived, of the birth, and of that part times the date
        at its middle, less the band's lower edge.
        """
        _, periods, bands, _ = self.shape
        age, affected = members.age.ravel().astype(float), members.affected.ravel()
        # A case on an edge is in the band that ends there. Anyone else on it has lived through that band.
        steps = np.where(affected, np.ceil(age * _STEPS_A_YEAR) - 1, age * _STEPS_A_YEAR).clip(0)
        band_of = (
            np.searchsorted(self.edges * _STEPS_A_YEAR, np.arange(OLDEST * _STEPS_A_YEAR + 1), "right") - 1
        )
        band, birth = band_of[steps.astype(np.int64)], exact(members.birth.ravel().astype(float))
        period = np.searchsorted(self.starts[1:], np.arange(YEARS), "right")[
            members.birth.ravel().astype(int)
        ]
        group = members.sex.ravel().astype(np.int32) * periods + period
        state = (group * bands + band) * 2 + affected
        lived = age - self.edges[band]
        part, weights = exact(lived / np.diff(self.edges)[band]), members.weights
        terms = (1, part, birth, exact(part * (birth + lived / 2)))
        sums = [np.bincount(state, weights * term, int(np.prod(self.shape))) for term in terms]
        return state.astype(np.int32).reshape(2, -1), np.array(sums, dtype=float)


def in_runs(relation: np.ndarray, sex: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """An order of the pairs in which like ones tend to be neighbours, which are tallied together."""
    first, second = (birth * 4).astype(np.int64)
    kind = (relation.astype(np.int64) * 2 + sex[0]) * 2 + sex[1]
    return np.argsort((kind * 4 * YEARS + first) * 4 * YEARS + second)
