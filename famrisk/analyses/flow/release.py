"""Disclosure control of the flow from rows read to pairs, and of the checks on the registry."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.flow.result import FlowResult, FlowTable, OutcomeFlow
from famrisk.disclosure.cells import NOTHING, Cell, Count, Draft, Reason, apart
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.run_ledger import fewest_in_pairs
from famrisk.disclosure.scopes import Scope, covered

_OUTSIDE = ("no_birth_date", "born_outside_cohort", "failed_cohort_filter")


class FlowRelease(Release):
    def declare(self) -> None:
        ledger, flow = self.ledger, self.found.of(FlowResult).flow
        self.cohort = self._own(flow.persons.cohort)
        self.members = {name: self._within(self.cohort, value) for name, value in flow.cohort.items()}
        self.relations = {
            name: ledger.named((name, "unordered"), Scope(), value, "unordered")
            for name, value in flow.pairs.relations.items()
        }
        self._unclassified = {name: self._unordered(value) for name, value in flow.pairs.unclassified.items()}
        self.diagnosed: dict[str, Count] = {}
        self.before_start: dict[str, Count] = {}
        self.excluded: dict[str, Count] = {}
        self.population: dict[str, Count] = {}  # the cohort without those
        self._people: list[Count] = []
        for record in flow.outcomes:
            self._declare_outcome(record)
        for record in flow.outcomes:
            self._declare_exclusion(record)
        found = [count for _, count in ledger.scopes("diagnosed").items()]
        for first, second, either in sorted(self._near_sums()):
            ledger.watch_gap(found[first] + found[second], found[either], "people")  # those with both
        if self.found.study.min_exported_cases:
            self._guard_the_cut()

    def _overlapping(self, scope: Scope) -> list[tuple[Scope, Count]]:
        """The diagnosed of the other outcomes that share a code with this one."""
        others = {Scope(codes) for codes in self.ledger.nesting.overlapping[scope.codes]}
        return self.ledger.scopes("diagnosed").among(others - {scope})

    def _near_sums(self) -> Iterator[tuple[int, int, int]]:
        """The places of two outcomes, and of one that covers both and has about as many as they together."""
        found, near = self.ledger.scopes("diagnosed").items(), self.ledger.min_count - 1
        places = {scope: place for place, (scope, _) in enumerate(found)}
        for scope, either in found:
            inside = sorted(self._overlapping(scope), key=lambda both: both[1].value)
            values = [count.value for _, count in inside]
            for one, first in inside:
                lacking = either.value - first.value
                for other, _ in inside[
                    bisect_left(values, lacking - near) : bisect_right(values, lacking + near)
                ]:
                    if places[one] < places[other] and covered(one.codes | other.codes, scope.codes):
                        yield places[one], places[other], places[scope]

    def _guard_the_cut(self) -> None:
        """Readers see which outcomes have enough cases, and so know a bound on each one's count."""
        ledger, least = self.ledger, self.found.study.min_exported_cases
        for scope, whole in ledger.scopes("diagnosed").items():
            inside = [n for other, n in self._overlapping(scope) if other.within(scope) and n.value >= least]
            parts = [part for part in inside if part.value <= whole.value]
            ledger.watch_gap(whole, apart(parts), "people")  # those who have only its rare codes
            if whole.value < least + ledger.min_count and any(part.value < whole.value for part in parts):
                ledger.withhold(whole)  # a hidden part would lie between the bound and this

    def _own(self, value: int) -> Count:
        return self.ledger.count(value, value)

    def _unordered(self, value: int) -> Count:
        return self.ledger.count(value, fewest_in_pairs(value, ordered=False))

    def _within(self, whole: Count, value: int) -> Count:
        part = self._own(value)
        self.ledger.watch_gap(whole, part, "people")
        return part

    def _declare_outcome(self, record: OutcomeFlow) -> None:
        ledger, scope = self.ledger, Scope(self.ledger.scope(record.outcome).codes)
        diagnosed, early = (
            ledger.named(n, scope, getattr(record, n), "people") for n in ("diagnosed", "before_start")
        )
        ledger.watch_gap(self.cohort, diagnosed, "people")
        ledger.add("diagnosed in follow-up", scope, ledger.gap(diagnosed, early, "people"), "people")
        self.diagnosed[record.outcome], self.before_start[record.outcome] = diagnosed, early

    def _declare_exclusion(self, record: OutcomeFlow) -> None:
        """Those who leave an outcome are, or nearly are, the diagnosed of the outcomes that it excludes."""
        ledger, name, others = self.ledger, record.outcome, self.found.study.outcomes[record.outcome].exclude
        self.population[name] = self.cohort
        if others:
            excluded = self._own(record.excluded)
            parts = [self.diagnosed[other] for other in others]
            alike = (n for n in self.excluded.values() if abs(n.value - excluded.value) < ledger.min_count)
            for part in (*parts, sum(parts, NOTHING), *alike):
                ledger.watch_gap(excluded, part, "people")
            self.excluded[name], self.population[name] = (
                excluded,
                ledger.watch_gap(self.cohort, excluded, "people"),
            )
            ledger.watch_gap(self.population[name], self.diagnosed[name], "people")

    def plain(self, value: int) -> Cell:
        """For a count that is in no sum but a total that `show_total` guards."""
        return self.ledger.show(self._own(value))

    def unclassified_total(self) -> Cell:
        return self.ledger.show_total(*self._unclassified.values())

    def _diagnoses_used(self, rows: Count) -> Count:
        """One person may have many rows. Or each may have one, so that the rows sum the outcomes."""
        ledger, found = self.ledger, self.ledger.scopes("diagnosed")
        widest = [
            count
            for scope, count in found.items()
            if not any(
                scope.within(other) and not other.within(scope) for other, _ in found.nested_with(scope)
            )
        ]
        least = self.found.study.min_exported_cases
        for parts in (
            widest,
            [count for count in widest if not ledger.small(count)],
            *([[count for count in widest if count.value >= least]] if least else []),
            *([one] for one in widest),
        ):
            ledger.watch_gap(rows, sum(parts, NOTHING), "people")
        return ledger.watch(rows.resting_on(max(count.value for count in widest)))

    def _joined(self, used: Count) -> Count:
        """A joined table may hold nearly everyone, or nearly the people of another."""
        for other in self._people:
            self.ledger.watch_gap(used, other, "people")
        self._people.append(used)
        return used

    def _table(self, found: FlowTable) -> list[Draft]:
        ledger, name, table = self.ledger, found.name, found.counts
        kept = self.cohort if name == "persons" else self._own(found.left)
        if name == "diagnoses":
            kept = self._diagnoses_used(kept)
        elif found.kind == "joined":
            kept = self._joined(kept)
        excluded = {reason: self._own(value) for reason, value in table.excluded.items()}
        if name == "persons":
            outside = [count for reason, count in excluded.items() if reason in _OUTSIDE]
            self._people = [kept, sum(outside, kept)]
        steps = [("read", "rows_read", ledger.show_total(kept, *excluded.values()))]
        steps += [("excluded", reason, ledger.show(count)) for reason, count in excluded.items()]
        steps += [("kept", found.kept, ledger.show(kept))]
        steps += [("noted", reason, self.plain(value)) for reason, value in table.noted.items()]
        return [{"table": name, "step": step, "item": item, "count": cell} for step, item, cell in steps]

    def _show_flow(self, gate: Gate) -> None:
        ledger, show, result = self.ledger, self.ledger.show, self.found.of(FlowResult)
        persons, *others = result.flow.tables
        gate.add("flow", self._table(persons))
        for name in self.found.study.own_outcomes:
            if name in self.found.too_few:
                ledger.omit(
                    "outcomes", {"outcome": name}, Reason.CASES, Reason.CASES.value, self.diagnosed[name]
                )
                continue
            cells = {"diagnosed": show(self.diagnosed[name]), "before_start": show(self.before_start[name])}
            cells |= {"excluded": show(self.excluded[name])} if name in self.excluded else {}
            gate.add("outcomes", [{"outcome": name, **cells}])
        for name, count in self.members.items():
            gate.add("flow", [{"table": "persons", "step": "noted", "item": name, "count": show(count)}])
        gate.add("flow", [row for table in others for row in self._table(table)])
        pairs = self.relations | self._unclassified
        gate.add("relations", [{"relation": name, "pairs": show(count)} for name, count in pairs.items()])
        gate.add(
            "checks", [{"check": name, "count": self.plain(n)} for name, n in result.checks.counts.items()]
        )

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority == Priority.FLOW:
            self._show_flow(gate)
        for found in self.found.warnings if priority == Priority.WARNINGS else ():
            if found.code == "unmatched_codes" and self.found.study.min_exported_cases:
                continue  # the rare codes that it does not name are those that somebody has
            if found.code == "selects_on_the_future" or not (
                found.outcome or found.code == "unclassified_pairs"
            ):
                count = None if found.count is None else self.plain(found.count)
                gate.add("warnings", [found.without("count") | {"count": count}])
