"""From pairs to rows: the time that the person spends unexposed and exposed, in days on the time scale."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from famrisk.columns import values
from famrisk.dates import NEVER, birthday
from famrisk.family.pairing import Pairs
from famrisk.study.settings import Study
from famrisk.tallies import Counts

EXPOSURES = ("exposed", "unexposed")  # in the order in which they are shown


def line_of(exposure: str) -> int:
    """Its place in an array by exposure, which is its value in the rows."""
    return int(exposure == "exposed")


@dataclass(frozen=True, repr=False)
class PairRows:
    """The unexposed rows, then the exposed ones. `proband` and `person` are positions among the members."""

    pair: np.ndarray  # the pair's number
    proband: np.ndarray
    person: np.ndarray
    entry: np.ndarray
    exit: np.ndarray
    exposed: np.ndarray
    event: np.ndarray
    died: np.ndarray  # it ends, with no event, on the day of the person's death
    counts: Counts  # what became of the pairs

    def __len__(self) -> int:
        return len(self.person)

    def take(self, at: np.ndarray) -> "PairRows":
        columns = self.pair, self.proband, self.person, self.entry, self.exit, self.exposed, self.event
        return PairRows(*(column[at] for column in columns), self.died[at], {})  # type: ignore[call-arg]


class FollowUp:
    """When the members are followed, and when each is at risk as the person."""

    def __init__(self, members: pa.Table, study: Study) -> None:
        birth, self.start, self.end = (values(members, name) for name in ("birth", "start", "end"))
        cohort, self.death = study.cohort, np.where(values(members, "dies"), self.end, NEVER)
        self.risk_from = (
            np.maximum(self.start, birthday(birth, cohort.from_age)) if cohort.from_age else self.start
        )
        self.risk_to = np.minimum(self.end, birthday(birth, cohort.to_age)) if cohort.to_age else self.end
        self.origin = birth if study.model.time_scale == "age" else self.risk_from
        if "since" in members.column_names:
            self.risk_from = np.maximum(self.risk_from, values(members, "since"))


def pair_rows(
    pairs: Pairs, follow: FollowUp, onset: np.ndarray, exposure: np.ndarray, elders: bool
) -> PairRows:
    """`onset` and `exposure` are the members' onsets as person and as proband."""
    assert pairs.number is not None
    proband, person = pairs.proband, pairs.person
    own_onset, since = onset[person], exposure[proband]
    start, stop = follow.risk_from[person], np.minimum(own_onset, follow.risk_to[person])

    entry = np.maximum(follow.start[proband], start)
    exit = np.minimum(since if elders else np.minimum(since, follow.end[proband]), stop)
    unexposed, exposed = np.flatnonzero(entry < exit), np.flatnonzero(since < stop)
    exposed = exposed[start[exposed] < stop[exposed]]
    counts = {"pairs": len(unexposed) + int(np.count_nonzero(entry[exposed] >= exit[exposed]))}

    at = np.concatenate([unexposed, exposed])
    entry = np.concatenate([entry[unexposed], np.maximum(since[exposed], start[exposed])])
    exit = np.concatenate([exit[unexposed], stop[exposed]])
    proband, person, event = proband[at], person[at], exit == own_onset[at]
    is_exposed = np.zeros(len(at), dtype=bool)
    is_exposed[len(unexposed) :] = True
    counts["same_day_pairs"] = int(np.count_nonzero(since[at[event]] == exit[event]))
    origin, died = follow.origin[person], ~event & (exit == follow.death[person])
    return PairRows(
        pairs.number[at], proband, person, entry - origin, exit - origin, is_exposed, event, died, counts
    )
