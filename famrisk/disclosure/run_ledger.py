"""A run's counts by name, so that one figure is one count and nested counts guard their difference."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from functools import partial

from famrisk.disclosure.cells import NOTHING, Count
from famrisk.disclosure.ledger import Ledger
from famrisk.disclosure.scopes import Disease, Nesting, Scope, Scoped
from famrisk.family.relations import RELATIONS
from famrisk.study.outcomes import Definition
from famrisk.study.settings import Study

_BEYOND_AN_ERROR = 10  # times min_count: from there on, a robust error is too rough to give a count back
_SUMS = [relation for relation in RELATIONS.values() if relation.sum_of]


def fewest_in_pairs(pairs: int, ordered: bool = True) -> int:
    """The smallest family that makes this many pairs."""
    return math.ceil((1 + math.sqrt(1 + (4 if ordered else 8) * pairs)) / 2) if pairs else 0


class RunLedger(Ledger):
    def __init__(self, study: Study, largest_family: Mapping[str, int]) -> None:
        super().__init__(study.report.min_count)
        self._outcomes = {}
        for name, given in study.outcomes.items():
            excluding: list[Definition] = [study.outcomes[other] for other in sorted(given.exclude)]
            self._outcomes[name] = Scope(Disease.of(given, excluding), Disease.of(given.proband, excluding))
        self._largest = largest_family
        self.nesting = Nesting(d for one in self._outcomes.values() for d in (one.codes, one.proband_codes))
        self._named: dict[Hashable, Scoped[Count]] = defaultdict(partial(Scoped, self.nesting))

    def scope(self, outcome: str, design: str = "all_pairs", model: str = "crude") -> Scope:
        own = self._outcomes[outcome]
        return Scope(own.codes, own.proband_codes, design != "all_pairs", model != "crude")

    def gap(self, first: Count, second: Count, unit: str) -> Count:
        """Their difference. `unit` is "people", "pairs" (ordered), "unordered", or, for counts that hold a
        person once for each relative, the relation.
        """
        gap = first - second
        if unit in ("pairs", "unordered"):
            return gap.resting_on(fewest_in_pairs(gap.value, ordered=unit == "pairs"))
        if unit == "people":
            return gap.resting_on(gap.value)
        most_relatives = max(1, RELATIONS[unit].most_relatives(self._largest))
        return gap.resting_on(max(gap.people, math.ceil(gap.value / most_relatives)))

    def watch_gap(self, first: Count, second: Count, unit: str) -> Count:
        return self.watch(self.gap(first, second, unit))

    def add(self, name: Hashable, scope: Scope, count: Count, unit: str) -> Count:
        """The count of this name and scope; `count` if it is the first."""
        known = self._named[name]
        if first := known.get(scope):
            return first
        for _, found in known.nested_with(scope):
            self.watch_gap(count, found, unit)
        known.add(scope, self.watch(count))
        self._link_relations(name, scope, unit)
        return count

    def _link_relations(self, name: Hashable, scope: Scope, unit: str) -> None:
        """A count of parents is that of mothers and that of fathers together. Its name starts with theirs."""
        for whole in _SUMS:
            if isinstance(name, tuple) and name[0] in (whole.name, *whole.sum_of):
                total, *found = (
                    self._named[(one, *name[1:])].get(scope) for one in (whole.name, *whole.sum_of)
                )
                parts = [part for part in found if part]
                for part in (*parts, sum(parts, NOTHING)) if total else ():
                    assert total
                    self.watch_gap(total, part, whole.name if unit in RELATIONS else unit)

    def named(self, name: Hashable, scope: Scope, value: int, unit: str, people: int | None = None) -> Count:
        if first := self._named[name].get(scope):
            return first
        if people is None:
            people = value if unit == "people" else fewest_in_pairs(value, ordered=unit != "unordered")
        return self.add(name, scope, self.count(value, people), unit)

    def scopes(self, name: Hashable) -> Scoped[Count]:
        return self._named[name]

    def carries(self, count: Count) -> bool:
        """Whether an estimate may stand on this count, given that its error tells the count roughly."""
        if not self.show(count).hidden:
            return True
        return not self.small(count) and count.value >= _BEYOND_AN_ERROR * self.min_count
