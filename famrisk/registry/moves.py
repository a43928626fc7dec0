"""Dates of immigration and emigration, from a row for each move."""

import numpy as np
import pyarrow as pa

from famrisk.columns import distinct, find, values, with_columns
from famrisk.dates import NEVER
from famrisk.registry.audit import Audit
from famrisk.registry.merge import after_birth, of_known_people


def add_moves(persons: pa.Table, moves: pa.Table, audit: Audit) -> pa.Table:
    """Immigration is the first move if that is an arrival, and emigration the first departure.

    `persons` is in order of key. For someone who has moves, a date of their own counts as one more.
    """
    keys = values(persons, "key")
    moves = of_known_people(moves, keys, "migrations", audit)
    person, arrives = find(keys, values(moves, "key"))[0], values(moves, "arrival")
    day = after_birth(values(moves, "date"), values(moves, "latest"), values(persons, "birth")[person])
    arrival, departure = (values(persons, name).copy() for name in ("immigration", "emigration"))
    np.minimum.at(arrival, person[arrives], day[arrives])
    np.minimum.at(departure, person[~arrives], day[~arrives])
    arrival[person[departure[person] < arrival[person]]] = NEVER  # a return

    followed = day == np.where(arrives, arrival[person], departure[person])
    used = len(distinct(2 * person[followed] + arrives[followed]))
    audit.count("migrations:later_move", len(moves) - used)
    dates = {"immigration": arrival, "emigration": departure}
    return with_columns(persons, **{name: pa.array(days, mask=days == NEVER) for name, days in dates.items()})
