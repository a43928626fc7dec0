"""The order in which the description of the cohort is shown: after every estimate, to which it gives way."""

from functools import reduce
from operator import or_

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.descriptive.book import Book
from famrisk.analyses.descriptive.release_people import Characteristics, Pedigree
from famrisk.analyses.descriptive.release_rates import Rates
from famrisk.analyses.descriptive.result import DescriptiveResult
from famrisk.analyses.flow.release import FlowRelease
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.scopes import ANY, Scope, Scoped


class DescriptiveRelease(Release):
    def declare(self) -> None:
        found = self._description = self.found.of(DescriptiveResult).descriptive
        if not found:
            return
        ledger, flow, books = self.ledger, self.earlier(FlowRelease), dict[str, Book]()
        closed, scoped = self.found.too_few, Scoped[Book](ledger.nesting)
        shown = [one for one in found.lexis.outcomes if one.outcome not in closed]
        for one in shown:
            scope = Scope(ledger.scope(one.outcome).codes)
            nested = (book for _, book in scoped.nested_with(scope))
            books[one.outcome] = scoped.add(scope, Book(ledger, scope, nested))
        cohort = Book(ledger, Scope())
        self._characteristics = Characteristics(found, flow, cohort, books)
        self._pedigree = Pedigree(found, flow, cohort)
        self._rates = {books[one.outcome]: Rates(found, one, flow, books[one.outcome]) for one in shown}
        rare = {ledger.scope(name).codes for name in closed if name in self.found.own_outcomes}
        for book in books.values():
            book.watch_unions(reduce(or_, rare & ledger.nesting.overlapping[book.scope.codes], ANY))

    def show(self, priority: Priority, gate: Gate) -> None:
        if priority != Priority.GROUPS or not self._description:
            return
        for table, row in self._characteristics.rows():
            gate.add(table, [row])
        gate.add("pedigree", self._pedigree.rows())
        for book, rates in self._rates.items():
            nested = [self._rates[other] for other in book.nested if self._rates[other].tracks]
            for table, rows in rates.rows(nested).items():
                gate.add(table, rows)
