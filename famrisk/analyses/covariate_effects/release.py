"""Disclosure control of the covariates' hazard ratios.

Their counts stay inside: with the sex or the birth period, they would be the sums of hidden subgroups.
"""

from collections.abc import Iterator

from famrisk.analyses.base import Priority, Release
from famrisk.analyses.covariate_effects.result import Effect, effects
from famrisk.analyses.recurrence.release import RecurrenceRelease
from famrisk.disclosure.cells import Cell, Count, Draft, Reason
from famrisk.disclosure.gate import Gate
from famrisk.render.numbers import limit_columns


def _counts(effect: Effect) -> list[Count]:
    return [Count(one.events, one.people["events"], {}) for one in (effect.level, effect.reference)]


def _numbers(effect: Effect, basis: Cell) -> Draft:
    return {
        **basis.estimates(
            effect.term.only("rr", "p_value", "coef", "robust_se") | limit_columns(effect.term.ci)
        )
    }


class CovariateRelease(Release):
    def declare(self) -> None:
        """No count is shown."""

    def _rows(self, own: list[Effect]) -> Iterator[Draft]:
        """One row stands for all the hidden levels, and names none: a name may be all but one person's."""
        few = [effect for effect in own if any(map(self.ledger.small, _counts(effect)))]
        for effect in (effect for effect in own if effect not in few):
            yield {**effect.labels, "status": effect.term.status} | _numbers(
                effect, Cell(None, _counts(effect))
            )
        for effect in few[:1]:
            about: Draft = {**effect.labels, "level": None, "reference": None, "status": "hidden"}
            yield about | _numbers(effect, Cell(None, _counts(effect), Reason.SMALL))

    def show(self, priority: Priority, gate: Gate) -> None:
        sets = self.earlier(RecurrenceRelease).sets
        for own in effects(self.found) if priority == Priority.GROUPS else ():
            owner = sets.get(own[0].of.set) if own and own[0].of.outcome in self.found.own_outcomes else None
            if owner and owner.status("adjusted") == "ok":
                gate.add("covariates", self._rows(own))
