"""Kaplan-Meier curves with late entry, from counts by design line and slot."""

from dataclasses import dataclass

import numpy as np

from famrisk.stats.cox.data import Events, Model, Window


@dataclass(frozen=True)
class Follow:
    at_risk: np.ndarray  # (lines, slots)
    events: np.ndarray  # (lines, slots)

    @classmethod
    def of(cls, model: Model, at_risk: np.ndarray, events: Events) -> "Follow":
        line = model.lines_of(events)
        used = line >= 0
        cells = np.bincount(line[used] * model.slots + events.slot[used], events.count[used], at_risk.size)
        return cls(at_risk, cells.reshape(at_risk.shape))


def follow_model(model: Model) -> Model:
    """The model's rows, all on one line."""
    return Model(np.zeros((1, 0)), [Window(w.start, w.stop, np.minimum(w.lines, 0)) for w in model.windows])


def survival(follow: Follow) -> np.ndarray:
    """The share without an event just after each slot."""
    return (1 - follow.events / np.maximum(follow.at_risk, 1)).cumprod(axis=1)


def incidence(follow: Follow, stops: np.ndarray) -> np.ndarray:
    """The cumulative incidence over the slots before each of `stops`: (lines, stops)."""
    return 1 - np.hstack([np.ones((len(follow.at_risk), 1)), survival(follow)])[:, stops]
