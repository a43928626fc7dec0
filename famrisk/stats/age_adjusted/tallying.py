"""Passes over the pairs. Their tallies add up over shards."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from famrisk.lanes import aligned, in_whole_lanes
from famrisk.stats.age_adjusted import grid, kernels
from famrisk.stats.age_adjusted.placing import Places, Placing
from famrisk.stats.resample import family_counts


class Resampling(NamedTuple):
    seed: int
    replicates: range


@dataclass(frozen=True, eq=False, repr=False)
class Pairs:
    relation: np.ndarray  # int8, indexing the design's relations
    states: Mapping[int, np.ndarray]  # by outcome: (2, pairs), with -1 for a pair that it leaves out
    count: np.ndarray
    unit: np.ndarray | None  # the key of what the bootstrap resamples; None for single pairs

    def total(self, tally: Callable[["Pairs"], Any], finish: Callable[[Any], Any]) -> Any:
        """The `Total` of a single shard."""
        return finish(tally(self))

    def weighted(self, resampling: Resampling | None = None) -> "Weighted":
        if resampling is None:
            return Weighted.of(self, self.count, np.ones((len(self.count), 1), dtype=np.uint8))
        if self.unit is not None:
            return Weighted.of(self, self.count, family_counts(self.unit, *resampling))
        seed, replicates = resampling
        repeats = [np.random.default_rng([seed, number]).poisson(self.count) for number in replicates]
        return Weighted.of(self, np.ones(len(self.count)), np.column_stack(repeats).astype(float))


class Weighted(NamedTuple):
    pairs: Pairs
    size: np.ndarray  # (pairs,)
    repeats: np.ndarray  # (pairs, lane)
    samples: int  # the lanes in use

    @classmethod
    def of(cls, pairs: Pairs, size: np.ndarray, repeats: np.ndarray) -> "Weighted":
        return cls(pairs, size, in_whole_lanes(repeats), repeats.shape[1])

    def states(self, outcome: int, states: int) -> np.ndarray:
        """(state, sample)"""
        out = aligned((states, self.repeats.shape[1]), np.float64)
        kernels.add_states(self.pairs.states[outcome], self.size, self.repeats, out)
        return np.ascontiguousarray(out[..., : self.samples])

    def table(self, relations: int, places: Mapping[int, Places], first: int, second: int) -> np.ndarray:
        """(relation, node, node, sample), with one outcome in the first member and one in the second."""
        out = aligned((relations, grid.NODES, grid.NODES, self.repeats.shape[1]), np.float64)
        states, one, two = self.pairs.states, places[first], places[second]
        kernels.add_pairs(
            *(self.pairs.relation, states[first][0], states[second][1], self.size, self.repeats),
            *((one.node, two.node), (one.parts, two.parts), out),
        )
        return np.ascontiguousarray(out[..., : self.samples])


# total(tally, finish) is finish(the sum of tally(pairs) over the shards), wherever those are.
Total = Callable[[Callable[[Pairs], Any], Callable[[Any], Any]], Any]


@dataclass(frozen=True, repr=False)
class _Afresh:
    placings: Mapping[int, Placing]
    resampling: Resampling

    def tally(self, pairs: Pairs) -> list[np.ndarray]:
        weighted = pairs.weighted(self.resampling)
        return [weighted.states(number, one.counts.size) for number, one in self.placings.items()]

    def finish(self, counts: list[np.ndarray]) -> dict[int, Places]:
        return {n: one.places(own) for (n, one), own in zip(self.placings.items(), counts, strict=True)}


def placed(total: Total, placings: Mapping[int, Placing], resampling: Resampling | None) -> dict[int, Places]:
    """Each outcome's places: in the data, or in each replicate, from that replicate's own risks."""
    if resampling is None:
        return {number: placing.places() for number, placing in placings.items()}
    afresh = _Afresh(placings, resampling)
    return total(afresh.tally, afresh.finish)
