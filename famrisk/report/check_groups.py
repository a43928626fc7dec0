"""Disclosure control of what divides a set's events: age bands, subgroups and the steps of a curve."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

from famrisk.dates import DAYS_PER_YEAR
from famrisk.report.check_sets import EXPOSURES, CheckedSet, estimate, limits, status_of
from famrisk.report.counts import Counts, Record, Row, Scope
from famrisk.report.ledger import HIDDEN, NOTHING, Cell, Count


@dataclass(repr=False)
class _Division:
    """One side's events, and their groups."""

    scope: Scope
    total: Count
    parts: dict[str, Count]
    shown: set[str] = field(default_factory=set)

    def rest(self, groups: set[str]) -> Count:
        rest = self.total
        for group in sorted(groups):
            rest -= self.parts[group]
        others = [part.people for group, part in self.parts.items() if group not in groups]
        return rest.resting_on(max([rest.people, *others]))


def _by(record: Record) -> str:
    return record.get("by", "age")


class Groups:
    def __init__(self, counts: Counts, records: list[tuple[CheckedSet, Record]]) -> None:
        """Declares all groups before any is shown."""
        self._counts = counts
        self._alike: dict[tuple[str, ...], list[_Division]] = defaultdict(list)
        self._divisions = {
            (checked, _by(record)): {side: self._divide(checked, record, side) for side in EXPOSURES}
            for checked, record in records
        }

    def _divide(self, checked: CheckedSet, record: Record, side: str) -> _Division:
        counts, scope, key = self._counts, self._counts.scope(record), f"{side}_events"
        relation, by = checked.relation, _by(record)
        parts = {
            g["group"]: counts.named(
                (relation, side, by, g["group"]), scope, g[key], relation, g["people"][key]
            )
            for g in record["groups"]
        }
        division = _Division(scope, checked.events[record["model"]][side], parts)
        counts.watch_gap(division.rest(set(parts)), NOTHING, relation)  # as when a sex is unknown
        self._alike[relation, side, by].append(division)
        return division

    def _pool(self, divisions: list[_Division]) -> set[str]:
        """The groups to hide: the small ones, the empty ones, and neighbours until their sum says little.

        Neighbours are taken by position. Taking the smallest would bound it by the groups that are shown.
        """
        counts, names = self._counts, list(divisions[0].parts)
        pool = {name for d in divisions for name in names if counts.small(d.parts[name])}
        if not pool:
            return pool
        first = min(map(names.index, pool))
        pool |= {name for name in names if not divisions[0].parts[name].value}

        def says_little(division: _Division) -> bool:
            parts = [division.parts[name] for name in pool if division.parts[name].value]
            large = sum(part.value for part in parts) >= 2 * counts.min_count
            return not parts or (large and not all(map(counts.small, parts)))

        for position in sorted(range(len(names)), key=lambda position: abs(position - first)):
            if all(map(says_little, divisions)):
                break
            pool.add(names[position])
        return pool

    def _show(self, division: _Division, group: str, key: tuple[str, ...]) -> Cell:
        counts, relation, wanted = self._counts, key[0], division.shown | {group}
        rests = [counts.watch_gap(division.rest(wanted), NOTHING, relation)]
        for other in self._alike[key]:
            if other is not division and other.scope.nests(division.scope):
                common = wanted & other.shown
                rests.append(counts.watch_gap(division.rest(common), other.rest(common), relation))
        if any(counts.small(rest) and counts.settled(rest) for rest in rests):  # too late to keep secret
            return HIDDEN
        cell = counts.show(division.parts[group])
        if cell is not HIDDEN:
            division.shown.add(group)
        return cell

    def rows(self, checked: CheckedSet, record: Record) -> list[Row]:
        """With nothing to show, one row with no group: age bands are cut at the ages of the events."""
        by, status = _by(record), checked.status(record["model"])
        label, sides = {**checked.label, "model": record["model"], "by": by}, self._divisions[checked, by]
        if status != "ok":
            return [{**label, "status": status}]
        pool, rows = self._pool(list(sides.values())), []
        if len(pool) == len(record["groups"]):
            return [{**label, "status": "hidden"}]
        for group in record["groups"]:
            name = group["group"]
            cells = {
                f"{side}_events": HIDDEN
                if name in pool
                else self._show(found, name, (checked.relation, side, by))
                for side, found in sides.items()
            }
            status = "hidden"
            if name not in pool:
                status = status_of(self._counts, group["status"], *(d.parts[name] for d in sides.values()))
            rows.append({**label, "group": name, **estimate(group, status), **cells})
        test = record["interaction"] or {}
        partial = any(row["status"] == "hidden" for row in rows)  # the test would tell of the hidden estimate
        shared = {f"interaction_{n}": HIDDEN if partial else test.get(n) for n in ("chisq", "df", "p_value")}
        return [row | shared for row in rows]


def age_grid(cohort: Record) -> list[int]:
    """From the study's dates alone, so that no age tells of a person."""
    days = (date.fromisoformat(cohort["follow_to"]) - date.fromisoformat(cohort["born_from"])).days
    oldest = math.ceil(days / DAYS_PER_YEAR)
    step = 5 if oldest > 12 else 2 if oldest > 4 else 1
    return [*range(step, oldest, step), oldest]


@dataclass(repr=False)
class _Curve:
    scope: Scope
    points: list[Record]
    shown: list[int] = field(default_factory=lambda: [0])

    def between(self, one: float, other: float) -> Count:
        steps = [p for p in self.points if min(one, other) < p["age"] <= max(one, other)]
        return Count(sum(p["events"] for p in steps), sum(p["people"]["events"] for p in steps), {})


def _risk(point: Record) -> Row:
    """Three digits: a Kaplan-Meier estimate is a product of fractions, which more would let one factor."""
    numbers = {"risk": point["risk"], **limits(point["ci"] if point["risk"] else None)}
    return {name: value and float(f"{value:.3g}") for name, value in numbers.items()}


class Curves:
    """Curves hold no counts, but a step times the pairs at risk comes close to one."""

    def __init__(self, counts: Counts, grid: list[int]) -> None:
        self._counts, self._grid = counts, grid
        self._earlier: dict[tuple[str, str], list[_Curve]] = defaultdict(list)

    def _safe(self, curve: _Curve, age: int, edges: list[int], key: tuple[str, str]) -> bool:
        spans = [curve.between(age, other) for other in (curve.shown[-1], math.inf, *edges)]
        for other in self._earlier[key]:
            if other.scope.nests(curve.scope) and age in other.shown:
                for end in (max(set(other.shown) & set(curve.shown)), math.inf):
                    spans.append(self._counts.gap(curve.between(age, end), other.between(age, end), key[0]))
        return not any(map(self._counts.small, spans))

    def rows(self, checked: CheckedSet, record: Record, bands: list[Row]) -> list[Row]:
        counts, side = self._counts, record["exposure"]
        label = {**checked.label, "exposure": side}
        events = checked.shown_events("crude", side)
        if events is HIDDEN or not events:
            return [{**label, "status": "hidden" if events else "no_events"}]
        # Only among the unexposed do the pairs tell how many are at risk, and so a step its events.
        starts = [re.match(r"\d+", band.get("group", "")) for band in bands if side == "unexposed"]
        edges = [int(start[0]) for start in starts if start]
        curve, key, rows = _Curve(checked.scope, record["points"]), (checked.relation, side), []
        for point in record["points"]:
            if (point["fewest_at_risk"] or math.inf) < counts.min_count:
                break
            if point["age"] in self._grid and self._safe(curve, point["age"], edges, key):
                curve.shown.append(point["age"])
                rows.append({**label, "status": "ok", "age": point["age"], **_risk(point)})
        self._earlier[key].append(curve)
        return rows if any(row["risk"] for row in rows) else [{**label, "status": "hidden"}]
