"""Among those at risk at a landmark age, the risk by each later age, by their family history at that age."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from famrisk.analyses.family_history import witnesses
from famrisk.analyses.family_history.lineages import Lineages, lineages
from famrisk.analyses.family_history.result import LandmarkRisk, Point
from famrisk.analyses.family_history.rows import HistoryRows
from famrisk.analyses.family_history.settings import settings_of
from famrisk.analyses.family_history.timelines import Shard, Shards
from famrisk.columns import values
from famrisk.dates import DAYS_PER_YEAR, age_in_days
from famrisk.family.intervals import EXPOSURES, line_of
from famrisk.files.arrays import read_part, write_parts
from famrisk.files.exchange import gather, scatter
from famrisk.files.store import Folder
from famrisk.records import Record
from famrisk.runtime.context import Checkpoint, Run
from famrisk.stats import fixed_group
from famrisk.stats.fixed_group import DEATH, EVENT, Risk

People = dict[str, np.ndarray]  # `entry`, `exit` and `exposed` in days of age, and `how` they left


class Landmarks(Record):
    curves: list[LandmarkRisk]


class _Group(NamedTuple):
    landmark: int
    exposure: str

    @property
    def day(self) -> int:
        """The first whole day of age at which the landmark has been reached."""
        return int(np.ceil(self.landmark * DAYS_PER_YEAR))

    def members(self, people: People) -> np.ndarray:
        at_risk = (people["entry"] <= self.day) & (self.day < people["exit"])
        return np.flatnonzero(at_risk & ((people["exposed"] <= self.day) == line_of(self.exposure)))


def _people(shard: Shard, rows: HistoryRows) -> tuple[People, np.ndarray]:
    """Those who are followed, in the members' order, and the last row of each."""
    birth, size = values(shard.members, "birth"), len(shard.members)
    last, exposed = np.full(size, -1), np.full(size, np.iinfo(np.int32).max, dtype=np.int32)
    np.maximum.at(last, rows.person, np.arange(len(rows)))
    np.minimum.at(exposed, rows.person[rows.exposed], (rows.entry - birth[rows.person])[rows.exposed])
    person = np.flatnonzero(last >= 0)
    last = last[person]
    return {
        "entry": (shard.follow.risk_from - birth)[person],
        "exit": rows.exit[last] - birth[person],
        "how": (EVENT * rows.event[last] + DEATH * rows.died[last]).astype(np.int8),
        "exposed": exposed[person],
    }, last


def _taken(people: People, rows: np.ndarray) -> People:
    return {name: column[rows] for name, column in people.items()}


def _by_exit(people: People) -> People:
    return _taken(people, np.argsort(people["exit"]))


@dataclass(frozen=True, repr=False)
class _Follower:
    """The passes over the shards for one outcome."""

    shards: Shards
    lineages: Lineages
    folder: Folder
    groups: list[_Group]
    by: np.ndarray  # the last day of each year of age
    outcome: int

    def _witnesses(self, shard: Shard, rows: HistoryRows, last: np.ndarray, group: _Group) -> np.ndarray:
        chosen, birth = np.zeros(len(rows), dtype=bool), values(shard.members, "birth")[rows.person]
        chosen[last] = True
        row, line = witnesses.behind(rows, chosen, birth + group.day)
        return witnesses.sample(
            np.searchsorted(self.by, rows.exit[row] - birth[row]), rows.changes.relative[line]
        )

    def _send_to_ancestors(self, people: People, sibship: np.ndarray, partition: int) -> None:
        seats = self.lineages.seats(partition)
        seated = values(seats, "sibship")
        sizes = np.bincount(sibship, minlength=seated.max(initial=0) + 1)
        count = sizes[seated]
        seat = np.repeat(np.arange(len(seats)), count)
        person = np.arange(len(seat)) + (sizes.cumsum()[seated] - count.cumsum())[seat]
        table = pa.table(_taken(people, person) | {"branch": values(seats, "branch")[seat]})
        ancestor = values(seats, "ancestor")[seat]
        scatter(self.folder, f"tmp-descendants-{partition}", table, ancestor, len(self.shards.partitions))

    def keep(self, partition: int) -> list[np.ndarray]:
        """Store the shard's people. Returns the relatives behind each group's events."""
        shard = self.shards.load(partition)
        rows = shard.rows(self.outcome)
        people, last = _people(shard, rows)
        family = shard.family[rows.person[last]]
        write_parts(self.folder, f"tmp-people-{partition}", [_by_exit(people | {"family": family})])
        self._send_to_ancestors(people, shard.sibship[rows.person[last]], partition)
        ill = np.flatnonzero(people["how"] == EVENT)
        return [
            self._witnesses(shard, rows, last[ill[g.members(_taken(people, ill))]], g) for g in self.groups
        ]

    def count(self, partition: int) -> list[np.ndarray]:
        people, days = read_part(self.folder, f"tmp-people-{partition}"), int(self.by[-1]) + 1
        return [
            fixed_group.count_exits(people["exit"][members], people["how"][members], days)
            for members in (group.members(people) for group in self.groups)
        ]

    def squares(self, exits: list[np.ndarray], partition: int) -> np.ndarray:
        """For each group: the variance by mother, and the covariances of relatives with different mothers."""
        people = read_part(self.folder, f"tmp-people-{partition}")
        sent = gather(self.folder, [f"tmp-descendants-{part}" for part in self.shards.partitions], partition)
        descendants = _by_exit({name: values(sent, name) for name in sent.column_names})
        cluster, weight = self.lineages.clusters(partition)
        ones, found = np.ones(people["family"].max(initial=0) + 1), []
        for group, curve in zip(self.groups, map(Risk.of, exits), strict=True):
            members = group.members(people)
            day, how, family = (people[name][members] for name in ("exit", "how", "family"))
            by_mother = curve.squares(day, how, family, ones, self.by)
            members = group.members(descendants)
            day, how, branch = (descendants[name][members] for name in ("exit", "how", "branch"))
            across = curve.squares(day, how, cluster[branch], weight, self.by)
            found.append([by_mother, across - curve.squares(day, how, branch, weight[cluster], self.by)])
        return np.array(found)


def _points(
    group: _Group, exits: np.ndarray, squares: np.ndarray, relatives: np.ndarray, by: np.ndarray
) -> Iterator[Point]:
    """As far as anyone is followed. The last year may be incomplete."""
    curve, (by_mother, across) = (
        Risk.of(exits),
        squares.clip(min=0),
    )  # relatives are never less alike than others
    for age in range(group.landmark + 1, len(by)):
        year = slice(by[age - 1] + 1, by[age] + 1)
        if not curve.at_risk[year.start]:
            return
        risk, error, events = curve.risk[by[age]], np.sqrt(by_mother[age] + across[age]), exits[year, EVENT]
        yield Point(
            age=age,
            risk=risk,
            se=error,
            se_by_mother=np.sqrt(by_mother[age]),
            ci=fixed_group.limits(risk, error),
            events=events.sum(),
            at_risk=curve.at_risk[by[age]],
            people={"events": min(events.sum(), relatives[age]) if line_of(group.exposure) else events.sum()},
        )


def landmark_risks(run: Run) -> Checkpoint[Landmarks]:
    study, shards = run.study, Shards.of(run)
    ages = settings_of(study).landmarks_in(study)
    groups = [_Group(age, exposure) for age in ages for exposure in EXPOSURES]
    oldest = (study.cohort.follow_to - study.cohort.born_from).days / DAYS_PER_YEAR
    by = age_in_days(np.arange(int(oldest) + 2)).astype(np.int64)

    def compute(folder: Folder) -> Landmarks:
        clusters, curves = Lineages(run.of(lineages).folder, shards.partitions), []
        for number, outcome in enumerate(study.outcomes):
            follower = _Follower(shards, clusters, folder, groups, by, number)
            samples = run.tasks.map(follower.keep, shards.partitions)
            exits = run.tasks.total(follower.count, shards.partitions)
            squares = run.tasks.total(partial(follower.squares, exits), shards.partitions)
            folder.clear("tmp-")
            for place, group in enumerate(groups):
                relatives = witnesses.distinct([part[place] for part in samples], len(by))
                points = list(_points(group, exits[place], squares[place], relatives, by))
                about = {"outcome": outcome, **group._asdict(), "at_risk": exits[place].sum()}
                curves.append(LandmarkRisk(**about, points=points))
        return Landmarks(curves=curves)

    return run.checkpoint("landmarks", (run.of(lineages).key, ages), Landmarks, compute)
