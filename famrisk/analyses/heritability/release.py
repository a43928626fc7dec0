"""Disclosure control of the pairs by status, and of the models fitted to them."""

import re
from collections.abc import Collection, Iterable
from typing import TypeVar

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.classical_ratio.release import ClassicalRelease
from famrisk.analyses.flow.release import FlowRelease
from famrisk.analyses.heritability import model_rows
from famrisk.analyses.heritability.result import (
    Adjusted,
    ByStatus,
    Concordance,
    Counted,
    HeritabilityResult,
    Liability,
    Models,
)
from famrisk.analyses.heritability.rounded import tetrachoric_cells
from famrisk.analyses.heritability.settings import leading_model
from famrisk.analyses.heritability.sparse import CELLS
from famrisk.analyses.recurrence.release import RecurrenceRelease
from famrisk.disclosure.cells import NOTHING, Cell, Count, Draft, Reason, grounds, hidden
from famrisk.disclosure.gate import Gate
from famrisk.disclosure.run_ledger import Scope
from famrisk.family.sets import RowSet
from famrisk.render.numbers import limit_columns
from famrisk.render.wording import in_sentence, listed

Fit = TypeVar("Fit", bound=Models)


def _unnamed(text: str) -> str:
    """A term such as "region=x" names a level, which may have very few people."""
    if "=" in text:
        return "A covariate was left out, or has a level with no finite coefficient. results.json names it."
    return re.sub(r"\b\w+_(twins|siblings)\b", lambda found: in_sentence(found[0]), text)


def _fullest(fits: Iterable[Fit], unsafe: Collection[str]) -> Fit | None:
    """With one relation's pairs unknown, trying each small count in turn would reproduce a fit that has it.

    A refit owes nothing to the relations that it leaves out.
    """
    return next((fit for fit in fits if set(unsafe) <= set(fit.left_out)), None)


def _unshown(record: Counted) -> list[Count]:
    """The age-adjusted model's pairs by status. They are in no table, and so in no sum."""
    return [Count(getattr(record, name), record.people[name], {}) for name in CELLS]


class HeritabilityRelease(Release):
    """Concordant pairs, affected relatives and exposed events are nearly one figure. Exposed pairs are
    nearly the concordant and the discordant together. So where one of the first three is small, the
    discordant pairs and the relatives of probands are secrets too.
    """

    def declare(self) -> None:
        self._cells: dict[tuple[str, str], list[Count]] = {}
        self._sparse: set[tuple[str, str]] = set()
        for found in self.found.of(HeritabilityResult).heritability:
            for record in found.relations:
                self._declare_cells(found.outcome, record)
                self._link(found.outcome, record.relation)

    def _declare_cells(self, outcome: str, record: Concordance) -> None:
        ledger, relation, scope = self.ledger, record.relation, Scope(self.ledger.scope(outcome).codes)
        cells = [
            ledger.named((relation, n), scope, getattr(record, n), "unordered", record.people.get(n))
            for n in CELLS
        ]
        whose = scope if self.found.study.outcomes[outcome].exclude else Scope()
        pairs = ledger.named((relation, "complete pairs"), whose, record.pairs, "unordered")
        for part in (sum(cells, NOTHING), *cells):
            ledger.watch_gap(pairs, part, "unordered")
        if found := self.earlier(FlowRelease).relations.get(relation):
            ledger.watch_gap(found, pairs, "unordered")
        self._cells[outcome, relation] = [*cells, pairs]

    def _nearly_the_same(self, outcome: str, relation: str) -> tuple[list[Count], list[Count]]:
        """The exposed events, and the classical ratio's relatives, where the run has them."""
        scope = self.ledger.scope(outcome)
        if scope.codes != scope.proband_codes:
            return [], []
        owner = self.earlier(RecurrenceRelease).sets.get(RowSet(outcome, "all_pairs", relation))
        relatives = self.earlier(ClassicalRelease).relatives.get((outcome, relation), [])
        return [owner.events["crude"]["exposed"]] if owner else [], relatives

    def _link(self, outcome: str, relation: str) -> None:
        ledger, members = self.ledger, self._cells[outcome, relation][:2]
        exposed, relatives = self._nearly_the_same(outcome, relation)
        if relatives:
            ledger.watch_gap(relatives[0], members[0] + members[0], "pairs")
            ledger.watch_gap(relatives[1] - relatives[0], members[1], "unordered")
            members = members + relatives
        if any(map(ledger.small, exposed + members)):
            self._sparse.add((outcome, relation))
            for member in members:
                ledger.withhold(member)

    def _hides(self, outcome: str, relation: str) -> bool:
        return (outcome, relation) in self._sparse or any(
            map(self.ledger.small, self._cells[outcome, relation])
        )

    def _concordance(self, outcome: str, record: Concordance) -> Draft:
        ledger, key = self.ledger, (outcome, record.relation)
        *counts, pairs = self._cells[key]
        cells = {"pairs": ledger.show(pairs), **dict(zip(CELLS, map(ledger.show, counts), strict=True))}
        if key in self._sparse:  # a zero would be telling
            cells |= {
                name: hidden(Reason.TELLS, count) for name, count in zip(CELLS[:2], counts, strict=False)
            }
        affected = grounds(cells["concordant"], cells["discordant"])
        cells["concordance"] = affected.derived(
            record.concordance.estimate, lambda both, one: 2 * both / (2 * both + one), *counts[:2]
        )
        cells["prevalence"] = grounds(affected, cells["pairs"]).derived(
            record.prevalence, lambda both, one, n: min(1.0, (2 * both + one) / (2 * n)), *counts[:2], pairs
        )
        found, hides = record.tetrachoric, self._hides(*key) or not ledger.carries(counts[0])
        basis = Cell(None, counts, Reason.TELLS if hides else None)
        cells |= tetrachoric_cells(basis, counts, {"tetrachoric": found.estimate, **limit_columns(found.ci)})
        return {
            "outcome": outcome,
            "relation": record.relation,
            "status": "hidden" if hides else found.status,
            **cells,
        }

    def _by_status(self, found: Liability) -> ByStatus | None:
        unsafe = [one.relation for one in found.relations if self._hides(found.outcome, one.relation)]
        return _fullest([found, *found.refits], unsafe)

    def _adjusted(self, found: Liability) -> Adjusted | None:
        def unsafe(record: Counted) -> bool:
            key = found.outcome, record.relation
            exposed, relatives = self._nearly_the_same(*key)
            small = any(map(self.ledger.small, [*_unshown(record), *exposed, *relatives]))
            return small or (key in self._cells and self._hides(*key))

        if not (whole := found.age_adjusted):
            return None
        return _fullest([whole, *whole.refits], [one.relation for one in whole.relations if unsafe(one)])

    def _account_for(self, table: str, outcome: str, fit: Models | None) -> None:
        if not fit:
            why = "Every fit that was made includes a relation with a small count."
            self.ledger.omit(table, {"outcome": outcome}, Reason.SPARSE, why)
        elif fit.left_out:
            names = listed([*map(in_sentence, fit.left_out)])
            why = f"The fit to all relations is left out. The one shown is without {names}."
            self.ledger.omit(table, {"outcome": outcome}, Reason.SPARSE, why)

    def _show_by_status(self, found: Liability, gate: Gate) -> None:
        outcome, fit = found.outcome, self._by_status(found)
        for table in ("heritability", "heritability_models", "threshold_models"):
            self._account_for(table, outcome, fit)
        if not fit or fit.status != "ok":
            for table in ("heritability", "heritability_models", "threshold_models"):
                gate.add(table, [{"outcome": outcome, "status": fit.status if fit else "hidden"}])
            return
        kept = [one.relation for one in found.relations if one.relation not in fit.left_out]
        basis = Cell(None, [count for relation in kept for count in self._cells[outcome, relation]])
        leading = leading_model(self.found.study, fit)
        gate.add("heritability_models", model_rows.model_rows(outcome, fit, leading, basis))
        gate.add("heritability", model_rows.component_rows(outcome, fit, basis))
        for one in fit.threshold_models:
            about = model_rows.about_fit(outcome, fit) | {"model": one.name}
            gate.add("threshold_models", [about | model_rows.measures(one, basis)])

    def _show_adjusted(self, found: Liability, gate: Gate) -> None:
        outcome, fit = found.outcome, self._adjusted(found)
        for table in ("age_adjusted", "age_adjusted_models", "age_adjusted_correlations"):
            self._account_for(table, outcome, fit)
        if not fit or fit.status != "ok":
            for table in ("age_adjusted", "age_adjusted_models"):
                gate.add(table, [{"outcome": outcome, "status": fit.status if fit else "hidden"}])
            return
        basis = Cell(None, [count for record in fit.relations for count in _unshown(record)])
        gate.add("age_adjusted", model_rows.component_rows(outcome, fit, basis))
        leading = leading_model(self.found.study, fit)
        gate.add("age_adjusted_models", model_rows.model_rows(outcome, fit, leading, basis))
        gate.add("age_adjusted_correlations", model_rows.correlation_rows(outcome, fit, leading, basis))

    def show(self, priority: Priority, gate: Gate) -> None:
        for found in self.found.of(HeritabilityResult).heritability:
            if priority == Priority.CONCORDANCE:
                gate.add("concordance", [self._concordance(found.outcome, one) for one in found.relations])
                self._show_by_status(found, gate)
                if found.age_adjusted:
                    self._show_adjusted(found, gate)
            elif priority == Priority.WARNINGS:
                for model, fit in (("age-adjusted", self._adjusted(found)), (None, self._by_status(found))):
                    about: Draft = {
                        "outcome": found.outcome,
                        "model": model,
                        "code": "heritability",
                        "count": None,
                    }
                    texts = dict.fromkeys(map(_unnamed, fit.warnings if fit else []))
                    gate.add("warnings", [about | {"text": text} for text in texts])
