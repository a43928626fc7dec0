"""Risks with late entry, from counts by design line and slot.

The net risk is one less Kaplan-Meier: the risk in a world without death. The risk with deaths is Aalen and
Johansen's, in which death competes, as R's multi-state survfit gives it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from famrisk.stats.cox import grid_kernels
from famrisk.stats.cox.data import Events, Model, Window


@dataclass(frozen=True)
class Follow:
    """Each is (lines, slots)."""

    at_risk: np.ndarray
    events: np.ndarray
    deaths: np.ndarray

    @classmethod
    def of(cls, model: Model, at_risk: np.ndarray, events: Events, deaths: np.ndarray) -> "Follow":
        line = model.lines_of(events)
        used = line >= 0
        cells = np.bincount(line[used] * model.slots + events.slot[used], events.count[used], at_risk.size)
        return cls(at_risk, cells.reshape(at_risk.shape).astype(np.float64, copy=False), deaths)


class Risks(NamedTuple):
    """Each is (lines, stops)."""

    net: np.ndarray
    with_deaths: np.ndarray


def one_line(model: Model, slots: int) -> Model:
    """A one-window model's rows all together, on an axis of so many slots."""
    return Model(slots, np.zeros((1, 0)), [Window(np.minimum(model.windows[0].lines, 0))])


def risks(found: Follow, stops: np.ndarray) -> Risks:
    """Over the slots before each of `stops`, which are in order."""
    out = np.empty((2, len(found.at_risk), len(stops)))
    grid_kernels.risks(found.at_risk, found.events, found.deaths, stops, out)
    return Risks(*out)


def time_weight(found: Follow) -> np.ndarray:
    """cox.zph's default, for rows on one line: the net risk just before each slot, centred.

    As in R, it takes no account of a model's strata.
    """
    before = risks(found, np.arange(found.events.shape[1])).net[0]
    return before - np.average(before, weights=found.events[0])
