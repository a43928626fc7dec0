"""One outcome's counts of people in the ledger, and their links to those of the outcomes that it nests with.

Which outcomes nest is settled once, and not for each count, so that unrelated ones cost each other nothing.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import combinations
from operator import or_

from famrisk.disclosure.cells import NOTHING, Cell, Count, Reason, apart, hidden
from famrisk.disclosure.divisions import Divided, Divisions
from famrisk.disclosure.run_ledger import RunLedger
from famrisk.disclosure.scopes import ANY, Disease, Scope, covered


def together(parts: Iterable[Count]) -> Count:
    """Of counts that share nobody."""
    total = apart(parts)
    return total.resting_on(total.value)


class Book:
    def __init__(self, ledger: RunLedger, scope: Scope, earlier: Iterable["Book"] = ()) -> None:
        """`earlier` are those that it nests with."""
        self.ledger, self.scope = ledger, scope
        self.counts: dict[Hashable, Count] = {}
        self.nested = list(earlier)
        for other in self.nested:
            other.nested.append(self)
        self._divided: dict[Hashable, Divided] = {}

    def keep(self, name: Hashable, count: Count) -> Count:
        for other in self.nested:
            if name in other.counts:
                self.gap(count, other.counts[name])
        self.counts[name] = self.ledger.watch(count)
        return count

    def new(self, name: Hashable, value: int) -> Count:
        return self.keep(name, self.ledger.count(value, value))

    def gap(self, first: Count, second: Count) -> Count:
        return self.ledger.watch_gap(first, second, "people")

    def divide(self, name: Hashable, total: Count, parts: Sequence[Count]) -> Divided:
        self.gap(total, together(parts))
        self._divided[name] = self.unlinked(name, parts, total)
        return self._divided[name]

    def unlinked(self, name: Hashable, parts: Sequence[Count], total: Count = NOTHING) -> Divided:
        return Divided(name, "people", self.scope, total, {str(n): part for n, part in enumerate(parts)})

    def pool(self, *divisions: Divided) -> set[str]:
        return Divisions(self.ledger).pool(list(divisions))

    def _shown_alike(self, division: Divided) -> list[Divided]:
        return [one for book in self.nested if (one := book._divided[division.kind]).shown]

    def differences(self, division: Divided) -> Iterator[Divided]:
        """From each outcome that this one nests with, and that has some of these groups shown."""
        for other in self._shown_alike(division):
            gaps = [self.ledger.gap(part, other.parts[n], "people") for n, part in division.parts.items()]
            yield self.unlinked(division.kind, gaps)

    def show(self, division: Divided, pool: set[str]) -> list[Cell]:
        if others := self._shown_alike(division):
            alike = Divisions(self.ledger)
            for one in (*others, division):
                alike.declare(one)
            return [alike.show(division, group, pool) for group in division.parts]
        # With no other outcome to subtract, the pool has seen to it that what is left over is not small.
        cells = {
            group: hidden(Reason.POOLED, part) if group in pool else self.ledger.show(part)
            for group, part in division.parts.items()
        }
        division.shown |= {group for group, cell in cells.items() if not cell.hidden}
        return list(cells.values())

    def _unions(self, rare: Disease) -> Iterator[Sequence["Book"]]:
        inside = [other for other in self.nested if not self.scope.within(other.scope)]
        for some in (*combinations(inside, 2), *([inside] if len(inside) > 2 else [])):
            if covered(self.scope.codes, reduce(or_, (other.scope.codes for other in some), rare)):
                yield some

    def watch_unions(self, rare: Disease = ANY) -> None:
        """Where this outcome is others together, their counts less its own are the people with several.

        `rare` has the codes of the outcomes within it that have too few cases, and so no book.
        """
        for some in self._unions(rare):
            for name, count in self.counts.items():
                self.gap(count, together(other.counts[name] for other in some))
