"""Disclosure control of a count that is shown in groups, such as events by age band or by year."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial

from famrisk.disclosure.cells import NOTHING, Cell, Count, Reason, apart, hidden
from famrisk.disclosure.run_ledger import RunLedger
from famrisk.disclosure.scopes import Scope, Scoped


@dataclass(repr=False)
class Divided:
    """A total and its groups, in their order. They need not make up all of it."""

    kind: Hashable  # those of one kind differ in their scopes alone
    unit: str  # as RunLedger.gap takes it
    scope: Scope
    total: Count
    parts: dict[str, Count]
    shown: set[str] = field(default_factory=set)

    def rest(self, groups: set[str]) -> Count:
        rest = self.total - apart(self.parts[group] for group in sorted(groups))
        others = [part.people for group, part in self.parts.items() if group not in groups]
        return rest.resting_on(max([rest.people, *others]))


class Divisions:
    """Declare all before any group is shown."""

    def __init__(self, ledger: RunLedger) -> None:
        self._ledger = ledger
        self._alike: dict[Hashable, Scoped[Divided]] = defaultdict(partial(Scoped, ledger.nesting))

    def declare(self, division: Divided) -> Divided:
        self._ledger.watch_gap(
            division.rest(set(division.parts)), NOTHING, division.unit
        )  # those in no group
        return self._alike[division.kind].add(division.scope, division)

    def pool(self, divisions: list[Divided]) -> set[str]:
        """The groups to hide: the small ones, the empty ones, and neighbours until their sum says little.

        Neighbours are taken by position. Taking the smallest would bound it by the groups that are shown.
        """
        ledger, names = self._ledger, list(divisions[0].parts)
        pool = {name for d in divisions for name in names if ledger.small(d.parts[name])}
        if not pool:
            return pool
        first = min(map(names.index, pool))
        pool |= {name for name in names if not divisions[0].parts[name].value}

        def says_little(division: Divided) -> bool:
            parts = [division.parts[name] for name in pool if division.parts[name].value]
            large = sum(part.value for part in parts) >= 2 * ledger.min_count
            return not parts or (large and not all(map(ledger.small, parts)))

        for position in sorted(range(len(names)), key=lambda position: abs(position - first)):
            if all(map(says_little, divisions)):
                break
            pool.add(names[position])
        return pool

    def show(self, division: Divided, group: str, pool: set[str]) -> Cell:
        if group in pool:
            return hidden(Reason.POOLED, division.parts[group])
        ledger, unit, wanted = self._ledger, division.unit, division.shown | {group}
        rests = [ledger.watch_gap(division.rest(wanted), NOTHING, unit)]
        for _, other in self._alike[division.kind].nested_with(division.scope):
            if other is not division:
                common = wanted & other.shown
                rests.append(ledger.watch_gap(division.rest(common), other.rest(common), unit))
        if any(ledger.small(rest) and ledger.settled(rest) for rest in rests):  # too late to keep secret
            return hidden(Reason.SETTLES, division.parts[group])
        cell = ledger.show(division.parts[group])
        if not cell.hidden:
            division.shown.add(group)
        return cell
