"""Disclosure control of the steps of a curve."""

import math
import re
from bisect import bisect_right
from collections import defaultdict
from functools import partial
from itertools import accumulate

from famrisk.analyses.recurrence.release_sets import SetRelease
from famrisk.analyses.recurrence.result import Curve, Point
from famrisk.dates import DAYS_PER_YEAR
from famrisk.disclosure.cells import Cell, Count, Draft, Reason, Setting
from famrisk.disclosure.life_table import NO_AGE_LEFT, SMALL_STEP, LifeTable
from famrisk.disclosure.run_ledger import RunLedger
from famrisk.disclosure.scopes import Scope, Scoped
from famrisk.render.numbers import limit_columns, three_digits
from famrisk.study.settings import Study


def age_grid(study: Study) -> list[int]:
    """Years on the time scale, from the study's settings alone, so that no age tells of a person."""
    cohort, youngest = study.cohort, study.cohort.from_age or 0
    oldest = min(math.ceil((cohort.follow_to - cohort.born_from).days / DAYS_PER_YEAR), cohort.to_age or 999)
    if study.model.time_scale == "since_entry":
        longest = math.ceil((cohort.follow_to - cohort.follow_from).days / DAYS_PER_YEAR)
        youngest, oldest = 0, min(oldest - youngest, longest)
    step = 5 if oldest - youngest > 12 else 2 if oldest - youngest > 4 else 1
    return [age for age in (*range(step, oldest, step), oldest) if age > youngest]


class _Curve:
    """Its counts up to each age, and the ages that are shown."""

    def __init__(self, scope: Scope, points: list[Point]) -> None:
        self.scope, self.shown, self._ages = scope, [0], [point.age for point in points]
        self._so_far = {
            what: (
                list(accumulate((getattr(point, what) for point in points), initial=0)),
                list(accumulate((point.people.get(what, 0) for point in points), initial=0)),
            )
            for what in ("events", "deaths")
        }

    def between(self, one: float, other: float, what: str = "events") -> Count:
        low, high = (bisect_right(self._ages, age) for age in sorted((one, other)))
        counts, people = self._so_far[what]
        return Count(counts[high] - counts[low], people[high] - people[low], {})


def _net_risk(point: Point) -> dict[str, float | None]:
    return three_digits({"risk": point.risk, **limit_columns(point.ci if point.risk else None)})


def _with_deaths(basis: Cell, point: Point, net: Cell, deaths: Count) -> dict[str, Cell]:
    """Where counts are rounded, it is the net risk less a share that is as coarse as the deaths."""
    limits = limit_columns(point.risk_with_deaths_ci if point.risk else None, "risk_with_deaths_ci")
    numbers = three_digits({"risk_with_deaths": point.risk_with_deaths, **limits})
    lost = Cell(1 - (point.risk_with_deaths or 0) / point.risk if point.risk else 0.0, [deaths])
    risk = basis.derived(numbers["risk_with_deaths"], lambda whole, share: whole * (1 - share), net, lost)
    return risk.in_proportion(numbers)


def _within_rounding(point: Point, earlier: Point | None) -> bool:
    """Whether the deaths since an earlier point move the risk by at most one in the last of three digits."""
    assert point.risk_with_deaths is not None
    kept = earlier.risk_with_deaths / earlier.risk if earlier and earlier.risk_with_deaths else 1.0
    return not point.risk or kept * point.risk - point.risk_with_deaths <= 10.0 ** (
        math.floor(math.log10(point.risk)) - 2
    )


class Curves:
    """Curves hold no ledger, but a step times the pairs at risk comes close to one."""

    def __init__(self, ledger: RunLedger, grid: list[int]) -> None:
        self._ledger, self._grid = ledger, grid
        self._earlier: dict[tuple[str, str], Scoped[_Curve]] = defaultdict(partial(Scoped, ledger.nesting))

    def _small_steps(self, curve: _Curve, age: int, edges: list[int], key: tuple[str, str]) -> list[Count]:
        spans = [curve.between(age, other) for other in (curve.shown[-1], math.inf, *edges)]
        for _, other in self._earlier[key].nested_with(curve.scope):
            if age in other.shown:
                for end in (max(set(other.shown) & set(curve.shown)), math.inf):
                    spans.append(self._ledger.gap(curve.between(age, end), other.between(age, end), key[0]))
        return list(filter(self._ledger.small, spans))

    def _tells_of_deaths(
        self, curve: _Curve, points: list[Point], point: Point, key: tuple[str, str]
    ) -> bool:
        """A step with deaths over the net risk's step is the share still alive, on average over that step.

        So it tells roughly how many died so far, and two steps together how many died in them, unless
        rounding hides the difference.
        """
        ledger, spans = self._ledger, []
        for since in {0, curve.shown[-3:][0]}:
            if not _within_rounding(point, points[since - 1] if since else None):
                spans.append(deaths := curve.between(since, point.age, "deaths"))
                for _, other in self._earlier[key].nested_with(curve.scope):
                    if point.age in other.shown:
                        spans.append(ledger.gap(deaths, other.between(since, point.age, "deaths"), "people"))
        fewest = min(p.fewest_at_risk_of_death or math.inf for p in points[: point.age])
        return bool(spans) and (fewest < ledger.min_count or any(map(ledger.small, spans)))

    def rows(self, owner: SetRelease, record: Curve, bands: list[Draft]) -> list[Draft]:
        ledger, side = self._ledger, record.exposure
        label = {**owner.label, "exposure": side}
        events = owner.shown_events("crude", side)
        if events.hidden:
            why = "Its events are hidden in rates.csv, and the curve would tell them."
            ledger.omit("incidence", label, Reason.TELLS, why, *events.rests_on)
        if events.hidden or not events.value:
            return [{**label, "status": "hidden" if events.hidden else "no_events"}]
        # Only among the unexposed do the pairs tell how many are at risk, and so a step its events.
        starts = [re.match(r"\d+", str(band.get("group", ""))) for band in bands if side == "unexposed"]
        edges = [int(start[0]) for start in starts if start]
        curve, key, rows = _Curve(owner.scope, record.points), (owner.relation, side), list[Draft]()
        table = LifeTable()
        for point in record.points:
            if (point.fewest_at_risk or math.inf) < ledger.min_count:
                why = f"The curve ends before age {point.age}: too few pairs were still at risk."
                ledger.omit("incidence", label, Reason.SMALL, why)
                break
            if point.age not in self._grid:
                continue
            if small := self._small_steps(curve, point.age, edges, key):
                ledger.omit("incidence", label | {"age": point.age}, Reason.STEP, SMALL_STEP, *small)
            else:
                basis = Cell(None, [*events.rests_on, curve.between(curve.shown[-1], point.age)])
                curve.shown.append(point.age)
                risk = table.step(basis, curve.between(0, point.age).value, _net_risk(point))
                if point.risk_with_deaths is not None:
                    reason = (
                        Reason.DEATHS if self._tells_of_deaths(curve, record.points, point, key) else None
                    )
                    deaths = curve.between(0, point.age, "deaths")
                    risk |= _with_deaths(Cell(None, basis.rests_on, reason), point, risk["risk"], deaths)
                rows.append({**label, "status": "ok", "age": Setting(point.age), **risk})
        self._earlier[key].add(curve.scope, curve)
        any_risk = any(point.risk for point in record.points if point.age in curve.shown)
        if not any_risk:
            ledger.omit("incidence", label, Reason.STEP, NO_AGE_LEFT, *events.rests_on)
        return rows if any_risk else [{**label, "status": "hidden"}]
