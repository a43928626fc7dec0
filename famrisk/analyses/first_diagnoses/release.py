"""Disclosure control of the first diagnoses by year.

The years of follow-up add up to the diagnosed less those before their start, and the earlier years are
some of the latter. Person-years stay inside: two outcomes' would differ by the dates of a few diagnoses.
"""

from collections.abc import Iterator

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.first_diagnoses.result import FirstDiagnoses, FirstDiagnosesResult, Year
from famrisk.analyses.flow.release import FlowRelease
from famrisk.disclosure.cells import Draft, Setting
from famrisk.disclosure.divisions import Divided, Divisions
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.scopes import Scope
from famrisk.render.numbers import three_digits

_EARLIER_YEARS = 5  # shown before follow_from: a fixed number, since the first diagnosis is one person's


class FirstDiagnosesRelease(Release):
    def declare(self) -> None:
        self._divisions, records = Divisions(self.ledger), self.found.of(FirstDiagnosesResult).first_diagnoses
        self._records = [record for record in records if record.outcome not in self.found.too_few]
        self._divided = {
            (record.outcome, followed): self._divide(record, followed)
            for record in self._records
            for followed in (True, False)
        }

    def _years(self, record: FirstDiagnoses, followed: bool) -> list[Year]:
        first = self.found.study.cohort.follow_from.year - _EARLIER_YEARS
        return [one for one in record.years if one.followed == followed and one.year >= first]

    def _divide(self, record: FirstDiagnoses, followed: bool) -> Divided:
        ledger, flow = self.ledger, self.earlier(FlowRelease)
        scope, total = Scope(ledger.scope(record.outcome).codes), flow.before_start[record.outcome]
        if followed:
            total = ledger.gap(flow.diagnosed[record.outcome], total, "people")
        parts = {
            str(one.year): ledger.named(("diagnosed in", one.year), scope, one.diagnoses, "people")
            for one in self._years(record, followed)
        }
        return self._divisions.declare(Divided(followed, "people", scope, total, parts))

    def _rows(self, record: FirstDiagnoses, followed: bool) -> Iterator[Draft]:
        divided = self._divided[record.outcome, followed]
        pool = self._divisions.pool([divided])
        for one in self._years(record, followed):
            count = self._divisions.show(divided, str(one.year), pool)
            about: Draft = {"outcome": record.outcome, "year": Setting(one.year), "followed": followed}
            rate = count.in_proportion(three_digits(one.only("rate_per_100000")))
            yield about | {"diagnoses": count} | rate | count.besides(three_digits(one.only("relative_rate")))

    def _warnings(self) -> Iterator[Draft]:
        """It names the year of the surge, which must be no small count's."""
        records = {record.outcome: record for record in self._records}
        for found in self.found.warnings:
            if (
                found.code == "prevalent_cases"
                and (record := records.get(found.outcome or ""))
                and record.opening
            ):
                surge = next(one for one in record.years if one.year == record.opening.year)
                if surge.diagnoses >= self.ledger.min_count:
                    yield found.without()

    def show(self, priority: Priority, gate: Gate) -> None:
        for record in self._records if priority == Priority.GROUPS else ():
            later = list(self._rows(record, True))  # first, since they matter more
            gate.add("first_diagnoses", [*self._rows(record, False), *later])
        if priority == Priority.WARNINGS:
            gate.add("warnings", self._warnings())
